"""The built-in file readers. Text files are read as text, so that a region called NA or 01 stays what it is."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from demarium.data.tidying import NUMBER
from demarium.errors import DemariumError


def read_delimited(path: Path, columns: Sequence[str] = ()) -> pd.DataFrame:
    """`columns` names those of a file without a header."""
    # A line of spaces is emptied, not dropped, so that rows keep their numbers.
    content = re.sub(rb"\n +(?=[\r\n]|\Z)", b"\n", _as_utf8(path))
    delimiter = "\t" if ".tsv" in path.name.lower() else ","
    first_line = content[: 1 << 20].splitlines()[0].decode(errors="ignore") if content.strip() else ""
    names = next(csv.reader([first_line], delimiter=delimiter), [])
    if not any(names) and not columns:
        raise DemariumError(f"{path}, row 1: the first row must name the columns, but it is empty.")
    if len(names) == 1 and (other := next((mark for mark in ",;\t|" if mark in names[0]), None)):
        raise DemariumError(f"{path}, row 1: columns are separated by {other!r}. Separate them by {delimiter!r}.")
    if columns and [name.strip().lower() for name in names] == [name.strip().lower() for name in columns]:
        raise DemariumError(f"{path}, row 1: this row already names the columns. Remove 'columns' from the spec.")
    names, ragged = list(columns) or names, []

    def note_ragged(row: Any) -> str:
        ragged.append(row)
        return "error"

    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(content if content.endswith(b"\n") else content + b"\n"),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=list(columns)),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_ragged
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise DemariumError(f"{path}: cannot be read as a table: {error}") from None
        header = "'columns'" if columns else "the first row"
        raise DemariumError(
            f"{path}, row {ragged[0].number}: {ragged[0].actual_columns} cells, but {header} names "
            f"{ragged[0].expected_columns} columns. Look for a stray separator, a note, or a file cut short."
        ) from None
    frame: pd.DataFrame = table.rename_columns([str(n) for n in range(table.num_columns)]).to_pandas(use_threads=False)
    return frame.set_axis(table.column_names, axis="columns")


def _as_utf8(path: Path) -> bytes:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise DemariumError(f"{path}: the compressed file is damaged or cut short ({error}).") from None
    try:
        utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise DemariumError(f"{path}, row {row}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise DemariumError(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    return text.encode()


def read_parquet(path: Path) -> pd.DataFrame:
    return pd.read_parquet(path)


def read_stata(path: Path) -> pd.DataFrame:
    """Value labels stand in for codes, except in a column of numbers of which some have a label, such as "90+"."""
    frame = pd.read_stata(path, convert_categoricals=False)
    try:
        labelled = pd.read_stata(path)
    except ValueError:
        # pandas refuses the whole file if one column has the same label twice. That column keeps its codes.
        labelled = pd.DataFrame()
        for name in frame.columns:
            with suppress(ValueError):
                labelled[name] = pd.read_stata(path, columns=[name])[name]
    for name in labelled.select_dtypes("category").columns:
        if not any(NUMBER.fullmatch(str(label).strip()) for label in labelled[name].cat.categories):
            frame[name] = labelled[name]
    return frame


READERS: dict[str, Callable[[Path], pd.DataFrame]] = {
    ".csv": read_delimited,
    ".csv.gz": read_delimited,
    ".tsv": read_delimited,
    ".tsv.gz": read_delimited,
    ".parquet": read_parquet,
    ".dta": read_stata,
}
