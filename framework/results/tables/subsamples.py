"""Which sub-sample each lineage is in. What the inputs fix is shared evenly, so only chance tells them apart."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...model.population.columns import ENTRANCES
from ...model.population.store import LINEAGE, Store

if TYPE_CHECKING:
    from ...model.instance import Instance

# With more simulants than this to a row, their weights are nearly equal, and dealing in turn is even enough.
_MOST_CLONES = 8
# A list that takes more rounds is cut into stretches, which are dealt side by side.
_MOST_ROUNDS = 4096
_DEALT: "WeakKeyDictionary[Instance, dict[int, Array]]" = WeakKeyDictionary()


class Subsamples:
    def __init__(self, model: "Instance", count: int) -> None:
        self._count = count
        self._drawn = [ENTRANCES.index(entrance) for entrance, _ in model.events.declared_entrants]
        dealt = _DEALT.setdefault(model, {1: np.zeros(0, np.int16)})
        if count not in dealt:
            dealt[count] = deal(_unequal_weights(model), count)
        self._dealt = dealt[count]

    def of(self, store: Store, rows: Integers) -> Integers:
        places = store[LINEAGE].take(rows).astype(np.int64)
        if len(self._dealt):
            places = np.where(places < len(self._dealt), self._dealt.take(places, mode="clip"), places)
        if self._drawn:
            # Their very number is chance, which dealing them in turn would hide.
            drawn = np.isin(store["entrance"].take(rows), self._drawn) & (store["parent_id"].take(rows) < 0)
            places = np.where(drawn, store["id"].take(rows) >> 16, places)
        return places % self._count


def deal(weights: Floats, count: int) -> Array:
    """Each round gives every group one founder: the heaviest to the group that has least so far.

    Any run of neighbours, such as the women of a region, then weighs the same in all groups to within a few founders.
    """
    rounds = -(-len(weights) // count)
    stretches = max(-(-rounds // _MOST_ROUNDS), 1)
    rounds = -(-rounds // stretches)
    hands = np.pad(weights, (0, stretches * rounds * count - len(weights))).reshape(stretches, rounds, count)
    groups, held = np.empty(hands.shape, np.int16), np.zeros((stretches, count))
    each = np.arange(stretches)[:, None]
    for turn in range(rounds):
        heaviest, poorest = (-hands[:, turn]).argsort(kind="stable"), held.argsort(kind="stable")
        groups[each, turn, heaviest] = poorest
        held[each, poorest] += hands[each, turn, heaviest]
    return groups.reshape(-1)[: len(weights)]


def _unequal_weights(model: "Instance") -> Floats:
    """Of the simulants at the start, in order, if they differ enough to matter."""
    frames = [source.table.frame for source in model.entrants if source.entrance == "start"]
    if len(frames) != 1 or "simulants" not in frames[0]:
        return np.zeros(0)
    people, simulants = frames[0]["value"].to_numpy(dtype=float), frames[0]["simulants"].to_numpy(dtype=np.int64)
    if simulants.sum() > _MOST_CLONES * len(simulants):
        return np.zeros(0)
    weights = np.repeat(people / np.maximum(simulants, 1), simulants)
    return weights if len(weights) and weights.min() < weights.max() else np.zeros(0)
