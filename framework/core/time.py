"""Decimal years: every calendar year has length 1, a date is its share of that year, and 1 July is the middle."""

import calendar
import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Literal, TypeAlias, Union, get_args, get_origin

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from .arrays import Array, Floats

# Moments closer than this (0.03 seconds) are one moment, so that rounding never puts an exact age in the bin below.
INSTANT = 1e-9

_PER_YEAR = {"day": 365.25, "month": 12.0, "year": 1.0}
_DAYS_FROM_JULY = 184
_MONTHS = "january february march april may june july august september october november december"


class DateError(ValueError):
    """`fault` says what the text is, and `remedy` what to do about it in a data source, such as adding `option`."""

    def __init__(self, fault: str, remedy: str = "", **option: object) -> None:
        super().__init__(f"{fault}. {remedy}" if remedy else fault)
        self.fault, self.option = fault, option


def month_of(name: str) -> int | None:
    """The number of a month from its English name, or from the first three or more letters of it."""
    return next((n for n, month in enumerate(_MONTHS.split(), 1) if name[2:] and month.startswith(name.lower())), None)


def date_of(text: str, order: str | None = None) -> datetime.date | None:
    """A date in any usual spelling, or None. `order` is `day first` or `month first`, and settles 01/07/2021."""
    text = re.sub(r"[ t]0?0:00(:00(\.0+)?)?(z| am)?$|(?<=\d)(st|nd|rd|th)\b", "", text.strip().lower())
    if re.fullmatch(r"(1[89]|2[01])\d{6}", text, re.ASCII):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = re.sub(r"^(mon|tues|wednes|thurs|fri|satur|sun)day,? ", "", text)
    # Stata and SAS write 01jul2021.
    parts = re.split(r"[-/., ]+|(?<=\d)(?=[a-z]{3}\d)|(?<=\d[a-z]{3})(?=\d)", text)
    named = [n for n, part in enumerate(parts) if month_of(part)]
    numbers = [part for part in parts if re.fullmatch("[0-9]{1,4}", part)]
    if len(parts) != 3 or len(named) > 1 or len(named) + len(numbers) != 3:
        return None
    year_first = len(parts[0]) == 4 and parts[0] in numbers
    if not year_first and len(parts[2]) != 4:
        raise DateError("a date whose century is unclear", "Write its year in full")
    year, *rest = map(int, numbers if year_first else [numbers[-1], *numbers[:-1]])
    if named:
        month, day = month_of(parts[named[0]]) or 0, rest[0]
    elif year_first or order == "month first":
        month, day = rest
    elif order == "day first" or rest[0] == rest[1]:
        day, month = rest
    elif max(rest) > 12:
        month, day = sorted(rest)
    else:
        raise DateError(
            "a date with either its day or its month first",
            "Add 'dates: day first' or 'dates: month first'",
            dates="day first",
        )
    try:
        return datetime.date(year, month, day)
    except ValueError as error:
        raise DateError(f"not a date ({error})") from None


def decimal_year(moment: object) -> float:
    """Read a date, a decimal year or {year, month, day}."""
    if isinstance(moment, Mapping):
        if "year" not in moment or not set(moment) <= {"year", "month", "day"}:
            raise ValueError("a date in parts takes year, month and day")
        year, month, day = (str(moment.get(part, 1)) for part in ("year", "month", "day"))
        if not (year + month + day).isdecimal():
            raise ValueError("the year, month and day of a date must be whole numbers")
        return decimal_year(f"{year:0>4}-{month:0>2}-{day:0>2}")
    if isinstance(moment, datetime.date):
        days = moment.timetuple().tm_yday - 1.0
        if isinstance(moment, datetime.datetime):
            days += (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86400
        return _at_mid_year(moment.year + days / (365 + calendar.isleap(moment.year)))
    if isinstance(moment, str) and re.match(r"\d{4}-\d\d-\d\d", moment):
        try:
            return decimal_year(datetime.datetime.fromisoformat(moment))
        except ValueError as error:
            raise ValueError(f"{moment} is not a date ({error})") from None
    if isinstance(moment, str):
        try:
            date = date_of(moment)
        except DateError as error:
            raise ValueError(f"{moment} is {error.fault}. Write it like 2021-07-01") from None
        if date:
            return decimal_year(date)
    if isinstance(moment, Real) and not isinstance(moment, bool) and moment < 10_000 and not moment < 0:
        return float(moment)
    raise ValueError(f"{moment!r} is not a time. Write a date (2021-07-01), a year (2021.5) or {{year, month, day}}")


def _at_mid_year(time: float, back: bool = False) -> float:
    """Offices mean mid-year by 1 July, which the calendar has a day or so earlier. By 3 July the two agree again."""
    year = math.floor(time)
    length = 365 + calendar.isleap(year)
    first, third = (year + (length - _DAYS_FROM_JULY + days) / length for days in (0, 2))
    given, wanted = (year + 0.5, first) if back else (first, year + 0.5)
    return wanted + (time - given) / (third - given) * (third - wanted) if given <= time < third else time


@dataclass(frozen=True)
class Span:
    """A length of time in the unit it was written in, since months and days differ in length."""

    count: float
    unit: Literal["day", "month", "year"]

    def __str__(self) -> str:
        return f"{self.count!r} {self.unit}{'s' * (self.count != 1)}".replace(".0 ", " ")

    @classmethod
    def parse(cls, text: object) -> "Span":
        match = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) *(day|week|month|year)s?", str(text).strip().lower())
        if not match or not math.isfinite(count := float(match[1])):
            raise ValueError(f"{text!r} is not a length of time. Give it a unit, as in 280 days, 9 months or 1.5 years")
        if match[2] == "week":
            return cls(7 * count, "day")
        return cls(count, "day" if match[2] == "day" else "month" if match[2] == "month" else "year")

    @property
    def years(self) -> float:
        return self.count / _PER_YEAR[self.unit]


