"""Adding up people as they enter and leave cells."""

import numpy as np

from demarium.arrays import Array, Floats, Integers
from demarium.kernel.bins import Axis, locate
from demarium.kernel.compiling import compiled


@compiled
def tally(
    people: Integers, cells: Array, times: Floats, weights: Floats, years: Axis, margin: float, totals: Floats
) -> None:
    """Add to `totals[year, cell]` the number of simulants, their weight, and their weight times the year gone by."""
    for n, person in enumerate(people):
        year = min(np.int64(locate(years, times[person] + margin)), totals.shape[0] - 1)
        totals[year, cells[n], 0] += 1
        totals[year, cells[n], 1] += weights[person]
        totals[year, cells[n], 2] += weights[person] * (times[person] - years.edges[year])
