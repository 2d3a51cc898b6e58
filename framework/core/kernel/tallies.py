"""Adding up people as they enter and leave cells."""

import numpy as np

from ..arrays import Array, Floats, Integers
from .bins import Axis, locate, locate_roughly
from .compiling import compiled
from .exposure import Lexis


@compiled
def tally(
    people: Integers, cells: Array, times: Floats, weights: Floats, years: Axis, margin: float, totals: Floats
) -> None:
    """Add to `totals[year, cell]` the number of simulants, their weight, and their weight times the year gone by."""
    for n in range(np.uint64(len(people))):
        person, cell = np.uint64(people[n]), np.uint64(cells[n])
        time, weight = times[person], weights[person]
        year = min(locate_roughly(years, time + margin), np.uint64(totals.shape[0] - 1))
        gone_by = weight * (time - years.edges[year])
        totals[year, cell, 0] += 1
        totals[year, cell, 1] += weight
        totals[year, cell, 2] += gone_by


@compiled
def tally_events(
    cells: Integers, times: Floats, births: Floats, values: Floats, grid: Lexis, highest: bool, totals: Floats
) -> None:  # fmt: skip
    """Add values to `totals[cell, period, age group]`, or keep the highest. Those that are not finite are skipped."""
    first, last = grid.periods.edges[0], grid.periods.edges[totals.shape[1]]
    for n in range(len(cells)):
        now = times[n] + grid.instant
        if first <= now < last and now - births[n] >= grid.ages.edges[0] and np.isfinite(values[n]):
            place = np.uint64(cells[n]), locate(grid.periods, now), locate(grid.ages, now - births[n])
            totals[place] = max(totals[place], values[n]) if highest else totals[place] + values[n]
