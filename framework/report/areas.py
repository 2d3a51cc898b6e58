"""The regions in which enough sampled people lived to show detail by age."""

import numpy as np

from ..core.arrays import Floats
from .histories import Histories

_MOST = 60
_FEWEST_SPELLS = 300


class Areas:
    """Place 0 is the whole population. `place` gives each region's, and 0 for one that is not shown by itself."""

    def __init__(self, histories: Histories) -> None:
        regions = histories.regions
        spells = np.bincount(histories.spells.region, minlength=max(len(regions), 1))
        largest = np.argsort(-spells, kind="stable")[: _MOST if len(regions) > 1 else 0]
        shown = np.sort(largest[spells[largest] >= (1 if histories.share == 1 else _FEWEST_SPELLS)])
        self.names = [regions[region] for region in shown]
        self.size = 1 + len(shown)
        self.place = np.zeros(len(spells), np.int64)
        self.place[shown] = np.arange(1, self.size)


def with_whole(sums: Floats) -> Floats:
    """Sums by place, in which place 0 held only the regions that have no other, with everyone in place 0."""
    return np.concatenate([sums.sum(axis=0, keepdims=True), sums[1:]])
