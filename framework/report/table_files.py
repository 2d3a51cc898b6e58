"""Reading back the tables that a run wrote."""

import csv
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..core.formats import unreadable
from ..core.writers import unguarded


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

    def head(self, most: int) -> tuple[list[list[str]], int]:
        """The first rows as text, and how many rows there are."""
        with self._reading():
            return self._head_of_csv(most) if self.path.suffix == ".csv" else self._head_of_parquet(most)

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

    def _head_of_csv(self, most: int) -> tuple[list[list[str]], int]:
        with self.path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            rows = list(itertools.islice(reader, 1, most + 1))
            size = len(rows) + sum(1 for _ in reader)
        for number, row in enumerate(rows, start=2):
            if len(row) != len(self.columns):
                raise ValueError(f"row {number} has {len(row)} cells, and the header {len(self.columns)}")
            if "'" in "".join(row):
                row[:] = map(unguarded, row)
        return rows, size

    def _head_of_parquet(self, most: int) -> tuple[list[list[str]], int]:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.path.absolute()) as file:
            rows: list[list[str]] = []
            for batch in file.iter_batches(max(most, 1), use_threads=False):
                rows += map(list, zip(*(map(_text, column.to_pylist()) for column in batch.columns), strict=True))
                if len(rows) >= most:
                    break
            return rows[:most], file.metadata.num_rows

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, csv.Error) as error:
            raise unreadable(self.path, error) from None


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if value == value else ""
    return "" if value is None or value is pd.NA else str(value)
