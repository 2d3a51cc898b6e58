"""The accounts with their totals. Quantiles do not add up, so each draw is summed first."""

import itertools

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...results.summaries import Replicated

TABLE = "accounts_totals"
ALL = "all"


class Totals:
    """The accounts hold every year, sex and region, in that order. Each of the three gains the label `all`."""

    def __init__(self, accounts: Replicated) -> None:
        rows, self._measures = accounts.rows, accounts.outline.measures
        groups = [["year_start", "year_end"], *([name] for name in ("sex", "region") if name in rows)]
        labels = [rows[names].drop_duplicates().astype(object).to_numpy().tolist() for names in groups]
        self._shape = [len(items) for items in labels]
        cells = itertools.product(*([*items, [ALL] * len(items[0])] for items in labels))
        frame = pd.DataFrame([[*itertools.chain(*cell)] for cell in cells], columns=[*itertools.chain(*groups)])
        self.table = accounts.with_values(frame, self.summed(accounts.values))

    def summed(self, values: Floats) -> Floats:
        """From an array by anything, row of the accounts and measure."""
        cells = values.reshape(len(values), *self._shape, -1)
        whole = cells.sum(axis=1, keepdims=True)
        for name, year in (("population_start", 0), ("population_end", -1)):
            whole[:, 0, ..., self._measures.index(name)] = cells[:, year, ..., self._measures.index(name)]
        cells = np.concatenate([cells, whole], axis=1)
        for axis in range(2, cells.ndim - 1):
            cells = np.concatenate([cells, cells.sum(axis=axis, keepdims=True)], axis=axis)
        return cells.reshape(len(values), -1, len(self._measures))