def parse_step_size(value: object) -> Span:
    step = Span.parse(f"{value} days" if isinstance(value, Real) and float(value) >= 0 else value)
    if step.years < 1 / (366 * 24):
        raise ValueError("a step must last at least an hour")
    if step.unit == "month" and not step.count.is_integer():
        raise ValueError("a step in months must be a whole number of them")
    return step


def parse_duration(value: object) -> float:
    return 0.0 if value == 0 else Span.parse(value).years


def with_years(default: object, annotation: object) -> object:
    """A field's default, with the unit added to each bare number that is a `Duration`."""
    parts = [part for part in get_args(annotation) if part not in (NoneType, ...)]
    if get_origin(annotation) is Annotated:
        if not any(isinstance(part, PlainValidator) and part.func is parse_duration for part in parts):
            return with_years(default, parts[0])
        return f"{float(default)!r} years" if isinstance(default, Real) and not isinstance(default, bool) else default
    if get_origin(annotation) in (Union, UnionType):
        return with_years(default, parts[0]) if len(parts) == 1 else default
    if parts and isinstance(default, dict):
        return {key: with_years(value, parts[-1]) for key, value in default.items()}
    if parts and type(default) in (list, tuple) and isinstance(default, list | tuple):
        return type(default)(with_years(value, parts[min(n, len(parts) - 1)]) for n, value in enumerate(default))
    return default


Time: TypeAlias = Annotated[float, PlainValidator(decimal_year)]
"""A setting written as a date, a decimal year or {year, month, day}, and held as a decimal year."""

Duration: TypeAlias = Annotated[
    float, PlainValidator(parse_duration), PlainSerializer(lambda years: str(Span(years, "year")))
]
"""A setting written with its unit (`9 months`, `280 days`), and held in years. A default is a number of years."""

StepSize: TypeAlias = Annotated[Span, PlainValidator(parse_step_size), PlainSerializer(str)]


@dataclass(frozen=True)
class Timeline:
    """The span of a run, in decimal years."""

    start: float
    end: float
    _step: Span

    @property
    def year_edges(self) -> Floats:
        """Where reporting years begin and end. They run from the start; the last may be short."""
        return self._closed(self.start + np.arange(math.ceil(self.end - self.start), dtype=np.float64))

    @property
    def step_edges(self) -> Floats:
        """Where steps begin and end. Days and months follow the calendar; the last step may be short."""
        if self._step.years > 2 * (self.end - self.start):
            return np.array([self.start, self.end], dtype=np.float64)
        counts = self._step.count * np.arange(math.ceil((self.end - self.start) / self._step.years * 1.01) + 2)
        if self._step.unit == "year":
            return self._closed(self.start + counts)
        first_day = _day_number(self.start)
        if self._step.unit == "day":
            # They keep their equal lengths where they pass mid-year.
            days = first_day + counts[1:]
            return self._closed(_decimal_years(days[days < _day_number(self.end) - 1e-6]))
        month = np.datetime64(math.floor(first_day), "D").astype("datetime64[M]")
        months = month + counts.astype(np.int64)
        begins, ends = _first_days(months), _first_days(months + 1)
        into_month = first_day - begins[0]
        edges = _decimal_years(np.minimum(begins + into_month, ends - 1 + into_month % 1))
        return self._closed(np.array([_at_mid_year(edge) for edge in edges.tolist()]))

    def _closed(self, edges: Floats) -> Floats:
        inner = edges[(edges > self.start + INSTANT) & (edges < self.end - INSTANT)]
        return np.concatenate([[self.start], inner, [self.end]])


def _first_days(periods: Array) -> Floats:
    return periods.astype("datetime64[D]").astype(np.int64).astype(np.float64)


def _day_number(time: float) -> float:
    year, time = math.floor(time), _at_mid_year(time, back=True)
    first, following = _first_days(np.array([year - 1970, year - 1969], dtype="datetime64[Y]"))
    return round(float(first + (time - year) * (following - first)), 7)


def _decimal_years(days: Floats) -> Floats:
    years = np.floor(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
    first = _first_days(years)
    return np.asarray(years.astype(np.int64) + 1970 + (days - first) / (_first_days(years + 1) - first))
