"""Age labels, such as `0-4`, `Under 1 year` and `85+`, as half-open bins."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Literal, NamedTuple, TypeAlias

from .vocabulary import plain, words

Bin: TypeAlias = tuple[float, float]

INTERVAL = re.compile(r"\[(\d{1,4}(?:\.\d+)?), ?(\d{1,4}(?:\.\d+)?|inf)(?:\)|(?<=inf)\])", re.ASCII)
_OLDEST = 150
_MONTHS = {name.lower(): n for n, name in enumerate(calendar.month_abbr) if n}
_MONTHS |= {"ene": 1, "gen": 1, "abr": 4, "avr": 4, "mag": 5, "mai": 5, "maj": 5, "mei": 5, "set": 9}
_MONTHS |= {"okt": 10, "ott": 10, "out": 10}


class _Label(NamedTuple):
    kind: Literal["exact", "range", "above", "dash", "open"]
    start: float
    end: float


def is_age(label: str) -> bool:
    return _read(label) is not None


def is_open_age(label: str) -> bool:
    """Whether a label, such as Eurostat's `Y_OPEN`, stands for all ages above the others without naming one."""
    return plain(label) in words("open")


def age_bins(labels: Iterable[str]) -> dict[str, Bin]:
    """The bins of the labels that are ages. They are read together, since `5-10` ends at 10 only beside `10-15`."""
    read = {label: found for label in labels if (found := _read(label))}
    starts = {found.start for found in read.values() if found.kind not in ("above", "open")}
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
        elif kind == "open" and ends and math.inf not in ends:
            bins[label] = (max(ends), math.inf)
    return bins


@lru_cache(4096)
def _read(label: str) -> _Label | None:
    if is_open_age(label):
        return _Label("open", 0, math.inf)
    text = plain(label).lstrip("'")
    if len(text) > 200:
        return None
    # Printed tables put dots before a label to indent it, and after it as leaders: `..0-4.....`.
    text = re.sub(r"^\.+(?!\d+$)| ?\.{2,}$", "", text)
    if match := INTERVAL.fullmatch(text):
        return _Label("exact", float(match[1]), float(match[2])) if float(match[1]) <= float(match[2]) else None
    found = _worded(" ".join(_padding().sub(" ", text).split())) or _from_date(text)
    return found if found and found.start <= min(found.end, _OLDEST) else None


def _any_of(meaning: str, space: str = "") -> str:
    longest_first = sorted(words(meaning), key=lambda word: (-len(word), word))
    return f"(?:{'|'.join(re.escape(word.replace(' ', space)) for word in longest_first)})"


@cache
def _padding() -> re.Pattern[str]:
    """The words of a label that say only that it is an age."""
    lead = rf"\D*\b(?:aged?|ages|females|males|women|men)(?![a-z])[ _:,]*|{_any_of('aged')} |y_?(?=\d|[lg][te])"
    return re.compile(rf"^(?:{lead})|(?<![^\W\d_]){_any_of('years', ' ')}(?![^\W_])\.?(?: old| of age)?")


@cache
def _form(pattern: str) -> re.Pattern[str]:
    """A pattern in which `{under}` is any language's word for it."""
    return re.compile(re.sub(r"\{(\w+)\}", lambda match: _any_of(match[1]), pattern))


def _worded(text: str) -> _Label | None:
    numbers = [float(digits) for digits in re.findall("[0-9]+", text)]
    form = re.sub("[0-9]{1,3}", "#", text.replace("#", "?")).replace(" ", "")

    def fits(pattern: str) -> bool:
        return bool(_form(pattern).fullmatch(form))

    if not numbers:
        return _Label("exact", 0, 1) if fits("{under}{one}") else None
    first = numbers[0]
    if form == "#" or re.fullmatch(r"[0-9]{1,3}[.,]0+", text):
        return _Label("exact", first, first + 1)
    if fits("#-*{to}#"):
        return _Label("range", *numbers) if first != numbers[1] else _Label("exact", first, first + 1)
    if fits("#-?(?:{to}|and){under}#"):
        return _Label("exact", *numbers)
    if fits("{under}#"):
        return _Label("exact", 0, first)
    if fits("(?:<=|≤)#|#{and_under}"):
        return _Label("exact", 0, first + 1)
    if fits("{up_to}#"):
        return _Label("range", 0, first) if first else _Label("exact", 0, 1)
    if fits("{at_least}#|#[_-]?{and}?{older}"):
        return _Label("exact", first, math.inf)
    if fits("{over}#"):
        return _Label("above", first, math.inf)
    return _Label("dash", first, math.inf) if form == "#-" else None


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
