"""A table that grows with the population, and arrives in parts."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.errors import DemariumError
from ..core.file_system import rename
from ..core.state import State


class Ledger:
    """The parts are kept in memory, or written as they come into Parquet files, one between two checkpoints."""

    def __init__(self, empty: pd.DataFrame) -> None:
        self._parts = [empty]
        self._stem: Path | None = None
        self._writer: Any = None
        self._closed = 0

    def add(self, part: pd.DataFrame) -> None:
        if self._stem:
            self._open().write_table(self._as_arrow(part))
        else:
            self._parts.append(part)

    def tables(self, name: str, *more: pd.DataFrame) -> dict[str, pd.DataFrame]:
        return {} if self._stem else {name: pd.concat([*self._parts, *more], ignore_index=True)}

    @contextmanager
    def streaming(self, path: Path, work: Path) -> Iterator[None]:
        """Files go into the folder `work`. If the body succeeds, they are joined in `path`."""
        # pyarrow takes a relative path with a colon in it for a URL.
        path, work = path.absolute(), work.absolute()
        self._stem, self._schema = work / path.stem, pa.Schema.from_pandas(self._parts[0], preserve_index=False)
        try:
            yield
            self._open().close()
        finally:
            with suppress(OSError):
                if self._writer:
                    self._writer.close()
        if not self._closed:
            rename(self._file(0), path)
            return
        with pa.parquet.ParquetWriter(path, self._schema) as writer:
            for number in range(self._closed + 1):
                with pa.parquet.ParquetFile(self._file(number)) as file:
                    for group in range(file.num_row_groups):
                        writer.write_table(file.read_row_group(group).cast(self._schema))

    def state(self) -> State:
        """How many files are whole or, without files, the rows themselves."""
        if not self._stem:
            rows, sink = pa.Table.from_pandas(self.tables("")[""], preserve_index=False), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, rows.schema) as stream:
                stream.write_table(rows)
            return {"rows": np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)}
        if self._writer:
            self._writer.close()
            with self._file(self._closed).open("r+b") as file:
                os.fsync(file.fileno())
            self._writer, self._closed = None, self._closed + 1
        return {"sizes": [self._file(number).stat().st_size for number in range(self._closed)]}

    def merge(self, state: State) -> None:
        if "rows" in state:
            # Without rows, Arrow does not keep a column's categories.
            if len(rows := pa.ipc.open_stream(state["rows"].tobytes()).read_pandas()):
                self.add(rows)
            return
        self._closed = len(state["sizes"])
        for number, size in enumerate(state["sizes"]):
            if not (path := self._file(number)).is_file() or path.stat().st_size != size:
                raise DemariumError(f"{path} is not as it was saved. Restore it, or run again with --overwrite.")

    def _file(self, number: int) -> Path:
        return Path(f"{self._stem}-{number}.parquet")

    def _open(self) -> Any:
        if not self._writer:
            import pyarrow.parquet

            self._file(0).parent.mkdir(exist_ok=True)
            self._writer = pyarrow.parquet.ParquetWriter(self._file(self._closed), self._schema)
        return self._writer

    def _as_arrow(self, part: pd.DataFrame) -> Any:
        return pa.Table.from_pandas(part, self._schema, preserve_index=False, nthreads=1)
