"""The columns that say whom a row is for: sexes under our two labels, and ages and periods as bins."""

import datetime
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats
from ...core.errors import DemariumError
from ...core.numerals import NO_VALUE, NUMBER
from ...core.time import DateError, date_of, decimal_year
from ...spec.source import Source
from ..labels.ages import Bin, age_bins
from ..labels.cells import as_numbers, as_text, cell_text, distinct, refusal, relabelled
from ..labels.periods import Periods, date_order
from ..labels.vocabulary import plain, sex_of
from ..table import LeftOut, ReadTable, interval, offering

# An open end of a bin: a program's mark for no value, or the plus sign that people write.
_OPEN = re.compile(rf"{NO_VALUE}|\+")
_LAST_YEAR = 9999
_UNBORN = re.compile(r"-1(\.0)?( years?| ans?)?")
_OPEN_FROM = 60
# Years that are closer than this more likely lack the rows between them.
_ANCHORS_APART = 3.5


def _texts(column: pd.Series) -> Iterator[str]:
    return map(cell_text, distinct(column)[1])


def sexes(table: ReadTable) -> pd.Categorical:
    text = as_text(table.frame["sex"])
    words = set(map(plain, text.categories))
    for label in text.categories:
        # M is a woman beside the Spanish hombre or varón, but a man beside the Dutch vrouw.
        if NUMBER.fullmatch(label) or (plain(label) == "m" and words & {"h", "v"}):
            example = "{1: male, 2: female}" if "0" not in words else "{0: total, 1: male, 2: female}"
            if label.isalpha():
                example = "{H: male, M: female}" if "h" in words else "{M: ..., V: ...}"
            elif words == {"0", "1"}:
                example = "{0: ..., 1: ...}"
            cause = f"a code on which offices disagree. State its meaning, as with 'labels: {{sex: {example}}}'."
            raise refusal(table, "sex", label, cause)
    return relabelled(text, [sex_of(label) or label.lower() for label in text.categories])


def doubt_spellings(table: ReadTable) -> None:
    """Labels stay as typed, so a slip such as `Coast` among `coast` makes a region of its own."""
    for name in [name for name in ("region", "origin", "destination") if name in table.frame]:
        spellings: dict[str, str] = {}
        for label in sorted(_texts(table.frame[name])):
            other = spellings.setdefault(" ".join(label.casefold().split()).removesuffix("."), label)
            if other != label:
                cause = f"and elsewhere {other!r}. They are read as two places. If they are one, spell them alike."
                table.reading.doubts.append(str(refusal(table, name, label, cause)))
                break


