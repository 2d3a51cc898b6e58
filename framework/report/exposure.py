"""The sample's person-years by area, period, sex and age group, and moments that stand for them."""

import math

import numpy as np

from demarium.arrays import Array, Floats, Integers
from demarium.population.store import TIME
from demarium.report.areas import Areas, with_whole
from demarium.report.histories import Histories
from demarium.report.sample import Records, joined
from demarium.spec.time import INSTANT

AGES = np.array([0, 1, *range(5, 105, 5)], dtype=float)
_MOST_PERIODS = 5
_MOMENTS_IN_A_GROUP = 3000


class Exposure:
    """Every sum has margins: place 0 among the areas, the periods and the sexes holds them all."""

    def __init__(self, histories: Histories, areas: Areas) -> None:
        self._histories, self._areas = histories, areas
        edges = histories.year_edges
        # A cohort that no one joins is described over its whole life.
        closed = not histories.people["entrance"].any() and np.ptp(histories.people["birth_time"]) <= 5
        steps = (len(edges),) if closed else (1, 2, 5, 10, 20, 25, 50, 100, len(edges))
        step = next(n for n in steps if math.ceil((len(edges) - 1) / n) <= _MOST_PERIODS)
        self.periods = np.append(edges[:-1:step], edges[-1])
        self._shape = (areas.size, len(self.periods) - 1, len(histories.sexes), len(AGES))
        self._random = np.random.default_rng(0)

        spells = histories.spells
        self._kinds = areas.place.take(spells.region) * len(histories.sexes) + spells.sex
        self._ages = spells.start - spells.birth_time, np.minimum(spells.end, histories.until) - spells.birth_time
        groups = [self._in_group(low, high) for low, high in zip(AGES, [*AGES[1:], np.inf], strict=True)]
        self.person_years = _with_margins(np.stack([years for years, _ in groups], axis=-1))
        # Each has a `person`, a `time`, and the person-years that it stands for as its `weight`.
        self.moments = joined(moments for _, moments in groups)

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

    def _in_group(self, low: float, high: float) -> tuple[Floats, Records]:
        spells, (areas, _, sexes, _) = self._histories.spells, self._shape
        rows = np.flatnonzero((self._ages[0] < high - INSTANT) & (self._ages[1] > low + INSTANT))
        births, weights, kinds = spells.birth_time.take(rows), spells.weight.take(rows), self._kinds.take(rows)
        starts = births + np.maximum(self._ages[0].take(rows), low)
        lengths = (births + np.minimum(self._ages[1].take(rows), high) - starts).clip(0)
        by_edge = [
            np.bincount(kinds, (edge - starts).clip(0, lengths) * weights, areas * sexes) for edge in self.periods[1:]
        ]
        years = np.diff(by_edge, axis=0, prepend=0.0).reshape(-1, areas, sexes).swapaxes(0, 1)

        # Lay the stretches end to end, cut the line into equal parts, and take one moment in each.
        ends = lengths.cumsum()
        count = _MOMENTS_IN_A_GROUP if lengths.any() else 0
        part = lengths.sum() / _MOMENTS_IN_A_GROUP
        along = (np.arange(count) + self._random.uniform(1e-3, 1 - 1e-3, count)) * part
        found = np.searchsorted(ends, along)
        times = starts.take(found) + lengths.take(found) - (ends.take(found) - along)
        return years, {"person": spells.person.take(rows[found]), TIME: times, "weight": weights.take(found) * part}


def _with_margins(sums: Floats) -> Floats:
    for axis in (1, 2):
        sums = np.concatenate([sums.sum(axis=axis, keepdims=True), sums], axis=axis)
    return with_whole(sums)
