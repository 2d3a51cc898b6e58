"""From a table as it was read to a tidy one. These are the steps, in their order."""

import re
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import pandas as pd

from ...core.errors import DemariumError, listing
from ...core.numerals import MISSING, is_number
from ...spec.source import Source
from ..formats.headings import with_sexes_apart
from ..joining import with_constants
from ..labels.cells import as_text, cell_text, find_column
from ..labels.vocabulary import column_name, is_dimension, named_in
from ..table import ReadTable, offering
from .choosing import chosen_rows, renamed, with_chosen_columns, with_labels
from .dimensions import doubt_spellings, sexes, with_bins
from .life_tables import as_rates, with_implied_unit
from .one_sex import with_named_sex
from .open_ages import with_open_ages
from .publishers import (
    at_end_of_period,
    with_crosstab_named,
    with_keys_apart,
    with_one_territory,
    with_outline_filled,
    with_results_named,
    with_usual_names,
    without_bookkeeping,
)
from .ratios import divided, terms_of
from .totals import without_sums, without_totals, without_wider_ages
from .units import is_missing, is_word, scaled, unit_of
from .wide import lengthened

_CODE = re.compile(r"(?<![a-z])(code|id|fips|flag|notes?)$")


def tidy(table: ReadTable, source: Source, least: float | None) -> ReadTable:
    source = with_implied_unit(table, source)
    as_read = replace(table, reading=deepcopy(table.reading))

    def column(name: str, options: Source = source, least: float | None = None) -> ReadTable:
        """Another column's values as they stand."""
        options = replace(options, value=name, unit=options.unit and "people", scale=1.0, counted=False)
        return _one_column(replace(as_read, reading=deepcopy(as_read.reading)), options, least)

    if terms := terms_of(table, source):
        stated = replace(source, unit="people") if source.scale != 1 else source
        table = divided(column(terms[0], stated, 0), column(terms[1], stated, 0), source, least)
    else:
        table = _one_column(table, source, least)
    if not unit_of(source).kind:
        return table
    return as_rates(table, source, least, lambda name: column(name, replace(source, missing="drop")))


def _one_column(table: ReadTable, source: Source, least: float | None) -> ReadTable:
    table, value = _long(table, source)
    whole = with_open_ages(with_one_territory(with_labels(table, source)), value)
    table = without_totals(without_bookkeeping(chosen_rows(whole, source), source), source, value)
    table = complete = with_constants(table, source)
    whole = table if {"age", "year"} & named_in(source.constant) else whole
    table, values = scaled(table, value, source, least)
    if len(table.frame) < len(complete.frame):
        table.reading.holes.append(_holes(complete, value, source, whole))
    table = table.with_frame(table.frame.drop(columns=[value, "value"], errors="ignore"))
    has_age_labels = "age" in table.frame and "age" not in table.bins
    table = with_bins(table, source, whole)
    table = at_end_of_period(table) if value == "population_end" else table
    labels = {name: sexes(table) if name == "sex" else as_text(table.frame[name]) for name in table.attributes}
    measures = frozenset(name for name in labels if source.value and _holds_numbers(labels[name]))
    frame = table.frame.assign(**labels, value=values)
    table = without_sums(replace(table, frame=frame, measures=measures, order=source.order), source)
    doubt_spellings(table)
    if "sex" not in whole.frame and "sex" not in named_in([*source.ignore, *source.constant]):
        table = with_named_sex(table, source)
    return without_wider_ages(table) if has_age_labels else table


def _holes(table: ReadTable, value: str, source: Source, whole: ReadTable) -> pd.DataFrame:
    """The years, ages and regions of the rows whose values are missing."""
    text = as_text(table.frame[value])
    names = [
        name
        for name in ("year", "year_start", "year_end", "age", "age_start", "age_end", "region")
        if name in table.frame
    ]
    rows = table.frame[names][text.isin(list(filter(is_missing, text.categories)))]
    rows = rows.assign(region=as_text(rows["region"]).astype(str)) if "region" in rows else rows
    for kept in (names, [name for name in names if not name.startswith("age")]):
        with suppress(DemariumError):
            return with_bins(ReadTable(table.name, rows[kept]), source, whole).frame
    return rows[[]]


def _long(table: ReadTable, source: Source) -> tuple[ReadTable, str]:
    """The table with a row for each value, under its final column names, and the name of the values' column."""
    table = with_crosstab_named(with_keys_apart(table))
    # What is across the top can be renamed only once it has become a column.
    corner = set(map(column_name, table.reading.corner)) - set(table.frame)
    later = {old: new for old, new in source.rename.items() if column_name(old) in corner}
    first = {old: new for old, new in source.rename.items() if old not in later}
    table = with_usual_names(with_chosen_columns(table, replace(source, rename=first)), source)
    table = with_results_named(table, source)
    table, value = lengthened(with_sexes_apart(with_outline_filled(table)), source)
    table = renamed(table, later)
    others = [name for name in table.frame.columns if not is_dimension(name)]
    is_open = not (value or source.value or {"value", "destination"} & set(table.frame))
    if is_open and len(others) > 1 and source.setting.endswith("destinations"):
        table, value = lengthened(table, replace(source, across=("destination",)))
    try:
        return table, value or find_column(table, source.value or "value")
    except DemariumError as error:
        raise (error if source.value else _asking_for_values(error, table, others)) from None


def _asking_for_values(error: DemariumError, table: ReadTable, others: list[str]) -> DemariumError:
    """A column is proposed only if no other can be meant: a wrong one would load, and give wrong numbers."""
    numeric = [name for name in others if not _CODE.search(name) and _mostly_numbers(table.frame[name])]
    if len(sure := ["mx"] if "mx" in numeric else numeric) == 1:
        return offering(DemariumError(f"{error} Name the column to use, as with 'value: {sure[0]}'."), value=sure[0])
    remedy = f" Name the column to use with 'value:'. These hold numbers: {listing(numeric, 12)}." * bool(numeric)
    remedy += " If they are all values, say what of, as with 'across: region'." * (len(others) > 1)
    return DemariumError(f"{error}{remedy}")


def _mostly_numbers(column: pd.Series) -> bool:
    cells = [cell for cell in map(cell_text, column.iloc[:500]) if not MISSING.fullmatch(cell)]
    return 2 * sum(is_number(cell.removesuffix("%")) for cell in cells) > len(cells)


def _holds_numbers(labels: pd.Categorical) -> bool:
    present = [text for text in labels.categories if not MISSING.fullmatch(text)]
    # Rates and counts may have a word or two among them, such as `Unreliable`.
    numbers = [text for text in present if not is_word(text)]
    if len(present) - len(numbers) <= 3 and (len(numbers) > 20 or any("." in text for text in numbers)):
        present = numbers
    return all(map(is_number, present)) and (bool(present) or list(labels.categories) == [""])
