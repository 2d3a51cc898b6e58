"""Finding, for many strata at once, the factor at which a count that rises in steps meets its target."""

import numpy as np

from demarium.arrays import Floats, Mask

HIGHEST_FACTOR = 1e4
_LOWEST_FACTOR = 1e-9
# Strata affect one another a little, so a bound that has not been approached from its side for this long is dropped.
_STALE_AFTER = 5


class Search:
    def __init__(self, factors: Floats) -> None:
        self.factors = factors
        self._below, self._above = np.full((2, 2, len(factors)), np.nan)
        # How many trials in a row have fallen short (negative) or gone over (positive).
        self._run = np.zeros(len(factors))

    def improve(self, achieved: Floats, wanted: Floats, unmet: Mask) -> bool:
        """Move the factors of the unmet strata, and say whether any could be moved."""
        factors, excess = self.factors, achieved - wanted
        short, over = unmet & (excess < 0) & (factors < HIGHEST_FACTOR), unmet & (excess > 0) & (factors > 0)
        self._run = np.where(short, np.minimum(self._run, 0) - 1, np.where(over, np.maximum(self._run, 0) + 1, 0))
        self._below[:, short], self._above[:, over] = (factors[short], excess[short]), (factors[over], excess[over])
        self._above[:, (self._run <= -_STALE_AFTER) | (self._run == 0)] = np.nan
        self._below[:, (self._run >= _STALE_AFTER) | (self._run == 0)] = np.nan
        stale = np.abs(self._run) == _STALE_AFTER
        with np.errstate(all="ignore"):
            (low, low_excess), (high, high_excess) = self._below, self._above
            between = low + (high - low) * np.clip(low_excess / (low_excess - high_excess), 0.25, 0.75)
            # The count is nearly proportional to the factor. Where that keeps failing, reach further each time.
            reach = np.where(stale, 1, 2 ** np.maximum(np.abs(self._run) - 2, 0))
            scaled = np.maximum(factors, 1e-3 * (factors == 0)) * np.clip((wanted / achieved) ** reach, 1 / 30, 8)
        moved = np.where(np.isnan(between), np.where(wanted > 0, scaled, 0), between)
        self.factors = np.where(short | over, np.minimum(moved, HIGHEST_FACTOR) * (moved > _LOWEST_FACTOR), factors)
        return bool((short | over).any())
