"""Laying a table's rows out on the grid of its dimensions, and finding overlaps and gaps on the way."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from demarium.arrays import Array, Integers
from demarium.data.loader import DataLoader
from demarium.data.table import DataTable, interval
from demarium.errors import DemariumError, listing
from demarium.lookup.dimensions import Binned, Categorical, Dimension
from demarium.population.people import People

MISSING, ZERO = -1, -2
_MOST_CELLS = 100_000_000


class Grid:
    def __init__(self, table: DataTable, dimensions: Sequence[Dimension]) -> None:
        self.table, self.dimensions = table, dimensions
        self.shape = tuple(dimension.size for dimension in dimensions)
        self.size = math.prod(self.shape)

    def place(self, extra: Integers | None = None, extra_size: int = 1) -> Array:
        """The position of the row in each cell, or MISSING. `extra` gives the rows a last dimension."""
        if self.size * extra_size > _MOST_CELLS:
            raise self.table.error(f"its dimensions make more than {_MOST_CELLS:,} cells. Use fewer or shared bins.")
        rows = np.arange(len(self.table.frame))
        cells = np.zeros(len(rows), np.int64)
        # Until a row covers other than one slot, every row stands once, and need not be picked.
        picked: Integers | slice = slice(None)
        for dimension in self.dimensions:
            widths = (dimension.stop - dimension.first)[picked]
            cells *= dimension.size
            cells += dimension.first[picked]
            if widths.sum() > 2 * _MOST_CELLS:
                raise self.table.error("its bins overlap many times over. Each case needs exactly one row.")
            if (widths != 1).any():
                steps = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
                rows, cells = np.repeat(rows, widths), np.repeat(cells, widths) + steps
                picked = rows
        places = cells if extra is None else cells * extra_size + extra[rows]
        placed = np.full(self.size * extra_size, MISSING, np.int32)
        placed[places] = rows
        if (clashes := np.flatnonzero(placed[places] != rows)).size:
            raise self._overlap(sorted([rows[clashes[0]], placed[places[clashes[0]]]]), cells[clashes[0]])
        return placed.reshape(self.size, extra_size)

    def extend(self, rows: Array, loader: DataLoader, zero_outside: Collection[str] = ()) -> Integers:
        """For each cell, the cell whose row serves it: its own, or the nearest beyond a table's ends."""
        source = np.where(rows >= 0, np.arange(self.size), MISSING).reshape(self.shape)
        binned = [(axis, item) for axis, item in enumerate(self.dimensions) if isinstance(item, Binned)]
        for axis, dimension in sorted(binned, key=lambda pair: {"age": 0, "time": 2}.get(pair[1].name, 1)):
            cells = np.moveaxis(np.arange(self.size).reshape(self.shape), axis, -1).reshape(-1, dimension.size)
            cells = cells[(source.ravel()[cells] != MISSING).any(axis=1)]
            if not cells.size:
                break
            lines, slots = source.ravel()[cells], np.arange(dimension.size)
            first = (lines != MISSING).argmax(axis=1)[:, None]
            last = slots[-1] - (lines != MISSING)[:, ::-1].argmax(axis=1)[:, None]
            inside = (first <= slots) & (slots <= last)
            if (gaps := inside & (lines == MISSING)).any():
                # A line of zeros beyond the table's ages has no rows to name, so look at a fuller one.
                line = np.argmax(gaps.any(axis=1) * (1 + (lines >= 0).sum(axis=1)))
                raise self._gap(dimension, cells[line], lines[line], int(gaps[line].argmax()), rows)
            if dimension.header in zero_outside:
                source.ravel()[cells] = np.where(inside, lines, ZERO)
                continue
            self._check_ends(dimension, cells, first.ravel(), last.ravel(), loader)
            source.ravel()[cells] = np.take_along_axis(lines, slots.clip(first, last), axis=1)
        return source.ravel()

    def locate(self, people: People) -> Integers:
        cells = np.zeros(len(people), np.int64)
        for dimension in self.dimensions:
            cells *= dimension.size
            cells += dimension.slots(people)
        return cells

    def describe(self, cell: int, without: Dimension | None = None, only_categories: bool = False) -> str:
        labels = [
            dimension.label(int(slot))
            for dimension, slot in zip(self.dimensions, np.unravel_index(cell, self.shape), strict=True)
            if dimension is not without and (isinstance(dimension, Categorical) or not only_categories)
        ]
        return f" for {', '.join(labels)}" if labels else ""

    def missing(self, cell: int) -> DemariumError:
        for dimension, slot in zip(self.dimensions, np.unravel_index(cell, self.shape), strict=True):
            if isinstance(dimension, Categorical) and slot not in dimension.first:
                label = dimension.label(int(slot))
                return self.table.error(f"there is no row for {label}, only for {listing(dimension.listed)}. Add it.")
        return self.table.error(f"there is no row{self.describe(cell, only_categories=True)}. Add it.")

    def _overlap(self, pair: list[int], cell: int) -> DemariumError:
        rows = self.table.frame.index[pair]
        for item in self.dimensions:
            if isinstance(item, Binned) and len(bins := {(item.starts[row], item.ends[row]) for row in pair}) > 1:
                both = " and ".join(interval(*edges) for edges in sorted(bins))
                cause = f"{item.header}s {both} overlap{self.describe(cell, item)}."
                return self.table.error(f"{cause} Each {item.header} needs exactly one row.", rows)
        return self.table.error(f"both give a value{self.describe(cell)}. Keep one.", rows)

    def _gap(self, dimension: Binned, cells: Integers, line: Integers, slot: int, rows: Array) -> DemariumError:
        after = slot + int((line[slot:] != MISSING).argmax())
        neighbours = [rows[cell] for cell in line[[slot - 1, after]] if cell >= 0]
        where = self.describe(cells[slot], dimension, only_categories=dimension.name == "time")
        cause = f"there is no row for {dimension.header}s {interval(*dimension.span(slot, after - 1))}{where}."
        return self.table.error(
            f"{cause} Bins must meet: they leave out their end.", self.table.frame.index[neighbours]
        )

    def _check_ends(
        self, dimension: Binned, cells: Integers, first: Integers, last: Integers, loader: DataLoader
    ) -> None:
        """Groups may stop at different ages or years, but that is often a lost row, so it is never passed over."""
        if dimension.name == "time":
            loader._hold_years(self.table, *dimension.span(first.max(), last.min()))
        whole = dimension.span(first.min(), last.max())
        late, short = first > first.min(), last < last.max()
        lost = (late | (short & np.isinf(whole[1]))) & (dimension.name != "time")
        if (late | short).any():
            line = int(np.argmax(lost if lost.any() else late | short))
            where = self.describe(cells[line, first[line]], dimension, only_categories=dimension.name == "time")
            own = interval(*dimension.span(first[line], last[line]))
            cause = f"its {dimension.header}s cover {own}{where}, but {interval(*whole)} elsewhere."
            if lost.any():
                raise self.table.error(f"{cause} Add the missing rows.")
            loader._note(f"{self.table.name}: {cause} The nearest is held.", "WARNING")
