"""Period labels, such as `2020`, `2020-2025` and `2020/21`, and dates, in decimal years."""

import datetime
import re
from collections.abc import Iterable

from ...core.time import DateError, date_of, decimal_year
from .ages import INTERVAL, Bin
from .vocabulary import plain

_YEAR = re.compile(r"(?:x|y|yr|year[ _]?|mid-)?(\d{1,4})(?:[.,]0+| ?\[yr\d{4}\]| ?\(?[pre]\)?)?", re.ASCII)
_RANGE = re.compile(r"x?(\d{4}) ?(-|/|to|_|(?<=x....)\.(?=\d{4})) ?(\d{4}|\d\d)", re.ASCII)


def is_period(label: str) -> bool:
    """Whether a header is a year or a range of them, rather than an age or a code."""
    match = _YEAR.fullmatch(plain(label)) or _RANGE.fullmatch(plain(label))
    return match is not None and 1500 <= int(match[1]) <= 2500


def is_date(label: str) -> bool:
    try:
        return date_of(label, date_order([label]) or "day first") is not None
    except ValueError:
        return False


class Periods:
    """The labels of one column. They are read together, since `2020-2025` ends in 2025 only beside `2025-2030`."""

    def __init__(self, labels: Iterable[str], first_month: int | None, dates: str | None) -> None:
        self._month = first_month
        labels = list(labels)
        self._dates = dates or date_order(labels)
        ranges = [_ends(match) for label in labels if (match := _RANGE.fullmatch(plain(label)))]
        starts = {first for first, _ in ranges}
        self._meet = any(last in starts for first, last in ranges if last > first)
        self._follow = any(last + 1 in starts for _, last in ranges)

    def bin(self, label: str) -> Bin:
        text = plain(label)
        if match := INTERVAL.fullmatch(text):
            return float(match[1]), float(match[2])
        if match := _YEAR.fullmatch(text):
            return self.new_year(int(match[1])), self.new_year(int(match[1]) + 1)
        if match := _RANGE.fullmatch(text):
            first, last = _ends(match)
            return self.new_year(first), self.new_year(self._end(first, last, match))
        if date := date_of(label, self._dates):
            later = date.replace(year=date.year + 1, day=min(date.day, 28) if date.month == 2 else date.day)
            return decimal_year(date), decimal_year(later)
        raise ValueError("not a whole year or a period such as 2020-2025. Use 'year_start' and 'year_end'")

    def new_year(self, year: int) -> float:
        return decimal_year(datetime.date(year, self._month, 1)) if self._month and 0 < year < 9999 else float(year)

    def _end(self, first: int, last: int, match: re.Match[str]) -> int:
        if last < first or (len(match[3]) == 2 and last - first > 30):
            raise ValueError("which ends before it starts")
        if last == first + 1 and (match[2] == "/" or len(match[3]) == 2):
            if self._month is None:
                raise DateError(
                    "a year that may start in any month", "Say which, as with 'year_starts: July'", year_starts="July"
                )
            return last
        if self._meet != self._follow:
            return last + self._follow
        if not self._meet and (last - first) % 5 in (0, 4):
            return last + ((last - first) % 5 == 4 or last == first)
        example = f"labels: {{year: {{{match[0]}: '[{first}, {last + 1})'}}}}"
        raise ValueError(f'which may or may not include {last}. Say which, as with "{example}"')


def _ends(match: re.Match[str]) -> tuple[int, int]:
    first, last = int(match[1]), int(match[3])
    return first, last if len(match[3]) == 4 else first + (last - first) % 100


def date_order(texts: Iterable[str]) -> str | None:
    """`day first` or `month first`, if a column's own dates show it."""
    parts = [match for text in texts if (match := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", text, re.ASCII))]
    day_first, month_first = (any(int(match[n]) > 12 for match in parts) for n in (1, 2))
    return None if day_first == month_first else "day first" if day_first else "month first"
