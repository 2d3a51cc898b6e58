"""Microdata: a row for each person, with columns of any type."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from demarium.arrays import Array, Mask
from demarium.data.table import DataTable
from demarium.data.tidying import NUMBER, as_numbers, as_text, find_column
from demarium.errors import listing

Codes = Mapping[str, str | None]

# A leading zero marks a code, and so do more digits than a float holds.
_CODE = r"0\d+|\d{16,}"


def renamed(table: DataTable, names: Mapping[str, str]) -> DataTable:
    frame = table.frame.rename(columns={find_column(table, old): new.strip().lower() for old, new in names.items()})
    if frame.columns.has_duplicates:
        raise table.error(f"'rename' makes two columns called '{frame.columns[frame.columns.duplicated()][0]}'.")
    return table.with_frame(frame)


def decoded(table: DataTable, column: str, codes: Codes) -> pd.Categorical:
    """A column with labels for its codes. Codes may be left out only if none becomes a word."""
    given = as_text(table.frame[column])
    known = {_code(code): (label or "").strip() for code, label in codes.items()}
    labels = [known.get(_code(text), text) for text in given.categories]
    if not _all_numbers(codes):
        for text in given.categories:
            if text and _code(text) not in known and text not in known.values():
                cause = f"'{column}' is {text!r}, but 'labels' has only {listing(codes)}. Add it."
                raise table.error(cause, table.frame.index[given == text][:1])
    return as_text(pd.Series(np.array(labels, dtype=object)))[given.codes]


def makes_labels(codes: Codes) -> bool:
    """Whether a column is one of labels by the spec's word: its map has a word in it, or is empty."""
    return not codes or not _all_numbers(codes)


def _all_numbers(codes: Codes) -> bool:
    return all(not label or NUMBER.fullmatch(label) for label in codes.values())


def _code(text: str) -> str | float:
    return float(text) if NUMBER.fullmatch(text.strip()) else text.strip().lower()


def typed(table: DataTable, labelled: Collection[str]) -> pd.DataFrame:
    """Each column as booleans, whole numbers, numbers (NaN where empty) or labels."""
    frame = table.frame
    columns = {
        name: as_text(frame[name], lower=name == "sex") if name in labelled else _inferred(table, name)
        for name in frame.columns
    }
    return pd.DataFrame(columns, index=frame.index)


def _inferred(table: DataTable, name: str) -> Array | pd.Categorical:
    given = table.frame[name]
    if pd.api.types.is_integer_dtype(given) and not given.hasnans:
        return _narrowed(given.to_numpy(dtype=np.int64))
    if not pd.api.types.is_numeric_dtype(given) or pd.api.types.is_bool_dtype(given):
        codes, uniques = pd.factorize(given, use_na_sentinel=False)
        texts = pd.Series(np.asarray(uniques, dtype=object)).astype("string").fillna("").str.strip()
        if (lower := texts.str.lower()).isin(["true", "false"]).all():
            return np.asarray((lower == "true").to_numpy(dtype=bool)[codes])
        numbers = _fit(lower, NUMBER.pattern)
        if _fit(texts, _CODE).any():
            return as_text(given)
        if (words := ~numbers & (texts != "").to_numpy(dtype=bool)).any():
            if numbers.sum() < words.sum():
                return as_text(given)
            word = texts[words].iloc[0]
            raise table.error(
                f"'{name}' is {word!r}, but most of its values are numbers. Write numbers like 1234.5. If it stands "
                f"for a missing value, add 'labels: {{{name}: {{{word!r}: null}}}}'. To read the column as text, add "
                f"'labels: {{{name}: {{}}}}'.",
                given.index[words[codes]][:1],
            )
    values = as_numbers(table, name, empty=np.nan)
    whole = (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
    return _narrowed(values.astype(np.int64)) if whole else values


def _fit(texts: pd.Series, pattern: str) -> Mask:
    return texts.str.fullmatch(pattern.replace(r"\d", "[0-9]")).to_numpy(dtype=bool)


def _narrowed(values: Array) -> Array:
    narrow = values.astype(np.int32)
    return narrow if (narrow == values).all() else values
