"""A table's values in the engine's units: people, and rates per person-year."""

import re

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import DemariumError, listing
from ...core.numerals import MISSING, is_number
from ...spec.source import Source
from ...spec.source_options import Unit
from ..labels.cells import as_numbers, as_text, plain_numbers, refusal, refuse_uncalculated, relabelled
from ..labels.vocabulary import column_name, is_dimension, unit_named
from ..table import LeftOut, ReadTable, offering


def unit_of(source: Source) -> Unit:
    return Unit.parse(source.unit or "") or Unit(1, "")


def scaled(table: ReadTable, column: str, source: Source, least: float | None) -> tuple[ReadTable, Floats]:
    """The rows that have values, and those values. Probabilities wait for `as_rates` to be scaled."""
    unit = unit_of(source)
    refuse_uncalculated(table, [column, *filter(is_dimension, table.frame.columns)])
    _refuse_unstated_unit(table, column, source)
    if (source.missing is not None or unit.size == 0.01) and not pd.api.types.is_numeric_dtype(table.frame[column]):
        text = as_text(table.frame[column])
        labels = ["" if source.missing is not None and is_missing(cell) else cell for cell in text.categories]
        if words := [x for x in text.categories if source.missing is not None and is_word(x)]:
            table.reading.notes.append(LeftOut(f"These count as missing values: {listing(words, 6)}."))
        # With `unit: percent`, drop any percent sign, or the value would be divided by 100 twice.
        labels = [cell.removesuffix("%").strip() if unit.size == 0.01 else cell for cell in labels]
        table = table.with_frame(table.frame.assign(**{column: relabelled(text, labels)}))
    empty = np.nan if isinstance(source.missing, str) else source.missing
    if source.missing is None and not pd.api.types.is_numeric_dtype(table.frame[column]):
        _refuse_words(table, column)
    values = as_numbers(table, column, empty, may_be_missing=True)
    if source.missing == "drop" and (absent := np.isnan(values)).any():
        if absent.all():
            raise table.error("every value is missing.")
        table.reading.notes.append(LeftOut(f"Left out {absent.sum():,} missing value{'s' * int(absent.sum() > 1)}."))
        table, values = table.with_frame(table.frame[~absent]), values[~absent]
    return table, in_units(table, column, values, source, least)


def is_word(cell: str) -> bool:
    """A cell such as `Suppressed`. One with a digit may be a mistyped number, so it is never taken for missing."""
    return not (MISSING.fullmatch(cell) or is_number(cell) or any(map(str.isdigit, cell)))


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell)) or is_word(cell)


def _refuse_words(table: ReadTable, column: str) -> None:
    cells = table.frame[column]
    if plain_numbers(table, cells.array) is None:
        texts = as_text(cells).categories
        if (word := next(filter(is_word, texts), "")) and any(map(is_number, texts)):
            cause = "which is not a number. If it stands for a missing value, add 'missing: drop'."
            raise offering(refusal(table, column, word, cause), missing="drop")


def in_units(table: ReadTable, column: str, values: Floats, source: Source, least: float | None) -> Floats:
    unit = unit_of(source)
    with np.errstate(over="ignore", invalid="ignore"):
        if unit.size != 1:
            values = values * unit.size if unit.size > 1 else values / round(1 / unit.size)
        if not unit.kind and source.scale != 1:
            values = values * source.scale
    return checked(table, column, values, least)


def _refuse_unstated_unit(table: ReadTable, column: str, source: Source) -> None:
    if source.unit is not None:
        return
    measure = table.reading.measure or source.value or ""
    if re.search(r"(?<![a-z])(n?q\(?x|q\(x,n)(?![a-z])", column_name(measure)):
        cause = f"'{measure}' is a probability of dying, not a rate. Add 'unit: probability'."
        raise offering(table.error(cause), unit="probability")
    unit = unit_named(measure, percent=True) or table.reading.unit
    is_signed = unit_named(unit) == "" and any("%" in str(cell) for cell in table.frame[column].iloc[:200])
    if unit and source.scale == 1 and not is_signed:
        raise table.error(
            f"its heading gives the unit as {unit!r}. State it with 'unit:'. "
            "Values that need no change have the unit 'people' or 'per person-year'."
        )


def checked(table: ReadTable, column: str, values: Floats, least: float | None) -> Floats:
    if not np.isfinite(values).all():
        raise table.error(f"'{column}' must be a finite number.", table.frame.index[~np.isfinite(values)][:1])
    if least is not None and (low := values < least).any():
        cause = f"'{column}' is {values[low][0]:g}, but it cannot be below {least:g}."
        raise table.error(cause, table.frame.index[low][:1])
    return values


def implausible(table: ReadTable, highest: float, is_file: bool) -> DemariumError | None:
    """An error to raise or log if a rate is above `highest`, or 20 times that for old ages and short bins."""
    frame = table.frame
    high = frame[frame["value"] > highest]
    if "age" in table.bins:
        extreme = (high["age_start"] >= 80) | (high["age_end"] - high["age_start"] < 1)
        high = high[~extreme | (high["value"] > 20 * highest)]
    if high.empty:
        return None
    cause = f"a rate of {high['value'].iloc[0]:g} per person-year is implausible."
    remedy = "State its unit: 'unit: per 1000', 'unit: percent', or 'unit: per person-year' if it is meant."
    return table.error(f"{cause} {remedy if is_file else 'Is it per 1,000?'}", high.index[:1])
