"""Finding, for many strata at once, the factors at which counts that rise in steps meet their targets."""

import numpy as np

from ...core.arrays import Floats, Mask
from ...model.events.alignment import Due
from ...model.events.rounding import round_up

HIGHEST_FACTOR = 1e4
_LOWEST_FACTOR = 1e-9
# Strata affect one another a little, so a bound that has not been approached from its side for this long is dropped.
_STALE_AFTER = 5
# After this many trials in a row without success, a stratum takes whichever side of its target it can get.
_PATIENCE = 40
# The share of a weight within which two counts are equal.
_SLACK = 1e-6


class Search:
    """Moves each stratum's factor towards the one at which its count crosses an aim."""

    def __init__(self, factors: Floats) -> None:
        self.factors = factors
        # The last factor that fell short and that went over, each with the count less the aim.
        self.below, self.above = np.full((2, 2, len(factors)), np.nan)
        # How many trials in a row have fallen short (negative) or gone over (positive).
        self._run = np.zeros(len(factors))

    def improve(self, achieved: Floats, aims: Floats, unmet: Mask, beyond: Floats | float = 0.0) -> Mask:
        """Move the factors of the unmet strata, and say which could be moved. A guess goes `beyond` its aim."""
        factors, excess = self.factors, achieved - aims
        short, over = unmet & (excess < 0) & (factors < HIGHEST_FACTOR), unmet & (excess > 0) & (factors > 0)
        self._run = np.where(short, np.minimum(self._run, 0) - 1, np.where(over, np.maximum(self._run, 0) + 1, 0))
        self.below[:, short], self.above[:, over] = (factors[short], excess[short]), (factors[over], excess[over])
        self.above[:, (self._run <= -_STALE_AFTER) | (self._run == 0)] = np.nan
        self.below[:, (self._run >= _STALE_AFTER) | (self._run == 0)] = np.nan
        stale = np.abs(self._run) == _STALE_AFTER
        with np.errstate(all="ignore"):
            (low, low_excess), (high, high_excess) = self.below, self.above
            between = low + (high - low) * np.clip(low_excess / (low_excess - high_excess), 0.25, 0.75)
            # The count is nearly proportional to the factor. Where that keeps failing, reach further each time.
            reach = np.where(stale, 1, 2 ** np.maximum(np.abs(self._run) - 2, 0))
            ratio = np.maximum(aims - np.sign(excess) * beyond, aims / 2) / achieved
            scaled = np.maximum(factors, 1e-3 * (factors == 0)) * np.clip(ratio**reach, 1 / 30, 8)
        moved = np.where(np.isnan(between), np.where(aims > 0, scaled, 0), between)
        self.factors = np.where(short | over, np.minimum(moved, HIGHEST_FACTOR) * (moved > _LOWEST_FACTOR), factors)
        return short | over


