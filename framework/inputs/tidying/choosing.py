"""The options that rename, relabel and choose a table's columns and rows."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from ...core.arrays import Mask
from ...core.errors import suggest
from ...core.numerals import NUMBER, is_number
from ...core.time import date_of
from ...spec.source import Source
from ..labels.ages import age_bins
from ..labels.cells import as_text, cell_text, find_column, relabelled
from ..labels.periods import Periods, date_order, is_date, is_period
from ..labels.vocabulary import PLACES, column_name, is_total, sex_of, usual_name
from ..table import ReadTable

TRUTH = {"true": True, "1": True, "1.0": True, "yes": True, "false": False, "0": False, "0.0": False, "no": False}


def with_chosen_columns(table: ReadTable, source: Source) -> ReadTable:
    """Apply `ignore` and `rename`."""
    # `ignore: sex` may be about the sex in a title.
    ignored = [name for name in source.ignore if name != "sex" or "sex" in map(usual_name, table.frame.columns)]
    frame = table.frame.drop(columns=[find_column(table, name) for name in ignored])
    table = renamed(table.with_frame(frame), source.rename)
    names = {usual_name(name) or name.removesuffix("_start") for name in table.frame.columns}
    for name in table.frame.columns:
        is_unnamed = table.reading.headers.get(name) == ("",)
        if (is_unnamed or name == "row labels") and (shown := _shown_by(table.frame[name])) and shown not in names:
            table.reading.notes.append(f"By its labels, '{name}' is read as '{shown}'.")
            table = renamed(table, {name: shown})
        elif is_unnamed:
            remedy = f"Add 'rename: {{{name}: ...}}' or 'ignore: {name}'."
            raise table.error(f"{name} has values but no name. {remedy}")
    return table


def _shown_by(column: pd.Series) -> str | None:
    """The dimension that a column's labels can only be. Plain numbers may be anything, and `3+` may be a parity."""
    labels = [label for label in as_text(column).categories if label and not is_total(label, "sex")]
    if not labels:
        return None
    if all(map(sex_of, labels)):
        return "sex"
    ages = age_bins(labels)
    if all(map(is_period, labels)) or (not ages and all(map(is_date, labels))):
        return "year"
    are_ages = 2 * len(ages) > len(labels) and max(ages.values())[0] >= 40 and not all(map(is_number, ages))
    return "age" if are_ages else None


def renamed(table: ReadTable, names: Mapping[str, str]) -> ReadTable:
    new = {find_column(table, old): name for old, name in names.items()}
    frame = table.frame.rename(columns={old: column_name(name) for old, name in new.items()})
    if frame.columns.has_duplicates:
        raise table.error(f"'rename' makes two columns called '{frame.columns[frame.columns.duplicated()][0]}'.")
    table.reading.measure = next((old for old in new if column_name(new[old]) == "value"), table.reading.measure)
    table.reading.headers.update({column_name(name): (name,) for name in new.values()})
    return table.with_frame(frame)


def with_labels(table: ReadTable, source: Source) -> ReadTable:
    """Apply `labels`. What a map leaves out stays as it is."""
    for column, codes in source.labels.items():
        name = find_column(table, column)
        text = as_text(table.frame[name])
        labels = np.array(text.categories, dtype=object)
        for code, label in codes.items():
            labels[_same(text, name, code, source, numeric=True)] = label or ""
        table = table.with_frame(table.frame.assign(**{name: relabelled(text, list(labels))}))
    return table


def chosen_rows(table: ReadTable, source: Source) -> ReadTable:
    """Apply `without` and `where`."""
    for option, choices in (("without", source.without), ("where", source.where)):
        whole = table
        kept = np.ones(len(table.frame), dtype=bool)
        for column, wanted in choices.items():
            found = _matches(whole, find_column(table, column), wanted, option, source)
            kept &= found if option == "where" else ~found
            if option == "where" and not kept.any():
                raise table.error(f"'where' finds no row with {column} = {wanted} among those that the rest chooses.")
        table = table if kept.all() else table.with_frame(table.frame[kept])
    if table.frame.empty:
        raise table.error("there are no rows of data.")
    return table


def _matches(table: ReadTable, column: str, wanted: object, option: str, source: Source) -> Mask:
    text = as_text(table.frame[column])
    found = np.zeros(len(text.categories), dtype=bool)
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        same = _same(text, column, value, source)
        if not same.any() and column in ("age", "year"):
            same = _within(list(text.categories), column, cell_text(value), source)
        if not same.any():
            raise table.error(f"'{option}' finds no row with {column} = {value}. {suggest(value, text.categories)}")
        found |= same
    return np.asarray(found[text.codes])


def _within(labels: list[str], column: str, span: str, source: Source) -> Mask:
    """The ages or years inside a range that includes both its ends. None, if the range would cut one of them."""
    low, high = age_bins([span]).get(span, (0.0, 0.0)) if column == "age" else (0.0, 0.0)
    if column == "year" and (match := re.fullmatch(r"(\d{4}) ?- ?(\d{4})", span)):
        new_year = Periods((), source.year_starts, None).new_year
        low, high = new_year(int(match[1])), new_year(int(match[2]) + 1)
    meanings = _meanings(labels, column, source)
    starts, ends = np.array([x if isinstance(x := meanings[label], tuple) else (np.nan, np.nan) for label in labels]).T
    inside = (low <= starts) & (ends <= high)
    # A wider group, such as 15-64, may lie across the range if narrower ones meet its ends.
    cut = [((starts < edge) & (edge < ends)).any() and edge not in (*starts, *ends) for edge in (low, high)]
    return np.asarray(inside & (not any(cut)))


def _same(text: pd.Categorical, column: str, value: object, source: Source, numeric: bool = False) -> Mask:
    """The categories that a value names: as typed, or else by what they mean."""
    labels, label = list(text.categories), cell_text(value)
    if isinstance(value, bool):
        return np.array([TRUTH.get(other.lower()) is value for other in labels], dtype=bool)
    same = np.array([other == label for other in labels], dtype=bool)
    # 1 may be written 01 or 1.0, but the places 1.1 and 1.10 are two.
    is_code = "." in label.removesuffix(".0") and column in PLACES
    is_amount = isinstance(value, Real) or (NUMBER.fullmatch(label) and (numeric or "." in label))
    if is_amount and not is_code and (column in ("age", "year") or not same.any()):
        same = np.array([bool(NUMBER.fullmatch(other)) and float(other) == float(label) for other in labels], bool)
    if same.any() and column != "sex":
        return same
    meanings = _meanings([*labels, label], column, source)
    return np.array([meanings[other] == meanings[label] for other in labels], dtype=bool)


def _meanings(labels: list[str], column: str, source: Source) -> dict[str, Hashable]:
    meanings: dict[str, Hashable] = {label: " ".join(label.lower().split()) for label in labels}
    if column == "sex":
        return meanings | {label: sex for label in labels if (sex := sex_of(label))}
    if column == "age":
        return meanings | age_bins(labels)
    periods, order = Periods(labels, source.year_starts, source.dates), source.dates or date_order(labels)
    for label in labels:
        with suppress(ValueError):
            meanings[label] = periods.bin(label) if column == "year" else date_of(label, order) or meanings[label]
    return meanings
