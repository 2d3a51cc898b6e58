"""Laying a table's rows out on the grid of its dimensions, and finding overlaps and gaps on the way."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Integers
from ...core.errors import DemariumError, listing
from ...inputs.checks.omissions import FEWEST_ROWS, FULL, REMEDY, Omission
from ...inputs.loader import DataLoader
from ...inputs.table import DataTable, as_read, interval
from ..population.batch import Batch
from .dimensions import Binned, Categorical, Dimension

MISSING, ZERO = -1, -2
_MOST_CELLS = 100_000_000
# Of the highest rate. Below it, a row may have been left out for having no events.
_SLIGHT = 0.005


class _Ends(NamedTuple):
    """A line for each group along one dimension: its cells, its first and last slots in use, and the rows in them."""

    dimension: Binned
    cells: Integers
    first: Integers
    last: Integers
    rows: Integers


class Grid:
    """The cells of a table, one for each combination of its dimensions, and which one each person is in."""

    def __init__(self, table: DataTable, dimensions: Sequence[Dimension]) -> None:
        self.table, self.dimensions = table, dimensions
        self.shape = tuple(dimension.size for dimension in dimensions)
        self.size = math.prod(self.shape)

    def place(self) -> Array:
        """The position of the row in each cell, or MISSING."""
        rows, cells = self._covered()
        placed = np.full(self.size, MISSING, np.int32)
        placed[cells] = rows
        if (clashes := np.flatnonzero(placed[cells] != rows)).size:
            raise self._overlap(sorted([rows[clashes[0]], placed[cells[clashes[0]]]]), cells[clashes[0]])
        return placed

    def place_by_label(self, labels: Integers) -> Array:
        """For each cell a line of the positions of its rows, in the order of their `labels`, and then MISSING."""
        rows, cells = self._covered()
        keys = cells * (labels.max(initial=0) + 1) + labels[rows]
        order = keys.argsort(kind="stable")
        rows, cells = rows[order], cells[order]
        if (clashes := np.flatnonzero(np.diff(keys[order]) == 0)).size:
            raise self._overlap(rows[clashes[0] : clashes[0] + 2].tolist(), cells[clashes[0]])
        counts = np.bincount(cells, minlength=self.size)
        width = max(counts.max(), 1)
        self._check_size(width)
        placed = np.full((self.size, width), MISSING, np.int32)
        placed[np.arange(width) < counts[:, None]] = rows
        return placed

    def _check_size(self, width: int) -> None:
        if self.size * int(width) > _MOST_CELLS:
            raise self.table.error(f"its dimensions make more than {_MOST_CELLS:,} cells. Use fewer or shared bins.")

    def _covered(self) -> tuple[Integers, Integers]:
        """Each row's position, once for every cell that it covers, and those cells."""
        self._check_size(1)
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
        return rows, cells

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
                raise self._gap(dimension, cells[line], lines[line], int(gaps[line].argmax()), rows, loader)
            ends = _Ends(dimension, cells, first.ravel(), last.ravel(), np.where(lines >= 0, rows[lines.clip(0)], -1))
            if dimension.header in zero_outside:
                loader.remarks.answer(self._lost_end(ends))
                source.ravel()[cells] = np.where(inside, lines, ZERO)
                continue
            self._check_ends(ends, loader)
            source.ravel()[cells] = np.take_along_axis(lines, slots.clip(first, last), axis=1)
        return source.ravel()

    def locate(self, people: Batch) -> Integers:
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

    def missing(self, cell: int, named_in: str = "") -> DemariumError:
        for dimension, slot in zip(self.dimensions, np.unravel_index(cell, self.shape), strict=True):
            if isinstance(dimension, Categorical) and slot not in dimension.first:
                label, others = dimension.label(int(slot)) + named_in, listing(dimension.listed)
                named = as_read(self.table).reading.named_sex.partition(": it ")[2] * (dimension.name == "sex")
                remedy = f"Add the other sex's table. This one {named}" if named else "Add it."
                return self.table.error(f"there is no row for {label}, only for {others}. {remedy}")
        return self.table.error(f"there is no row{self.describe(cell, only_categories=True)}. Add it.")

    def refuse_absent_combinations(self, names: Collection[str]) -> None:
        """Refuse a table that has each of two labels, but not both together."""
        items = [item for item in self.dimensions if isinstance(item, Categorical) and item.name in names]
        if len(items) != 2:
            return
        (one, other), used = items, np.all([item.stop > item.first for item in items], axis=0)
        present = np.zeros((one.size, other.size), bool)
        present[one.first[used], other.first[used]] = True
        for slots in np.argwhere(np.outer(present.any(axis=1), present.any(axis=0)) & ~present)[:1].tolist():
            cause = f"there is no row for {one.label(slots[0])}, {other.label(slots[1])}. Add it."
            raise self.table.error(cause, self.table.frame.index[one.first == slots[0]][-1:])

    def _overlap(self, pair: list[int], cell: int) -> DemariumError:
        rows = self.table.frame.index[pair]
        for item in self.dimensions:
            if isinstance(item, Binned) and len(bins := {(item.starts[row], item.ends[row]) for row in pair}) > 1:
                both = " and ".join(interval(*edges) for edges in sorted(bins))
                cause = f"{item.header}s {both} overlap{self.describe(cell, item)}."
                return self.table.error(f"{cause} Each {item.header} needs exactly one row.", rows)
        return self.table.error(f"both give a value{self.describe(cell)}. Keep one.", rows)

    def _gap(
        self, dimension: Binned, cells: Integers, line: Integers, slot: int, rows: Array, loader: DataLoader
    ) -> DemariumError:
        after = slot + int((line[slot:] != MISSING).argmax())
        neighbours = [rows[cell] for cell in line[[slot - 1, after]] if cell >= 0]
        where = self.describe(cells[slot], dimension, only_categories=dimension.name == "time")
        cause = f"there is no row for {dimension.header}s {interval(*dimension.span(slot, after - 1))}{where}."
        remedy = loader.remedy_for_holes(as_read(self.table)) or "Bins must meet: they leave out their end."
        return self.table.error(f"{cause} {remedy}", self.table.frame.index[neighbours])

    def _check_ends(self, ends: _Ends, loader: DataLoader) -> None:
        """Groups may stop at different ages or years, but that is often a lost row, so it is never passed over."""
        dimension, _, first, last, _ = ends
        if dimension.name == "time":
            loader.remarks.hold_years(self.table, *dimension.span(first.max(), last.min()))
        late, short = first > first.min(), last < last.max()
        is_open = np.isinf(dimension.span(0, last.max())[1])
        if (lost := (late | (short & is_open)) & (dimension.name != "time")).any():
            remedy = loader.remedy_for_holes(as_read(self.table)) or "Add the missing rows."
            raise self._uneven(ends, int(lost.argmax()), remedy)
        if (late | short).any():
            loader.remarks.note(
                str(self._uneven(ends, int(np.argmax(late | short)), "The nearest is held.")), "WARNING"
            )

    def _lost_end(self, ends: _Ends) -> Omission | None:
        """Where a table is zero beyond its ends, a region or a year that lost its first or last row would be too."""
        source, values = as_read(self.table).reading.source, self.table.frame["value"].to_numpy()
        # Groups such as parities have ages of their own.
        alike = all(item is ends.dimension or item.name in ("region", "sex", "time") for item in self.dimensions)
        if source is None or source.missing is not None or not alike or len(values) < FEWEST_ROWS:
            return None
        present = ends.rows >= 0
        rates = np.where(present, values[ends.rows], 0.0)
        absent = ~present & rates.any(axis=0)
        if not absent.any():
            return None
        least = np.where(present, rates, np.inf).min(axis=0)
        lost = absent & (present.mean(axis=0) >= FULL) & (least > _SLIGHT * values.max())
        line = int((lost if lost.any() else absent).any(axis=1).argmax())
        return Omission(self._uneven(ends, line, f"It is zero for the rest. {REMEDY}"), bool(lost.any()))

    def _uneven(self, ends: _Ends, line: int, remedy: str) -> DemariumError:
        dimension, first, last = ends.dimension, ends.first[line], ends.last[line]
        where = self.describe(ends.cells[line, first], dimension, only_categories=dimension.name == "time")
        own, whole = (interval(*dimension.span(*slots)) for slots in ((first, last), (min(ends.first), max(ends.last))))
        row = ends.rows[line, first if first > ends.first.min() else last]
        cause = f"its {dimension.header}s cover {own}{where}, but {whole} elsewhere."
        return self.table.error(f"{cause} {remedy}", self.table.frame.index[[row]] if row >= 0 else ())
