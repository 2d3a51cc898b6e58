"""What a table of people leaves out. It may have been lost, or left out because no one is there.

An omission is refused where the rest of the file is complete enough to show the loss. Otherwise it is pointed out.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError, listing
from ..labels.cells import as_text
from ..labels.vocabulary import named_in
from ..table import ReadTable, interval

# A file with fewer rows was probably typed by hand, and leaves rows out on purpose.
FEWEST_ROWS = 10
FULL = 3 / 4
_MOST_REGIONS = 2 / 3
# Statistical offices leave out rows of zero, which mostly lie beside small counts. An absent row beside a count of this
# size was more likely lost.
_MANY_PEOPLE = 50
REMEDY = "If the true value is zero, add 'missing: 0'."


class Omission(NamedTuple):
    error: DemariumError
    refused: bool


class _Axis(NamedTuple):
    """Row r covers the slots from `first[r]` up to `stop[r]`. `marks` are their labels, or their edges."""

    name: str
    first: Integers
    stop: Integers
    marks: Array

    @property
    def size(self) -> int:
        return len(self.marks) - (self.name in ("age", "year"))


def absent_rows(table: ReadTable) -> Omission | None:
    """A combination of the table's own years, regions, sexes and ages that it has no row for."""
    source, frame = table.reading.source, table.frame
    if source is None or source.missing == 0 or not (axes := _axes(table)):
        return None
    shape = [axis.size for axis in axes]
    if math.prod(shape) > 20 * len(frame) + 10_000:
        return None
    rows = _placed(axes)
    if not (absent := rows < 0).any():
        return None
    is_full, is_short = absent.mean() <= 1 - FULL, len(frame) < FEWEST_ROWS
    gaps = absent & _between_rows(absent) & (axes[-1].name == "age")
    if is_short and not is_full and not gaps.any():
        return None
    values = frame["value"].to_numpy()
    beside = _people_beside(np.where(absent, np.nan, values[rows]), [axis.name for axis in axes])
    suspect = (gaps if is_short else absent) & (beside >= min(_MANY_PEOPLE, values.max() / 5)) & (beside > 0)
    may_refuse = is_full and source.missing is None and not _chooses(table, {axis.name for axis in axes})
    cell = np.argwhere(next(cells for cells in (suspect, gaps, absent) if cells.any()))[0]
    return Omission(_absence(table, axes, rows, cell), bool(may_refuse and 2 * suspect.sum() >= absent.sum()))


def _axes(table: ReadTable) -> list[_Axis]:
    frame, axes = table.frame, []
    for name in ("year", "region", "sex", "age"):
        if name in table.bins:
            starts, ends = (frame[f"{name}_{side}"].to_numpy() for side in ("start", "end"))
            edges = np.union1d(pd.unique(starts), pd.unique(ends))
            # A table with exact ages lists separate cohorts, so the ages between them are not gaps.
            if (starts < ends).all():
                axes.append(_Axis(name, edges.searchsorted(starts), edges.searchsorted(ends), edges))
        elif name in frame:
            text = as_text(frame[name])
            codes = text.codes.astype(np.int64)
            axes.append(_Axis(name, codes, codes + 1, text.categories.to_numpy()))
    return axes


def _placed(axes: list[_Axis]) -> Integers:
    """The position of a row in each cell, or -1. Only along the last axis can a row cover several."""
    shape, last = [axis.size for axis in axes], axes[-1]
    cells, widths = np.ravel_multi_index([axis.first for axis in axes], shape), last.stop - last.first
    steps = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    rows = np.full(math.prod(shape), -1)
    rows[np.repeat(cells, widths) + steps] = np.repeat(np.arange(len(cells)), widths)
    return rows.reshape(shape)


def _people_beside(people: Floats, names: list[str]) -> Floats:
    """For each absent cell (NaN in `people`), the smallest count among its nearest neighbours."""
    if names[-1] == "age":
        whole = _people_beside(np.fmax.reduce(people, axis=-1), names[:-1]) if names[:-1] else np.zeros(())
        in_line = _nearest(people, -1)
        return np.asarray(np.where(np.isnan(in_line), whole[..., None], in_line))
    # Regions differ in size, so another region's count is used only if there is no other neighbour.
    beside = {name: _nearest(people, axis) for axis, name in enumerate(names)}
    elsewhere = beside.pop("region", np.zeros_like(people))
    own = np.fmin.reduce([np.full_like(people, np.nan), *beside.values()])
    return np.asarray(np.where(np.isnan(own), elsewhere, own))


def _nearest(values: Floats, axis: int) -> Floats:
    """The lower of the nearest values before and after, along one axis."""
    moved = np.moveaxis(values, axis, -1)
    lines = pd.DataFrame(moved.reshape(-1, moved.shape[-1]))
    lower = np.fmin(lines.ffill(axis=1).to_numpy(), lines.bfill(axis=1).to_numpy())
    return np.asarray(np.moveaxis(lower.reshape(moved.shape), -1, axis))


