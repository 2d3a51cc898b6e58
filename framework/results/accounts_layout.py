"""The rows and columns of the demographic accounts, which both engines fill."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.time import INSTANT, Timeline
from ..model.population.columns import Columns

# Each way into or out of a cell, with its sign in the balance and its column.
FLOWS = {
    "start": (0, "population_start"),
    "birth": (1, "births"),
    "death": (-1, "deaths"),
    "immigration": (1, "immigrants"),
    "emigration": (-1, "emigrants"),
    "in": (1, "moves_in"),
    "out": (-1, "moves_out"),
}
MEASURES = (*(column for _, column in FLOWS.values()), "population_end", "person_years")


class AccountsLayout:
    """A row for each reporting year and cell. The cells are the combinations of `strata`, the last varying fastest."""

    def __init__(self, columns: Columns, timeline: Timeline) -> None:
        self.strata = {name: labels for name in ("sex", "region") if (labels := columns.categories_of(name))}
        self.edges = timeline.year_edges
        # Years by cells.
        self.shape = len(self.edges) - 1, math.prod(map(len, self.strata.values()))

    def years(self, until: float) -> tuple[Floats, Floats]:
        """The starts and ends of the reporting years that have begun, the last cut short at `until`."""
        starts = self.edges[:-1][self.edges[:-1] < until - INSTANT]
        return starts, np.minimum(self.edges[1:], until)[: len(starts)]

    def frame(self, measures: Mapping[str, Floats], until: float) -> pd.DataFrame:
        """`measures` has each of `MEASURES`, by year and cell."""
        starts, ends = self.years(until)
        years, *places = (axis.ravel() for axis in np.indices([len(starts), *map(len, self.strata.values())]))
        times = {"year_start": starts.round(9)[years], "year_end": ends.round(9)[years]}
        labels = {name: pd.Index(self.strata[name])[codes] for name, codes in zip(self.strata, places, strict=True)}
        return pd.DataFrame({**times, **labels, **{name: measures[name].ravel() for name in MEASURES}})
