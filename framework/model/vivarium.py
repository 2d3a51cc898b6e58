"""Where vivarium's formats are told from ours. What reads them is imported only when one is met."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from ..core.errors import DemariumError
from ..inputs.artifact import Artifact
from ..spec.layers import Layers
from ..spec.yaml_reader import Document

_POPULATION = "demarium.components.vivarium.BasePopulation"


def in_our_terms(document: Document, endings: tuple[str, ...] = ()) -> Document:
    """`endings` are those of the files that can be read, which tell a file's name from a key in the artifact."""
    if not isinstance(document.content, Mapping) or not _lists_calls(document.content.get("components")):
        return document
    from ..spec.vivarium.translation import translate

    return translate(document, endings)


def follow_changes(document: Document, layers: Layers, endings: tuple[str, ...]) -> None:
    """Translate what later layers changed in a spec that was written for vivarium."""
    components = document.content.get("components")
    if isinstance(components, list) and _POPULATION in components:
        from ..spec.vivarium.changes import carry_over

        carry_over(document.content.get("configuration") or {}, layers, endings)


def _lists_calls(components: object) -> bool:
    """Whether components are written as `Name()`, or under vivarium's modules."""
    if isinstance(components, Mapping):
        return any(_is_vivariums(name) or _lists_calls(inner) for name, inner in components.items())
    if isinstance(components, list | tuple):
        # A mapping in our own list holds a component's settings, among which `mean(age, death)` is no component.
        return any(
            any(map(_is_vivariums, item)) if isinstance(item, Mapping) else _lists_calls(item) for item in components
        )
    return isinstance(components, str) and components.rstrip().endswith(")")


def _is_vivariums(module: object) -> bool:
    return str(module).split(".")[0] in ("vivarium", "vivarium_public_health")


def open_artifact(path: Path) -> Artifact:
    if path.is_dir() or path.suffix.lower() not in (".hdf", ".h5", ".hdf5"):
        return Artifact(path)
    if not path.is_file():
        raise DemariumError(f"{path}: there is no such artifact. Check input_data.artifact_path.")
    if not find_spec("h5py"):
        raise DemariumError(f'{path}: reading an HDF artifact needs h5py. Run: pip install "demarium[vivarium]"')
    from ..inputs.vivarium.artifact import HdfArtifact

    return HdfArtifact(path)
