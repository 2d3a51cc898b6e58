"""Parquet: one file, or a folder of them as Spark, Arrow and Dask write it."""

from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from ...core.errors import DemariumError, listing
from . import limits


def read_file(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        limits.check_shape(name, metadata.num_rows, metadata.num_columns)
        size = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
        limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
        texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
        table = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
        frame: pd.DataFrame = table.to_pandas(split_blocks=True)
    except (pa.ArrowInvalid, OSError, UnicodeError) as error:
        raise DemariumError(f"{name}: the Parquet file is damaged or cut short ({str(error).strip()}).") from None
    return frame


def parts_of(folder: Path) -> list[Path]:
    """A folder's Parquet files. Names that begin with `_` or `.` are the writer's bookkeeping."""
    found = (path for path in folder.rglob("*.parquet") if path.is_file())
    return sorted(path for path in found if all(name[0] not in "_." for name in path.relative_to(folder).parts))


def read_folder(folder: Path) -> pd.DataFrame:
    """A subfolder such as `region=01` gives its rows a column. The label stays as typed."""
    parts, frames = parts_of(folder), list[pd.DataFrame]()
    limits.check_bytes(folder, sum(path.stat().st_size for path in parts), limits.MOST_BYTES)
    for path in parts:
        keys = [name.split("=", 1) for name in path.parent.relative_to(folder).parts if "=" in name]
        frame = read_file(path.read_bytes(), str(path))
        labels = {unquote(key): unquote(label).replace("__HIVE_DEFAULT_PARTITION__", "") for key, label in keys}
        frames.append(frame.reset_index(drop=not any(frame.index.names)).assign(**labels))
        if odd := set(frames[0]) ^ set(frames[-1]):
            cause = f"only one of it and {parts[0].name} has {listing(sorted(map(str, odd)))}."
            raise DemariumError(f"{path}: {cause} The files of a folder must be parts of one table.")
        limits.check_shape(folder, sum(map(len, frames)), frames[0].shape[1])
    return pd.concat(frames, ignore_index=True)
