"""Giving rows of arrivals their regions beforehand, so that each can take its region's weight."""

import numpy as np
import pandas as pd
from loguru import logger

from demarium import DataTable


def by_region(cells: DataTable, shares: DataTable, of: str, donors: DataTable | None = None) -> DataTable | None:
    """Each row shared among the regions in the column `of`. None, with a warning, if they must be drawn one by one."""
    by = [name for name in shares.attributes if name != of and shares.frame[name].nunique() > 1]
    by += [name for name in shares.attributes if name in cells.attributes and name not in by]
    known = {*cells.attributes, *cells.bins} - ({"age"} if donors else set())
    if {*by, *shares.bins} <= known and not (donors and "region" in donors.frame):
        frame = _joined(cells, shares, of, by)
        placed = np.bincount(frame.pop("_row"), frame["value"], len(cells.frame))
        if np.allclose(placed, cells.frame["value"]):
            return cells.with_frame(frame[frame["value"] > 0])
    logger.warning(
        "{}: these arrivals draw their regions one by one, so they are not oversampled. Give their count by region.",
        cells.name,
    )
    return None


def _joined(cells: DataTable, shares: DataTable, of: str, by: list[str]) -> pd.DataFrame:
    edges = [f"{name}_{side}" for name in shares.bins for side in ("start", "end")]
    theirs, texts = shares.frame.assign(_all=0), dict.fromkeys(by, str)
    totals = theirs.groupby(["_all", *by, *edges], observed=True)["value"].transform("sum")
    theirs = theirs[["_all", *by, *edges]].assign(region=theirs[of], _share=(theirs["value"] / totals).fillna(0))
    ours = cells.frame.assign(_all=0, _row=np.arange(len(cells.frame)))
    frame = ours.astype(texts).merge(theirs.astype(texts), on=["_all", *by], suffixes=("", "_theirs"))
    for name in shares.bins:
        start, end, low, high = (frame[f"{name}_{side}"] for side in ("start", "end", "start_theirs", "end_theirs"))
        # The first and last bins are held beyond the table's ends.
        low, high = low.mask(low == low.min(), -np.inf), high.mask(high == high.max(), np.inf)
        first, last = start.clip(low, high), end.clip(low, high)
        frame["_share"] *= ((last - first) / (end - start)).where(end > start, 1.0 * ((low <= start) & (start < high)))
        frame[f"{name}_start"], frame[f"{name}_end"] = first, last
    frame = frame.assign(value=frame["value"] * frame["_share"]).astype(dict.fromkeys(by, "category"))
    return frame[[*cells.frame.columns, "region", "_row"]].set_axis(cells.frame.index[frame["_row"]])
