"""One model in the workbench: its author's spec, which is only ever read, and the scenarios made from it."""

import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import DemariumError
from ..inputs.kept import Inputs
from ..model.definition import Definition
from ..model.instance import Instance
from ..model.specification import Specification
from ..spec.layers import Layers, Origin, key_of
from ..spec.yaml_writer import as_yaml
from .guards import check_value, within
from .scenarios import Edits, Saved, Scenario, Store, write_spec
from .settings import Setting, settings_of

BY_AGE = "population_by_age"
ENDING = ".workbench.yaml"
_BY_AGE = {"by": ["year", "sex", {"age": 5}], "measures": ["population_start", "population_end"]}
_HEADING = """\
# {spec} with the scenarios of the workbench, which writes this file anew at each change.
# Run it: simulate run {name}
"""


class Study:
    """Its own files are `workbench/NAME/` and `NAME.workbench.yaml`, beside the spec so that paths mean the same."""

    def __init__(self, path: Path, root: Path) -> None:
        self.path, self.root, self.folder = path, root, path.parent
        self._inputs = Inputs(keep=True)
        self._lock = threading.RLock()
        self._content: tuple[bytes, dict[str, Any]] | None = None
        self._settings: dict[str | None, dict[str, Setting]] = {}

    def own(self, *parts: str) -> Path:
        return within(self.root, self.folder.joinpath("workbench", self.path.stem, *parts))

    @property
    def written(self) -> Path:
        return within(self.root, self.path.with_name(self.path.stem + ENDING))

    @property
    def content(self) -> dict[str, Any]:
        """The spec as it now is, with the indicators and the table by age if the model can have them."""
        with self._lock:
            text = self.path.read_bytes()
            if not self._content or self._content[0] != text:
                self._content, self._settings = (text, self._with_results()), {}
            return self._content[1]

    def _with_results(self) -> dict[str, Any]:
        definition = Definition(self.path, directory=self.folder)
        declared = definition.document.content.get("scenarios") if isinstance(definition.document.content, dict) else {}
        spec = Specification(
            definition, scenario=next(iter(declared)) if isinstance(declared, dict) and declared else None
        )
        content: dict[str, Any] = json.loads(json.dumps(definition.document.content, default=str))
        if not content.get("title") and not spec.settings.results.title:
            content = {"title": spec.name.replace("_", " ").title()} | content
        more = json.loads(json.dumps(content))
        if all(type(entry.component).__name__ != "Indicators" for entry in spec.entries):
            more["components"] = [*(more.get("components") or ()), "Indicators"]
        results = results_of(more)
        results["tables"] = {BY_AGE: _BY_AGE} | (results.get("tables") or {})
        try:
            Instance(self.specify(more, next(iter(more.get("scenarios") or [None]))))
        except DemariumError:
            return content
        return dict(more)

    def specify(self, content: Mapping[str, Any], scenario: str | None) -> Specification:
        """As `simulate run` reads that content from a file beside the spec."""
        definition = Definition(content, reusable=True, inputs=self._inputs, directory=self.folder, name=self.path.name)
        return Specification(definition, scenario=scenario)

    def settings(self, scenario: Scenario) -> dict[str, Setting]:
        """The settings as the author left them."""
        with self._lock:
            content = self.content
            based_on = scenario.based_on if scenario.based_on in (content.get("scenarios") or {}) else None
            if based_on not in self._settings:
                front = (content.get("workbench") or {}).get("front")
                self._settings[based_on] = settings_of(self.specify(content, based_on), front)
            return self._settings[based_on]

    def setting(self, scenario: Scenario, key: str) -> Setting:
        if key not in (settings := self.settings(scenario)):
            raise DemariumError(f"the model has no setting '{key}'.")
        return settings[key]

    @contextmanager
    def changing(self, undoable: bool = True) -> Iterator[Saved]:
        content = self.content
        with Store(self.own("scenarios.json")).changing() as saved:
            saved.follow(list(content.get("scenarios") or ()))
            if undoable:
                saved.remember()
            yield saved
            write_spec(self.written, self.as_spec(saved.now), saved)

    def saved(self) -> Saved:
        with self.changing(undoable=False) as saved:
            pass
        return saved

    def files(self, edits: Edits, scenario: Scenario) -> set[Path]:
        """The data and code that a scenario reads."""
        instance = Instance(self.specify(edits.over(self.content), scenario.name))
        manifests = [instance.artifact.manifest] if instance.artifact else []
        return {
            path.resolve() for path in (*map(Path, instance.loader.files.hashes), *instance.spec.code_files, *manifests)
        }

    def as_spec(self, edits: Edits, name: str | None = None) -> bytes:
        heading = _HEADING.format(spec=self.path.name, name=name or self.written.name)
        return heading.encode() + as_yaml(edits.over(self.content))

    def set(self, number: int, key: str, value: object, reset: bool = False) -> int:
        """Keep a value, sound or not. The baseline stays as it is, so a change to it begins a scenario."""
        check_value(value, self.folder, self.root)
        with self.changing() as saved:
            scenario = saved.now.find(number)
            setting = self.setting(scenario, key)
            if setting.locked:
                raise DemariumError(f"{key} can name code or other folders, so it is changed only in the spec.")
            if scenario is saved.now.scenarios[0] and not setting.shared and not reset:
                taken = {other.name.casefold() for other in saved.now.scenarios}
                count = next(n for n in range(1, len(taken) + 2) if f"scenario {n}" not in taken)
                scenario = saved.add(f"Scenario {count}", scenario)
            changes = saved.now.shared if setting.shared else scenario.settings
            changes.pop(key, None)
            if not reset:
                changes[key] = value
        return scenario.id

    def add(self, name: str, values: Mapping[str, float]) -> int:
        """A scenario that is the baseline with these values, whose keys may lie within a setting as `--set`'s do."""
        with self.changing() as saved:
            scenario, layers = saved.add(name, saved.now.scenarios[0]), Layers()
            for dotted, value in values.items():
                key = key_of(dotted)
                if (whole := ".".join(key[:2])) not in scenario.settings:
                    layers.set(key[:2], self.setting(scenario, whole).value, Origin(name))
                layers.set(key, value, Origin(name))
                scenario.settings[whole] = layers.values[key[0]][key[1]]
        return scenario.id


def results_of(content: dict[str, Any]) -> dict[str, Any]:
    """The block of results that holds the tables, which a spec may put in either of two places."""
    nested = (content.get("configuration") or {}).get("results") or {}
    if "tables" in nested:
        return nested
    results: dict[str, Any] = content.get("results") or {}
    content["results"] = results
    return results
