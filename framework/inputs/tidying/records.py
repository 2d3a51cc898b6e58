"""Microdata: a row for each person, with columns of any type."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...core.arrays import Array, Mask
from ...core.errors import listing
from ...core.numerals import NO_VALUE, NUMBER, is_number
from ..labels.cells import as_numbers, as_text, distinct, plain_numbers, refuse_uncalculated, relabelled
from ..labels.periods import is_date
from ..table import ReadTable
from .dimensions import as_times, refuse_day_numbers, sexes

Codes = Mapping[str, str | None]

# A leading zero marks a code, and so do more digits than a float holds.
_CODE = r"0\d+|\d{16,}"


def decoded(table: ReadTable, column: str, codes: Codes) -> pd.Categorical:
    """Replace a column's codes by their labels. Every code must be listed, unless all labels are numbers or empty."""
    given = as_text(table.frame[column])
    known = {_code(code): (label or "").strip() for code, label in codes.items()}
    if known and all(isinstance(code, float) for code in known) and "NA" not in known.values():
        # Among numeric codes, NA is an empty cell.
        given = _emptied(pd.Series(given))
    labels = [known.get(_code(text), text) for text in given.categories]
    if not _all_numbers(codes):
        for text in given.categories:
            if text and _code(text) not in known and text not in known.values():
                cause = f"'{column}' is {text!r}, but 'labels' has only {listing(codes)}. Add it."
                raise table.error(cause, table.frame.index[given == text][:1])
    return relabelled(given, labels)


def makes_labels(codes: Codes) -> bool:
    """Whether the spec's `labels` make a column text: one of the labels is a word, or the map is empty."""
    return not codes or not _all_numbers(codes)


def _all_numbers(codes: Codes) -> bool:
    return all(not label or NUMBER.fullmatch(label) for label in codes.values())


def _code(text: str) -> str | float:
    return float(text) if NUMBER.fullmatch(text.strip()) else text.strip().lower()


def typed(table: ReadTable, labelled: Collection[str], dates: str | None) -> pd.DataFrame:
    """Each column as booleans, whole numbers, numbers (NaN where empty) or labels."""
    refuse_uncalculated(table, table.frame.columns)
    columns: dict[str, Array | pd.Categorical] = {}
    for name, cells in table.frame.items():
        if name == "sex":
            columns["sex"] = sexes(table)
        elif name in labelled:
            columns[str(name)] = as_text(cells)
        elif str(name).endswith("_time"):
            columns[str(name)] = _times(table, str(name), dates)
        else:
            columns[str(name)] = _inferred(table, str(name))
    return pd.DataFrame(columns, index=table.frame.index, copy=False)


def _times(table: ReadTable, name: str, dates: str | None) -> Array | pd.Categorical:
    """A column ending in `_time`, with its dates as decimal years.

    Unless it is a time of birth, it need not hold dates: it could be minutes of travel.
    """
    is_birth = name.endswith("birth_time")
    if is_birth or any(map(is_date, as_text(table.frame[name].iloc[:1000]).categories)):
        times = as_times(table, name, dates, None if name == "birth_time" else np.nan)
        if times is not None:
            return times
    values = _inferred(table, name)
    if is_birth and isinstance(values, np.ndarray):
        refuse_day_numbers(table, name, values)
    return values


def _inferred(table: ReadTable, name: str) -> Array | pd.Categorical:
    given = table.frame[name]
    if pd.api.types.is_integer_dtype(given) and not given.hasnans:
        return _narrowed(given.to_numpy(dtype=np.int64))
    if isinstance(given.dtype, pd.StringDtype) and (values := plain_numbers(table, given.array)) is not None:
        return as_text(given) if _fit(given, _CODE).any() else _whole_if_possible(values)
    if not pd.api.types.is_numeric_dtype(given) or pd.api.types.is_bool_dtype(given):
        codes, uniques = distinct(given)
        texts = pd.Series(uniques).astype("string").fillna("").str.strip()
        lower, absent = texts.str.lower(), _fit(texts, f"(?:{NO_VALUE})")
        if (truths := _fit(lower, "(?:true|false)")).all():
            return np.asarray((lower == "true").to_numpy(dtype=bool)[codes])
        if absent.any() and truths.any() and (truths | absent | _fit(texts, "")).all():
            return _emptied(given)
        numbers = _fit(lower, NUMBER.pattern)
        if _fit(texts, _CODE).any():
            return as_text(given)
        if (others := ~numbers & _fit(texts, "[^A-Za-z]*[0-9\uff10-\uff19].*")).any():
            numbers[others] = [is_number(text) for text in texts[others]]
        absent &= numbers.any()
        if (words := ~numbers & ~absent & (texts != "").to_numpy(dtype=bool)).any():
            if numbers.sum() < words.sum():
                return as_text(given)
            word = texts[words].iloc[0]
            raise table.error(
                f"'{name}' is {word!r}, but most of its values are numbers. Write numbers like 1234.5. If it stands "
                f"for a missing value, add 'labels: {{{name}: {{{word!r}: null}}}}'. To read the column as text, add "
                f"'labels: {{{name}: {{}}}}'.",
                given.index[words[codes]][:1],
            )
        if absent.any():
            table = table.with_frame(pd.DataFrame({name: _emptied(given)}, index=given.index))
    return _whole_if_possible(as_numbers(table, name, empty=np.nan))


def _emptied(column: pd.Series) -> pd.Categorical:
    text = as_text(column)
    return relabelled(text, ["" if re.fullmatch(NO_VALUE, label) else label for label in text.categories])


def _whole_if_possible(values: Array) -> Array:
    whole = (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
    return _narrowed(values.astype(np.int64)) if whole else values


def _fit(texts: pd.Series, pattern: str) -> Mask:
    return texts.str.fullmatch(pattern.replace(r"\d", "[0-9]")).to_numpy(dtype=bool, copy=True)


def _narrowed(values: Array) -> Array:
    narrow = values.astype(np.int32)
    return narrow if (narrow == values).all() else values
