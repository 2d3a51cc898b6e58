"""A table of shares, from which each person draws a label."""

import numpy as np

from ...core.arrays import Floats
from ...core.kernel.bins import choose
from ...inputs.loader import DataLoader
from ...inputs.table import DataTable
from ..population.batch import as_batch
from ..population.labels import Labels
from ..population.people import People
from ..randomness.stream import Stream
from .dimensions import labels_in
from .grid import MISSING, Grid


class Distribution:
    """Values are relative within each combination of the other columns. A label without a row has no share."""

    def __init__(self, table: DataTable, of: str) -> None:
        if of not in table.attributes:
            raise table.error(f"it needs a column '{of}'.")
        labels, self._codes = labels_in(table, of)
        if "" in labels:
            raise table.error(f"'{of}' is empty.", table.frame.index[self._codes == labels.index("")][:1])
        self.of, self.categories = of, tuple(labels)

    def draw(self, people: People, stream: Stream) -> Labels:
        cells = self.grid.locate(as_batch(people))
        lines = self.lines.take(cells)
        if (empty := lines == MISSING).any():
            raise self.grid.table.error(f"there is no {self.of}{self.grid.describe(int(cells[empty][0]))}. Add one.")
        chosen = np.empty(len(people), np.int64)
        choose(self._running, lines, stream.get_draw(people), chosen)
        codes = self.options.take(lines * self.options.shape[1] + chosen)
        return Labels(codes.astype(np.int64), self.categories, self.of)

    def bind(self, grid: Grid, loader: DataLoader) -> None:
        self.grid = grid
        rows = grid.place_by_label(self._codes)
        # Each line lists only the labels that it has rows for, since a region leads to few of thousands of others.
        self.options = np.append(self._codes, 0).astype(np.min_scalar_type(-len(self.categories)))[rows]
        self._running = np.append(grid.table.frame["value"].to_numpy(dtype=float), 0.0)[rows].cumsum(axis=1)
        totals = self._running[:, -1].copy()
        self._running /= np.where(totals > 0, totals, 1)[:, None]
        source = grid.extend(rows.max(axis=1), loader)
        self.lines = np.where(totals[source] > 0, source, MISSING)

    @property
    def shares(self) -> Floats:
        """The chance of each of `options`. It is 0 for those that only fill a short line."""
        return np.diff(self._running, axis=1, prepend=0)
