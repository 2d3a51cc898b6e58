"""How many simulants each row gets."""

import numpy as np
from loguru import logger
from numpy.typing import NDArray

from demarium import DataTable


def shared_out(cells: DataTable, size: int, row: str = "row") -> DataTable:
    simulants = apportion(cells.frame["value"].to_numpy(), size)
    if simulants.sum() > size:
        logger.warning("{}: each {} needs a simulant, so there are {:,}.", cells.name, row, simulants.sum())
    return cells.with_frame(cells.frame.assign(simulants=simulants))


def strata(records: DataTable) -> DataTable:
    """The totals that a sample of records must keep."""
    by = [name for name in ("region", "sex") if name in records.frame]
    totals = records.frame.groupby(by, observed=True)["value"].sum().reset_index()
    return records.with_frame(totals.set_axis([0] * len(totals)))


def apportion(counts: NDArray[np.float64], size: int) -> NDArray[np.int64]:
    """Share out `size` simulants by largest remainder. A count above zero gets at least one, even beyond `size`."""
    simulants = ((counts > 0) & (size > 0)).astype(np.int64)
    sharing = counts > 0
    while sharing.any() and (left := size - simulants[~sharing].sum()) > sharing.sum():
        quotas = counts[sharing] * (left / counts[sharing].sum())
        if quotas.min() >= 1:
            shares = np.floor(quotas).astype(np.int64)
            shares[np.argsort(shares - quotas, kind="stable")[: left - shares.sum()]] += 1
            simulants[sharing] = shares
            break
        sharing[sharing] = quotas >= 1
    return simulants
