"""The Monte Carlo error of the population, from differences between lineages that began alike."""

import numpy as np

from ..core.arrays import Floats, Integers, Mask
from .histories import Histories
from .sample import BROUGHT

_GROUPS = 200
_FEWEST_SPELLS = 50
_FEWEST_GROUPS, _MOST_CELLS = 20, 1_000_000


def standard_errors(histories: Histories) -> Floats:
    """Of the whole run's population at each year's edge: row 0 for everyone, then a row for each region.

    Founders are given, so only what happens to them is chance. Each is paired with the most similar one, and the
    squared difference between their lineages estimates the sum of their variances. A region of which
    the sample holds too little gets NaN.
    """
    spells, edges, regions = histories.spells, histories.year_edges, max(len(histories.regions), 1)
    groups = int(np.clip(_MOST_CELLS // (regions * len(edges)), _FEWEST_GROUPS, _GROUPS))
    brought = np.isin(histories.people["entrance"], histories.drawn_entrances) & (histories.mother < 0)
    brought[histories.about(BROUGHT)["person"]] = True
    pairs, signs = _pairs(histories, brought)
    founders = histories.founder.take(spells.person)
    cells = (pairs.take(founders) % groups * regions + spells.region) * (len(edges) + 1)
    weights = spells.weight * signs.take(founders)
    given = spells.is_first & (founders == spells.person) & ~brought.take(founders)

    def added(times: Floats, weights: Floats) -> Floats:
        sums = np.bincount(cells + histories.next_edge(times), weights, groups * regions * (len(edges) + 1))
        return sums.astype(float).reshape(groups, regions, -1)[..., :-1]

    differences = (added(spells.start, np.where(given, 0, weights)) - added(spells.end, weights)).cumsum(axis=2)
    differences = np.concatenate([differences.sum(axis=1, keepdims=True), differences], axis=1)
    errors = np.sqrt((differences**2).sum(axis=0) / histories.share)
    if histories.share < 1:
        errors[1:][np.bincount(spells.region, minlength=regions) < _FEWEST_SPELLS] = np.nan
    return np.asarray(errors)


def _pairs(histories: Histories, brought: Mask) -> tuple[Integers, Floats]:
    """Each founder's pair, and their side in it. Someone whose very arrival is chance has no partner."""
    founders = np.flatnonzero((histories.mother < 0) & ~brought)
    people = histories.people
    times, births = people["entrance_time"].take(founders), people["birth_time"].take(founders)
    kinds = people["entrance"].take(founders) * len(histories.year_edges) + np.floor(times - histories.start)
    for name in sorted(histories.shown, key=lambda name: name != "region"):
        values = histories.value(name, founders, times, just_before=True).astype(float)
        if len(values) and (span := np.ptp(values) + 1) * (kinds.max() + 1) < 1e9:
            kinds = kinds * span + (values - values.min())
    founders = founders.take((kinds * 1000 + np.minimum(times - births, 999)).argsort())

    pairs, sides = np.arange(histories.size), np.zeros(histories.size)
    # One who is left over would be compared with no one.
    founders = founders[: len(founders) // 2 * 2]
    pairs[founders] = np.arange(len(founders)) // 2
    sides[founders] = np.arange(len(founders)) % 2 * 2 - 1
    sides[brought] = 1
    # Random signs, so that a trend with age does not add up within a group.
    return pairs, sides * np.random.default_rng(0).choice([-1, 1], histories.size).take(pairs)
