"""The expected entrants of a table, by state and slot of age."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers, Mask
from ...core.time import INSTANT
from ...model.events.factors import edges_of
from ...model.instance import Instance
from ...model.population.entrants import Entrants
from ...model.values.needs import Needs
from .age_grid import AgeGrid
from .newcomers import YEARS_SINCE, ExpectedAdmission
from .outcomes import Branches
from .states import States

_ROWS_AT_ONCE = 2_000
# In years. Rounding may put an age that is this near to an edge on either side of it.
_NEAR = 1e-6


@dataclass(frozen=True)
class Inflow:
    """People at the start, or people a year. `exact` says who has the very age at which their slot begins."""

    states: Integers
    slots: Integers
    exact: Mask
    people: Floats
    # The row that each comes from, among those that were admitted together.
    rows: Integers


def sources_of(model: Instance) -> list[Entrants]:
    """The model's tables of entrants, with the expected ones in place of any that were drawn."""
    declared = model.events.declared_entrants
    sources = [source for source in model.entrants if (source.entrance, source.owner) not in declared]
    for (entrance, owner), table in declared.items():
        if any(source.scale and (source.entrance, source.owner) == (entrance, owner) for source in model.entrants):
            raise owner.error("entrants with a 'scale' cannot also be declared with declare_entrants.")
        sources.append(Entrants(owner, table, entrance, owner.name, None, {}, None))
        with owner.blamed():
            sources[-1].plan(model.columns, model.timeline, model.unit_weight, model.seed)
    return sources


def next_change(needs: Needs, model: Instance, now: float) -> float:
    """When a function that reads this may next give other values."""
    edges = edges_of("time", needs, model.resolution)
    return float(edges[edges > now + INSTANT].min(initial=model.timeline.end))


class _Admitted(NamedTuple):
    """Where one person from each of some rows goes, at times between two changes of what the initializers read."""

    rows: Branches
    until: float
    each: list[Inflow]
    inflows: list[Inflow]


