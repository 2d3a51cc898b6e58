"""The conventions of statistical offices: their names for the usual columns, and their own bookkeeping."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...core.errors import listing
from ...spec.source import Source
from ..labels.ages import is_age
from ..labels.cells import as_text, filled, refusal, relabelled
from ..labels.periods import is_period
from ..labels.vocabulary import PLACES, column_name, is_dimension, is_total, named_in, sex_of, usual_name
from ..table import LeftOut, ReadTable
from .life_tables import symbols_in

_STATCAN = {"dguid", "uom_id", "scalar_id", "vector", "coordinate", "status", "symbol", "terminated", "decimals"}
FLAGS = {"dataflow", "last update", "obs_flag", "conf_status", "obs_status", "openinterval"}


def with_keys_apart(table: ReadTable) -> ReadTable:
    r"""Eurostat joins its keys in one column, `sex,geo\time`, and writes flags after its values: `1.81 b`."""
    frame = table.frame
    if not len(frame.columns) or not (match := re.fullmatch(r"([\w,]+)\\time(_period)?", frame.columns[0])):
        return table
    names, keys = match[1].split(","), as_text(frame.iloc[:, 0])
    for key in keys.categories:
        if key.count(",") != len(names) - 1:
            raise refusal(table, match[0], key, f"but it should have {len(names)} parts.")
    parts = {name: relabelled(keys, [key.split(",")[n] for key in keys.categories]) for n, name in enumerate(names)}
    for name in frame.columns[1:]:
        cells = as_text(frame[name])
        parts[name] = relabelled(cells, [re.sub(r" @?[a-zA-Z]+$", "", text) for text in cells.categories])
    table.reading.notes.append("Eurostat's layout: the keys are split, and flags are taken off the values.")
    return table.with_frame(frame[[]].assign(**parts))


def with_crosstab_named(table: ReadTable) -> ReadTable:
    """SPSS gives the rows' variable in a first column, beside its first label, and `Total` at the foot of that."""
    frame, headers = table.frame, table.reading.headers
    if len(frame) < 2 or [headers.get(name) for name in frame.columns[:2]] != [("",), ("",)]:
        return table
    outer, inner = (np.asarray(as_text(frame.iloc[:, n])) for n in (0, 1))
    name = column_name(outer[0])
    if not is_dimension(name) or name in frame or any(outer[1:-1]) or not (is_total(outer[-1]) and not inner[-1]):
        return table
    inner[-1] = outer[-1]
    return table.with_frame(frame.iloc[:, 2:].assign(**{name: inner}))


def with_usual_names(table: ReadTable, source: Source, only: Collection[str] = ()) -> ReadTable:
    """`Année` as `year`, and so on, if the column's cells bear the name out."""
    frame = table.frame
    for name in frame.columns:
        usual = usual_name(name) or ("age" if name == "x" and symbols_in(table) else None)
        if not usual or usual in frame or f"{usual}_start" in frame or name == column_name(source.value):
            continue
        if only and usual not in only:
            continue
        fits = {"sex": sex_of, "age": is_age, "year": is_period}.get(usual, bool)
        labels = [label for label in as_text(frame[name].iloc[:10_000]).categories if not is_total(label, usual)]
        labelled = {name, usual} & set(map(column_name, source.labels))
        if labelled or 2 * sum(bool(fits(label)) for label in labels) >= len(labels):
            frame = frame.rename(columns={name: usual})
            table.reading.notes.append(f"The column '{name}' is read as '{usual}'.")
    return table.with_frame(frame)


def with_outline_filled(table: ReadTable) -> ReadTable:
    """Fill in the labels that a pivot table gives only in the first row of each block.

    This is done only if all blocks have the same length. Otherwise the empty cells may be a mistake.
    """
    frame = table.frame
    dimensions = [name for name in frame.columns if name in ("sex", "age", "year", *PLACES)]
    for name in dimensions:
        if len(frame) < 4 or list(filled(frame[name].iloc[:2])) != [True, False]:
            continue
        text = as_text(frame[name])
        firsts = np.flatnonzero(text != "")
        lengths = np.diff(firsts, append=len(frame))
        blocks = [length for label, length in zip(text[firsts], lengths, strict=True) if not is_total(label, name)]
        if len(blocks) > 1 and len(set(blocks)) == 1:
            # In outline form, the label has a row to itself, with the block's total or nothing.
            for inner in [other for other in dimensions if not filled(frame[other].iloc[firsts]).any()]:
                labels = np.asarray(as_text(frame[inner]))
                labels[firsts] = "Total"
                frame = frame.assign(**{inner: labels})
            frame = frame.assign(**{name: text[np.repeat(firsts, lengths)]})
            table.reading.notes.append(f"Each label of '{name}' holds for the empty cells below it.")
    return table.with_frame(frame)


def with_one_territory(table: ReadTable) -> ReadTable:
    """Where a border moved, the Human Mortality Database counts the year twice: `1991-` before and `1991+` after."""
    if "year" not in table.frame or pd.api.types.is_numeric_dtype(table.frame["year"]):
        return table
    text = as_text(table.frame["year"])
    before = [x for x in text.categories if re.fullmatch(r"\d{4}-", x) and f"{x[:4]}+" in text.categories]
    if not before:
        return table
    table.reading.notes.append(LeftOut(f"Left out the years {listing(before)}, from before a change of territory."))
    years = relabelled(text, [label[:4] if f"{label[:4]}-" in before else label for label in text.categories])
    return table.with_frame(table.frame.assign(year=years)[~text.isin(before)])


def with_results_named(table: ReadTable, source: Source) -> ReadTable:
    """Demarium's own results call the two ends of a move `region_from` and `region_to`."""
    ends = {"region_from": "origin", "region_to": "destination"}
    names = set(table.frame.columns) - named_in([*source.where, *source.without, *source.labels]).intersection(ends)
    is_meant = names >= set(ends) and names.isdisjoint(ends.values())
    return table.with_frame(table.frame.rename(columns=ends)) if is_meant else table


def at_end_of_period(table: ReadTable) -> ReadTable:
    """A result's `population_end` is the population with which the next period starts."""
    if "year" not in table.bins:
        return table
    starts, ends = table.frame["year_start"], table.frame["year_end"]
    later = dict(zip(starts, ends, strict=True))
    table.reading.notes.append("Each 'population_end' is read as the population at its 'year_end'.")
    return table.with_frame(table.frame.assign(year_start=ends, year_end=ends.map(later).fillna(2 * ends - starts)))


def without_bookkeeping(table: ReadTable, source: Source) -> ReadTable:
    """Drop columns such as series numbers and flags, which say nothing of whom a row is for."""
    frame = table.frame
    names = _STATCAN if {"vector", "coordinate"} <= set(frame) else FLAGS
    if "notes" in frame:
        notes = as_text(frame["notes"])
        if list(notes.categories) == ["", "Total"]:
            table.reading.notes.append(LeftOut("Left out the rows whose note is 'Total'."))
            frame = frame[notes == ""]
        # CDC WONDER follows each column of labels with one of their codes.
        names = names | {x for x in frame.columns if x.endswith(" code") and x[:-5] in table.reading.headers}
    if "scalar_factor" in frame and source.unit is None and source.scale == 1:
        for label in as_text(frame["scalar_factor"]).categories:
            if label != "units":
                raise refusal(table, "scalar_factor", label, "so its values need a 'unit:' or a 'scale:'.")
    return table.with_frame(frame.drop(columns=list(names - {column_name(source.value)}), errors="ignore"))
