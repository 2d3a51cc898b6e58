"""What installed packages offer through the entry-point group `demarium`."""

from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pluggy
from loguru import logger

from demarium.callbacks import explain
from demarium.component import Component
from demarium.data.readers import READERS
from demarium.errors import DemariumError, suggest
from demarium.results.writers import WRITERS

Reader: TypeAlias = Callable[[Path], pd.DataFrame]
Writer: TypeAlias = Callable[[pd.DataFrame, Path], None]

hookimpl = pluggy.HookimplMarker("demarium")
_hookspec = pluggy.HookspecMarker("demarium")


class Hooks:
    """The functions that a plugin may define and mark with `@hookimpl`."""

    @_hookspec
    def demarium_components(self) -> Iterable[type[Component]]:
        """Component classes, which specs can then list by class name."""
        return ()

    @_hookspec
    def demarium_data_readers(self) -> Mapping[str, Reader]:
        """Functions that read a file as a table, by the ending of its name (".dta")."""
        return {}

    @_hookspec
    def demarium_result_writers(self) -> Mapping[str, Writer]:
        """Functions that write a table to a file, by the name of the format, which is also the file's ending."""
        return {}


class _Formats:
    @hookimpl
    def demarium_data_readers(self) -> Mapping[str, Reader]:
        return READERS

    @hookimpl
    def demarium_result_writers(self) -> Mapping[str, Writer]:
        return WRITERS


class Plugins:
    """Loads every plugin. One that fails is named and left out; a name that two offer is an error when it is used."""

    def __init__(self) -> None:
        self.versions: dict[str, str] = {}
        self._failures: list[str] = []
        self._offers: dict[str, dict[str, dict[str, Any]]] = {"component": {}, "file type": {}, "result format": {}}
        self._add("demarium", _Formats)
        for entry in entry_points(group="demarium"):
            self._add(entry.name, entry.load)
            if entry.dist:
                self.versions[entry.dist.name] = entry.dist.version

    def component(self, name: str) -> type[Component]:
        kind: type[Component] = self._pick("component", name)
        return kind

    def reader(self, path: Path) -> Reader:
        endings = [ending for ending in self._offers["file type"] if path.name.lower().endswith(ending)]
        reader: Reader = self._pick("file type", max(endings, key=len, default=path.suffix))
        return reader

    def writer(self, name: str) -> Writer:
        writer: Writer = self._pick("result format", name)
        return writer

    def _add(self, plugin: str, load: Callable[[], object]) -> None:
        # A manager for each plugin, so that one whose hook fails takes no other's results with it.
        manager = pluggy.PluginManager("demarium")
        manager.add_hookspecs(Hooks)
        try:
            loaded = load()
            manager.register(loaded() if isinstance(loaded, type) else loaded, plugin)
            manager.check_pending()
            classes = [kind for kinds in manager.hook.demarium_components() for kind in kinds]
            if not all(isinstance(kind, type) and issubclass(kind, Component) for kind in classes):
                raise DemariumError("demarium_components must return subclasses of Component.")
            offers = {
                "component": {kind.__name__: kind for kind in classes},
                "file type": dict(*manager.hook.demarium_data_readers()),
                "result format": dict(*manager.hook.demarium_result_writers()),
            }
        except Exception as error:
            self._failures.append(f"The plugin '{plugin}' failed to load: {explain(error)}")
            logger.warning("{}", self._failures[-1])
            return
        for what, offered in offers.items():
            for name, value in offered.items():
                self._offers[what].setdefault(name, {})[plugin] = value

    def _pick(self, what: str, name: str) -> Any:
        by_plugin = self._offers[what].get(name)
        if not by_plugin:
            raise DemariumError(
                "\n".join([f"unknown {what} '{name}'. {suggest(name, self._offers[what])}", *self._failures])
            )
        if len(set(by_plugin.values())) > 1:
            remedy = "Write it as package.module.Class." if what == "component" else "Uninstall one."
            plugins = " and ".join(f"'{plugin}'" for plugin in sorted(by_plugin))
            raise DemariumError(f"the {what} '{name}' is offered by the plugins {plugins}. {remedy}")
        return next(iter(by_plugin.values()))