class Arrivals:
    """`inflows` holds from the last `renew` until `expiry`."""

    def __init__(self, model: Instance, source: Entrants, states: States, age_grid: AgeGrid) -> None:
        self._model, self._source, self._states, self._age_grid = model, source, states, age_grid
        self.entrance, self.expiry = source.entrance, -np.inf
        self.inflows: list[Inflow] = []
        self._people = source.table.frame["value"].to_numpy(dtype=float) * (bool(source.scale) | (source.counts > 0))
        # The inflows before any scale, and from when until when they hold.
        self._unscaled: tuple[list[Inflow], float, float] = [], np.inf, -np.inf
        self._reads = Needs()
        self._admitted: _Admitted | None = None
        begins, ends = source.times
        if source.entrance != "start":
            if ((ends - begins < INSTANT) & (self._people > 0)).any():
                raise source.owner.error("people who all arrive at one moment have no noise-free solution.")
            self._people = self._people / np.maximum(ends - begins, INSTANT)

    def hand_over(self) -> list[Inflow]:
        """The inflows of those who enter only once. They are many, and are kept no longer."""
        inflows, self.inflows, self._admitted = self.inflows, [], None
        self._unscaled = [], *self._unscaled[1:]
        return inflows

    def mark(self) -> Callable[[], None]:
        """A function that brings back the present inflows."""
        inflows, expiry = self.inflows, self.expiry

        def restore() -> None:
            self.inflows, self.expiry = inflows, expiry

        return restore

    def renew(self, now: float) -> None:
        inflows, since, until = self._unscaled
        if not self._source.scale or self._reads.authors or not since - INSTANT < now < until - INSTANT:
            self._renew_unscaled(now)
            inflows, since, until = self._unscaled = self.inflows, now, self.expiry
        self.inflows, self.expiry = inflows, until
        if self._source.scale and self._admitted:
            scales = self._source.scales(self._admitted.rows.origin)
            self.inflows = [replace(item, people=item.people * scales[item.rows]) for item in inflows]

    def _renew_unscaled(self, now: float) -> None:
        begins, ends = self._source.times
        if self.entrance == "start":
            self._admit(np.flatnonzero(self._people), now)
            self.expiry = np.inf
            return
        cells = np.flatnonzero((begins < now + INSTANT) & (ends > now + INSTANT) & (self._people > 0))
        last = min(ends[cells].min(initial=np.inf), begins[begins > now + INSTANT].min(initial=np.inf))
        self.expiry = np.inf
        # What the initializers read of the time shows only once they have run.
        while (expiry := min(last, next_change(self._reads, self._model, now))) < self.expiry:
            self.expiry = expiry
            self._admit(cells, (now + expiry) / 2)

    def _admit(self, cells: Integers, time: float) -> None:
        """A table often has the same rows year after year, and then only their numbers are new."""
        rows, last = self._rows(cells), self._admitted
        if (
            last
            and not self._reads.authors
            and last.until == next_change(self._reads, self._model, time)
            and all(np.array_equal(column, last.rows.values[name]) for name, column in rows.values.items())
        ):
            each, inflows = last.each, last.inflows if np.array_equal(rows.share, last.rows.share) else []
        else:
            each, inflows = list(self._placed(rows, time)), []
        self.inflows = inflows or [replace(item, people=item.people * rows.share[item.rows]) for item in each]
        self._admitted = _Admitted(rows, next_change(self._reads, self._model, time), each, self.inflows)

    def _placed(self, rows: Branches, time: float) -> Iterator[Inflow]:
        """Where one person from each row goes."""
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            slots = self._by_slot(rows, slice(first, first + _ROWS_AT_ONCE))
            # Of a row's slots that the initializers cannot tell apart, the first stands for all. Which those are
            # shows only once they have run.
            firsts = np.empty(0, np.int64)
            while len(needed := self._told_apart(slots)) > len(firsts):
                firsts = needed
                people = self._with_first_values(rows, slots[firsts], time)
            people, states = self._states.place(people, at_once=self.entrance == "start")
            pairs, pair = np.unique(people.origin * len(self._states) + states, return_inverse=True)
            groups, states = np.divmod(pairs, len(self._states))
            branch, ordinal = _enumerated(np.diff(firsts, append=len(slots))[groups])
            which = firsts[groups][branch] + ordinal
            shares = np.bincount(pair, people.share)[branch] * slots.share[which]
            yield Inflow(
                states[branch], slots.values["slot"][which], slots.values["exact"][which], shares, slots.origin[which]
            )

    def _told_apart(self, slots: Branches) -> Integers:
        """Those that begin a row, or lie beyond an edge of age that has been read. An age on an edge stands alone."""
        if "age" in self._reads.values:
            return np.arange(len(slots))
        edges, ages = self._reads.edges.get("age", np.empty(0)), slots.values["age"]
        boxes = np.searchsorted(np.sort(np.append(edges - _NEAR, edges + _NEAR)), ages)
        return np.flatnonzero(np.diff(boxes, prepend=-1) | np.diff(slots.origin, prepend=-1))

    def _with_first_values(self, rows: Branches, slots: Branches, time: float) -> Branches:
        """The branches of one person in each of these slots."""
        values = rows[slots.origin].values | {"age": slots.values["age"], "time": np.full(len(slots), time)}
        people = Branches(values, np.arange(len(slots)), np.ones(len(slots)))
        admission = ExpectedAdmission(self._model, people, self.entrance, self._source)
        admission.reads = self._reads
        with self._source.owner.blamed():
            for name in self._states.values:
                admission.ensure(name)
        kept = {name: admission.people.values[name] for name in self._states.values}
        return Branches(kept, admission.people.origin, admission.people.share)

    def _rows(self, cells: Integers) -> Branches:
        """A row for each cell, or for each of its donors, with its range of ages."""
        source, people, values = self._source, self._people[cells], {}
        youngest, oldest = (edge[cells] for edge in source.ages)
        if donors := source.donors:
            first, stop = donors.first[cells], donors.stop[cells]
            cell, ordinal = _enumerated(stop - first)
            rows, totals = first[cell] + ordinal, donors.cumulative[stop] - donors.cumulative[first]
            cells, people = cells[cell], people[cell] * np.diff(donors.cumulative)[rows] / totals[cell]
            youngest, oldest = (edge[rows].clip(youngest[cell], oldest[cell]) for edge in source.donor_ages)
            values = {name: column[rows] for name, column in source.copied.items()}
        values = {name: column[cells] for name, column in source.values.items()} | values
        values |= {name: np.full(len(cells), value) for name, value in source.constants.items()}
        values = {YEARS_SINCE + name if name in source.elapsed else name: column for name, column in values.items()}
        return Branches(values | {":youngest": youngest, ":oldest": oldest}, cells, people)

    def _by_slot(self, rows: Branches, some: slice) -> Branches:
        """The share of each of some rows that lies in each slot, and its middle age."""
        age_grid, youngest, oldest = self._age_grid, rows.values[":youngest"][some], rows.values[":oldest"][some]
        # Initializers may tell apart ages that share the open slot.
        first, last = (np.floor(ages * age_grid.steps_a_year) for ages in (youngest + INSTANT, oldest - INSTANT))
        row, ordinal = _enumerated((last - first).clip(0).astype(np.int64) + 1)
        starts, widths = (first[row] + ordinal) * age_grid.step, (oldest - youngest)[row]
        low, high = np.maximum(youngest[row], starts), np.minimum(oldest[row], starts + age_grid.step)
        slots = age_grid.slot_of(np.asarray(starts, dtype=np.float64))
        is_point = widths < INSTANT
        shares = np.where(is_point, 1, (high - low) / np.maximum(widths, INSTANT))
        exact = is_point & (np.abs(youngest[row] - age_grid.starts[slots]) < 2 * INSTANT)
        return Branches({"age": (low + high) / 2, "slot": slots, "exact": exact}, some.start + row, shares)


def _enumerated(counts: Integers) -> tuple[Integers, Integers]:
    """Each position as often as its count says, and the number of each copy."""
    positions = np.repeat(np.arange(len(counts)), counts)
    return positions, np.arange(len(positions)) - (counts.cumsum() - counts)[positions]
