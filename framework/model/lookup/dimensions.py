"""The dimensions of a table: which slots each of its rows covers, and which slot each person is in."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers
from ...core.errors import listing, suggest
from ...core.kernel.bins import Bins
from ...inputs.table import DataTable, as_read, interval
from ..population.batch import Batch
from ..population.column import Column
from ..population.columns import Columns


class Dimension(ABC):
    """Row r covers the slots from `first[r]` up to `stop[r]`: none, if no one can have its value."""

    header: str
    name: str
    size: int
    first: Integers
    stop: Integers

    @abstractmethod
    def slots(self, people: Batch) -> Array: ...

    @abstractmethod
    def label(self, slot: int) -> str: ...


class Categorical(Dimension):
    """A column of labels, booleans or whole numbers, matched exactly."""

    def __init__(self, table: DataTable, header: str, column: Column) -> None:
        self.header, self.name, self.column = header, column.name, column
        self.listed, codes = labels_in(table, header)
        rows = table.frame.index
        values = column.parse_all(self.listed)
        if "" in self.listed and "" not in (column.categories or ()):
            raise table.error(f"'{header}' is empty.", rows[codes == self.listed.index("")][:1])
        if column.categories is None and None in values:
            wrong = values.index(None)
            raise table.error(column.refusal(self.listed[wrong]), rows[codes == wrong][:1])
        self.bins: Bins | None = None
        self.labels = column.categories or ("false", "true")
        if column.categories is None and column.dtype.kind != "b":
            self.bins = Bins(np.union1d(values, np.add(values, 1)).astype(float))
            self.labels = tuple(f"{start:.0f}" for start in self.bins.starts)
            values = list(self.bins.of(np.array(values)))
        self.size = len(self.labels)
        slots = np.array([-1 if value is None else value for value in values], dtype=np.int64)
        self.first = slots.take(codes)
        self.stop = self.first + (self.first >= 0)

    def slots(self, people: Batch) -> Array:
        if self.bins:
            return self.bins.of(people.binned(self.name, self.bins.edges))
        return people.stored(self.name)

    def label(self, slot: int) -> str:
        return f"{self.header}={self.labels[slot]}"


class Binned(Dimension):
    """Half-open bins, cut at every edge that any row has. The first and last slots lie beyond them all."""

    def __init__(self, table: DataTable, header: str, name: str) -> None:
        self.header, self.name, self._table = header, name, table
        self.starts, self.ends = (table.frame[f"{header}_{side}"].to_numpy(float) for side in ("start", "end"))
        self._cut()

    def _cut(self) -> None:
        edges = np.union1d(pd.unique(self.starts).round(9), pd.unique(self.ends).round(9))
        self.bins = Bins(edges[np.isfinite(edges)])
        self.size = self.bins.size
        self.first, self.stop = self.bins.of(self.starts.round(9)), self.bins.of(self.ends.round(9))
        self.stop += np.isinf(self.ends)
        if (empty := self.first == self.stop).any():
            cause = f"the {self.header} bin {interval(self.starts[empty][0], self.ends[empty][0])} holds no one."
            raise self._table.error(f"{cause} Bins leave out their end.", self._table.frame.index[empty][:1])

    def slots(self, people: Batch) -> Array:
        slots = self.bins.of(people.binned(self.name, self.bins.edges))
        if slots.max(initial=0) == self.size:
            raise self._table.error(f"it depends on '{self.name}', which is NaN for someone.")
        return slots

    def span(self, first: int, last: int) -> tuple[float, float]:
        return float(self.bins.starts[first]) if first else -np.inf, float(self.bins.ends[last])

    def label(self, slot: int) -> str:
        return f"{self.header}={interval(*self.span(slot, slot))}"


class Interpolated(Binned):
    """Values stand at the middle of their bins, or at a bin of zero width, with straight lines between them."""

    def __init__(self, table: DataTable, header: str, name: str, grid: Floats | None) -> None:
        super().__init__(table, header, name)
        # Hazards are constant between edges, so a sloping line is followed in short level pieces.
        self._edges = None
        if grid is not None:
            self._edges = np.union1d(self.knots, grid[(grid > self.knots[0]) & (grid < self.knots[-1])])

    def _cut(self) -> None:
        pairs, rows, slots = np.unique(self.starts + 0j + _imaginary(self.ends), return_index=True, return_inverse=True)
        starts, ends = self._starts, self._ends = self.starts[rows], self.ends[rows]
        points = bool((starts == ends).all())
        if not points and (apart := np.flatnonzero(np.abs(starts[1:] - ends[:-1]) > 1e-9)).size:
            n = apart[0]
            both = f"{interval(starts[n], ends[n])} and {interval(starts[n + 1], ends[n + 1])}"
            cause = f"{self.header}s {both} do not meet. With order 1, all groups need the same bins, without gaps."
            raise self._table.error(cause, self._table.frame.index[rows[n : n + 2]])
        widths = ends - starts
        if np.isinf(widths[-1]):
            widths[-1] = widths[-2] if len(widths) > 1 else 0
        self.widths, self.knots = widths, starts + widths / 2
        if not np.isfinite(self.knots).all():
            raise self._table.error(f"with order 1, the first {self.header} bin needs a finite start.")
        self.size = len(pairs)
        self.first, self.stop = slots, slots + 1

    def position(self, people: Batch) -> Floats:
        """Between slots, as a fraction. It is clamped at the outer knots."""
        values = people.stored(self.name) if self._edges is None else people.levelled(self.name, self._edges)
        if np.isnan(values).any():
            raise self._table.error(f"it depends on '{self.name}', which is NaN for someone.")
        return np.asarray(np.interp(values, self.knots, np.arange(self.size)))

    def means(self, values: Floats) -> Floats:
        """The mean of the lines over each bin, for values whose last axis is this dimension."""
        slopes = np.diff(values) / np.diff(self.knots)
        return np.asarray(values + np.diff(slopes, prepend=0, append=0) * self.widths / 8)

    def span(self, first: int, last: int) -> tuple[float, float]:
        return float(self._starts[first]), float(self._ends[last])


def labels_in(table: DataTable, header: str) -> tuple[list[str], Integers]:
    """The labels that occur in a column, and each row's place among them."""
    given = table.frame[header].astype("category").cat
    codes = given.codes.to_numpy().astype(np.int64)
    occurs = np.bincount(codes + 1, minlength=len(given.categories) + 1)[1:] > 0
    places = codes if occurs.all() else np.append(occurs.cumsum() - 1, -1).take(codes)
    return [str(label) for label in given.categories[occurs]], places


