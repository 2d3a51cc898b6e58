"""The strata of an alignment: which rows of its targets belong together, and which stratum each person is in."""

import numpy as np
import pandas as pd

from ...core.arrays import Array, Integers
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...inputs.table import DataTable
from ..lookup.dimensions import Binned, Categorical, dimensions_of
from ..lookup.grid import Grid
from ..population.batch import Batch
from ..population.column import Column
from ..population.columns import Columns
from ..population.subgroup import Subgroup

# The width of the bin that stands for one value of a column of floats.
_POINT = 1e-6


class Strata:
    """`targets` are cut down to those who meet `where`, and `labels` has a row for each stratum."""

    def __init__(self, targets: DataTable, where: Subgroup, columns: Columns) -> None:
        self._columns = columns
        self.targets = targets = self._within(targets, where)
        keys = targets.frame.drop(columns=["year_start", "year_end", "value"])
        self.of_row = np.zeros(len(keys), np.int64)
        if len(keys.columns):
            self.of_row[:] = keys.groupby(list(keys.columns), observed=True, sort=False).ngroup()
        self.labels = keys.iloc[np.unique(self.of_row, return_index=True)[1]]
        self.order = np.zeros(1, np.int64)
        if len(keys.columns):
            self.order = self.labels.reset_index(drop=True).sort_values(sorted(keys.columns)).index.to_numpy()

        # The conditions become dimensions too, so that the table of factors tells those outside from those inside.
        parts = self._with_conditions(targets.with_frame(self.labels.assign(value=np.arange(len(self.labels)))), where)
        categorical, binned = dimensions_of(parts, columns)
        self._grid = Grid(parts, [*categorical, *(Binned(parts, header, name) for header, name in binned.items())])
        self._of_cell = np.append(parts.frame["value"].to_numpy(np.int64), -1)[self._grid.place()]

    def of_people(self, people: Batch) -> Integers:
        """Each person's stratum, or -1."""
        return self._of_cell.take(self._grid.locate(people))

    def cells(self) -> tuple[pd.DataFrame, Integers]:
        """A tidy table's rows that together cover everyone, and the stratum of each, or -1."""
        grid = self._grid
        cells, possible = pd.DataFrame(index=range(grid.size)), np.ones(grid.size, dtype=bool)
        for item, slots in zip(grid.dimensions, np.indices(grid.shape).reshape(-1, grid.size), strict=True):
            assert isinstance(item, Binned | Categorical)
            if isinstance(item, Categorical) and item.bins is None:
                cells[item.header] = np.array(item.labels, dtype=object)[slots]
            elif item.bins:
                starts = np.append(0 if item.name == "age" else -np.inf, item.bins.edges)[slots]
                cells[f"{item.header}_start"], cells[f"{item.header}_end"] = starts, item.bins.ends[slots]
                possible &= starts < item.bins.ends[slots]
        return cells[possible], self._of_cell[possible]

    def _within(self, targets: DataTable, where: Subgroup) -> DataTable:
        """Drop the rows that hold no one who meets the conditions, and cut the bins of the rest to fit them."""
        frame = targets.frame
        for name, (start, end) in where.ranges.items():
            if header := self._header(name, targets.bins):
                starts, ends = frame[f"{header}_start"].clip(lower=start), frame[f"{header}_end"].clip(upper=end)
                share = (ends - starts) / (frame["year_end"] - frame["year_start"]) if name == "time" else 1
                cut = {f"{header}_start": starts, f"{header}_end": ends, "value": frame["value"] * share}
                frame = frame.assign(**cut)[ends - starts > INSTANT]
            elif header := self._header(name, targets.attributes):
                frame = frame[frame[header].astype(float).between(start, end, inclusive="left")]
        for name, values in where.allowed.items():
            if header := self._header(name, targets.bins):
                lows, highs = (frame[f"{header}_{side}"].to_numpy()[:, None] for side in ("start", "end"))
                frame = frame.iloc[np.flatnonzero(((lows <= values) & (values < highs)).any(axis=1))]
            elif header := self._header(name, targets.attributes):
                frame = frame[frame[header].astype(str).map(self._columns[name].parse).isin(values)]
        if frame.empty:
            raise DemariumError("its 'where' leaves no one to align, in any stratum or year of the run.")
        return targets.with_frame(frame)

    def _with_conditions(self, table: DataTable, where: Subgroup) -> DataTable:
        """Add the conditions that the rows do not state yet. A row is repeated for each value that is allowed."""
        frame = table.frame
        for name, values in where.allowed.items():
            if header := self._header(name, table.bins):
                start, end = f"{header}_start", f"{header}_end"
                frame = frame.merge(_rows_for(self._columns[name], values, header), how="cross", suffixes=(":", ""))
                frame = frame[(frame.pop(f"{start}:") <= frame[start]) & (frame[start] < frame.pop(f"{end}:"))]
            elif not self._header(name, table.attributes):
                frame = frame.merge(_rows_for(self._columns[name], values, name), how="cross")
        for name, (low, high) in where.ranges.items():
            if name != "time" and not self._header(name, [*table.bins, *table.attributes]):
                if name in where.allowed:
                    frame = frame[frame[f"{name}_start"].between(low, high, inclusive="left")]
                else:
                    frame = frame.assign(**{f"{name}_start": low, f"{name}_end": high})
        return table.with_frame(frame if len(frame) == len(table.frame) else frame.set_axis([0] * len(frame)))

    def _header(self, name: str, headers: list[str]) -> str | None:
        return next((header for header in headers if self._columns.match(header) == name), None)


def _rows_for(column: Column, stored: Array, header: str) -> pd.DataFrame:
    """Some values of a column, as a table gives them: labels as they are, and numbers as narrow bins."""
    stored = np.unique(stored)
    if column.categories is not None or column.dtype.kind == "b":
        return pd.DataFrame({header: pd.Categorical(np.take(column.categories or ("false", "true"), stored))})
    width = _POINT if column.dtype.kind == "f" else 1.0
    return pd.DataFrame({f"{header}_start": stored.astype(float), f"{header}_end": stored + width})
