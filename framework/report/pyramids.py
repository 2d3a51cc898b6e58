"""The population by age and sex: the sample's ages, scaled to the accounts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from demarium.arrays import Floats
from demarium.report.areas import Areas, with_whole
from demarium.report.histories import Histories
from demarium.report.numbers import listed, ratio
from demarium.spec.time import INSTANT

_WIDTH, _GROUPS = 5, 21
_MOST_YEARS, _MOST_CELLS = 61, 60_000


def pyramids(histories: Histories, areas: Areas, accounts: pd.DataFrame) -> dict[str, Any]:
    """`people` is by area, year, sex and age group. `simulants` counts those behind each pyramid."""
    spells, edges, sexes = histories.spells, histories.year_edges, len(histories.sexes)
    most = min(_MOST_YEARS, max(_MOST_CELLS // (areas.size * sexes * _GROUPS), 2))
    step = next(n for n in (1, 2, 5, 10, 20, 50, 100, len(edges)) if math.ceil((len(edges) - 1) / n) < most)
    shown = [*range(0, len(edges) - 1, step), len(edges) - 1]
    places = areas.place.take(spells.region)
    cells = (places * sexes + spells.sex) * _GROUPS
    at_start = histories.people["entrance"].take(spells.person) == 0
    at_start &= np.diff(spells.person, prepend=-1) > 0

    people = np.zeros((areas.size, len(shown), sexes, _GROUPS))
    simulants = np.zeros((areas.size, len(shown)))
    for n, time in enumerate(edges[shown]):
        # As in the accounts, what happens at an edge belongs to the year that follows.
        rows = np.flatnonzero((spells.start < time - INSTANT) & (spells.end >= time - INSTANT) if n else at_start)
        groups = ((time + INSTANT - spells.birth_time.take(rows)) / _WIDTH).astype(np.int64)
        found = cells.take(rows) + np.minimum(groups, _GROUPS - 1)
        people[:, n] = np.bincount(found, spells.weight.take(rows), people[:, n].size).reshape(-1, sexes, _GROUPS)
        simulants[:, n] = np.bincount(places.take(rows), minlength=areas.size)
    people = with_whole(people)
    people *= np.nan_to_num(ratio(_stocks(histories, areas, accounts)[:, shown], people.sum(axis=3)))[..., None]
    return {
        "years": listed(edges[shown], 10),
        "ages": list(range(0, _WIDTH * _GROUPS, _WIDTH)),
        "sexes": histories.sexes,
        "people": listed(people, 5),
        "simulants": listed(with_whole(simulants)),
    }


def _stocks(histories: Histories, areas: Areas, accounts: pd.DataFrame) -> Floats:
    """By area, edge and sex. The accounts hold every year, sex and region, in that order."""
    shape = (-1, len(histories.sexes), len(areas.place))
    starts, ends = (accounts[name].to_numpy().reshape(shape) for name in ("population_start", "population_end"))
    by_region = np.concatenate([starts[:1], ends]).transpose(2, 0, 1)
    stocks = np.zeros((areas.size, *by_region.shape[1:]))
    np.add.at(stocks, areas.place, by_region)
    return with_whole(stocks)
