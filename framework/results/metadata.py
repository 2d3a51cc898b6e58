"""The files that say how a run was made: the resolved spec, and `metadata.yaml`."""

import datetime
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..spec.yaml_writer import as_yaml
from .tables.captions import captions_of

if TYPE_CHECKING:
    from ..model.instance import Instance

# Of the output folder as a whole: its files, and their columns and keys.
FORMAT_VERSION = 1


def describe_run(model: "Instance", reached: float, seconds: float, lives: int, folder: Path) -> dict[str, Any]:
    """Writes the resolved spec, and gives the metadata."""
    spec = model.spec
    (folder / "model_specification.yaml").write_bytes(as_yaml(spec.resolved()))
    return {
        "format_version": FORMAT_VERSION,
        "name": spec.name,
        **captions_of(model),
        "created": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        "random_seed": model.seed,
        "time_reached": reached,
        "lives": lives,
        "seconds": round(seconds, 2),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("demarium", "numpy", "pandas", "numba")}
        | spec.plugins.versions,
        "inputs": inputs_of(model),
        "headlines": model.headlines(),
        **({"artifact": model.artifact.description, "credits": _credits(model)} if model.artifact else {}),
    }


def inputs_of(model: "Instance") -> dict[str, str]:
    """The SHA-256 of each file that the model was made from."""
    spec = model.spec
    inputs, sources = spec.definition.inputs, [*([spec.path] if spec.path else []), *spec.code_files]
    own = {str(path.resolve()): inputs.digest(path) for path in sources if inputs.has_file(path)}
    return own | model.loader.files.hashes


def grounds_of(model: "Instance") -> dict[str, str]:
    """Its inputs, and the manifest that says which file each key of the artifact means."""
    inputs = inputs_of(model)
    if model.artifact and (manifest := str(model.artifact.manifest.resolve())) not in inputs:
        inputs[manifest] = model.spec.definition.inputs.digest(model.artifact.manifest)
    return inputs


def write_metadata(metadata: dict[str, Any], folder: Path) -> None:
    """Call it last: it lists the folder's other files."""
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    (folder / "metadata.yaml").write_bytes(as_yaml(metadata | {"files": sorted(files - {"metadata.yaml"})}))


def _credits(model: "Instance") -> dict[str, dict[str, str]]:
    """What the artifact says about each of its tables that was read."""
    assert model.artifact
    folder = model.artifact.manifest.parent
    return {
        key: {field: str(entry[field]) for field in ("source", "licence", "units") if field in entry}
        for key, entry in model.artifact.tables.items()
        if isinstance(entry, dict) and str((folder / str(entry.get("file"))).resolve()) in model.loader.files.hashes
    }
