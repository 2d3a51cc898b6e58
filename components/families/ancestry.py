"""Mothers for the people at the start, as if the model's first rates had always held."""

import numpy as np

from .relatives import UNKNOWN, YOUNGEST, Floats, Integers

# Enough single ages for the grandmothers of the oldest, were they alive.
AGES = 260
_OLDEST_MOTHER = 55
# Where fewer of a cohort survive, or they are older, their number says too little about how many were born.
_FEWEST_SURVIVORS, _OLDEST_RELIABLE = 0.2, 85


class Ancestry:
    """The women of one region by cohort: those who are living, and stand-ins for those who have died.

    A mother's cohort is drawn in proportion to the births that it had in her child's year of birth. Then any of its
    women may be the one, so siblings share their mothers, living or dead. The rates are by single age.
    """

    def __init__(
        self, ids: Integers, ages: Floats, chances: Floats, mortality: Floats, fertility: Floats, first_dead: int
    ) -> None:
        order = np.lexsort((ids, ages))
        self._ids, cohorts = ids[order], ages[order].astype(np.int64).clip(max=AGES - 1)
        self._firsts = np.searchsorted(cohorts, np.arange(AGES + 1))
        self._living = np.diff(self._firsts)
        # Women who have no children at today's rates, as when those go by the union, are unlikely to be mothers.
        sums = np.bincount(cohorts, chances[order], AGES)[cohorts]
        shares = np.divide(chances[order], sums, out=1 / self._living[cohorts], where=sums > 0)
        self._cumulative = np.concatenate([[0], shares.cumsum()])

        self._survival = np.maximum(np.exp(mortality - mortality.cumsum()), 1e-12)
        midyear = self._survival * np.exp(-mortality / 2)
        last = int(np.clip((midyear >= _FEWEST_SURVIVORS).sum(), 1, _OLDEST_RELIABLE))
        self._born = self._living / np.maximum(midyear, 1e-12)
        self._born[last:] = self._born[max(last - 5, 0) : last].mean()
        # Between two cohorts of single years, the gap in age falls either side of a whole number.
        self._gaps = np.arange(YOUNGEST + 1, _OLDEST_MOTHER + 1)
        self._births = (fertility[self._gaps - 1] + fertility[self._gaps]) / 2 * self._survival[self._gaps]
        self._dead = self._number_of_dead()
        self._dead_before = first_dead + np.concatenate([[0], self._dead.cumsum()])
        self.next_dead = int(self._dead_before[-1])

    def _number_of_dead(self) -> Integers:
        """In each cohort, those who have died since the ages at which they had children."""
        ages = np.arange(AGES)[:, None]
        births = self._births * (self._gaps <= ages)
        mothers = (births * self._survival[self._gaps]).sum(axis=1) / np.maximum(births.sum(axis=1), 1e-300)
        return np.asarray(np.maximum(np.rint(self._born * mothers - self._living), 1), dtype=np.int64)

    def mothers(self, ages: Integers, random: np.random.Generator) -> tuple[Integers, Integers]:
        """For people of these single ages, their mothers' ids, and the ages that those have or would have."""
        cohorts, known = np.zeros(len(ages), np.int64), np.zeros(len(ages), bool)
        by_gap, by_life, by_woman = random.random((3, len(ages)))
        for age in np.unique(ages):
            options = np.minimum(age + self._gaps, AGES - 1)
            births, some = (self._born[options] * self._births).cumsum(), ages == age
            if births[-1] > 0:
                cohorts[some], known[some] = options[np.searchsorted(births, by_gap[some] * births[-1], "right")], True
        at_birth = self._born[cohorts] * self._survival[(cohorts - ages).clip(0)]
        alive = known & (by_life * at_birth < self._living[cohorts])
        ids = UNKNOWN - 1 - self._dead_before[cohorts] - (by_woman * self._dead[cohorts]).astype(np.int64)
        first, stop = self._firsts[cohorts[alive]], self._firsts[cohorts[alive] + 1]
        places = np.searchsorted(self._cumulative, self._cumulative[first] + by_woman[alive], "right") - 1
        ids[alive] = self._ids[places.clip(first, stop - 1)]
        return np.where(known, ids, UNKNOWN), cohorts