def _imaginary(values: Floats) -> Array:
    """Lets pairs be sorted as complex numbers. Multiplying by 1j would turn infinity into NaN."""
    numbers = np.zeros(len(values), complex)
    numbers.imag = values
    return numbers


def dimensions_of(table: DataTable, columns: Columns, skip: str = "") -> tuple[list[Categorical], dict[str, str]]:
    """A table's categorical dimensions, and for each binned one its header and the column that it names."""
    frame, measures = table.frame, as_read(table).measures
    categorical, binned = [], {}
    for header in table.attributes:
        name = columns.match(header)
        if header == skip:
            continue
        if name and (columns.varies_with_time(name) or columns[name].dtype.kind == "f"):
            if header in table.bins or header in measures:
                continue
            raise table.error(f"'{header}' is continuous. Give it in bins: '{header}_start' and '{header}_end'.")
        if name:
            categorical.append(Categorical(table, header, columns[name]))
        elif header not in measures and frame[header].nunique() > 1 and header not in table.bins:
            raise table.error(_unknown(header, listing(frame[header].unique(), 4), columns))
    for header in table.bins:
        name = columns.match(header)
        if name and not columns.varies_with_time(name) and columns[name].categories is not None:
            raise table.error(f"'{name}' holds labels, so it cannot be given in bins.")
        if name:
            binned[header] = name
        elif frame[f"{header}_start"].nunique() > 1:
            raise table.error(_unknown(header, "in bins", columns))
    return categorical, binned


def _unknown(header: str, values: str, columns: Columns) -> str:
    hint = suggest(header, [*(column.name for column in columns.attributes), "age", "year"])
    remedy = hint if hint.startswith("Did") else f"Choose its rows with 'where: {{{header}: ...}}', or remove it."
    return f"it varies by '{header}' ({values}), which people do not have. {remedy}"
