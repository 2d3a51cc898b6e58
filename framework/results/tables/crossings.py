"""Stocks by several things that grow with time. The grid follows one, and passing an edge of another is a move."""

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.time import INSTANT
from ...model.population.store import Store

# A move counts in the populations after it, so one that falls on the edge of a period is made just before.
EARLY = 2 * INSTANT


class Crossings:
    def __init__(self, edges: dict[str, Floats]) -> None:
        """`edges` are rising durations, under the name of the column that holds when each began."""
        self._edges = {since: np.append(durations, np.inf) for since, durations in edges.items()}

    def __bool__(self) -> bool:
        return bool(self._edges)

    def next_after(self, store: Store, rows: Integers, times: Floats) -> Floats:
        """When each person next passes an edge if nothing happens to them. Infinite if they never do."""
        soonest = np.full(len(rows), np.inf)
        for since, edges in self._edges.items():
            began = store[since].take(rows)
            passed = np.searchsorted(edges[:-1], times - began + INSTANT, side="right")
            soonest = np.fmin(soonest, np.where(np.isfinite(began), began, np.nan) + edges[passed])
        return soonest