def _between_rows(absent: Array) -> Array:
    seen = np.cumsum(~absent, axis=-1)
    return np.asarray((seen > 0) & (seen < seen[..., -1:]))


def _absence(table: ReadTable, axes: list[_Axis], rows: Integers, cell: Integers) -> DemariumError:
    labels = [
        f"years {interval(*axis.marks[slot : slot + 2])}" if axis.name == "year" else f"{axis.name}={axis.marks[slot]}"
        for axis, slot in zip(axes, cell, strict=True)
        if axis.name != "age"
    ]
    what, line, remedy = ", ".join(labels), rows[tuple(cell[:-1])], REMEDY
    if axes[-1].name == "age" and (present := np.flatnonzero(line >= 0)).size:
        first = present[present < cell[-1]].max(initial=-1) + 1
        stop = present[present > cell[-1]].min(initial=len(line))
        # A gap that every group has, again and again, lies in how the ages were read. Zeros would confirm that.
        held = (rows >= 0).reshape(-1, len(line)).sum(axis=0) > 0
        if not held[cell[-1]] and (~held).sum() > 1 and (np.diff(axes[-1].marks)[held] == 1).mean() > 1 / 2:
            remedy = "No group has these ages. If each age stands for a group, write it as one, such as 5-9."
        what = f"ages {interval(*axes[-1].marks[[first, stop]])}{what and ' for ' + what}"
    flat, place = rows.ravel(), int(np.ravel_multi_index(tuple(cell), rows.shape))
    before, after = flat[:place], flat[place:]
    nearest = sorted([*before[before >= 0][-1:], *after[after >= 0][:1]])
    cut = f" Is the file cut short? {remedy}" if after.max() < 0 else ""
    return table.error(f"there is no row for {what}.{cut or ' ' + remedy}", table.frame.index[nearest])


def absent_pair(table: ReadTable) -> Omission | None:
    """A pair of regions without a row, in a table of moves that has nearly all pairs."""
    source, frame = table.reading.source, table.frame
    if source is None or source.missing is not None or not {"region", "destination"} <= set(frame):
        return None
    origins, destinations = as_text(frame["region"]), as_text(frame["destination"])
    absent = np.not_equal.outer(origins.categories.to_numpy(), destinations.categories.to_numpy())
    pairs = absent.sum()
    absent[origins.codes, destinations.codes] = False
    if not 0 < absent.sum() <= (1 - FULL) * pairs or pairs < FEWEST_ROWS:
        return None
    origin, destination = np.argwhere(absent)[0]
    cause = f"there is no row from {origins.categories[origin]} to {destinations.categories[destination]}"
    error = table.error(f"{cause}, so no one moves that way. {REMEDY}", frame.index[origins.codes == origin][-1:])
    return Omission(error, refused=False)


def _chooses(table: ReadTable, names: Collection[str]) -> bool:
    """Whether the source itself chooses among these dimensions."""
    source = table.reading.source
    chosen = [] if source is None else [*source.where, *source.without]
    return any(name.removesuffix("_start") in names for name in named_in(chosen))


class Regions:
    """The regions that a model's tables name."""

    def __init__(self) -> None:
        self._named_in: dict[str, str] = {}

    def note(self, table: ReadTable, foremost: bool = False) -> None:
        """Remember a table's regions. Messages cite the first table to name a region, or one noted as `foremost`."""
        for column in [name for name in ("region", "origin", "destination") if name in table.frame]:
            firsts = table.frame[column].drop_duplicates().astype(str)
            table.reading.regions[column] = set(firsts)
            places = {label: f"row {row} of {table.name}" for row, label in firsts.items()}
            self._named_in = self._named_in | places if foremost else places | self._named_in

    @property
    def named(self) -> list[str]:
        return sorted(set(self._named_in) - {""})

    def naming(self, region: str) -> str:
        """A clause that says where a region comes from, since it may be misspelt there."""
        return f", which {self._named_in[region]} names" if region in self._named_in else ""

    def absent(self, table: ReadTable, columns: Sequence[str], regions: Collection[str]) -> Omission | None:
        """Those of `regions` that a table lacked when it was read, in the first of `columns` that it had."""
        reading, source = table.reading, table.reading.source
        column = next((name for name in columns if name in reading.regions), None)
        if column is None or _chooses(table, [column]) or (source and source.missing == 0):
            return None
        own = reading.regions[column]
        if not (absent := [region for region in regions if region not in own]):
            return None
        first, *others = absent
        more = f" Nor is there one for {listing(others, 4)}." if others else ""
        cause = f"there is no row for {column}={first}{self.naming(first)}.{more} Add it or check its spelling."
        is_full = reading.size >= FEWEST_ROWS and len(own) >= _MOST_REGIONS * (len(own) + len(absent))
        return Omission(table.error(f"{cause} {REMEDY}"), bool(source and source.missing is None and is_full))
