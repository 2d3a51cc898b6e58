"""The files that say how a run was made: the resolved spec, and `metadata.yaml`."""

import datetime
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from demarium.data.artifact import sha256

if TYPE_CHECKING:
    from demarium.running.model import Model

# Of the output folder as a whole: its files, and their columns and keys.
FORMAT_VERSION = 1


class _Dumper(yaml.SafeDumper):
    """Quotes any text that does not begin with a letter, since specs read `1e6` as a number and PyYAML does not."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        plain = (text[:1].isalpha() or text[:1] == "/") and text.lower() not in ("true", "false", "null")
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if plain else "'")

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


def describe_run(model: "Model", reached: float, seconds: float, folder: Path) -> None:
    """Call it last: the metadata lists the folder's other files."""
    spec = model.spec
    _write(spec.resolved(), folder / "model_specification.yaml")
    sources = [*([spec.path] if spec.path else []), *spec.code_files]
    metadata = {
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        "random_seed": model.seed,
        "time_reached": reached,
        "seconds": round(seconds, 2),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("demarium", "numpy", "pandas", "numba")}
        | spec.plugins.versions,
        "inputs": {str(path.resolve()): sha256(path) for path in sources if path.is_file()} | model.loader._hashes,
        **({"artifact": model.artifact.description} if model.artifact else {}),
        "files": sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()),
    }
    _write(metadata, folder / "metadata.yaml")


def _write(content: object, path: Path) -> None:
    path.write_text(yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1000), "utf-8")
