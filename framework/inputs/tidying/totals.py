"""Totals and subtotals, which must not be counted beside their parts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.arrays import Array, Mask
from ...core.errors import DemariumError, listing
from ...core.numerals import is_number
from ...spec.source import Source
from ..labels.ages import Bin
from ..labels.cells import as_numbers, as_text, cell_text, distinct, filled
from ..labels.vocabulary import PLACES, is_dimension, is_total, named_in
from ..table import LeftOut, ReadTable, interval

# Published totals and their parts are rounded separately, so they may differ by this share.
NEARLY = 0.01


def without_totals(table: ReadTable, source: Source, value: str) -> ReadTable:
    """Leave out the rows that are labelled as totals of sexes, ages, years or places.

    If the column `value` holds counts, each total is checked against its parts.
    """
    listed, names = named_in(source.where), [name for name in table.frame.columns if is_dimension(name)]
    table = _without_closing_total(table, names)
    frame = table.frame
    marked: dict[str, Mask] = {}
    labels: dict[str, list[str]] = {}
    for name in names:
        if not pd.api.types.is_numeric_dtype(frame[name]) and not (name in PLACES and name in listed):
            codes, cells = distinct(frame[name])
            texts = list(map(cell_text, cells.tolist()))
            labels[name] = [text for text in texts if not text.isdecimal() and is_total(text, name)]
            if labels[name]:
                marked[name] = np.isin(texts, labels[name])[codes]
    # A table that has only the total of a dimension does not vary by it.
    only = [name for name, rows in marked.items() if rows.all()]
    frame = frame.drop(columns=[name for name in only if name not in PLACES])
    marked = {name: rows for name, rows in marked.items() if name not in only}
    if not marked:
        return table.with_frame(frame)
    count = np.sum(list(marked.values()), axis=0)
    for name, rows in marked.items():
        others = [other for other in names if other != name and other in frame]
        if name in ("sex", "age") and others:
            group = groups_of(frame, others)
            alone = rows & (count == 1) & ~np.isin(group, group[~rows])
            alone &= np.all([filled(frame[other]) for other in others], axis=0)
            if alone.any():
                cause = f"this total has no rows by {name}, as others do. Add them, or leave it out with 'without'."
                raise table.error(cause, frame.index[alone][:1])
    named = (f"{name} ({listing(labels[name], 4)})" for name in marked)
    table.reading.notes.append(LeftOut(f"Left out the totals of {listing(named)}."))
    if count.all():
        raise table.error("there are no rows of data, only totals.")
    for name in [name for name in marked if source.counted and name not in listed | named_in(source.without)]:
        others = [other for other in names if other != name and other in frame]
        own = count == marked[name]
        _compare_totals(table.with_frame(frame[own]), marked[name][own], name, others, value)
    return table.with_frame(frame[count == 0])


def _without_closing_total(table: ReadTable, dimensions: list[str]) -> ReadTable:
    """A last row may have `Total` in a column such as `date`, and nothing to say whom it is for."""
    last = table.frame.iloc[-1:]
    if len(table.frame) < 2 or not dimensions or any(filled(last[name]).any() for name in dimensions):
        return table
    if not is_total(next(filter(None, map(cell_text, last.iloc[0])), "")):
        return table
    table.reading.notes.append(LeftOut("Left out the total in the last row."))
    return table.with_frame(table.frame.iloc[:-1])


def _compare_totals(table: ReadTable, is_sum: Mask, name: str, others: list[str], counts: str) -> None:
    """Compare the rows labelled as totals with the sum of their parts.

    A mismatch gets a warning, since rows may be lost. A place that is too small to be the total is refused, since it
    may be a real place.
    """
    frame = table.frame
    group = groups_of(frame, others)
    is_part = ~is_sum & np.isin(group, group[is_sum])
    try:
        values = as_numbers(table, counts)
    except DemariumError:
        # A total may be blank. What is wrong with any other cell is said when the values are read.
        return
    if not is_part.any() or not np.isfinite(values).all():
        return
    # With subtotals beside it, the grand total is the largest.
    sums = pd.Series(values[is_sum]).groupby(np.asarray(as_text(frame[name][is_sum]))).sum()
    label, parts = str(sums.idxmax()), values[is_part].sum()
    slack = NEARLY * parts + is_part.sum() / 2
    rows = frame.index[as_text(frame[name]) == label][:1]
    cause = f"{name} '{label}' has {sums.max():,.10g} in all, but the rows that it would sum have {parts:,.10g}."
    # `All` or `Ensemble` could be the name of a real place, but `Total` could not.
    may_be_a_name = "total" not in label.lower() and " " not in label and sums.max() > parts + slack
    if name in PLACES and (sums.sum() < parts - slack or may_be_a_name):
        raise table.error(
            f"{cause} If it is no total, list every {name} under 'where'. If it is one, leave it and any subtotals "
            "out with 'without'.",
            rows,
        )
    # Age groups may overlap until the wider ones are left out.
    if sums.max() > parts + slack or (name != "age" and sums.sum() < parts - slack):
        remedy = f"It is left out. Are rows missing? If not, add 'without: {{{name}: {label}}}'."
        table.reading.doubts.append(str(table.error(f"{cause} {remedy}", rows)))


def without_last_total(table: ReadTable) -> ReadTable:
    """Records may close with a row that is labelled as their total, and has no sex."""
    frame = table.frame
    if len(frame) > 1 and "sex" in frame:
        sex, cells = cell_text(frame["sex"].iloc[-1]), list(map(cell_text, frame.iloc[-1]))
        has_age = "age" in frame and is_number(cell_text(frame["age"].iloc[-1]))
        first = next(filter(None, cells), "")
        if is_total(sex) or (not sex and (is_total(first) or (not has_age and any(map(is_total, cells))))):
            table.reading.notes.append(LeftOut("Left out the total in the last row."))
            return table.with_frame(frame.iloc[:-1])
    return table


def without_sums(table: ReadTable, source: Source) -> ReadTable:
    """In any other column `total` may be a category, as of disability. It is left out if it is the others' sum."""
    for name in table.attributes:
        text = table.frame[name].cat
        if is_dimension(name) or name in named_in(source.where) or not 1 < len(text.categories) < 1000:
            continue
        rows = np.array([is_total(label) for label in text.categories])[text.codes.to_numpy()]
        values = table.frame["value"].to_numpy()
        if not rows.any() or values[rows].sum() <= 0:
            continue
        others = [other for other in table.frame.columns if other not in (name, "value", *table.measures)]
        group = groups_of(table.frame, others)
        totals, parts = (np.bincount(group, values * chosen) for chosen in (rows, ~rows))
        # Small cells are rounded further from their totals than the whole table is.
        if np.isclose(totals.sum(), parts.sum(), rtol=NEARLY) and np.abs(totals - parts).sum() <= 0.2 * parts.sum():
            frame = table.frame[~rows]
            table = table.with_frame(frame.assign(**{name: as_text(frame[name])}))
            table.reading.notes.append(LeftOut(f"Left out the totals of {name}."))
        elif source.counted and totals.sum() > (1 - 5 * NEARLY) * parts.sum() > 0:
            label = table.frame[name][rows].iloc[0]
            raise table.error(
                f"{name} '{label}' has {totals.sum():,.10g} in all, and the others have {parts.sum():,.10g}. If it is "
                f"their total, add 'without: {{{name}: {label}}}'. If not, list every {name} under 'where'.",
                table.frame.index[rows][:1],
            )
    return table


