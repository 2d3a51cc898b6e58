"""Reading back the tables that a run wrote."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Array
from ..core.formats import unreadable
from ..core.writers import unguarded


class Texts(NamedTuple):
    """A column: its distinct texts in the order in which they first appear, and each row's place among them."""

    distinct: list[str]
    codes: Array


class TableFile:
    """A CSV or Parquet file. Labels come back as they were before the CSV writer guarded them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self.bytes = path.stat().st_size
            if path.suffix == ".csv":
                with path.open(encoding="utf-8-sig", newline="") as file:
                    self.columns = [unguarded(name) for name in next(csv.reader(file), [])]
                if not self.columns:
                    raise ValueError("it is empty")
            else:
                import pyarrow.parquet

                self.columns = pyarrow.parquet.read_schema(path.absolute()).names

    def head(self, most: int) -> tuple[list[Texts], int]:
        """The columns of the first rows as text, and how many rows there are."""
        with self._reading():
            is_csv = self.path.suffix == ".csv"
            batches, size = self._head_of_csv(most) if is_csv else self._head_of_parquet(most)
            if not batches:
                return [Texts([], np.zeros(0, np.int32)) for _ in self.columns], size
            columns = pa.Table.from_batches(batches).slice(0, most).columns
            return [_texts(column, unguarded if is_csv else _text) for column in columns], size

    def frame(self, labels: list[str], numbers: list[str]) -> pd.DataFrame:
        """These columns, of all rows. A margin's `all` in a column of numbers becomes NaN."""
        if missing := [name for name in (*labels, *numbers) if name not in self.columns]:
            raise unreadable(self.path, f"it has no column '{missing[0]}'")
        with self._reading():
            if self.path.suffix == ".csv":
                frame = pd.read_csv(
                    self.path,
                    usecols=[*labels, *numbers],
                    dtype=dict.fromkeys(labels, "str") | dict.fromkeys(numbers, "float64"),
                    keep_default_na=False,
                    na_values={name: ["", "all"] for name in numbers},
                )
                guarded = {name: {text: unguarded(text) for text in frame[name].unique()} for name in labels}
                return frame.assign(**{name: frame[name].map(texts) for name, texts in guarded.items()})
            frame = pd.read_parquet(self.path.absolute(), columns=[*labels, *numbers])
            frame = frame.assign(**{name: frame[name].astype(object).map(_text) for name in labels})
            return frame.assign(**{name: pd.to_numeric(frame[name].astype(object), "coerce") for name in numbers})

    def _head_of_csv(self, most: int) -> tuple[list[Any], int]:
        import pyarrow.csv

        names = [str(number) for number in range(len(self.columns))]
        batches, size = [], 0
        try:
            with pyarrow.csv.open_csv(
                self.path.absolute(),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ) as reader:
                for number, batch in enumerate(reader):
                    rows = batch.slice(0 if number else 1)
                    batches += [rows] * (size < most)
                    size += len(rows)
        except pa.ArrowInvalid:
            self._refuse_uneven_rows()
            raise
        return batches, size

    def _refuse_uneven_rows(self) -> None:
        with self.path.open(encoding="utf-8-sig", newline="") as file:
            for number, row in enumerate(csv.reader(file), start=1):
                if len(row) != len(self.columns):
                    raise ValueError(f"row {number} has {len(row)} cells, and the header {len(self.columns)}")

    def _head_of_parquet(self, most: int) -> tuple[list[Any], int]:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.path.absolute()) as file:
            batches: list[Any] = []
            for batch in file.iter_batches(max(most, 1), use_threads=False):
                batches.append(batch)
                if sum(map(len, batches)) >= most:
                    break
            return batches, file.metadata.num_rows

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, csv.Error) as error:
            raise unreadable(self.path, error) from None


def _texts(column: Any, spelt: Callable[[Any], str]) -> Texts:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return Texts([spelt(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy())


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if value == value else ""
    return "" if value is None or value is pd.NA else str(value)
