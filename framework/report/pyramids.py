"""The population by age and sex: the sample's ages, scaled to the accounts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from .areas import Areas, with_whole
from .histories import Histories
from .lexis import AGES
from .numbers import listed, ratio

_MOST_YEARS, _MOST_CELLS = 61, 60_000


def pyramids(histories: Histories, areas: Areas, sampled: Floats, accounts: pd.DataFrame) -> dict[str, Any]:
    """`people` is by area, year, sex and five-year age group. `simulants` counts those behind each pyramid."""
    spells, edges = histories.spells, histories.year_edges
    most = min(_MOST_YEARS, max(_MOST_CELLS // (areas.size * len(histories.sexes) * len(AGES)), 2))
    step = next(n for n in (1, 2, 5, 10, 20, 50, 100, len(edges)) if math.ceil((len(edges) - 1) / n) < most)
    shown = [*range(0, len(edges) - 1, step), len(edges) - 1]
    fives = np.flatnonzero(AGES % 5 == 0)
    people = with_whole(np.add.reduceat(sampled[:, :, shown], fives, axis=3).swapaxes(1, 2))

    def passed(times: Floats) -> Floats:
        cells = areas.place.take(spells.region) * (len(edges) + 1) + histories.next_edge(times)
        return np.bincount(cells, minlength=areas.size * (len(edges) + 1)).reshape(areas.size, -1).cumsum(1, float)

    simulants = (passed(spells.entry) - passed(spells.end))[:, shown]
    people *= np.nan_to_num(ratio(_stocks(histories, areas, accounts)[:, shown], people.sum(axis=3)))[..., None]
    return {
        "years": listed(edges[shown], 10),
        "ages": listed(AGES[fives]),
        "sexes": histories.sexes,
        "people": listed(people, 5),
        "simulants": listed(with_whole(simulants), 9),
    }


def _stocks(histories: Histories, areas: Areas, accounts: pd.DataFrame) -> Floats:
    """By area, edge and sex. The accounts hold every year, sex and region, in that order."""
    shape = (-1, len(histories.sexes), len(areas.place))
    starts, ends = (accounts[name].to_numpy().reshape(shape) for name in ("population_start", "population_end"))
    by_region = np.concatenate([starts[:1], ends]).transpose(2, 0, 1)
    stocks = np.zeros((areas.size, *by_region.shape[1:]))
    np.add.at(stocks, areas.place, by_region)
    return with_whole(stocks)
