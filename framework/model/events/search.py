"""Finding the factors at which expected numbers of events meet their targets."""

import numpy as np

from ...core.arrays import Floats

# A smaller change in the log of a factor says more about its neighbours' changes than about its own effect.
_TELLING_CHANGE = 0.02
_LEAST_ELASTICITY = 0.05
_TINY = 1e-300


class FactorSearch:
    """The secant method on logs, for many factors at once. It lasts for one period."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats, Floats] | None = None

    def step(self, factors: Floats, wanted: Floats, achieved: Floats, highest: float, share: float) -> Floats | None:
        wanted = np.where(np.isnan(wanted), achieved, wanted)
        is_short = achieved < wanted
        out_of_reach = is_short & ((factors >= highest) | ((achieved <= 0) & (factors > 0)))
        is_found = out_of_reach | (np.abs(achieved - wanted) <= share * wanted)
        if is_found.all():
            return None
        logs = np.log(np.maximum(factors, _TINY))
        misses = np.log(np.maximum(wanted, _TINY)) - np.log(np.maximum(achieved, _TINY))
        elasticity = np.ones(factors.shape)
        if self._last:
            earlier_logs, earlier_misses, elasticity = self._last
            change = logs - earlier_logs
            overshot = misses * earlier_misses < -0.5 * earlier_misses**2
            telling = ((np.abs(change) > _TELLING_CHANGE) | overshot) & (change != 0)
            measured = (earlier_misses - misses) / np.where(telling, change, 1)
            elasticity = np.where(telling, measured.clip(_LEAST_ELASTICITY, 1 / _LEAST_ELASTICITY), elasticity)
        self._last = logs, misses, elasticity
        better = np.exp(np.minimum(logs + misses / elasticity, np.log(highest) + 1)).clip(max=highest)
        better = np.where(factors > 0, better, min(1, highest))
        return np.where(out_of_reach | (achieved == wanted), factors, np.where(wanted > 0, better, 0))
