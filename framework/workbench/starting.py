"""The models in a project's folder, and new ones: from a country, an example, or uploaded tables."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core.errors import DemariumError
from ..model.instance import Instance
from ..model.plugins import Plugins
from ..model.specification import Specification
from ..spec.yaml_writer import as_yaml
from ..templates.starters.wpp_decades import WppDecades
from .guards import check_value, safe_name, unused
from .sources import with_file
from .study import ENDING
from .uploads import Uploads

# The component that each table brings, its block and its setting.
_TABLES = {
    "population": ("BasePopulation", "population", "structure"),
    "deaths": ("Mortality", "mortality", "rate"),
    "births": ("FertilityAgeSpecificRates", "fertility", "rate"),
    "migration": ("NetMigration", "net_migration", "count"),
}
_ARTIFACT = re.compile(r"\.\./artifacts/(\w+)")


def models_in(root: Path) -> list[str]:
    """The specs in the folder itself, and each `spec.yaml` one folder down."""
    paths = [*root.glob("*.y*ml"), *root.glob("*/spec.yaml")]
    return sorted(
        path.relative_to(root).as_posix()
        for path in paths
        if not path.name.startswith(".")
        and not path.name.endswith((ENDING, "model_specification.yaml"))
        and Path(os.path.realpath(path)).is_relative_to(root)
        and path.is_file()
        and re.search(rb"\bcomponents\W*:", path.read_bytes())
    )


def countries() -> list[str]:
    with suppress(DemariumError):
        return sorted(names[0] for names in WppDecades().names.values())
    return []


def examples() -> list[str]:
    return sorted(Plugins().offers["spec"])


@contextmanager
def _new_folder(root: Path, name: str) -> Iterator[Path]:
    folder = unused(root / safe_name(name.lower().replace(".", "").replace("uploads", "my_uploads")))
    folder.mkdir()
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def from_country(root: Path, name: str) -> Path:
    source = WppDecades()
    starter = source.starter(source.find(name))
    with _new_folder(root, starter.name) as folder:
        starter.write(folder)
    return folder / "spec.yaml"


def from_example(root: Path, name: str) -> Path:
    """A copy with its data, so that all is within the project."""
    path = Plugins().spec(name)
    text = path.read_text("utf-8")
    with _new_folder(root, name) as folder:
        for artifact in set(_ARTIFACT.findall(text)):
            shutil.copytree(path.parent.parent / "artifacts" / artifact, folder / "data" / artifact)
        unwanted = shutil.ignore_patterns("__*__*")
        shutil.copytree(path.parent, folder, dirs_exist_ok=True, ignore=lambda at, names: {
            *unwanted(at, names), *(n for n in names if n.endswith(".yaml") and Path(at) == path.parent)
        })  # fmt: skip
        (folder / "spec.yaml").write_text(_ARTIFACT.sub(r"data/\1", text), "utf-8")
    return folder / "spec.yaml"


def from_tables(root: Path, name: str, start: float, end: float, tables: Mapping[str, Mapping[str, Any]]) -> Path:
    """`tables` holds each upload's `file` and options. Nothing is left if they make no model."""
    if "population" not in tables or not tables.keys() <= _TABLES.keys():
        raise DemariumError("a model needs a table of the people at the start.")
    configuration: dict[str, Any] = {"time": {"start": start, "end": end}}
    with _new_folder(root, name) as folder:
        (folder / "data").mkdir()
        for kind, options in tables.items():
            check_value(dict(options), folder, root)
            upload, (_, block, setting) = Uploads(root).path(str(options.get("file"))), _TABLES[kind]
            shutil.copyfile(upload, folder / "data" / upload.name)
            configuration[block] = {setting: with_file(options, f"data/{upload.name}")}
        components = [component for kind, (component, _, _) in _TABLES.items() if kind in tables]
        path = folder / "spec.yaml"
        path.write_bytes(as_yaml({"title": name, "components": components, "configuration": configuration}))
        Instance(Specification(path))
    return path
