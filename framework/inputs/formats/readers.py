"""The built-in file readers."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...core.errors import DemariumError
from ...spec.source import Source
from ..table import Reading, ReadTable
from . import cubes, parquet, statistical
from .delimited import read_text
from .fixed_width import read_fixed_width
from .sheet import with_clean_names
from .unpacking import unpacked


class _Format(NamedTuple):
    """A format that names its own columns. A file is of it by its ending, or else by its first bytes."""

    name: str
    endings: str
    start: bytes
    read: Callable[[bytes, str, Source, Reading], pd.DataFrame]


def read_file(path: Path, source: Source, columns: Sequence[str] = ()) -> ReadTable:
    """A file of any built-in format, packed or not. `columns` names those of a text file without a header."""
    reading, name = Reading(), str(path)
    if path.is_dir():
        refuse_columns(name, columns)
        reading.notes.append("A folder of Parquet files.")
        return with_clean_names(parquet.read_folder(path), name, 1, reading)
    # Held in a list, so that the reader can let go of a large file's bytes as soon as it has parsed them.
    content = [unpacked(path, source.member, reading.notes)]
    is_workbook = content[0].startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if source.sheet is not None and not is_workbook:
        raise DemariumError(f"{name}: 'sheet' is for workbooks. Choose a file in a zip archive with 'member'.")
    found = next((x for x in _FORMATS if path.suffix.lower() in x.endings.split()), None)
    found = found or next((x for x in _FORMATS if re.match(x.start, content[0][:200])), None)
    if source.positions:
        if found or is_workbook or source.header or source.separator or columns:
            cause = "'positions' is for text files, and does not go with 'header', 'separator' or 'columns'."
            raise DemariumError(f"{name}: {cause}")
        found = _Format("Fixed-width text", "", b"", read_fixed_width)
    if not found and not is_workbook:
        if not source.separator and re.match(rb"(\d[\d.-]{4,}\r?\n){2}", content[0][:20_000]) and len(columns) != 1:
            remedy = "Say where its columns are, as with 'positions: {sex: 1, age: 2-4, weight: 5-9}'."
            raise DemariumError(f"{name}: it has no header and no separators. {remedy}")
        return read_text(content.pop(), name, source, columns, reading)
    refuse_columns(name, columns)
    if found:
        reading.notes.append(f"{found.name}.")
        return with_clean_names(found.read(content.pop(), name, source, reading), name, 1, reading)
    from .workbook import read_workbook

    return read_workbook(content.pop(), name, source, reading)


def refuse_columns(name: str, columns: Sequence[str]) -> None:
    if columns:
        raise DemariumError(f"{name}: 'columns' is for text files without a header. Use 'rename' for this one.")


def read_delimited(path: Path) -> pd.DataFrame:
    """A file's cells, without options. Where this is a file's reader, the loader calls `read_file` with them."""
    return read_file(path, Source(str(path))).frame


_BOM = rb"(\xef\xbb\xbf)?\s*"
_FORMATS = (
    _Format("Parquet", ".parquet", b"PAR1", lambda content, name, *_: parquet.read_file(content, name)),
    _Format("PC-Axis", ".px", _BOM + rb'(CHARSET|AXIS-VERSION|MATRIX)\s*=\s*"', cubes.read_pc_axis),
    _Format("JSON-stat", ".json .jsonstat", _BOM + rb'\{\s*"', cubes.read_json_stat),
    _Format("R data", ".rda .rdata .rds", rb"RD[AX][23]\n|X\n\0\0\0", statistical.read_r),
    _Format("SPSS", ".sav .zsav", rb"\$FL[23]", statistical.read_spss),
    _Format("SAS", ".sas7bdat .xpt", rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", statistical.read_sas),
    _Format("Stata", ".dta", b"<stata_dta>", statistical.read_stata),
)
_ENDINGS = ".csv .tsv .txt .tab .dat .asc .fwf .csv.gz .tsv.gz .txt.gz .gz .bz2 .xz .zip .xlsx .xlsm .xlsb .xls .ods"
READERS: dict[str, Callable[[Path], pd.DataFrame]] = dict.fromkeys(
    " ".join([_ENDINGS, *(found.endings for found in _FORMATS)]).split(), read_delimited
)
