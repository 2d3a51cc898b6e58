"""A model as it was written, before any scenario, setting or seed is chosen."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..core.errors import DemariumError, suggest
from ..inputs.kept import Inputs
from ..spec.yaml_reader import Document, read_yaml
from .component import Component
from .copying import own_copy
from .plugins import Plugins
from .vivarium import in_our_terms

SpecLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
ComponentLike: TypeAlias = str | Mapping[str, Any] | Component | type[Component]


class Parts(NamedTuple):
    """A spec's content, and what Python added to it."""

    document: Document
    components: list[ComponentLike]
    configuration: Mapping[str, Any]


class Definition:
    """The second stage of a model: the spec's content, the plugins, and what Python added. It never changes.

    A `reusable` one keeps its `inputs`, and gives each instance its own copy of any component that was passed as an
    object. Otherwise the one instance works on the objects themselves. Paths from Python start in `directory`.
    Messages call the spec `name`.
    """

    def __init__(
        self,
        spec: SpecLike,
        components: Iterable[ComponentLike] = (),
        configuration: Mapping[str, Any] | None = None,
        *,
        reusable: bool = False,
        inputs: Inputs | None = None,
        directory: Path = Path(),
        name: str | None = None,
    ) -> None:
        self.plugins, self.inputs = Plugins(), inputs or Inputs(keep=reusable)
        self.directory, self._reusable = directory, reusable
        self.path = None if spec is None or isinstance(spec, Mapping) else find_spec(Path(spec), self.plugins)
        document = read_yaml(self.path) if self.path else Document("the spec", spec or {})
        document.name = name or document.name
        if self.path:
            self.path = directory / self.path
        self.folders = (self.path.parent if self.path else directory,)
        self.endings = tuple(self.plugins.offers["file type"])
        self._parts = Parts(in_our_terms(document, self.endings), list(components), configuration or {})
        self._parts = self.parts()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Definition":
        return self

    @property
    def document(self) -> Document:
        return self._parts.document

    def parts(self) -> Parts:
        """What an instance is made from."""
        if not self._reusable:
            return self._parts
        document, *added = self._parts
        content, components, configuration = own_copy([document.content, *added])
        return Parts(replace(document, content=content), components, configuration)


def find_spec(path: Path, plugins: Plugins | None = None) -> Path:
    """A spec's file, given its path, its folder, or the name of an example or of a plugin's spec."""
    if path.is_file():
        return path
    if (path / "spec.yaml").is_file():
        return path / "spec.yaml"
    plugins = plugins or Plugins()
    examples = plugins.offers["spec"]
    if str(path) in examples:
        return plugins.spec(str(path))
    nearby = [str(other) for other in path.parent.glob("*.y*ml")]
    cause = f"{path}: there is no such spec file or example. {suggest(path, [*nearby, *examples])}"
    raise DemariumError("\n".join([cause, *plugins.failures]))