class Fit:
    """One alignment's factors for one interval of time, improved trial by trial.

    A target nearly always lies between two counts that whole simulants can make. First both are found, for each
    stratum. Then one of them is drawn, with the chances that make the stratum right on average and keep the total.
    Last, the search goes on until every stratum is on its side at once, since an event in one can prevent one in
    another.
    """

    def __init__(self, due: Due, first_guess: Floats, unit_weight: float) -> None:
        self._due, self._search, self._unit_weight = due, Search(first_guess), unit_weight
        size = len(first_guess)
        # The greatest weight that had an event in each stratum, in any trial.
        self.heaviest = due.heaviest.copy()
        self.met, self.reachable = np.ones((2, size), dtype=bool)
        # For the counts just below and just above the target: the factor, and the count less the target.
        self._below, self._above = np.full((2, 2, size), np.nan)
        # 1 where the target is rounded up, -1 where down, and 0 where either will do. None until that is drawn.
        self._sides: Floats | None = None
        self._failures = np.zeros(size)

    @property
    def factors(self) -> Floats:
        return self._search.factors

    def improve(self, achieved: Floats, followed: Floats, heaviest: Floats) -> bool:
        """Learn from a trial at `factors`, and say whether another is needed."""
        self.heaviest = np.maximum(self.heaviest, heaviest)
        weights = np.where(self.heaviest > 0, self.heaviest, self._unit_weight)
        wanted = self._due.events + followed
        excess = np.nan_to_num(achieved - wanted)
        excess[np.abs(excess) < _SLACK * weights] = 0
        self.reachable = ~((excess < 0) & (self.factors >= HIGHEST_FACTOR))
        self.reachable &= ~((excess > 0) & (self.factors == 0) & (achieved > 0))
        self.met = self.reachable & (np.abs(excess) < weights * (1 - _SLACK))
        if self._sides is not None:
            return self._keep_sides(self._sides, achieved, wanted, excess, weights)
        if self._find_steps(achieved, wanted, excess, weights):
            return True
        self._sides = sides = self._draw_sides(wanted)
        factors = np.where(sides > 0, self._above[0], np.where(sides < 0, self._below[0], self.factors))
        if np.array_equal(factors, self.factors):
            self._search = Search(factors)
            return self._keep_sides(sides, achieved, wanted, excess, weights)
        self._search = Search(factors)
        return True

    def _find_steps(self, achieved: Floats, wanted: Floats, excess: Floats, weights: Floats) -> bool:
        """Look for a count on each side of the target, one weight apart. Says whether any is still missing."""
        search, factors = self._search, self.factors
        looking = np.isnan(self._below[1]) | np.isnan(self._above[1])
        self._failures += looking
        moved = search.improve(achieved, wanted, looking & (excess != 0) & (self._failures < _PATIENCE), weights / 2)
        found = moved & (search.above[1] - search.below[1] < weights * (1 + _SLACK))
        self._below[:, found], self._above[:, found] = search.below[:, found], search.above[:, found]
        # These are met exactly, or can get no nearer, so there is nothing to round.
        fixed = looking & ~moved
        self._below[:, fixed] = self._above[:, fixed] = factors[fixed], excess[fixed]
        search.factors = np.where(found, factors, search.factors)
        return bool((moved & ~found).any())

    def _draw_sides(self, wanted: Floats) -> Floats:
        due, short, over = self._due, -self._below[1], self._above[1]
        steps = short + over
        with np.errstate(all="ignore"):
            # What an earlier interval of this year rounded down has had its chance, so only the rest gets one.
            fresh = np.minimum(short, np.maximum(wanted - np.maximum(due.passed_over, 0), 0))
            chances = np.where(steps > 0, fresh / (fresh + over), 0)
            # Earlier years' remainders average 0, so a lean in proportion to them adds no bias.
            chances += np.where(steps > 0, chances * (1 - chances) * due.remainders / (2 * steps), 0)
        total = short[self.reachable].sum()
        order, up = due.order, np.empty(len(steps), dtype=bool)
        draws = np.append(due.offset, due.random.random(len(steps) - 1))
        up[order] = round_up(chances[order], steps[order], total, draws, due.remainders.sum())
        self._failures[:] = 0
        return np.where(steps > 0, np.where(up, 1.0, -1.0), 0.0)

    def _keep_sides(self, sides: Floats, achieved: Floats, wanted: Floats, excess: Floats, weights: Floats) -> bool:
        """Move the strata that are not within one weight on their side. Once none is left, see to the total."""
        sides[self._failures > _PATIENCE] = 0
        unmet = (np.abs(excess) >= weights * (1 - _SLACK)) | (excess * sides < 0)
        self._failures = np.where(unmet, self._failures + 1, 0)
        if self._search.improve(achieved, wanted + sides * weights / 2, unmet).any():
            return True
        # Where weights differ, the search may have ended on other people than those whose steps were drawn.
        error = excess[self.reachable].sum()
        if abs(error) < weights.max() * (1 - _SLACK):
            return False
        leaning = np.flatnonzero(self.reachable & (excess * error > 0) & ((achieved > 0) | (error < 0)))
        # Those that are furthest from their target turn most often.
        leaning = leaning[np.argsort(self._due.random.exponential(size=len(leaning)) / np.abs(excess[leaning]))]
        turning = leaning[np.cumsum(weights[leaning]) - weights[leaning] / 2 < abs(error)]
        sides[turning] = -np.sign(error)
        return bool(self._search.improve(achieved, wanted + sides * weights / 2, excess * sides < 0).any())
