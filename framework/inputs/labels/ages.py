"""Age labels, such as `0-4`, `Under 1 year` and `85+`, as half-open bins."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from .vocabulary import plain

Bin: TypeAlias = tuple[float, float]

INTERVAL = re.compile(r"\[(\d{1,4}(?:\.\d+)?), ?(\d{1,4}(?:\.\d+)?|inf)(?:\)|(?<=inf)\])", re.ASCII)
_OLDEST = 150
_LEAD = re.compile(r"^(?:\D*\b(?:aged?|ages|females|males|women|men)(?![a-z])[ _:,]*|de |from |y_?(?=\d|lt|ge))")
_YEARS = re.compile(r"(?<![a-z])(?:years?|yrs?|y|ans?|jahren?|anos?|anni|ar)\b\.?(?: old| of age)?")
_MONTHS = {name.lower(): n for n, name in enumerate(calendar.month_abbr) if n}
_MONTHS |= {"ene": 1, "gen": 1, "abr": 4, "avr": 4, "mag": 5, "mai": 5, "maj": 5, "mei": 5, "set": 9}
_MONTHS |= {"okt": 10, "ott": 10, "out": 10}


class _Label(NamedTuple):
    kind: Literal["exact", "range", "above", "dash"]
    start: float
    end: float


def is_age(label: str) -> bool:
    return _read(label) is not None


def age_bins(labels: Iterable[str]) -> dict[str, Bin]:
    """The bins of the labels that are ages. They are read together, since `5-10` ends at 10 only beside `10-15`."""
    read = {label: found for label in labels if (found := _read(label))}
    starts = {found.start for found in read.values()}
    ranges = [found for found in read.values() if found.kind == "range"]
    meeting = any(found.end in starts for found in ranges) and not any(
        found.end + 1 in starts and found.end not in starts for found in ranges
    )
    bins = {}
    for label, (kind, start, end) in read.items():
        if kind == "range":
            infants = (start, end) == (0, 1) and 1 in starts
            bins[label] = (start, end if meeting or infants else end + 1)
        elif kind == "exact":
            bins[label] = (start, end)
        elif kind == "dash" and len(starts) > 1 and start in (min(starts), max(starts)):
            bins[label] = (start, start + 1 if start == min(starts) else math.inf)
    ends = {end for _, end in bins.values()}
    for label, (kind, start, _) in read.items():
        if kind == "above" and (start in ends or start + 1 in ends):
            bins[label] = (start + (start + 1 in ends), math.inf)
    return bins


def _read(label: str) -> _Label | None:
    text = plain(label).lstrip("'")
    if len(text) > 200:
        return None
    # Printed tables put dots before a label to indent it, and after it as leaders: `..0-4.....`.
    text = re.sub(r"^\.+(?!\d+$)| ?\.{2,}$", "", text)
    if match := INTERVAL.fullmatch(text):
        return _Label("exact", float(match[1]), float(match[2])) if float(match[1]) <= float(match[2]) else None
    found = _worded(" ".join(_YEARS.sub(" ", _LEAD.sub("", text)).split())) or _from_date(text)
    return found if found and found.start <= min(found.end, _OLDEST) else None


def _worded(text: str) -> _Label | None:
    numbers = [float(digits) for digits in re.findall("[0-9]+", text)]
    form = re.sub("[0-9]{1,3}", "#", text.replace("#", "?")).replace(" ", "")
    if form == "#" or re.fullmatch(r"[0-9]{1,3}[.,]0+", text):
        return _Label("exact", numbers[0], numbers[0] + 1)
    if re.fullmatch(r"#(-+|to|a|bis|_|\.\.|through)#", form):
        return _Label("range", *numbers) if numbers[0] != numbers[1] else _Label("exact", numbers[0], numbers[0] + 1)
    if re.fullmatch(r"#(to|-|and|bis)(under|unter|lessthan|<)#", form):
        return _Label("exact", *numbers)
    if re.fullmatch(r"(<|under|below|lessthan|youngerthan|lt|moinsde|moinsd'|unter|menosde)#", form):
        return _Label("exact", 0, numbers[0])
    if re.fullmatch(r"(<=|≤)#|#(and|or|&)(under|younger|less|below)", form):
        return _Label("exact", 0, numbers[0] + 1)
    older = "over|older|more|above|up|plus|mehr|alter|mas"
    if re.fullmatch(rf"(>=|≥|ge)#|#_?(\+|plus|(and|or|&|et|ou|und|o)?({older}))", form):
        return _Label("exact", numbers[0], math.inf)
    if re.fullmatch(r"(>|over|above|morethan|olderthan)#", form):
        return _Label("above", numbers[0], math.inf)
    return _Label("dash", numbers[0], math.inf) if form == "#-" else None


def _from_date(text: str) -> _Label | None:
    """The age group that a spreadsheet made a date of: 1-4, 5-9 or 10-14, with day and month in either order."""
    if re.fullmatch("[34][0-9]{4}", text):
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    parts = re.split(r"[-/. ]+", re.sub(r"[ t]0?0:00(:00)?$", "", text).rstrip("."))
    numbers = [int(part) if re.fullmatch("[0-9]{1,4}", part) else _MONTHS.get(part[:3], 0) for part in parts]
    if not all(numbers) or not (len(parts) == 3 or (len(parts) == 2 and any(map(str.isalpha, parts)))):
        return None
    if len(numbers) == 2:
        pairs = [sorted(number % 100 for number in numbers)]
    else:
        year = numbers.pop(0 if numbers[0] > 31 else 2)
        pairs = [sorted(numbers), *([[max(numbers), year % 100]] if 1 in numbers else [])]
    usual = [pair for pair in pairs if pair in ([1, 4], [5, 9], [10, 14])]
    return _Label("range", *usual[0]) if usual else None
