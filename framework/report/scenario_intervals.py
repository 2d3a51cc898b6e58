"""The intervals of the page's curves when there is one replicate. They come from sub-samples, which no result holds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..results.summaries import Outline, Replicated
from . import stored

FOLDER = f"{stored.FOLDER}/totals"
PERIOD = ["year_start", "year_end"]
_KEYS = [*PERIOD, "region"]


def totals(accounts: pd.DataFrame, outline: Outline, deviations: Mapping[str, Array]) -> Replicated:
    """The accounts for both sexes, with margins: an empty region is everyone, and empty years are the whole run."""
    periods = accounts[PERIOD].drop_duplicates()
    regions = list(accounts["region"].unique()) if "region" in accounts else []

    def summed(values: Array) -> Array:
        cells = values.reshape(*values.shape[:-1], len(periods), -1, max(len(regions), 1)).sum(axis=-2, dtype=float)
        cells = np.concatenate([cells[..., : len(regions)], cells.sum(axis=-1, keepdims=True)], axis=-1)
        return np.concatenate([cells, cells.sum(axis=-2, keepdims=True)], axis=-2).reshape(*values.shape[:-1], -1)

    labels = periods.reset_index(drop=True).reindex(range(len(periods) + 1))
    table = labels.merge(pd.DataFrame({"region": [*regions, ""]}), how="cross")
    table = table.assign(**{name: summed(accounts[name].to_numpy()) for name in outline.measures})
    moved = {name: summed(values) for name, values in deviations.items()}
    return Replicated(Outline(_KEYS, outline.measures, [], limits=outline.limits), [table], [None], moved)
