"""A spec, read and validated: the engine's settings and the configured components."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

from loguru import logger

from ..core.callbacks import Owner
from ..core.errors import DemariumError, Problems, listing, suggest
from ..spec.config import ComponentConfig, holds_sources, read_block
from ..spec.layers import Layer, Layers, Origin, Paths, key_of
from ..spec.observed import Calibration
from ..spec.settings import Settings, TimeSettings
from ..spec.uncertainty import BLOCK, Uncertain, read_uncertainty
from ..spec.yaml_reader import Key
from .component import Component, default_name, given_settings, listens_to_steps
from .copying import own_copy
from .definition import ComponentLike, Definition, SpecLike
from .references import References
from .vivarium import follow_changes

_SECTIONS = (
    *("title", "components", "configuration", "results", "scenarios", "sweep"),
    *("uncertainty", "observed", "calibration", "baseline", "workbench"),
)
# A Python file is run under one name in sys.modules, where pydantic then looks up its annotations.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Entry:
    """One item of the list of components."""

    component: Component
    reference: str
    origin: Origin

    @cached_property
    def owner(self) -> Owner:
        is_built_in = type(self.component).__module__.startswith("demarium.")
        return Owner(self.component.name, self.origin.place, listens_to_steps(self.component), is_built_in)


class Specification:
    """A model's definition with one choice of settings, validated, and new components that hold them.

    Layers, lowest first: defaults, the spec, one of its scenarios, `swept`, `components`, `configuration`,
    `assignments` as `--set` gives them, and `settings` by their dotted keys. A `Definition` brings its own `components`
    and `configuration`. `settings` that were given `midway` through a run are, like a scenario,
    no part of the baseline.
    """

    def __init__(
        self,
        spec: SpecLike | Definition,
        components: Iterable[ComponentLike] = (),
        configuration: Mapping[str, Any] | None = None,
        assignments: Iterable[str] = (),
        scenario: str | None = None,
        *,
        swept: Iterable[Layer] = (),
        settings: Mapping[str, Any] | None = None,
        paths: Paths | None = None,
        problems: Problems | None = None,
        midway: bool = False,
        originals: Mapping[int, Component] | None = None,
    ) -> None:
        self.definition = spec if isinstance(spec, Definition) else Definition(spec, components, configuration)
        self.plugins, self.path = self.definition.plugins, self.definition.path
        self.paths, self.problems = paths or Paths(), problems or Problems()
        self._document, components, configuration = self.definition.parts()
        self._folders, self.asked = self.definition.folders, settings or {}
        self._references = References(self.plugins, self.definition.inputs)
        self._layers = Layers(self._takes_paths)
        self._entries: dict[str, Entry] = {}
        self._from_outside: list[Origin] = []
        self.uncertainty: dict[str, tuple[Uncertain, Origin]] = {}
        # The blocks that hold drawn numbers, as they were without them.
        self._central: dict[str, ComponentConfig] = {}
        self._overridden: set[str] = set()
        # The blocks that a scenario or a sweep gives settings to.
        self._varied = {key_of(key)[0] for key in self.asked if midway}
        self._added: set[str] = set()
        # Components that were passed as objects, as they were before set-up. A baseline works on copies of them.
        self._originals, self._to_copy = dict[int, Component](), originals or {}
        self._baseline_settings = {} if midway else self.asked
        self._assignments = assignments = list(assignments)
        # The same spec without its scenario, once a component has needed that.
        self._baseline: Specification | None = None
        with _ONE_AT_A_TIME:
            self._read_document()
            own_layers = self._layers.origins
            if scenario is not None:
                self._read_scenario(scenario)
            for layer in swept:
                self._varied |= {key_of(key)[0] for key in layer.values}
                self._add(layer.values, Origin(layer.place, (layer.folder, *self._folders), self.paths))
            for item in components:
                name, own = self._add_component(item, self._outside("components="))
                self._add({name: own}, self._outside("components="))
            self._add(configuration, self._outside("configuration="))
            for assignment in assignments:
                with self.problems.apart():
                    self._layers.assign(assignment, self._outside("").folders, self.paths)
            for dotted, value in self.asked.items():
                self._layers.set(key_of(dotted), value, self._outside(f"settings['{dotted}']"))
            # Name order, not list order, so that the order of the list can change nothing.
            self.entries = [self._entries[name] for name in sorted(self._entries)]
            self.settings = self._validate()
            with self.problems.apart(BLOCK):
                self.uncertainty = read_uncertainty(self._layers, self._origin((BLOCK,)), self.problems)
            for name, (_, origin) in self.uncertainty.items():
                if origin in own_layers and self.origin(*key_of(name)) not in (*own_layers, self._origin(())):
                    self._overridden.add(name)

    @property
    def name(self) -> str:
        if self.path is None:
            return "model"
        return self.path.resolve().parent.name if self.path.stem == "spec" else self.path.stem

    @property
    def code_files(self) -> list[Path]:
        return list(self._references.files)

    @property
    def artifact_path(self) -> Path | None:
        path = self.settings.input_data.artifact_path
        return None if path is None else self.origin("input_data", "artifact_path").find(path)

    @property
    def scenario_names(self) -> list[str]:
        return list(self._section("scenarios", Mapping, "a mapping of names to changes") or ())

    def warn_of_sweep(self) -> None:
        """Call it where one run is made from Python. A swept setting that the caller has chosen needs no warning."""
        sweep = self._section("sweep", Mapping, "a mapping of settings to lists of values") or {}
        if ignored := [f"'{key}'" for key in _dotted(sweep) if self.origin(*key_of(key)) not in self._from_outside]:
            logger.warning(
                "{}: this is a single run, so the sweep of {} is not applied. 'simulate run' runs every value.",
                self._origin(("sweep",)).place, listing(ignored),
            )  # fmt: skip

    def given(self, *key: str) -> Any:
        """A setting as the layers give it, before validation. A KeyError means that it has its default."""
        value: Any = self._layers.values
        for name in key:
            value = (value if isinstance(value, dict) else {})[name]
        return value

    def origin(self, *key: str) -> Origin:
        return self._layers.origin(key) or self._origin(())

    @property
    def blocks(self) -> dict[str, ComponentConfig]:
        """The engine's settings and the components', without drawn numbers."""
        blocks = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        return blocks | {name: entry.component.config for name, entry in self._entries.items()} | self._central

    def overrides_uncertain(self, name: str) -> bool:
        """Whether a later layer, such as a scenario, changed this setting and left its uncertainty as it was."""
        return name in self._overridden

    def take_drawn(self, numbers: Mapping[str, float], draw: int) -> None:
        """Put these in place of the settings' own values. `resolved` still gives the spec that they were drawn from."""
        blocks = {block: self.blocks[block] for block in sorted({key_of(name)[0] for name in numbers})}
        for name, number in numbers.items():
            key, drawn_at = key_of(name), self.uncertainty[name][1]
            written: Any = blocks[key[0]].model_dump(mode="json", by_alias=True)
            origin = replace(drawn_at, place=f"{drawn_at.place}, draw {draw}")
            if key[1] not in (self._layers.values.get(key[0]) or ()):
                self._layers.set(key[:2], written[key[1]], origin)
            for part in key[1:]:
                written = written.get(part) if isinstance(written, dict) else None
            # Of numbers, only a duration is written as text.
            self._layers.set(key, f"{number} years" if isinstance(written, str) else number, origin)
        for block, central in blocks.items():
            with _ONE_AT_A_TIME:
                try:
                    config = read_block(type(central), self._layers, block, self._origin(()))
                except DemariumError as error:
                    raise DemariumError(f"{error} To keep its draws possible, give it 'limits'.") from None
            assert config
            self._central[block] = central
            if block in self._entries:
                self._entries[block].component.config = config
            else:
                self.settings = replace(self.settings, **{block: config})  # type: ignore[arg-type]

    def differs_from_baseline(self, block: str | None = None) -> bool:
        """Whether a scenario or a sweep may have changed this block of the spec, or with None, the model at all."""
        if "baseline" in self._document.content:
            return True
        return block in self._varied - self._added if block else bool(self._varied - {"execution", "results"})

    def baseline(self) -> "Specification":
        """The spec without its scenario and swept values, for the same seed and draw. A resolved spec states it."""
        if stated := self._section("baseline", Mapping, "a spec, with 'components' and 'configuration'"):
            baseline = Specification(stated, paths=self.paths)
        else:
            baseline = Specification(
                self.definition,
                assignments=self._assignments,
                settings=self._baseline_settings,
                paths=self.paths,
                originals=self._originals,
            )
        shared = {"randomness": self.settings.randomness, "input_data": self.settings.input_data}
        self._baseline, baseline.settings = baseline, replace(baseline.settings, **shared)  # type: ignore[arg-type]
        return baseline

    def resolved(self) -> dict[str, Any]:
        """A spec with every default filled in and every path absolute, which repeats this run from any folder."""
        configuration = {name: block.model_dump(mode="json", by_alias=True) for name, block in self.blocks.items()}
        if self.artifact_path:
            configuration["input_data"]["artifact_path"] = str(self.artifact_path.resolve())
        components = [
            entry.reference if name == default_name(type(entry.component)) else {entry.reference: {"name": name}}
            for name, entry in self._entries.items()
        ]
        drawn = {
            name: item.model_dump(mode="json", exclude_defaults=True) for name, (item, _) in self.uncertainty.items()
        }
        more = {BLOCK: drawn, "baseline": self._baseline and self._baseline.resolved()}
        return {"components": components, "configuration": configuration} | {
            key: more[key] for key in more if more[key]
        }

    def _takes_paths(self, key: Key) -> bool:
        """A component's own mapping of years to numbers is merged like any other. Only a data source is a path."""
        entry = self._entries.get(str(key[0]))
        field = entry.component.Config.model_fields.get(str(key[1])) if entry else None
        return field is None or holds_sources(field.annotation)

    def _origin(self, key: Key) -> Origin:
        lines = self._document.lines
        line = next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), None)
        return Origin(self._document.name + (f", line {line}" if line else ""), self._folders, self.paths)

    def _outside(self, place: str) -> Origin:
        """Of a value from the command line or from Python, whose files may lie beside the spec or beside the user."""
        self._from_outside.append(Origin(place, (*self._folders, self.definition.directory), self.paths))
        return self._from_outside[-1]

    def _add(self, values: Mapping[str, Any], origin: Origin) -> None:
        self._layers.add(values, lambda _: origin)

    def _section(self, name: str, kind: type | tuple[type, ...], wanted: str) -> Any:
        section = self._document.content.get(name)
        if section is not None and not isinstance(section, kind):
            raise DemariumError(f"{self._origin((name,)).place}: '{name}' must be {wanted}.")
        return section

    def _read_document(self) -> None:
        if not isinstance(self._document.content, Mapping):
            raise DemariumError(f"{self._document.name}: a spec needs the keys 'components' and 'configuration'.")
        for key in self._document.content:
            if key not in _SECTIONS:
                with self.problems.apart(f"section {key}"):
                    raise DemariumError(f"{self._origin((key,)).place}: unknown key '{key}'. {suggest(key, _SECTIONS)}")
        configuration = self._section("configuration", Mapping, "a mapping of blocks, such as 'time'") or {}
        self._layers.add(configuration, lambda key: self._origin(("configuration", *key)))
        if results := self._section("results", Mapping, "a mapping, such as {persons: true}"):
            with self.problems.apart():
                self._add_beside_configuration("results", results, ("results",))
        if uncertainty := self._section(BLOCK, Mapping, "a mapping of settings to how they are drawn"):
            with self.problems.apart():
                self._add_beside_configuration(BLOCK, uncertainty, (BLOCK,))
        if observed := self._section("observed", Mapping, "a mapping of names to series"):
            with self.problems.apart():
                self._add_observed(observed)
        self.calibration = self._read_calibration()
        if title := self._section("title", str, "text. Put it in quotes"):
            with self.problems.apart():
                self._add_beside_configuration("results", {"title": title}, ("title",))
        for index, item in enumerate(self._section("components", (list, tuple), "a list") or ()):
            with self.problems.apart(f"component {index}"):
                name, own = self._add_component(item, self._origin(("components", index)))
                reference = tuple(item) if isinstance(item, Mapping) else ()
                self._add_beside_configuration(name, own, ("components", index, *reference))

    def _add_observed(self, observed: Mapping[str, Any]) -> None:
        """It is a setting of the results, so that a layer can change it."""
        self._layers.add({"results": {"observed": observed}}, lambda key: self._origin(key[1:]))

    def _read_calibration(self) -> Calibration | None:
        if (section := self._document.content.get("calibration")) is None:
            return None
        layers, self.calibration_place = Layers(), self._origin(("calibration", "vary")).place
        layers.add({"calibration": section}, self._origin)
        return read_block(Calibration, layers, "calibration", self._origin(("calibration",)), self.problems)

    def _read_scenario(self, name: str) -> None:
        scenarios, at = self._section("scenarios", Mapping, "a mapping of names to changes") or {}, ("scenarios", name)
        if name not in scenarios:
            raise DemariumError(f"{self._origin(at).place}: there is no scenario '{name}'. {suggest(name, scenarios)}")
        changes, kinds = scenarios[name] or {}, {"components": list, "configuration": Mapping}
        if not isinstance(changes, Mapping) or not all(isinstance(changes[key], kinds.get(key, ())) for key in changes):
            raise DemariumError(
                f"{self._origin(at).place}: a scenario holds a list of 'components' to add, a 'configuration', or both."
            )
        for index, item in enumerate(changes.get("components", ())):
            origin = self._origin((*at, "components", index))
            with self.problems.apart(f"scenario's component {index}"):
                block, own = self._add_component(item, origin)
                self._add({block: own}, origin)
                self._added.add(block)
        self._varied |= self._added | {key_of(str(key))[0] for key in changes.get("configuration", {})}
        self._layers.add(changes.get("configuration", {}), lambda key: self._origin((*at, "configuration", *key)))

    def _add_beside_configuration(self, block: str, values: Mapping[str, Any], at: Key) -> None:
        given = self._layers.values.get(block)
        if not isinstance(given, Mapping | None):
            raise DemariumError(f"{self.origin(block).place}: '{block}' must hold keys and values, not {given!r}.")
        for key in values:
            if given and key in given:
                raise DemariumError(
                    f"{self._origin((*at, key)).place}: '{block}.{key}' is also set under 'configuration' "
                    f"({self.origin(block, key).place}). Keep one."
                )
        if values:
            self._layers.add({block: values}, lambda key: self._origin((*at, *key[1:])))

    def _add_component(self, item: object, origin: Origin) -> tuple[str, dict[str, Any]]:
        """Returns the component's name and the settings that came with it."""
        own: Any = None
        if isinstance(item, Mapping) and len(item) == 1:
            [(item, own)] = item.items()
        if isinstance(item, Component):
            item = own_copy(self._to_copy[id(item)]) if id(item) in self._to_copy else item
            self._originals[id(item)] = copy(item)
        if isinstance(item, str):
            item, reference = self._references.resolve(item, origin)
        else:
            kind = item if isinstance(item, type) else type(item)
            reference = f"{kind.__module__}.{kind.__qualname__}"
        if isinstance(item, type) and issubclass(item, Component):
            with Owner(default_name(item), origin.place).blamed("__init__"):
                item = item()
        if not isinstance(item, Component) or not isinstance(own, Mapping | None):
            raise DemariumError(
                f"{origin.place}: a component is a name, or a name with its settings indented under it, "
                "as in '- ScaleRate: {target: mortality_rate, factor: 0.9}'."
            )
        own = {**given_settings(item), **(own or {})}
        name = item.name = own.pop("name", None) or getattr(item, "name", None) or default_name(type(item))
        if not isinstance(name, str) or "." in name or name in (*get_type_hints(Settings), BLOCK):
            raise DemariumError(f"{origin.place}: a component cannot be called {name!r}. Give it another 'name'.")
        if name in self._entries and type(self._entries[name].component) is not type(item):
            raise DemariumError(
                f"{origin.place}: {reference} and {self._entries[name].reference} "
                f"({self._entries[name].origin.place}) would both be the model's '{name}'. Keep one."
            )
        if name in self._entries:
            raise DemariumError(
                f"{origin.place}: there is already a component called '{name}' ({self._entries[name].origin.place}). "
                f"Remove one, or give this one a name of its own: '- {reference}: {{name: ...}}'."
            )
        self._entries[name] = Entry(item, reference, origin)
        return name, own

    def _validate(self) -> Settings:
        with self.problems.apart():
            follow_changes(self._document, self._layers, self.definition.endings)
        blocks = get_type_hints(Settings)
        for block in self._layers.values:
            if block not in (*blocks, *self._entries, BLOCK):
                with self.problems.apart(relies=True):
                    raise DemariumError(
                        f"{self.origin(block).place}: unknown block '{block}': no component in the list has that name. "
                        f"{suggest(block, [*blocks, *self._entries])}"
                    )
        settings: dict[str, Any] = {name: self._read(kind, name, self._origin(())) for name, kind in blocks.items()}
        # Only a check goes on without a time, and then no further than reading files.
        settings["time"] = settings["time"] or TimeSettings(start=2000, end=2001)
        for name, entry in self._entries.items():
            if config := self._read(entry.component.Config, name, entry.origin):
                entry.component.config = config
        return Settings(**settings)

    def _read(self, kind: type[ComponentConfig], block: str, fallback: Origin) -> ComponentConfig | None:
        config = read_block(kind, self._layers, block, fallback, self.problems)
        if config is None:
            self.problems.broken.add(block)
        return config


def _dotted(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[str]:
    for key, value in nested.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [f"{prefix}{key}"]