def with_bins(table: ReadTable, source: Source, whole: ReadTable) -> ReadTable:
    """`whole` is the table before any rows were chosen. Its labels show how the chosen ones are meant."""
    frame = table.frame.copy(deep=False)
    for end in (f"{name}_end" for name in table.bins):
        if not pd.api.types.is_numeric_dtype(frame[end]) and any(map(_OPEN.fullmatch, _texts(frame[end]))):
            text = as_text(frame[end])
            frame[end] = relabelled(text, ["" if _OPEN.fullmatch(label) else label for label in text.categories])
    table = table.with_frame(frame.copy(deep=False))
    for name in ("age", "year"):
        # A start without an end reaches to the next start.
        are_starts = f"{name}_start" in frame and not {name, f"{name}_end"} & set(frame)
        are_starts = are_starts and whole.frame[f"{name}_start"].nunique() > 1
        column = f"{name}_start" if are_starts else name
        sides = [f"{name}_start" in frame and not are_starts, f"{name}_end" in frame]
        if any(sides) and not all(sides):
            raise table.error(f"'{name}_start' and '{name}_end' go together, but there is only one of them.")
        if column in frame and not any(sides):
            text = as_text(frame.pop(column))
            labels = list(text.categories)
            context = labels if len(whole.frame) == len(frame) else list(as_text(whole.frame[column]).categories)
            shown = table.with_frame(table.frame.rename(columns={column: name}))
            if name == "age":
                bins = _ages(shown, labels, context, source, are_starts)
            else:
                bins = _periods(shown, labels, context, source, are_starts)
            frame[f"{name}_start"], frame[f"{name}_end"] = (
                np.array(edges)[text.codes] for edges in zip(*bins, strict=True)
            )
        elif name == "year" and all(sides):
            edges = _year_edges(table, source)
            frame["year_start"], frame["year_end"] = (pd.Series(side, frame.index, copy=False) for side in edges)
    table = table.with_frame(frame)
    for name in table.bins:
        starts, ends = as_numbers(table, f"{name}_start"), as_numbers(table, f"{name}_end", empty=np.inf)
        if (wrong := (ends < starts) | (starts == np.inf)).any():
            cause = f"the {name} bin {interval(starts[wrong][0], ends[wrong][0])} ends before it starts."
            raise table.error(cause, frame.index[wrong][:1])
        if name == "age" and source.ages:
            starts, ends = _at_the_event(table, starts, ends)
        if name == "age" and (born := (starts == -1) & (ends == 0)).any():
            cause = (
                "an age cannot be negative. If -1 is for those born during the year, and the others are ages at its "
                "start, add 'ages: start of year'."
            )
            raise offering(table.error(cause, frame.index[born][:1]), ages="start of year")
        if name == "age" and (starts < 0).any():
            raise table.error("an age cannot be negative.", frame.index[starts < 0][:1])
        for side, values in (("start", starts), ("end", ends)):
            frame[f"{name}_{side}"] = pd.Series(values, frame.index, copy=False)
    return table