def without_wider_ages(table: ReadTable) -> ReadTable:
    """Leave out an age group, such as 0-14, wherever the narrower groups that make it up are given too."""
    frame = table.frame
    (start_of, starts), (end_of, ends) = (pd.factorize(frame[f"age_{side}"]) for side in ("start", "end"))
    codes, pairs = pd.factorize(start_of * len(ends) + end_of)
    bins = [(starts[pair // len(ends)], ends[pair % len(ends)]) for pair in pairs]
    if not _overlap(bins):
        return table
    others = [name for name in frame.columns if name not in ("age_start", "age_end", "value", *table.measures)]
    group = groups_of(frame, others)
    present = np.zeros((group.max() + 1, len(bins)), dtype=bool)
    present[group, codes] = True
    patterns, pattern_of = np.unique(present, axis=0, return_inverse=True)
    wider = np.zeros_like(patterns)
    for n, pattern in enumerate(patterns):
        own = [bins[code] for code in np.flatnonzero(pattern)]
        wider[n, pattern] = [_is_made_up(span, own) for span in own]
        if pair := _overlap([bins[code] for code in np.flatnonzero(pattern & ~wider[n])]):
            inside = group == np.flatnonzero(pattern_of.ravel() == n)[0]
            rows = sorted(frame.index[inside & (codes == bins.index(span))][0] for span in pair)
            cause = f"ages {interval(*pair[0])} and {interval(*pair[1])} overlap."
            raise table.error(f"{cause} Leave one out, as with 'without: {{age: ...}}'.", rows)
    if wider.any():
        spans = listing(interval(*bins[code]) for code in np.flatnonzero(wider.any(axis=0)))
        table.reading.notes.append(LeftOut(f"Left out the ages {spans}, which narrower groups make up."))
    return table.with_frame(frame[~wider[pattern_of.ravel()[group], codes]])


def _overlap(bins: Sequence[Bin]) -> tuple[Bin, Bin] | None:
    ordered = sorted(bins)
    return next(((a, b) for a, b in pairwise(ordered) if b[0] < a[1]), None)


def _is_made_up(span: Bin, bins: Sequence[Bin]) -> bool:
    reached = {span[0]}
    for start, end in sorted(bins):
        if start in reached and (start, end) != span:
            reached.add(end)
    return span[0] < span[1] and span[1] in reached


def groups_of(frame: pd.DataFrame, names: list[str]) -> Array:
    if not names:
        return np.zeros(len(frame), dtype=np.int64)
    return frame.groupby(names, observed=True, dropna=False, sort=False).ngroup().to_numpy()
