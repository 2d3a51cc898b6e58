"""The sample's person-years by area, period, sex and age group, and moments that stand for them."""

import math
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..core.time import INSTANT
from ..model.population.store import TIME
from .areas import Areas, with_whole
from .histories import Histories, Spells
from .lexis import AGES, people_and_years
from .sample import Records, joined

_MOST_PERIODS = 5
_MOMENTS_IN_A_GROUP = 2000


class Exposure:
    """Every sum has margins: place 0 among the areas, the periods and the sexes holds them all."""

    def __init__(self, histories: Histories, areas: Areas, spells: Spells) -> None:
        self._histories, self._areas, self._spells = histories, areas, spells
        edges = histories.year_edges
        # A cohort that no one joins is described over its whole life.
        closed = not histories.people["entrance"].any() and np.ptp(histories.people["birth_time"]) <= 5
        steps = (len(edges),) if closed else (1, 2, 5, 10, 20, 25, 50, 100, len(edges))
        step = next(n for n in steps if math.ceil((len(edges) - 1) / n) <= _MOST_PERIODS)
        self.periods = np.append(edges[:-1:step], edges[-1])
        self._shape = (areas.size, len(self.periods) - 1, len(histories.sexes), len(AGES))
        self._random = np.random.default_rng(0)

        self.people, years = people_and_years(histories, areas, spells)
        by_period = np.add.reduceat(years, np.arange(0, len(edges) - 1, step), axis=2)
        self.person_years = _with_margins(by_period.swapaxes(1, 2))
        self._ages = spells.start - spells.birth_time, np.minimum(spells.end, histories.until) - spells.birth_time

    @cached_property
    def moments(self) -> Records:
        """Each has a `person`, a `time`, its `cell`, and the person-years that it stands for as its `weight`."""
        moments = joined(self._moments(*group) for group in zip(AGES, [*AGES[1:], np.inf], strict=True))
        return moments | {"cell": self.cells_of(moments)}

    def cells(self, persons: Integers, times: Floats, *, just_before: bool = False) -> Integers:
        histories = self._histories
        people = {name: histories.code(name, persons, times, just_before=just_before) for name in ("region", "sex")}
        times = times - 2 * INSTANT if just_before else times
        return self.cells_of(people | {TIME: times, "birth_time": histories.people["birth_time"].take(persons)})

    def cells_of(self, people: Records) -> Integers:
        times, histories = people[TIME], self._histories
        first = np.zeros(len(times), np.int64)
        places = self._areas.place.take(people["region"]) if histories.regions else first
        periods = np.searchsorted(self.periods[1:-1], times, side="right")
        years = (times - people["birth_time"]).clip(0, AGES[-1]).astype(np.int64)
        ages = np.where(years > 0, years // 5 + 1, 0)
        return np.asarray(np.ravel_multi_index((places, periods, people.get("sex", first), ages), self._shape))

    def total(self, cells: Integers, weights: Array) -> Floats:
        return _with_margins(np.bincount(cells, weights, math.prod(self._shape)).astype(float).reshape(self._shape))

    def _moments(self, low: float, high: float) -> Records:
        """Lay the years lived in an age group end to end, cut the line into equal parts, and take a moment in each."""
        spells, (youngest, oldest) = self._spells, self._ages
        rows = np.flatnonzero((youngest < high - INSTANT) & (oldest > low + INSTANT))
        lasts = np.minimum(oldest.take(rows), high)
        ends = (lasts - np.maximum(youngest.take(rows), low)).cumsum()
        part = ends.max(initial=0) / _MOMENTS_IN_A_GROUP
        count = _MOMENTS_IN_A_GROUP if part else 0
        along = (np.arange(count) + self._random.uniform(1e-3, 1 - 1e-3, count)) * part
        found = np.searchsorted(ends, along)
        rows = rows.take(found)
        times = spells.birth_time.take(rows) + lasts.take(found) - (ends.take(found) - along)
        known = {name: getattr(spells, name).take(rows) for name in ("person", "region", "sex", "birth_time")}
        return known | {TIME: times, "weight": spells.weight.take(rows) * part}


def _with_margins(sums: Floats) -> Floats:
    for axis in (1, 2):
        sums = np.concatenate([sums.sum(axis=axis, keepdims=True), sums], axis=axis)
    return with_whole(sums)
