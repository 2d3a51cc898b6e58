"""The built-in writers of result tables."""

import csv
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*")
_ROWS_AT_ONCE = 50_000
_SHEET_ROWS = 1_048_575


def as_text(label: object) -> object:
    """A label that a spreadsheet would run as a formula, with the apostrophe that keeps it text."""
    return f"'{label}" if isinstance(label, str) and _FORMULA.match(label) and not _NUMBER.fullmatch(label) else label


def unguarded(text: str, *, numbers: bool = False) -> str:
    """Undo `as_text`. With `numbers`, also take the apostrophe off a signed number, which other programs put there."""
    is_guarded = text[:1] == "'" and _FORMULA.match(text, 1) and (numbers or not _NUMBER.fullmatch(text, 1))
    return text[1:] if is_guarded else text


def csv_encoding(table: pd.DataFrame) -> str:
    """UTF-8, with the byte-order mark without which Excel garbles accents. Plain ASCII needs none, and gets none."""
    labels = (label for _, column in table.items() if column.dtype.kind not in "biuf" for label in column.unique())
    return "utf-8" if all(str(text).isascii() for text in chain(table.columns, labels)) else "utf-8-sig"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding=csv_encoding(table), newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, table.columns))
        for first in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[first : first + _ROWS_AT_ONCE]
            writer.writerows(zip(*(_spelt(column) for _, column in part.items()), strict=True))


def _spelt(column: "pd.Series[Any]") -> list[object]:
    """Each distinct value is put into words once, which is several times faster than pandas' own writer."""
    codes, distinct = pd.factorize(column)
    words = [f"{value:.15g}" if isinstance(value, float) else as_text(value) for value in distinct.tolist()]
    return list(np.array([*words, ""], dtype=object).take(codes))


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    # A column has one type, so edges that stand beside the margin's label become text.
    mixed = [name for name in table if table[name].dtype == object]
    # pyarrow takes a relative path with a colon in it for a URL.
    table.astype(dict.fromkeys(mixed, "string")).to_parquet(path.absolute(), index=False)


def write_xlsx(table: pd.DataFrame, path: Path) -> None:
    """A workbook. Rows that one sheet cannot hold go on in the next."""
    import xlsxwriter  # type: ignore[import-untyped, import-not-found, unused-ignore]

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for number, first in enumerate(range(0, max(len(table), 1), _SHEET_ROWS), start=1):
            part = table.iloc[first : first + _SHEET_ROWS]
            sheet = book.add_worksheet(path.stem[:27] + (f" {number}" if first else ""))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(part), len(part.columns) - 1)
            for column, name in enumerate(part.columns):
                sheet.set_column(column, column, max(len(name) + 4, 12))
                sheet.write_string(0, column, name, bold)
            for row, values in enumerate(part.itertuples(index=False, name=None), start=1):
                for column, value in enumerate(values):
                    # Left to choose for itself, the library would take =1+1 for a formula.
                    if isinstance(value, str):
                        sheet.write_string(row, column, value)
                    elif not pd.isna(value) and value not in (np.inf, -np.inf):
                        sheet.write(row, column, value.item() if isinstance(value, np.generic) else value)


WRITERS = {"csv": write_csv, "parquet": write_parquet, "xlsx": write_xlsx}
