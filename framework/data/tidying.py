"""From a table as it was read to a tidy one: rows chosen, numbers parsed, and every fault named by its row."""

import math
import re
import unicodedata
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from demarium.arrays import Floats, Mask
from demarium.data.source import Source
from demarium.data.table import DataTable, interval
from demarium.errors import listing, suggest

NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)
TRUTH = {"true": True, "1": True, "1.0": True, "yes": True, "false": False, "0": False, "0.0": False, "no": False}


def tidy(table: DataTable, source: Source, least: float | None) -> DataTable:
    table = chosen_rows(table, source)
    remedy = "" if source.value else " Name the column to use with 'value:'."
    value = find_column(table, source.value or "value", remedy)
    values = scaled(table, value, source.scale, least)
    table = table.with_frame(table.frame.drop(columns=[value, "value"], errors="ignore"))
    frame = _with_bins(table)
    attributes = table.with_frame(frame).attributes
    for column in attributes:
        frame[column] = as_text(frame[column], lower=column == "sex")
    measures = [column for column in attributes if source.value and _holds_numbers(frame[column])]
    return DataTable(table.name, frame.assign(value=values), frozenset(measures), source.order)


def chosen_rows(table: DataTable, source: Source) -> DataTable:
    for column, wanted in source.where.items():
        table = table.with_frame(table.frame[_matches(table, find_column(table, column), wanted)])
    if table.frame.empty:
        raise table.error("there are no rows of data.")
    return table


def scaled(table: DataTable, column: str, scale: float, least: float | None) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = as_numbers(table, column) * scale
    if not np.isfinite(values).all():
        raise table.error(f"'{column}' must be a finite number.", table.frame.index[~np.isfinite(values)][:1])
    if least is not None and (low := values < least).any():
        cause = f"'{column}' is {values[low][0]:g}, but it cannot be below {least:g}."
        raise table.error(cause, table.frame.index[low][:1])
    return values


def with_clean_names(raw: pd.DataFrame, name: str, first_row: int) -> DataTable:
    """`first_row` is the number that a spreadsheet would show for the first row of data."""
    frame = raw.reset_index(drop=not any(raw.index.names))
    frame.index += first_row
    frame.columns = pd.Index([_header(column) for column in frame.columns])
    table = DataTable(name, frame)
    filled = np.array([_filled(frame.iloc[:, n]) for n in range(frame.shape[1])]).reshape(frame.shape[::-1])
    unnamed = np.array([not column for column in frame.columns], dtype=bool)
    if filled[unnamed].any():
        position = np.flatnonzero(unnamed & filled.any(axis=1))[0] + 1
        raise table.error(f"column {position} has values but no name. Name it or remove it.")
    frame = frame.iloc[np.flatnonzero(filled.any(axis=0))].loc[:, ~unnamed]
    if frame.columns.has_duplicates:
        raise table.error(f"two columns are called '{frame.columns[frame.columns.duplicated()][0]}'.")
    return table.with_frame(frame)


def _header(column: object) -> str:
    return re.sub(r"[ -](start|end)$", r"_\1", str(column).strip().lower())


def _filled(column: pd.Series) -> Mask:
    return (column.notna() & (column != "")).to_numpy(dtype=bool, na_value=False)


def find_column(table: DataTable, column: str, remedy: str = "") -> str:
    name = _header(column)
    if name not in table.frame:
        raise table.error(f"there is no column '{column}', only {listing(table.frame.columns)}.{remedy}")
    return name


def as_text(column: pd.Series, lower: bool = False) -> pd.Categorical:
    """A column as trimmed text, with its categories in alphabetical order."""
    codes, uniques = pd.factorize(column, use_na_sentinel=False)
    texts = [_cell_text(value).lower() if lower else _cell_text(value) for value in uniques]
    categories, positions = np.unique(np.array(texts, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(positions[codes], categories=pd.Index(categories.tolist()))


def _cell_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    # An accented letter can be stored in two ways, which must not make two regions.
    return unicodedata.normalize("NFC", str(value).strip().removesuffix(" 00:00:00"))


def _holds_numbers(column: pd.Series) -> bool:
    return all(not text or NUMBER.fullmatch(text) for text in column.cat.categories)


def _matches(table: DataTable, column: str, wanted: object) -> Mask:
    text = as_text(table.frame[column], lower=column == "sex")
    found = np.zeros(len(text.categories), dtype=bool)
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        if isinstance(value, bool):
            same = [TRUTH.get(category.lower()) is value for category in text.categories]
        elif isinstance(value, Real):
            same = [bool(NUMBER.fullmatch(category)) and float(category) == value for category in text.categories]
        else:
            label = _cell_text(value).lower() if column == "sex" else _cell_text(value)
            same = [category == label for category in text.categories]
        if not any(same):
            raise table.error(f"'where' finds no row with {column} = {value}. {suggest(value, text.categories)}")
        found |= same
    return np.asarray(found[text.codes])


def as_numbers(table: DataTable, column: str, empty: float | None = None) -> Floats:
    """A column as numbers. An empty cell is an error unless `empty` says what it means."""
    given = table.frame[column]
    if pd.api.types.is_numeric_dtype(given):
        numbers = given.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        codes, uniques = pd.factorize(given, use_na_sentinel=False)
        try:
            parsed = pa.array(uniques).cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowException:
            parsed = np.full(len(uniques), np.nan)
        if np.isnan(parsed).any():
            texts = [_cell_text(value) for value in uniques]
            for code, text in enumerate(texts):
                if text and not NUMBER.fullmatch(text):
                    cause = f"'{column}' is {text!r}, which is not a number. Write numbers like 1234.5."
                    raise table.error(cause, given.index[codes == code][:1])
            parsed = np.array([float(text or "nan") for text in texts])
        numbers = parsed[codes]
    missing = np.isnan(numbers)
    if missing.any():
        if empty is None:
            raise table.error(f"'{column}' is empty. Fill it in, or remove the row.", given.index[missing][:1])
        numbers[missing] = empty
    return numbers


def _with_bins(table: DataTable) -> pd.DataFrame:
    frame = table.frame.copy()
    for name in ("age", "year"):
        sides = [f"{name}_start" in frame, f"{name}_end" in frame]
        if any(sides) and not all(sides):
            raise table.error(f"'{name}_start' and '{name}_end' go together, but there is only one of them.")
        if name in frame and not any(sides):
            starts = as_numbers(table, name)
            if (odd := (starts != np.floor(starts)) | np.isinf(starts)).any():
                cause = f"'{name}' is {starts[odd][0]:g}, not a whole year. Use '{name}_start' and '{name}_end'."
                raise table.error(cause, frame.index[odd][:1])
            frame = frame.drop(columns=name).assign(**{f"{name}_start": starts, f"{name}_end": starts + 1})
    table = table.with_frame(frame)
    for name in table.bins:
        starts, ends = as_numbers(table, f"{name}_start"), as_numbers(table, f"{name}_end", empty=np.inf)
        if (wrong := (ends < starts) | (starts == np.inf)).any():
            cause = f"the {name} bin {interval(starts[wrong][0], ends[wrong][0])} ends before it starts."
            raise table.error(cause, frame.index[wrong][:1])
        if name == "age" and (starts < 0).any():
            raise table.error("an age cannot be negative.", frame.index[starts < 0][:1])
        frame[f"{name}_start"], frame[f"{name}_end"] = starts, ends
    return frame
