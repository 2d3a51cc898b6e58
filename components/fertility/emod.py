"""EMOD's FertilityDistribution: a matrix of births per 1,000 women by age and year, and its JSON form."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from demarium import DemariumError

_KEY = "FertilityDistribution"
_UNITS: dict[str, Any] = {
    "AxisNames": ["age", "year"],
    "AxisScaleFactors": [365.0, 1],
    # From births a year per 1,000 women to births a day per woman. emod-api compares it to the last digit.
    "ResultScaleFactor": 1 / 365 / 1000,
    "ResultUnits": "annual birth rate per 1000 women",
}
# Older files word it as "annual births per 1000 individuals". Those who give birth in EMOD are women all the same.
_SAME_UNIT = re.compile(r"annual (births|birth rates?) per 1,?000 (women|females|individuals)", re.IGNORECASE)


@dataclass(frozen=True)
class FertilityDistribution:
    """`rates[i][j]` is the births a year per 1,000 women of exact age `ages[i]` at the moment `years[j]`."""

    ages: Sequence[float]
    years: Sequence[float]
    rates: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        ages = _axis(self.ages, "PopulationGroups[0]", "ages", 0, 200)
        years = _axis(self.years, "PopulationGroups[1]", "years", 1900, 2200)
        for name, checked in (("ages", ages), ("years", years), ("rates", _matrix(self.rates, ages, years))):
            object.__setattr__(self, name, checked)

    def interpolate(self, age: float, year: float) -> float:
        """Births a year per 1,000 women: bilinear within the matrix, and its nearest edge outside."""
        return float(np.interp(age, self.ages, [np.interp(year, self.years, row) for row in self.rates]))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """From the distribution itself, or from EMOD demographics that hold exactly one."""
        found = list(_nested(content)) or [content]
        if any(other != found[0] for other in found):
            raise DemariumError(f"there are {len(found)} of '{_KEY}', and they differ. Keep the one to use.")
        given = found[0]
        if not isinstance(given, Mapping):
            raise DemariumError(f"a {_KEY} holds keys and values, such as 'ResultValues'.")
        for key in ("PopulationGroups", "ResultValues", *_UNITS):
            if key not in given:
                raise DemariumError(f"'{key}' is missing. A {_KEY} needs it.")
        for key, wanted in _UNITS.items():
            if not _same(given[key], wanted) and not (key == "ResultUnits" and _SAME_UNIT.fullmatch(str(given[key]))):
                raise DemariumError(f"'{key}' is {given[key]!r}, but it must be {wanted!r}. Convert the data instead.")
        axes = _items(given["PopulationGroups"], "PopulationGroups")
        if len(axes) != 2:
            raise DemariumError(f"PopulationGroups needs two lists, the ages and the years, but has {len(axes)}.")
        return cls(axes[0], axes[1], given["ResultValues"])

    def to_dict(self) -> dict[str, Any]:
        """What `from_dict` takes, here and in emod-api."""
        content = _UNITS | {"PopulationGroups": [self.ages, self.years], "ResultValues": self.rates}
        return dict(json.loads(json.dumps(content, sort_keys=True)))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            place = f"{path}, line {error.lineno}, column {error.colno}"
            raise DemariumError(f"{place}: this is not JSON ({error.msg}). It must be EMOD's {_KEY}.") from None
        except (OSError, ValueError, RecursionError) as error:
            raise DemariumError(f"{path}: cannot be read as JSON: {error}") from None
        except DemariumError as error:
            raise DemariumError(f"{path}: {error}") from None

    def write(self, path: str | os.PathLike[str]) -> None:
        content = self.to_dict()
        for key, value in content.items():
            lines = ",".join(f"\n    {row}" for row in value) if key in ("PopulationGroups", "ResultValues") else None
            content[key] = f"[{lines}\n  ]" if lines else json.dumps(value)
        entries = ",\n".join(f'  "{key}": {text}' for key, text in content.items())
        Path(path).write_text(f"{{\n{entries}\n}}\n", encoding="utf-8", newline="\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise DemariumError(f"'{key}' is given twice. Keep one.")
        content[key] = value
    return content


def _nested(content: object) -> Iterator[Any]:
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from [value] if key == _KEY else _nested(value)
    elif isinstance(content, list):
        for value in content:
            yield from _nested(value)


def _same(given: object, wanted: object) -> bool:
    # Other writers round the scale factor.
    if isinstance(wanted, float) and isinstance(given, float):
        return math.isclose(given, wanted, rel_tol=1e-5)
    return given == wanted


def _items(given: object, place: str) -> list[Any]:
    items = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(items, list | tuple | range):
        raise DemariumError(f"{place} must be a list, not {given!r}.")
    return list(items)


def _numbers(given: object, place: str) -> tuple[float, ...]:
    items = _items(given, place)
    for n, item in enumerate(items):
        if isinstance(item, bool) or not isinstance(item, Real) or not -1e300 < cast(float, item) < 1e300:
            raise DemariumError(f"{place}[{n}] is {item!r}, which is not a finite number.")
    return tuple(map(float, items))


def _axis(given: object, place: str, name: str, lowest: float, highest: float) -> tuple[float, ...]:
    points = _numbers(given, place)
    if not points:
        raise DemariumError(f"{place} is empty. It must list the {name}.")
    for n, point in enumerate(points):
        if not lowest <= point <= highest:
            raise DemariumError(f"{place}[{n}] is {point:.10g}, but {name} must lie from {lowest} to {highest}.")
    for n, (before, point) in enumerate(pairwise(points), start=1):
        if point <= before:
            raise DemariumError(f"{place}[{n}] is {point:.10g}, after {before:.10g}, but {name} must rise.")
    return points


def _matrix(given: object, ages: Sequence[float], years: Sequence[float]) -> tuple[tuple[float, ...], ...]:
    rows = tuple(_numbers(row, f"ResultValues[{n}]") for n, row in enumerate(_items(given, "ResultValues")))
    if len(rows) != len(ages):
        raise DemariumError(f"ResultValues needs a row for each of the {len(ages)} ages, but has {len(rows)}.")
    for n, row in enumerate(rows):
        if len(row) != len(years):
            cause = f"needs a rate for each of the {len(years)} years, but has {len(row)}"
            raise DemariumError(f"ResultValues[{n}] {cause}.")
        if min(row) < 0:
            place = f"ResultValues[{n}][{row.index(min(row))}]"
            raise DemariumError(f"{place} is {min(row):g}, but a rate cannot be below 0.")
    return rows