def _at_the_event(table: ReadTable, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """People are on average half a year older at an event than at the start of its year."""
    if "year" in table.bins:
        lengths = as_numbers(table, "year_end", empty=np.inf) - as_numbers(table, "year_start")
        if (other := np.abs(lengths - 1) > 0.01).any():
            raise table.error("'ages: start of year' needs periods of one year.", table.frame.index[other][:1])
    table.reading.notes.append("Ages at the start of the year are moved up by half a year, to those at the event.")
    return np.where(starts == -1, 0, starts + 0.5), ends + 0.5


def _from_lower_bounds(bins: dict[str, Bin], source: Source, are_starts: bool) -> dict[str, Bin]:
    """Ages such as 0, 1, 5, 10 as the groups that they start. Others stay as they are."""
    starts = sorted({start for start, _ in bins.values()})
    top = starts[-1] if starts else 0
    if any(end - start != 1 and (start, end) != (top, np.inf) for start, end in bins.values()) or len(starts) < 2:
        return bins
    steps = set(np.diff([start for start in starts if start not in (-1, 1)]))
    # Counts at 20, 30 and 40 may be three cohorts. Rates with such gaps can only be for groups.
    is_whole = source.rated or (starts[0] <= 0 and len(starts) > 3 and source.missing != 0)
    if not (are_starts or (steps in ({5}, {10}) and len(starts) > 2 and is_whole)):
        return bins
    # The last group of a whole population is open, but that of mothers is not.
    last = np.inf if starts[0] <= 0 and top >= _OPEN_FROM else 2 * top - starts[-2]
    ends = dict(zip(starts, [*starts[1:], last], strict=True))
    return {label: (start, max(end, ends[start])) for label, (start, end) in bins.items()}


def _ages(
    table: ReadTable, labels: Sequence[str], context: Sequence[str], source: Source, are_starts: bool
) -> list[Bin]:
    given = age_bins(context) | {label: (-1.0, 0.0) for label in context if _UNBORN.fullmatch(plain(label))}
    bins = _from_lower_bounds(given, source, are_starts)
    if bins != given:
        last = interval(*max(bins.values()))
        table.reading.notes.append(LeftOut(f"Each age is read as the start of a group. The last is {last}."))
    for label in labels:
        if label not in bins:
            cause = (
                "which is not an age such as 7, 0-4 or 85+. Explain it with 'labels', or leave it out with 'without'."
            )
            if NUMBER.fullmatch(label) and not float(label).is_integer():
                cause = "not a whole year. Use 'age_start' and 'age_end'."
            raise refusal(table, "age", label, cause)
    return [bins[label] for label in labels]


def _periods(
    table: ReadTable, labels: Sequence[str], context: Sequence[str], source: Source, are_starts: bool
) -> list[Bin]:
    periods, bins = Periods(context, source.year_starts, source.dates), []
    for label in labels:
        try:
            bins.append(periods.bin(label))
        except ValueError as error:
            raise _date_refusal(table, "year", label, error) from None
    starts = sorted({start for start, _ in bins})
    if len(starts) > 1 and all(end - start < 1.01 for start, end in bins):
        if are_starts:
            ends = dict(zip(starts, [*starts[1:], 2 * starts[-1] - starts[-2]], strict=True))
            return [(start, ends[start]) for start, _ in bins]
        table.reading.has_anchor_years = bool(np.diff(starts).min() > _ANCHORS_APART)
    return bins


def _year_edges(table: ReadTable, source: Source) -> tuple[Floats, Floats]:
    names = ("year_start", "year_end")
    edges, order = [], source.dates
    for name in names:
        if not pd.api.types.is_numeric_dtype(table.frame[name]):
            order = order or date_order(_texts(table.frame[name]))
    for name in names:
        times = as_times(table, name, order, np.inf if name == "year_end" else None)
        if times is None:
            times = as_numbers(table, name, empty=np.inf if name == "year_end" else None)
            if name == "year_start":
                refuse_day_numbers(table, name, times)
            if source.year_starts:
                years, codes = np.unique(times, return_inverse=True)
                new_year = Periods((), source.year_starts, None).new_year
                times = np.array([new_year(int(year)) if year.is_integer() else year for year in years])[codes]
        edges.append(times)
    return edges[0], edges[1]


def refuse_day_numbers(table: ReadTable, column: str, times: Array) -> None:
    """Excel counts days from 1900 or 1904, Stata and SAS from 1960, and R from 1970. A file does not say which."""
    if (late := times > _LAST_YEAR).any():
        raise table.error(
            f"'{column}' is {times[late][0]:.12g}, which is no year. If it is a date that a spreadsheet or another "
            "program has saved as a number, format the column as dates and save it again.",
            table.frame.index[late][:1],
        )


def as_times(table: ReadTable, column: str, order: str | None, empty: float | None) -> Floats | None:
    """A column of dates in decimal years, or None if it has no dates. `empty` stands for a cell without one."""
    if pd.api.types.is_numeric_dtype(table.frame[column]):
        return None
    if all(NUMBER.fullmatch(cell) and len(cell) != 8 for cell in _texts(table.frame[column])):
        return None
    text = as_text(table.frame[column])
    order = order or date_order(text.categories)
    dates = {}
    for label in text.categories:
        try:
            dates[label] = date_of(label, order)
        except ValueError as error:
            raise _date_refusal(table, column, label, error) from None
    if not any(dates.values()):
        return None
    is_end, day = column.endswith("_end"), datetime.timedelta(1)
    # Periods that all end on the last day of a month include that day.
    through = is_end and all(date.year < 9999 and (date + day).day == 1 for date in dates.values() if date)
    times = []
    for label, date in dates.items():
        if date:
            times.append(decimal_year(date + day * through))
        elif empty is not None and re.fullmatch(f"|NaT|{NO_VALUE}", label):
            times.append(empty)
        else:
            raise refusal(table, column, label, "but the others in its column are dates.")
    return np.asarray(np.array(times)[text.codes])


def _date_refusal(table: ReadTable, column: str, label: str, error: ValueError) -> DemariumError:
    option = error.option if isinstance(error, DateError) else {}
    return offering(refusal(table, column, label, f"{error}."), **option)
