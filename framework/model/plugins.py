"""What installed packages offer through the entry-point group `demarium`."""

from collections.abc import Callable, Iterable, Mapping
from importlib import resources
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pluggy
from loguru import logger

from ..core.callbacks import explain
from ..core.errors import DemariumError, suggest
from ..core.writers import WRITERS
from ..inputs.formats.readers import READERS
from .component import Component

Reader: TypeAlias = Callable[[Path], pd.DataFrame]
Writer: TypeAlias = Callable[[pd.DataFrame, Path], None]

_REMEDIES = {
    "component": "Write it as {}.",
    "spec": "Give its path: {}.",
    "file type": "Uninstall one.",
    "result format": "Uninstall one.",
}
# The components and specs of the first release. Any later name of ours may be one that a plugin already had.
_RESERVED = """
    Alignment BasePopulation Emigration FertilityAgeSpecificRates FertilityCrudeBirthRate FertilityDeterministic
    FertilityWithPregnancy Immigration Indicators InternalMigration LifeTable Mortality MultiregionalLifeTable
    NetMigration ScaleRate Transition alignment canada canada_scenarios disability fertility_age_specific
    fertility_crude_birth_rate fertility_deterministic fertility_pregnancy immigration_donors
    immigration_profile indicators life_table microdata multiregional_life_table net_migration
"""
_OURS = ("demarium", "demarium.components")
_warned: set[str] = set()

hookimpl = pluggy.HookimplMarker("demarium")
_hookspec = pluggy.HookspecMarker("demarium")


class Hooks:
    """The functions that a plugin may define and mark with `@hookimpl`."""

    @_hookspec
    def demarium_components(self) -> Iterable[type[Component]]:
        """Component classes, which specs can then list by class name."""
        return ()

    @_hookspec
    def demarium_specs(self) -> Iterable[Path]:
        """Spec files, which can then be run from any folder by their name without its ending."""
        return ()

    @_hookspec
    def demarium_data_readers(self) -> Mapping[str, Reader]:
        """Functions that read a file as a table, by the ending of its name (".dta")."""
        return {}

    @_hookspec
    def demarium_result_writers(self) -> Mapping[str, Writer]:
        """Functions that write a table to a file, by the name of the format, which is also the file's ending."""
        return {}


class _BuiltIn:
    @hookimpl
    def demarium_specs(self) -> Iterable[Path]:
        return Path(str(resources.files("demarium.model_specs"))).glob("*.yaml")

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
        self.failures: list[str] = []
        # For each kind of thing and each name, what is offered under it and by which plugin.
        self.offers: dict[str, dict[str, dict[Any, str]]] = {what: {} for what in _REMEDIES}
        self._add("demarium", _BuiltIn)
        entries = list(entry_points(group="demarium"))
        names = ["demarium", *(entry.name for entry in entries)]
        for entry in entries:
            shared = names.count(entry.name) > 1
            self._add(f"{entry.name} of {entry.dist.name}" if entry.dist and shared else entry.name, entry.load)
            if entry.dist:
                self.versions[entry.dist.name] = entry.dist.version

    def component(self, name: str) -> type[Component]:
        kind: type[Component] = self._pick("component", name)
        return kind

    def spec(self, name: str) -> Path:
        path: Path = self._pick("spec", name)
        return path

    def reader(self, path: Path) -> Reader:
        endings = [ending for ending in self.offers["file type"] if path.name.lower().endswith(ending)]
        reader: Reader = self._pick("file type", max(endings, key=len, default=path.suffix))
        return reader

    def writer(self, name: str) -> Writer:
        writer: Writer = self._pick("result format", name)
        return writer

    def _add(self, plugin: str, load: Callable[[], object]) -> None:
        try:
            offers = _offers_of(load(), plugin)
        except (Exception, SystemExit) as error:
            self.failures.append(f"The plugin '{plugin}' failed to load: {explain(error)}")
            # Each scenario and replicate loads the plugins again. Its log gets the line, but the terminal does not.
            logger.log("TRACE" if self.failures[-1] in _warned else "WARNING", "{}", self.failures[-1])
            _warned.add(self.failures[-1])
            return
        for what, name, value in offers:
            offered = self.offers[what].setdefault(name, {})
            if what == "file type":
                # A plugin keeps its format when Demarium comes to read it too.
                offered.pop(READERS.get(name), None)
            offered.setdefault(value, plugin)

    def _pick(self, what: str, name: str) -> Any:
        offered = self.offers[what].get(name)
        if not offered:
            raise DemariumError(
                "\n".join([f"unknown {what} '{name}'. {suggest(name, self.offers[what])}", *self.failures])
            )
        theirs = {item: plugin for item, plugin in offered.items() if plugin not in _OURS}
        if what in ("component", "spec") and 0 < len(theirs) < len(offered) and name not in _RESERVED.split():
            offered = theirs
            logger.info("The {} '{}' is the one from {}, not Demarium's own.", what, name, " or ".join(theirs.values()))
        if len(offered) > 1:
            plugins = " and ".join(f"'{plugin}'" for plugin in sorted(offered.values()))
            paths = [f"{item.__module__}.{item.__qualname__}" if what == "component" else str(item) for item in offered]
            remedy = _REMEDIES[what].format(" or ".join(sorted(paths)))
            raise DemariumError(f"the {what} '{name}' is offered by the plugins {plugins}. {remedy}")
        return next(iter(offered))


def _offers_of(loaded: object, plugin: str) -> list[tuple[str, str, Any]]:
    # A manager for each plugin, so that one whose hook fails takes no other's results with it.
    manager = pluggy.PluginManager("demarium")
    manager.add_hookspecs(Hooks)
    registered = loaded() if isinstance(loaded, type) else loaded
    manager.register(registered, plugin)
    manager.check_pending()
    if not manager.get_hookcallers(registered):
        raise DemariumError("it has no hooks. Mark its demarium_components with @demarium.hookimpl.")
    classes = [kind for kinds in manager.hook.demarium_components() for kind in kinds]
    if not all(isinstance(kind, type) and issubclass(kind, Component) for kind in classes):
        raise DemariumError("demarium_components must return subclasses of Component.")
    specs = [Path(path) for paths in manager.hook.demarium_specs() for path in paths]
    readers, writers = dict(*manager.hook.demarium_data_readers()), dict(*manager.hook.demarium_result_writers())
    if not all(isinstance(name, str) and callable(item) for name, item in (*readers.items(), *writers.items())):
        raise DemariumError("demarium_data_readers and demarium_result_writers must map names to functions.")
    return [
        *(("component", kind.__name__, kind) for kind in classes),
        *(("spec", path.stem, path) for path in specs),
        *(("file type", ending.lower(), reader) for ending, reader in readers.items()),
        *(("result format", name, writer) for name, writer in writers.items()),
    ]
