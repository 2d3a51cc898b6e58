"""From a spec's `scenarios` and `sweep`, and a branches file, to the list of scenarios and their replicates."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import DemariumError, suggest
from ...spec.layers import key_of
from ...spec.yaml_reader import Document, Key, read_yaml
from ..plan import Change, Replicate, Scenario

BASELINE = "baseline"
_MOST_RUNS = 100_000
_BRANCH_KEYS = ("branches", "input_draw_count", "input_draws", "random_seed_count", "random_seeds")


def expand(
    path: Path, spec: Document, chosen: Sequence[str], replicates: int | None, draws: int | None, branches: Path | None
) -> tuple[list[Scenario], list[Replicate]]:
    """Every declared scenario, with every combination of the sweep, with every branch."""
    declared = spec.content.get("scenarios")
    if not isinstance(declared, Mapping | None):
        raise _error(spec, ("scenarios",), "'scenarios' must be a mapping of names to changes.")
    if any(not name.strip() or not name.isprintable() for name in declared or ()):
        raise _error(spec, ("scenarios",), "a scenario's name must be one line of text, and not empty.")
    file = _read_branches(branches) if branches else Document("", {})
    swept = _combinations(spec, ("sweep",), spec.content.get("sweep"), path)
    branched = [
        changes
        for number, branch in enumerate(file.content.get("branches") or [None])
        for changes in _combinations(file, ("branches", number), branch, branches or path)
    ]
    seeds = range(replicates) if replicates else _numbers(file, "random_seed") or range(1)
    drawn: Sequence[int | None] = range(draws) if draws else _numbers(file, "input_draw") or [None]
    if (size := len(declared or [0]) * len(swept) * len(branched) * len(seeds) * len(drawn)) > _MOST_RUNS:
        raise DemariumError(f"{spec.name}: that makes {size:,} runs, and the most is {_MOST_RUNS:,}. Ask for fewer.")

    grid = [[*first, *second] for first in swept for second in branched]
    scenarios = [
        Scenario(", ".join(filter(None, [name, label])) or BASELINE, name, changes)
        for name in declared or [None]
        for label, changes in zip(_labels(grid), grid, strict=True)
    ]
    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise DemariumError(f"{file.name or spec.name}: the scenario '{name}' comes {count} times. Keep one.")
    given = not isinstance(seeds, range)
    pairs = enumerate(itertools.product(drawn, seeds))
    repeats = [Replicate(number, draw, seed if given else None) for number, (draw, seed) in pairs]
    return _chosen(scenarios, chosen, spec) if chosen else scenarios, repeats


def _chosen(scenarios: list[Scenario], names: Sequence[str], spec: Document) -> list[Scenario]:
    """In the order in which they were named. A declared scenario's name stands for all its combinations."""
    found: dict[str, Scenario] = {}
    for name in names:
        if not (matching := {item.name: item for item in scenarios if name in (item.name, item.declared)}):
            known = {item.declared or item.name for item in scenarios}
            raise DemariumError(f"--scenario {name}: {spec.name} has no such scenario. {suggest(name, known)}")
        found |= matching
    return list(found.values())


def _combinations(document: Document, at: Key, settings: object, path: Path) -> list[list[Change]]:
    if not isinstance(settings, Mapping | None):
        raise _error(document, at, "give settings with lists of values, as in 'mortality.rate.scale: [0.9, 1.1]'.")
    axes = list(_axes(document, at, [], settings or {}, str(path.absolute().parent)))
    if (size := math.prod(map(len, axes))) > _MOST_RUNS:
        raise _error(document, at, f"that makes {size:,} scenarios, and the most is {_MOST_RUNS:,}. Ask for fewer.")
    return [list(changes) for changes in itertools.product(*axes)]


def _axes(
    document: Document, at: Key, above: list[str], settings: Mapping[str, Any], folder: str
) -> Iterator[list[Change]]:
    for name, values in settings.items():
        key, here = list(key_of(".".join([*above, name]))), (*at, name)
        if isinstance(values, Mapping):
            yield from _axes(document, here, [] if key == ["configuration"] else key, values, folder)
        elif values == []:
            raise _error(document, here, f"'{'.'.join(key)}' has no values. Give it some, or remove it.")
        else:
            place = _place(document, here)
            yield [Change(key, value, place, folder) for value in (values if isinstance(values, list) else [values])]


def _labels(grid: list[list[Change]]) -> list[str]:
    """Each combination by the values in which it differs from others."""
    texts = [{".".join(key): _text(value) for key, value, *_ in changes} for changes in grid]
    varying = {key for key in set().union(*texts) if len({values.get(key) for values in texts}) > 1}
    return [", ".join(f"{key}={text}" for key, text in values.items() if key in varying) for values in texts]


def _text(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value, ensure_ascii=False)


def _read_branches(path: Path) -> Document:
    file = read_yaml(path)
    if not isinstance(file.content, Mapping):
        raise DemariumError(f"{path}: a branches file holds some of the keys {', '.join(_BRANCH_KEYS)}.")
    for key in file.content:
        if key not in _BRANCH_KEYS:
            raise _error(file, (key,), f"unknown key '{key}'. {suggest(key, _BRANCH_KEYS)}")
    if not isinstance(file.content.get("branches"), list | None):
        raise _error(file, ("branches",), "'branches' must be a list, with a dash before each branch.")
    return file


def _numbers(file: Document, kind: str) -> Sequence[int]:
    """The draws or seeds that a branches file lists, or the first so many as a range."""
    count, listed = file.content.get(f"{kind}_count"), file.content.get(f"{kind}s")
    if count is not None and not (type(count) is int and 0 < count <= _MOST_RUNS):
        raise _error(file, (f"{kind}_count",), f"'{kind}_count' must be a whole number from 1 to {_MOST_RUNS:,}.")
    if listed is None:
        return range(count or 0)
    whole = isinstance(listed, list) and all(type(number) is int and number >= 0 for number in listed)
    if not whole or not 0 < len(listed) == len(set(listed)):
        raise _error(file, (f"{kind}s",), f"'{kind}s' must be a list of different whole numbers, 0 or more.")
    if count not in (None, len(listed)):
        raise _error(file, (f"{kind}s",), f"'{kind}s' lists {len(listed)}, but '{kind}_count' is {count}. Keep one.")
    return list(listed)


def _place(document: Document, key: Key) -> str:
    return document.name + (f", line {document.lines[key]}" if key in document.lines else "")


def _error(document: Document, key: Key, cause: str) -> DemariumError:
    return DemariumError(f"{_place(document, key)}: {cause}")
