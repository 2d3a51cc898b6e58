"""Ages within a bin. vivarium's follow the slope of the neighbouring bins, which matters most in a wide last one."""

import numpy as np
import pandas as pd

from demarium import DataTable


def smoothed(cells: DataTable, structure: DataTable) -> DataTable:
    """The same people in bins of at most a year, shared out by the density of the whole structure."""
    frame = cells.frame
    widths = (frame["age_end"] - frame["age_start"]).to_numpy()
    counts = np.clip(np.ceil(widths), 1, 200).astype(np.int64)
    rows = np.repeat(np.arange(len(frame)), counts)
    places = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    pieces, step = frame.iloc[rows], (widths / counts)[rows]
    starts = pieces["age_start"].to_numpy() + places * step
    density, attributes = np.ones(len(pieces)), pieces[structure.attributes].to_numpy(object)
    for labels, bins in structure.frame.groupby(structure.attributes, observed=True):
        theirs = (attributes == np.array(labels, dtype=object)).all(axis=1) & (step > 0)
        if theirs.any():
            density[theirs] = np.interp((starts + step / 2)[theirs], *_density(bins))
    totals = np.bincount(rows, density)[rows]
    shares = np.divide(density, totals, out=np.zeros(len(rows)), where=totals > 0)
    ends = np.where(places + 1 == counts[rows], pieces["age_end"], pieces["age_start"] + (places + 1) * step)
    return cells.with_frame(pieces.assign(age_start=starts, age_end=ends, value=pieces["value"] * shares))


def _density(bins: pd.DataFrame) -> tuple[list[float], list[float]]:
    """People per year of age at the middle of each bin, and none at the end of the last."""
    bins = bins[bins["age_end"] > bins["age_start"]].sort_values("age_start")
    starts, ends = bins["age_start"], bins["age_end"]
    return [*(starts + ends) / 2, ends.max()], [*bins["value"] / (ends - starts), 0.0]
