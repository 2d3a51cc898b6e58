"""A column's cells as text or as numbers. Each distinct cell is parsed once, however many rows have it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Array, Floats, Mask
from ...core.errors import DemariumError, listing
from ...core.numerals import MISSING, decimal_shown, number
from ...core.writers import unguarded
from ..table import ReadTable, offering
from .vocabulary import closed_up, column_name, usual_name

# What a workbook's cell is read as if its formula has no saved result.
UNCALCULATED = "#UNCALCULATED!"


def refuse_uncalculated(table: ReadTable, columns: Iterable[str]) -> None:
    for name in columns:
        cells = table.frame[name]
        if not pd.api.types.is_numeric_dtype(cells) and (found := cells.isin([UNCALCULATED]).to_numpy()).any():
            remedy = "Open the workbook in a spreadsheet program, and save it."
            raise table.error(f"'{name}' has a formula that was never calculated. {remedy}", cells.index[found][:1])


def find_column(table: ReadTable, column: str, remedy: str = "") -> str:
    for name in (column, closed_up(str(column)), column_name(column), usual_name(str(column))):
        if name is not None and name in table.frame:
            return name
    raise table.error(f"there is no column '{column}', only {listing(table.frame.columns)}.{remedy}")


def distinct(column: pd.Series) -> tuple[Array, Any]:
    """Each row's position among the cells that occur, and those cells."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(), column.cat.categories
        used = np.zeros(len(cells) + 1, dtype=bool)
        # Most columns show all their labels in a sample, which spares a pass over the rest.
        used[codes[:: max(len(codes) // 20_011, 1) | 1]] = True
        if not used[:-1].all() or codes.min(initial=0) < 0:
            used[codes] = True
        if not used[-1]:
            return (codes, cells) if used[:-1].all() else ((np.cumsum(used) - 1)[codes], cells[used[:-1]])
        column = column.astype(object)
    return pd.factorize(column, use_na_sentinel=False)


def filled(column: pd.Series) -> Mask:
    if pd.api.types.is_numeric_dtype(column):
        return column.notna().to_numpy(dtype=bool)
    if isinstance(column.dtype, pd.StringDtype):
        return (column.fillna("").str.strip() != "").to_numpy(dtype=bool)
    codes, cells = distinct(column)
    return np.asarray((pd.Series(cells).astype("string").fillna("").str.strip() != "").to_numpy(dtype=bool)[codes])


def as_text(column: pd.Series, lower: bool = False) -> pd.Categorical:
    """A column as trimmed text, with its categories in alphabetical order."""
    codes, cells = distinct(column)
    return _categorical(codes, [cell_text(cell).lower() if lower else cell_text(cell) for cell in cells])


def relabelled(text: pd.Categorical, labels: Sequence[str]) -> pd.Categorical:
    """The same column with a new label for each category. Categories that get the same label are merged."""
    return _categorical(text.codes, labels)


def _categorical(codes: Array, labels: Sequence[str]) -> pd.Categorical:
    categories, positions = np.unique(np.array(labels, dtype=object), return_inverse=True)
    positions = positions.astype(np.min_scalar_type(-len(categories) - 1))
    return pd.Categorical.from_codes(positions[codes], categories=pd.Index(categories.tolist()))


def cell_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip().removesuffix(" 00:00:00")
    if text.startswith('="') and text.endswith('"'):
        # Files write ="01" to keep a spreadsheet from turning 01 into 1.
        text = text[2:-1]
    elif text.startswith("'"):
        text = unguarded(text, numbers=True).lstrip()
    if text.isascii():
        return text
    # An accented letter or a space can be stored in two ways, which must not make two regions.
    return unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text).replace("\xa0", " ").strip())


def refusal(table: ReadTable, column: str, label: str, cause: str) -> DemariumError:
    """An error at the first row in which a column has this label."""
    rows = table.frame.index[as_text(table.frame[column]) == label][:1]
    return table.error(f"'{column}' is {label[:80]!r}, {cause}" if label else f"'{column}' is empty.", rows)


def _offering_missing(error: DemariumError, mark: str = "") -> DemariumError:
    """Zero is offered only for a dash, which offices write for "none". An unknown rate is not zero."""
    advice = "If values are missing, add 'missing: drop'."
    advice += " If the dash means none, add 'missing: 0'." * (mark in ("-", "\u2013", "\u2014"))
    return offering(DemariumError(f"{error} {advice}"), missing="drop")


def as_numbers(table: ReadTable, column: str, empty: float | None = None, may_be_missing: bool = False) -> Floats:
    """A column as numbers. An empty cell is an error unless `empty` says what it means.

    The result may be a view of the table.
    """
    given = table.frame[column]
    if pd.api.types.is_numeric_dtype(given):
        is_float = given.dtype == np.float64
        numbers = given.to_numpy() if is_float else given.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        is_text = isinstance(given.dtype, pd.StringDtype)
        if not is_text or (plain := plain_numbers(table, given.array)) is None:
            codes, cells = distinct(given)
            plain = plain_numbers(table, cells)
            plain = (_written(table, column, list(map(cell_text, cells)), may_be_missing) if plain is None else plain)[
                codes
            ]
        numbers = plain
    missing = np.isnan(numbers)
    if missing.any():
        if empty is None:
            error = table.error(f"'{column}' is empty. Fill it in, or remove the row.", given.index[missing][:1])
            raise _offering_missing(error) if may_be_missing else error
        numbers = np.where(missing, empty, numbers)
    return numbers


def plain_numbers(table: ReadTable, cells: Any) -> Floats | None:
    """The quick way, for cells that are all like 1234.5 and cannot mean anything else."""
    reading = table.reading
    try:
        texts = pa.array(cells).cast(pa.string())
        numbers = np.array(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except (pa.ArrowException, TypeError, OverflowError):
        return None
    if np.isnan(numbers).any():
        return None
    if (reading.stated_decimal or reading.shown_decimal) == "." or not pd.Series(cells).astype("string").str.contains(
        ".", regex=False
    ).any():
        return numbers
    return numbers if _point_is_usual(table) else None


def _point_is_usual(table: ReadTable) -> bool:
    reading = table.reading
    return reading.separator not in (";", "\t") and "," not in (reading.stated_decimal, reading.shown_decimal)


def _written(table: ReadTable, column: str, texts: list[str], may_be_missing: bool) -> Floats:
    decimal = table.reading.stated_decimal or decimal_shown(texts) or _decimal(table, column, texts)
    numbers = [number(text, decimal) if text else math.nan for text in texts]
    if None in numbers:
        wrong = [text for text, value in zip(texts, numbers, strict=True) if value is None]
        cells = as_text(table.frame[column])
        text = str(cells[cells.isin(wrong)][0])
        if number(text, "," if decimal == "." else ".") is not None:
            mark = "point" if decimal == "." else "comma"
            raise refusal(table, column, text, f"but the decimal mark is a {mark} here. Write all numbers in one way.")
        if may_be_missing and MISSING.fullmatch(text):
            raise _offering_missing(refusal(table, column, text, "which is not a number."), text)
        raise refusal(table, column, text, "which is not a number. Write numbers like 1234.5.")
    return np.array(numbers, dtype=np.float64)


def _decimal(table: ReadTable, column: str, texts: list[str]) -> str:
    """The decimal mark of a column that has only the likes of 1.234, 1,234 and 12."""
    unclear = [text for text in texts if ("." in text or "," in text) and number(text, ".") is not None]
    if not unclear:
        return "."
    marks = {mark for text in unclear for mark in ".," if mark in text}
    shown, separator = table.reading.shown_decimal, table.reading.separator
    # A mark seen in other columns may come from a code such as 1.1. It is distrusted if it goes against the separator:
    # semicolons go with decimal commas, and commas with decimal points.
    if shown and (marks == {shown} or (separator, shown) not in ((";", "."), (",", ","))):
        return shown
    lengths = {len(text) for text in texts if text.isdecimal()}
    if len(marks) == 1 and max(lengths, default=0) > 3:
        # A number such as 12345 shows that this column does not mark thousands, so the mark is a decimal one.
        return marks.pop()
    if marks == {"."} and _point_is_usual(table):
        return "."
    if marks == {","} and table.reading.separator == "," and 3 in lengths:
        return "."
    readings = " or ".join(f"{number(unclear[0], mark):g}" for mark in ".,")
    cause = f"which may be {readings}. Add 'decimal: point' or 'decimal: comma'."
    raise offering(refusal(table, column, unclear[0], cause), decimal="point")
