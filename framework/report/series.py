"""The accounts, as series by year for the whole population and for each region."""

from typing import Any

import numpy as np

from ..core.formats import unreadable
from .numbers import listed
from .table_files import TableFile

_FLOWS = ["births", "deaths", "immigrants", "emigrants", "moves_in", "moves_out", "person_years"]


def series(accounts: TableFile) -> dict[str, Any]:
    """Row 0 is everyone. `population` has a value at each of `years`, and a flow one between each two."""
    labels = ["region"] if "region" in accounts.columns else []
    numbers = ["year_start", "year_end", "population_start", "population_end", *_FLOWS]
    frame = accounts.frame(labels, numbers)
    if (gaps := ~np.isfinite(frame[numbers].to_numpy(dtype=float)).all(axis=1)).any():
        raise unreadable(accounts.path, f"row {gaps.argmax() + 2} lacks a number")
    starts, years = np.unique(frame["year_start"].to_numpy(), return_inverse=True)
    codes, regions = frame["region"].factorize() if labels else (np.zeros(len(frame), np.int64), [""])
    shape = (len(regions), len(starts))
    rows = np.bincount(codes * len(starts) + years, minlength=len(regions) * len(starts))
    if len(rows) and np.ptp(rows):
        raise unreadable(accounts.path, "some years or regions lack rows")

    def by_year(name: str) -> Any:
        sums = np.bincount(codes * len(starts) + years, frame[name], len(rows)).reshape(shape)
        return np.concatenate([sums.sum(axis=0, keepdims=True), sums[: len(regions) if len(regions) > 1 else 0]])

    population = np.concatenate([by_year("population_start")[:, :1], by_year("population_end")], axis=1)
    return {
        "years": [*starts.tolist(), *frame["year_end"].nlargest(1).tolist()],
        "regions": list(regions) if len(regions) > 1 else [],
        "whole": "All regions" if len(regions) > 1 else next(iter(regions), "") or "Whole population",
        "population": listed(population, 11),
        **{name: listed(by_year(name), 11) for name in _FLOWS},
    }
