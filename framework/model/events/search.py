"""Finding the factors at which expected numbers of events meet their targets."""

import numpy as np

from ...core.arrays import Floats

# A smaller change in the log of a factor says more about its neighbours' changes than about its own effect.
_TELLING_CHANGE = 0.02
_LEAST_ELASTICITY = 0.05
# A search that takes more trials has cells that are nearly emptied, where a factor has next to no effect.
_USUAL_TRIALS, _LEAST_LATE_ELASTICITY = 15, 1e-4
_TINY = 1e-300


class FactorSearch:
    """The secant method on logs, for many factors at once. It lasts for one period."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._trials = 0
        # The longest step in the log of each factor, once the usual trials are used up.
        self._reach: Floats | float = 1.0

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
        self._trials += 1
        is_late = self._trials > _USUAL_TRIALS
        if self._last:
            earlier_logs, earlier_misses, elasticity = self._last
            change = logs - earlier_logs
            overshot = misses * earlier_misses < -0.5 * earlier_misses**2
            telling = ((np.abs(change) > _TELLING_CHANGE) | overshot) & (change != 0)
            measured = (earlier_misses - misses) / np.where(telling, change, 1)
            least = _LEAST_LATE_ELASTICITY if is_late else _LEAST_ELASTICITY
            elasticity = np.where(telling, measured.clip(least, 1 / _LEAST_ELASTICITY), elasticity)
            if is_late:
                # What a short step left unmet shows that the elasticity is lower than was thought.
                creeps = ~telling & (misses * earlier_misses > 0.5 * earlier_misses**2)
                elasticity = np.where(creeps, np.maximum(elasticity / 2, least), elasticity)
                self._reach = np.minimum(self._reach * np.where(misses * earlier_misses < 0, 0.5, 1.3), 1)
        self._last = logs, misses, elasticity
        steps = np.clip(misses / elasticity, -self._reach, self._reach) if is_late else misses / elasticity
        better = np.exp(np.minimum(logs + steps, np.log(highest) + 1)).clip(max=highest)
        better = np.where(factors > 0, better, min(1, highest))
        return np.where(out_of_reach | (achieved == wanted), factors, np.where(wanted > 0, better, 0))
