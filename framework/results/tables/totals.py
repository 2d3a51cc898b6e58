"""The running sums of a table."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError
from ...core.kernel.exposure import follow, make_lexis, settle
from ...core.kernel.tallies import tally_events
from ...core.time import INSTANT
from .crossings import EARLY
from .layout import MOST_BYTES, MOST_VALUES, Layout
from .measures import Quantity, Tally, stock_of

# Below this share of the weight that has passed through a stratum, what is left in one of its cells is rounding.
_NOISE = 1e-11


@dataclass(frozen=True)
class Addition:
    """Values to add to a tally or, without one, weights that enter cells. `keys` are the discovered dimensions'."""

    tally: Tally | None
    keys: list[Array]
    cells: Integers
    times: Floats
    births: Floats
    values: Floats

    @property
    def bytes(self) -> int:
        return 1000 + 8 * len(self.cells) * (4 + len(self.keys))


class Totals:
    """The running sums of one table, which grow as new keys are found."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.keys: list[Array] = [dimension.keys(np.empty(0, np.int64)) for dimension in layout.discovered]
        self.sums = {name: self._blank(name, shape) for name, shape in layout.shapes().items()}

    def add(self, entry: Addition) -> None:
        grid, sums = self._layout.grid, self.sums
        if entry.tally:
            cells = self._cells(entry, entry.tally, 2)
            totals = _by_cell(sums[entry.tally], 2)
            tally_events(cells, entry.times, entry.births, entry.values, grid, entry.tally.is_extreme, totals)
            if stock_of(entry.tally):
                turnover = _by_cell(sums[self._layout.turnover_of(entry.tally)], 2)
                tally_events(cells, entry.times, entry.births, np.abs(entry.values), grid, False, turnover)
        else:
            cells = self._cells(entry, "turnover", 0)
            arrays = _by_cell(sums["stocks"], 3), _by_cell(sums["closing"], 2), _by_cell(sums["flows"], 3)
            follow(cells, entry.times, entry.births, entry.values, grid, *arrays)
            np.add.at(sums["turnover"].reshape(-1), cells, np.abs(entry.values))

    def merge(self, other: "Totals") -> None:
        places = np.ix_(*self._places(other.keys)) if self.keys else None
        for name, theirs in other.sums.items():
            combine = np.maximum if isinstance(name, Tally) and name.is_extreme else np.add
            ours = self.sums[name]
            if places is None:
                combine(ours, theirs, out=ours)
            else:
                ours[places] = combine(ours[places], theirs)

    def read(self, until: float, present: Addition | None) -> dict[Quantity, Floats]:
        """Each quantity so far, with the sub-samples on the first axis. Mid-run, it needs those who are `present`."""
        layout = self._layout
        starts = layout.periods.edges[:-1][layout.periods.edges[:-1] < until - INSTANT]
        found: dict[Quantity, Floats] = {tally: self.sums[tally][..., : len(starts), :] for tally in layout.tallies}
        for tally in filter(stock_of, layout.tallies):
            floor = _NOISE * self.sums[layout.turnover_of(tally)][..., : len(starts), :]
            found[tally] = np.where(np.abs(found[tally]) > floor, found[tally], 0.0)
        if layout.has_stocks:
            people, years = self._settled(np.append(starts, min(until, layout.periods.edges[-1])), present)
            stocks = {"population_start": people[..., :-1, :], "population_end": people[..., 1:, :]}
            nowhere = tuple(range(-2 - len(layout.destinations), -2))
            for name, values in (stocks | {"person_years": years}).items():
                if name in layout.measures.quantities:
                    found[name] = np.expand_dims(values, nowhere)
        ages = len(layout.ages.edges) - 1
        return {name: np.moveaxis(values[..., :ages], len(self.keys), 0) for name, values in found.items()}

    def _settled(self, edges: Floats, present: Addition | None) -> tuple[Floats, Floats]:
        layout, sums = self._layout, self.sums
        closing, strata, ages = _by_cell(sums["closing"], 2), sums["turnover"].shape, len(layout.age_starts)
        if present is not None and len(edges) > 1:
            closing, grid = np.zeros(closing.shape), make_lexis(edges[[0, -1]], layout.age_starts, INSTANT)
            cells, unused = self._cells(present, "turnover", 0), np.zeros((len(closing), 1, ages, 2))
            follow(cells, present.times, present.births, present.values, grid, unused, closing, unused[:0])
        people = np.zeros((*strata, len(edges), ages))
        years = np.zeros((*strata, (len(edges) - 1) * layout.has_exposure, ages))
        settle(
            _by_cell(sums["stocks"], 3), closing, _by_cell(sums["flows"], 3), layout.grid, edges,
            _NOISE * sums["turnover"].reshape(-1), np.empty((len(edges), ages, 2)), _by_cell(people, 2),
            _by_cell(years, 2),
        )  # fmt: skip
        if layout.crossings and layout.has_exposure:
            # Those who cross on the edge of a period do so an instant early, but live none of that period there.
            years[years < 2 * EARLY * people[..., 1:, :].sum(axis=-1, keepdims=True)] = 0
        return people, years

    def _cells(self, entry: Addition, name: Tally | str, inner_axes: int) -> Integers:
        if not self.keys:
            return entry.cells
        places = self._places(entry.keys)
        shape = self.sums[name].shape
        outer = np.ravel_multi_index(places, shape[: len(places)])
        return np.asarray(outer * math.prod(shape[len(places) : len(shape) - inner_axes]) + entry.cells)

    def _places(self, keys: list[Array]) -> list[Integers]:
        """Where these values of the discovered dimensions stand, once there is room for those that are new."""
        grown = [np.union1d(known, met) for known, met in zip(self.keys, keys, strict=True)]
        if list(map(len, grown)) != list(map(len, self.keys)):
            self._check_size(grown)
            old = np.ix_(*(np.searchsorted(now, before) for now, before in zip(grown, self.keys, strict=True)))
            self.keys = grown
            for name, shape in self._layout.shapes().items():
                larger = self._blank(name, shape)
                larger[old] = self.sums[name]
                self.sums[name] = larger
        return [np.searchsorted(known, met) for known, met in zip(self.keys, keys, strict=True)]

    def _check_size(self, keys: list[Array]) -> None:
        layout, sizes = self._layout, [len(values) for values in keys]
        if max(sizes) > MOST_VALUES or layout.subsamples * layout.bytes_of(math.prod(sizes)) > 2 * MOST_BYTES:
            name = layout.discovered[sizes.index(max(sizes))].name
            with layout.request.blamed("by"):
                raise DemariumError(f"'{name}' has too many values ({max(sizes):,} so far). Give it a list of edges.")

    def _blank(self, name: Tally | str, shape: tuple[int, ...]) -> Floats:
        shape = (*map(len, self.keys), self._layout.subsamples, *shape)
        return np.full(shape, -np.inf) if isinstance(name, Tally) and name.is_extreme else np.zeros(shape)


def _by_cell(sums: Floats, inner_axes: int) -> Floats:
    return sums.reshape(math.prod(sums.shape[:-inner_axes]), *sums.shape[-inner_axes:])
