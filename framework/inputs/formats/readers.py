"""The built-in file readers."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ...core.errors import DemariumError
from ...core.numerals import NUMBER
from ...spec.source import Source
from ..table import Reading, ReadTable
from . import limits
from .delimited import read_text
from .sheet import with_clean_names
from .unpacking import unpacked


def read_file(path: Path, source: Source, columns: Sequence[str] = ()) -> ReadTable:
    """Text, a workbook or Parquet, packed or not. `columns` names those of a text file without a header."""
    reading, name = Reading(), str(path)
    # Held in a list, so that the reader can let go of a large file's bytes as soon as it has parsed them.
    content = [unpacked(path, source.member, reading.notes)]
    is_parquet = content[0].startswith(b"PAR1") or path.suffix.lower() == ".parquet"
    is_workbook = content[0].startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if source.sheet is not None and not is_workbook:
        raise DemariumError(f"{name}: 'sheet' is for workbooks. Choose a file in a zip archive with 'member'.")
    if not is_parquet and not is_workbook:
        return read_text(content.pop(), name, source, columns, reading)
    refuse_columns(name, columns)
    if is_parquet:
        reading.notes.append("Parquet.")
        try:
            return with_clean_names(_parquet(content.pop(), name), name, 1, reading)
        except (pa.ArrowInvalid, OSError, UnicodeError) as error:
            raise DemariumError(f"{name}: the Parquet file is damaged or cut short ({str(error).strip()}).") from None
    from .workbook import read_workbook

    return read_workbook(content.pop(), name, source, reading)


def refuse_columns(name: str, columns: Sequence[str]) -> None:
    if columns:
        raise DemariumError(f"{name}: 'columns' is for text files without a header. Use 'rename' for this one.")


def read_delimited(path: Path) -> pd.DataFrame:
    """A file's cells, without options. Where this is a file's reader, the loader calls `read_file` with them."""
    return read_file(path, Source(str(path))).frame


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    metadata = file.metadata
    limits.check_shape(name, metadata.num_rows, metadata.num_columns)
    size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
    texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
    table = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
    frame: pd.DataFrame = table.to_pandas(split_blocks=True)
    return frame


def read_stata(path: Path) -> pd.DataFrame:
    """Value labels stand in for codes, except in a column of numbers of which some have a label, such as "90+"."""
    limits.check_bytes(path, path.stat().st_size, limits.MOST_BYTES)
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
        pairs = pd.DataFrame({"code": frame[name], "label": labelled[name]}).dropna().drop_duplicates()
        if not _are_numbers(dict(zip(pairs["code"], pairs["label"], strict=True))):
            frame[name] = labelled[name]
    return frame


def _are_numbers(labels: Mapping[float, object]) -> bool:
    """Whether codes are the values themselves. Stata's `encode` numbers its labels in alphabetical order instead."""
    texts = {code: label.strip() for code, label in labels.items() if isinstance(label, str)}
    if len(texts) < len(labels):
        return True
    leading = {code: float(match[0]) for code, text in texts.items() if (match := re.match(r"-?\d+(\.\d+)?", text))}
    return any(map(NUMBER.fullmatch, texts.values())) and all(code == number for code, number in leading.items())


_ENDINGS = ".csv .tsv .txt .tab .dat .csv.gz .tsv.gz .txt.gz .gz .zip .xlsx .xlsm .xlsb .xls .ods .parquet"
READERS: dict[str, Callable[[Path], pd.DataFrame]] = dict.fromkeys(_ENDINGS.split(), read_delimited) | {
    ".dta": read_stata
}
