"""Every problem in a spec and its data that can be found without running it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DemariumError, listing
from ..engines.micro.block import Block
from ..model.instance import Instance
from ..model.specification import Entry, Specification
from ..results.results import Results
from ..results.tables.recorder import TableRecorder
from ..spec.layers import Layer
from ..spec.source import Source
from ..studies.plan import Scenario
from ..studies.scenarios.planning import make_plan
from .catalogue import kind_of
from .problems import Gathered

# How many stretches of each table of entrants are tried, and how many people each holds.
_STRETCHES, _PEOPLE = 40, 25


@dataclass(frozen=True)
class Findings:
    """`certain` problems stand on their own. `doubtful` ones may go away once those are mended."""

    certain: list[str]
    doubtful: list[str]
    # What each input comes to, by its setting, and again for each scenario that changes it.
    headlines: dict[str, list[str]] = field(default_factory=dict)


def check(spec: str, assignments: Sequence[str] = ()) -> Findings:
    """Check a spec as it would be run: under each of its scenarios and swept values, if it has any."""
    unplanned, scenarios = Gathered(), [Scenario("")]
    with unplanned.apart():
        options: dict[str, Any] = {"chosen": (), "replicates": None, "draws": None, "branches": None}
        scenarios = make_plan(spec, assignments, report=False, verify=False, **options).scenarios
    checked = {scenario.name: _check_scenario(spec, assignments, scenario) for scenario in _covering(scenarios)}
    found = {name: problems for name, (problems, _) in checked.items()}
    headlines: dict[str, list[str]] = {}
    for name, (_, own) in checked.items():
        changed = {setting: lines for setting, lines in own.items() if headlines.get(setting) != lines}
        headlines |= {f"{key} in '{name}'" if key in headlines else key: lines for key, lines in changed.items()}
    certain = _merged({name: problems.certain for name, problems in found.items()})
    doubtful = _merged({name: problems.doubtful for name, problems in found.items()})
    return Findings(list(dict.fromkeys([*unplanned.certain, *certain])), doubtful, headlines)


def _covering(scenarios: Iterable[Scenario]) -> Iterator[Scenario]:
    """Enough of a grid that each declared scenario meets each swept value."""
    seen: set[object] = set()
    for scenario in scenarios:
        pairs = {(scenario.declared, repr(change)) for change in (None, *scenario.changes)}
        if not pairs <= seen:
            seen |= pairs
            yield scenario


def _merged(by_scenario: dict[str, list[str]]) -> list[str]:
    scenarios: dict[str, list[str]] = {}
    for name, messages in by_scenario.items():
        for message in messages:
            scenarios.setdefault(message, []).append(f"'{name}'")
    return [
        message if len(names) == len(by_scenario) else f"{message}\n  in the scenario {listing(names, 4)}"
        for message, names in scenarios.items()
    ]


def _check_scenario(
    source: str, assignments: Sequence[str], scenario: Scenario
) -> tuple[Gathered, dict[str, list[str]]]:
    problems, headlines = Gathered(), {}
    swept = [Layer.at(key, value, place, Path(folder)) for key, value, place, folder in scenario.changes]
    with problems.apart():
        spec = Specification(source, (), None, assignments, scenario.declared, swept=swept, problems=problems)
        entries = spec.entries
        if "time" in problems.broken:
            spec.entries = []
        model = Instance(spec)
        with problems.apart(relies=True):
            headlines = model.headlines()
        for entry in entries:
            if problems.broken & {entry.owner.name, "time"}:
                _check_files(model, entry)
        if "time" not in problems.broken:
            _check_tables(model)
            _try_people(model)
    return problems, headlines


def _check_files(model: Instance, entry: Entry) -> None:
    """Read the data of a component that could not be set up."""
    spec, loader = model.spec, model.loader
    for name, setting in entry.component.Config.model_fields.items():
        key = (entry.owner.name, setting.alias or name)
        try:
            source = Source.parse(spec.given(*key))
        except (KeyError, ValueError):
            continue
        if "data source" not in kind_of(setting) or not isinstance(source.data, str):
            continue
        source.setting, source.origin = ".".join(key), spec.origin(*key, "file")
        with spec.problems.apart():
            place, is_table = f"{source.origin.place}: {source.setting}", False
            loader.files.locate(source.data, source, place)
            # Only its component can read records, or a format of its own.
            with suppress(DemariumError):
                is_table = "value" in loader.files.open(source, place).frame
            if is_table:
                loader.load(source)


def _check_tables(model: Instance) -> None:
    requests, model.tables = model.tables, {}
    with model.spec.problems.apart(relies=True):
        Results(model)
    for request in requests.values():
        with model.spec.problems.apart(relies=True):
            TableRecorder(model, request)


def _try_people(model: Instance) -> None:
    """Give a sample of entrants their first values and rates, which shows missing rows and faults in functions."""
    problems = model.spec.problems
    for source in model.entrants if not problems.broken else ():
        with problems.apart(relies=True):
            block = Block(model)
            count = min(_STRETCHES, -(-source.size // _PEOPLE))
            for first in np.linspace(0, max(source.size - _PEOPLE, 0), count).astype(int).tolist():
                block.admit(source.between(first, min(first + _PEOPLE, source.size)))
            for hazard in model.events.hazards if count else ():
                with problems.apart(relies=True):
                    hazard.rate(block.everyone(None))
