"""A path: values at a few moments, joined by straight lines and held beyond them, for all or by sex and region."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeGuard

from ..core.time import decimal_year

RELATIVE = "relative"
_SEXES = {"female", "male"}
_NUMBER = re.compile(r"\d+(\.\d+)?", re.ASCII)
_MOMENT = re.compile(r"\d{4}(\.\d+|-\d\d-\d\d)?", re.ASCII)
_EXAMPLE = "such as {2025: 1.26, 2035: 1.5}"


class Line(NamedTuple):
    """The path of one group. A plain number has no `axis`, and one point."""

    labels: dict[str, str]
    axis: Literal["year", "age"] | None
    points: dict[float, float]


@dataclass(frozen=True)
class TimePath:
    """If it is `relative`, its values are multiples of the level at the run's start."""

    written: dict[str, Any]
    lines: tuple[Line, ...]
    relative: bool

    @classmethod
    def parse(cls, given: Mapping[Any, Any]) -> "TimePath":
        written = with_text_keys(given)
        relative = list(written) == [RELATIVE]
        lines = tuple(_lines(written[RELATIVE] if relative else written, {}))
        if len({frozenset(line.labels) for line in lines}) > 1:
            raise ValueError("some of its parts are by sex or region, and others are not. Give all in the same way")
        if len(axes := {line.axis for line in lines} - {None}) > 1:
            raise ValueError("a path runs along years or along ages. For both, give a table")
        if relative and (axes != {"year"} or any(line.axis is None for line in lines)):
            raise ValueError("'relative' needs years, as in {relative: {2040: 0.9}} for a fall of 10% by 2040")
        return cls(written, lines, relative)


def is_moment(key: object) -> bool:
    return bool(_MOMENT.fullmatch(text_of(key)))


def text_of(key: object) -> str:
    """A key as YAML gives it. In Python, a year may be a number or a date."""
    if isinstance(key, date):
        return key.isoformat()[:10]
    text = str(key)
    return re.sub(r"\.0+$", "", text) if _MOMENT.fullmatch(text) else text


def with_text_keys(given: Mapping[Any, Any]) -> dict[str, Any]:
    texts = {text_of(key): value for key, value in given.items()}
    if len(texts) < len(given):
        raise ValueError("a year is given twice. Keep one")
    return {
        key: with_text_keys(value) if isinstance(value, Mapping) else float(value) if _is_number(value) else value
        for key, value in texts.items()
    }


def kind_of_keys(given: Mapping[Any, Any]) -> str:
    """What a mapping is by, as far as its keys alone tell."""
    if given and all(map(is_moment, given)) and not all(isinstance(value, str) for value in given.values()):
        return "years"
    if given and set(given) <= _SEXES:
        return "sexes"
    return RELATIVE if list(given) == [RELATIVE] else ""


def holds_only_numbers(given: object) -> bool:
    if isinstance(given, Mapping):
        return bool(given) and all(map(holds_only_numbers, given.values()))
    return _is_number(given)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _lines(given: object, labels: dict[str, str]) -> Iterator[Line]:
    if not isinstance(given, Mapping) or not given:
        yield Line(labels, None, {0.0: _value(given, ", ".join(labels.values()) or RELATIVE)})
        return
    if RELATIVE in given:
        raise ValueError("'relative' stands alone, around the whole path: {relative: {female: {2040: 0.9}, ...}}")
    [name, *others] = given
    named = not others and name in ("age", "region", "sex") and isinstance(given[name], Mapping) and given[name]
    numbered = [bool(_NUMBER.fullmatch(key)) or is_moment(key) for key in given]
    if named and name == "age":
        yield Line(labels, "age", _points(given[name], "age"))
    elif not named and all(numbered):
        yield Line(labels, "year", _points(given, "year"))
    elif not named and any(numbered):
        year, word = (list(given)[numbered.index(side)] for side in (True, False))
        raise ValueError(f"'{word}' stands beside the year {year}. A path holds only years, {_EXAMPLE}")
    else:
        column = name if named else "sex" if _SEXES & set(given) else "region"
        parts = given[name] if named else given
        if column in labels or (column == "sex" and not set(parts) <= _SEXES):
            keys = ", ".join(parts)
            raise ValueError(f"a path is by female and male, by regions, or by one within the other, not by {keys}")
        for label, part in parts.items():
            yield from _lines(part, {**labels, column: label})


def _points(given: Mapping[str, object], axis: str) -> dict[float, float]:
    points = {}
    for key, value in given.items():
        if not _NUMBER.fullmatch(key) and not (axis == "year" and is_moment(key)):
            raise ValueError(f"'{key}' is no {axis}. Give a number")
        place = float(key) if _NUMBER.fullmatch(key) else decimal_year(key)
        if place in points:
            raise ValueError(f"the {axis} {place:g} is given twice. Keep one")
        points[place] = _value(value, key)
    return dict(sorted(points.items()))


def _value(given: object, key: str) -> float:
    if _is_number(given):
        return float(given)
    hint = ""
    if isinstance(given, Mapping) and given:
        hint = ". Put the sexes or regions outside the years. Regions that are numbers need {region: {35: ...}}"
    elif isinstance(given, str) and given.endswith("%"):
        hint = ". For a fall of 10% by 2040, write {relative: {2040: 0.9}}"
    raise ValueError(f"the value for {key} must be a number, not {given!r}{hint}")
