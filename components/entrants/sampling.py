"""How many simulants each row gets."""

import numpy as np
from loguru import logger
from numpy.typing import NDArray

from demarium import DataTable


def shared_out(cells: DataTable, size: int, row: str = "row", per_region: int = 0) -> DataTable:
    """The rows with their `simulants`: in proportion, but with at least `per_region` in each region that has people."""
    people = cells.frame["value"].to_numpy()
    simulants = apportion(people, size)
    if per_region:
        regions = _regions(cells, size, per_region)
        sizes = apportion(np.array([people[rows].sum() for rows in regions]), size, per_region)
        for rows, share in zip(regions, sizes, strict=True):
            simulants[rows] = apportion(people[rows], share)
    if simulants.sum() > size:
        logger.warning("{}: each {} needs a simulant, so there are {:,}.", cells.name, row, simulants.sum())
    return cells.with_frame(cells.frame.assign(simulants=simulants))


def _regions(cells: DataTable, size: int, per_region: int) -> list[NDArray[np.int64]]:
    """The places of the rows of each region that has people."""
    frame = cells.frame
    if "region" not in frame:
        raise cells.error("'min_per_region' needs a column 'region'. Add it, or remove the setting.")
    regions = [np.flatnonzero(frame["region"] == name) for name in frame["region"][frame["value"] > 0].unique()]
    if (needed := per_region * len(regions)) > size:
        raise cells.error(
            f"its {len(regions)} regions need {needed:,} simulants at a min_per_region of {per_region:,}. "
            f"Lower that, or raise population_size from {size:,}."
        )
    return regions


def weights_by_region(cells: DataTable) -> dict[str, float]:
    """The mean weight of each region's simulants."""
    totals = cells.frame[cells.frame["simulants"] > 0].groupby("region", observed=True)[["value", "simulants"]].sum()
    return {str(region): float(weight) for region, weight in (totals["value"] / totals["simulants"]).items()}


def strata(records: DataTable) -> DataTable:
    """The totals that a sample of records must keep."""
    by = [name for name in ("region", "sex") if name in records.frame]
    totals = records.frame.groupby(by, observed=True)["value"].sum().reset_index()
    return records.with_frame(totals.set_axis([0] * len(totals)))


def apportion(counts: NDArray[np.float64], size: int, least: int = 1) -> NDArray[np.int64]:
    """Share out `size` simulants by largest remainder. A count above zero gets `least` or more, even beyond `size`."""
    simulants = least * ((counts > 0) & (size > 0)).astype(np.int64)
    sharing = counts > 0
    while sharing.any() and (left := size - simulants[~sharing].sum()) > least * sharing.sum():
        quotas = counts[sharing] * (left / counts[sharing].sum())
        if quotas.min() >= least:
            shares = np.floor(quotas).astype(np.int64)
            shares[np.argsort(shares - quotas, kind="stable")[: left - shares.sum()]] += 1
            simulants[sharing] = shares
            break
        sharing[sharing] = quotas >= least
    return simulants
