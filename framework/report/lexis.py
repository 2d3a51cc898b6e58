"""The sample's people and person-years on a grid of years and ages."""

import numpy as np

from ..core.arrays import Floats
from ..core.kernel.exposure import follow, make_lexis, settle
from ..core.time import INSTANT
from .areas import Areas
from .histories import Histories, Spells

AGES = np.array([0, 1, *range(5, 105, 5)], dtype=float)


def people_and_years(histories: Histories, areas: Areas, spells: Spells) -> tuple[Floats, Floats]:
    """By place, sex, year and age group: the people at each edge, and the person-years between edges."""
    edges, sexes = histories.year_edges, len(histories.sexes)
    grid, size = make_lexis(edges, AGES, INSTANT), areas.size * sexes
    stocks, flows = np.zeros((2, size, len(edges) - 1, len(AGES), 2))
    sums = stocks, np.zeros((size, len(AGES), 2)), flows
    cells = areas.place.take(spells.region) * sexes + spells.sex
    follow(cells, spells.entry, spells.birth_time, spells.weight, grid, *sums)
    follow(cells, spells.end, spells.birth_time, -spells.weight, grid, *sums)

    people, years = np.zeros((size, len(edges), len(AGES))), np.zeros((size, len(edges) - 1, len(AGES)))
    noise = 1e-11 * np.bincount(cells, spells.weight, size).astype(float)
    settle(*sums, grid, edges, noise, np.empty((len(edges), len(AGES), 2)), people, years)
    return people.reshape(-1, sexes, *people.shape[1:]), years.reshape(-1, sexes, *years.shape[1:])
