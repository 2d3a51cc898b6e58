"""Names, units, dates and ranges as a reader would write them."""

import calendar
import datetime
import math
import re
from collections.abc import Mapping

from ...core.time import decimal_year

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_NAMES = {
    "accounts": "Population accounts",
    "assumptions": "Assumptions and outcomes",
    "population_start": "Population at the start",
    "population_end": "Population at the end",
    "person_years": "Person-years",
    "life_expectancy_female": "Life expectancy, female",
    "life_expectancy_male": "Life expectancy, male",
    "old_age_dependency_ratio": "Old-age dependency ratio",
    **{name: name for name in ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex")},
    **{name: name.upper() for name in ("yll", "yld", "daly")},
}
_UNITS = (
    (r"population(_start|_end)?|births|deaths|immigrants|emigrants|immigration|net_migration", "people"),
    (r"childbirths|moves(_in|_out)?|(entrances|exits)\(\w+\)", "events"),
    (r"person_years|Lx|Tx|yll|yld|daly", "person-years"),
    (r"total_fertility_rate", "children per woman"),
    (r"crude_\w+_rate", "per 1,000 a year"),
    (r"(child_|old_age_)?dependency_ratio", "per 100 aged 15–64"),  # noqa: RUF001
    (r"ex|(healthy_)?life_expectancy(_female|_male)?|median_age|(mean|min|max)_age_(at|over)_\w+", "years"),
    (r"(mean|min|max)\(age, \w+\)", "years"),
    (r"mx|\w+ / person_years", "per person-year"),
    (r"qx", "probability"),
    (r"lx|dx", "per 100,000"),
    (r"\w+_share", "share"),
)
_DASH = "\N{EN DASH}"
ALL = "All"


def words(name: str) -> str:
    text = name.replace("_", " ")
    return _NAMES.get(name, text[:1].upper() + text[1:])


def unit_of(measure: str, formulas: Mapping[str, str]) -> str:
    """From its formula if it has one, since a user's measure may have any name. Empty if it cannot be told."""
    text = formulas.get(measure, measure).partition(" where ")[0]
    return next((unit for pattern, unit in _UNITS if re.fullmatch(pattern, text)), "")


def date(time: float) -> str:
    """The day on which a decimal year falls. Twelfths of a year are the firsts of months."""
    year, months = math.floor(time + 1e-6), time % 1 * 12
    if not 1 < year < datetime.MAXYEAR:
        return f"{time:g}"
    if abs(months - round(months)) < 1e-5:
        return f"1 {_MONTHS[round(months) % 12]} {year}"
    near = datetime.date(year, 1, 1) + datetime.timedelta(round((time - year) * (365 + calendar.isleap(year))))
    days = (near + datetime.timedelta(shift) for shift in range(-2, 3))
    day = min(days, key=lambda other: abs(decimal_year(other) - time))
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}"


def period(start: float, end: float) -> str:
    """Such as 2020 for a calendar year, 2020 to 2029 for ten, and 2021/22 for a year from July."""
    first, last = math.floor(start + 1e-6), math.ceil(end - 1e-6) - 1
    if end - start < 0.99:
        return date(start)
    if first == last:
        return str(first)
    if end - start < 1.01:
        return f"{first}/{last % 100:02}"
    if abs(start - first) < 1e-6:
        return f"{first}{_DASH}{last}"
    return f"{period(start, start + 1)}{_DASH}{period(end - 1, end)}"


def span(start: float, end: float, completed: bool) -> str:
    """A half-open range. Ages and cohorts are in `completed` years, so 15 up to 65 reads as 15 to 64."""
    if math.isnan(start) or math.isnan(end):
        if math.isnan(start):
            return "Not known" if math.isnan(end) else f"Under {end:.10g}"
        return f"{start:.10g}+"
    if completed and start.is_integer() and end.is_integer() and end > start:
        return f"{start:.0f}" if end == start + 1 else f"{start:.0f}{_DASH}{end - 1:.0f}"
    return f"{start:.10g} to under {end:.10g}"
