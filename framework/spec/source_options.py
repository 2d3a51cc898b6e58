"""The options of a data source, checked and typed."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from ..core.numerals import NUMBER
from ..core.time import month_of
from .forecast import read_forecast
from .order import EXPECTED_ORDER, as_order

_SIZES = {"percent": 0.01, "%": 0.01, "permille": 0.001, "thousands": 1e3, "millions": 1e6, "people": 1, "": 1}
_EXPECTED = {
    "where": "takes columns and values, such as {location: KEN}",
    "without": "takes columns and values, such as {region: Canada}",
    "rename": "takes old and new names, such as {geo: region}",
    "labels": "takes columns with their codes and labels, such as {sex: {1: male, 2: female}}",
    "scale": "must be a number",
    "order": EXPECTED_ORDER,
    "unit": "must be per person-year, per 1000 (or another number), percent, thousands, millions, per year, "
    "probability, annual probability, survival probability or survivors",
    "constant": "takes columns and labels, such as {sex: female}",
    "fill_in": "must be true or false",
    "pool": "takes the columns to add up over, such as year",
    "ages": "must be 'start of year'",
    "missing": "must be drop, or a number",
    "year_starts": "must be a month, such as July",
    "graduate": "must be 'death rates' or 'rates'",
    "dates": "must be 'day first' or 'month first'",
    "header": "must be a row number, or the first and last of several, such as [5, 7]",
    "encoding": "must be the name of an encoding, such as cp1250",
    "separator": "must be one character, tab or space",
    "positions": "takes columns and their positions in a line, from 1, such as {sex: 1, age: 2-4}",
    "decimal": "must be point or comma",
}


class Unit(NamedTuple):
    size: float
    # "probability" holds over a row's age bin, and "annual probability" over a year. Either may be one of
    # "survival". "survivors" are a life table's lx.
    kind: str
    per_year: bool = False

    @classmethod
    def parse(cls, text: str) -> "Unit | None":
        match = re.fullmatch(r"((?:annual )?(?:survival )?probability|survivors)?(.*)", text.strip().lower(), re.DOTALL)
        assert match
        size = re.sub("[ ,_]", "", match[2]).replace("perperson-year", "")
        size, per_year = size.removesuffix("peryear"), size.endswith("peryear")
        if per := re.fullmatch("per(10{1,9})", size):
            return cls(1 / int(per[1]), match[1] or "", per_year)
        return cls(_SIZES[size], match[1] or "", per_year) if size in _SIZES and text.strip() else None


def is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def read_option(key: str, given: Any) -> Any:
    if key == "forecast":
        return read_forecast(given).model_dump(mode="json", exclude_unset=True)
    value = _typed(key, given)
    if value is None:
        raise ValueError(f"'{key}' {_EXPECTED.get(key, 'must be a name')}, not {given!r}")
    return value


def _are_labels(given: object) -> bool:
    labels = given if isinstance(given, list | tuple) else [given]
    return bool(labels) and all(isinstance(label, str | Real) and str(label).strip() for label in labels)


def _span(given: object) -> list[int] | None:
    """`5`, `2-4` or `[2, 4]` as a first and a last position."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(r"(\d+)(?: ?- ?(\d+))?", text, re.ASCII)
    span = [int(match[1]), int(match[2] or match[1])] if match else [0, 0]
    return span if 1 <= span[0] <= span[1] else None


def _typed(key: str, given: Any) -> Any:
    several = list(given) if isinstance(given, list | tuple) else [given]
    match key, given:
        case "where" | "without", Mapping():
            return dict(given)
        case "constant", Mapping() if all(map(_are_labels, given.values())):
            return dict(given)
        case "fill_in", bool():
            return given
        case "rename", Mapping() if all(isinstance(new, str) and new.strip() for new in given.values()):
            return {str(old): new for old, new in given.items()}
        case "labels", Mapping() if all(isinstance(codes, Mapping) for codes in given.values()):
            return {
                str(column): {str(code): None if label is None else str(label) for code, label in codes.items()}
                for column, codes in given.items()
            }
        case "scale" | "missing", _ if is_finite(given):
            return float(given)
        case "scale" | "missing", str() if NUMBER.fullmatch(given):
            return _typed(key, float(given))
        case "order", _:
            return as_order(given)
        case ("missing", "drop") | ("dates", "day first" | "month first") | ("ages", "start of year"):
            return given
        case "graduate", "death rates" | "rates":
            return given
        case "unit", str() if Unit.parse(given):
            return given
        case "ignore" | "across" | "pool", _ if all(isinstance(name, str | int) for name in several):
            return tuple(map(str, several))
        case "year_starts", str():
            return month_of(given)
        case "year_starts", int() if 1 <= given <= 12:
            return given
        case "header", _ if len(several) in (1, 2) and all(type(row) is int for row in several):
            return (several[0], several[-1]) if 1 <= several[0] <= several[-1] <= 500 else None
        case "value" | "sheet" | "member", str() | int() | float():
            return str(given)
        case "encoding", str():
            try:
                "a".encode(given)
            except (LookupError, ValueError):
                return None
            return given
        case "separator", str():
            mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
            return mark if len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0' else None
        case "positions", Mapping() if given:
            spans = {str(column): _span(span) for column, span in given.items()}
            return spans if all(spans.values()) else None
        case "decimal", str():
            return {".": ".", "point": ".", ",": ",", "comma": ","}.get(given)
    return None
