"""From the name that a spec gives a component to its class."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from ..core.callbacks import explain
from ..core.errors import DemariumError, suggest
from ..inputs.kept import Inputs
from ..spec.layers import Origin
from .component import Component
from .plugins import Plugins


class References:
    """Resolves registered names, `package.module.Class` and `file.py:Class`.

    A file is run once for each instance of the model, so that its globals start as they do in a fresh process.
    """

    def __init__(self, plugins: Plugins, inputs: Inputs | None = None) -> None:
        self._plugins, self._inputs = plugins, inputs or Inputs()
        self.files: dict[Path, ModuleType] = {}

    def resolve(self, reference: str, origin: Origin) -> tuple[type[Component], str]:
        """The class, and a reference to it that holds in any folder."""
        try:
            if ":" in reference:
                file, _, name = reference.rpartition(":")
                path = origin.find(file).resolve()
                return _class_in(self._run_file(path), name, file), f"{path}:{name}"
            if reference.endswith(".py"):
                raise DemariumError(f"name the class too, as in {reference}:MyComponent.")
            if "." in reference:
                module, _, name = reference.rpartition(".")
                return _class_in(_import(module), name, module), reference
            return self._plugins.component(reference), reference
        except DemariumError as error:
            raise DemariumError(f"{origin.place}: {error}") from error

    def _run_file(self, path: Path) -> ModuleType:
        if path not in self.files:
            # The path is in the module's name so that two models can each have a file of the same name.
            name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
            spec = importlib.util.spec_from_file_location(name, path)
            if spec is None or not self._inputs.has_file(path):
                raise DemariumError(f"there is no Python file {path}.")
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                code = self._inputs.pinned(("code", path), lambda: compile(path.read_bytes(), path, "exec"))
                exec(code, vars(module))
            except Exception as error:
                raise DemariumError(f"{path.name} cannot be loaded: {explain(error)}") from error
            self.files[path] = module
        return self.files[path]


def _import(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except Exception as error:
        raise DemariumError(f"the module '{module}' cannot be imported: {explain(error)}") from error


def _class_in(module: ModuleType, name: str, described: str) -> type[Component]:
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Component) and value is not Component
    }
    if name not in classes:
        raise DemariumError(f"{described} has no subclass of Component called '{name}'. {suggest(name, classes)}")
    return classes[name]
