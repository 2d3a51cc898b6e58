"""A table's years as a run meets them: those that it uses, and those that stand for the years between."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Mask
from ..core.time import INSTANT, Timeline
from .table import ReadTable

_OLD = 85


def in_use(rows: pd.DataFrame, starts: Floats, timeline: Timeline, margin: int = 0) -> Mask:
    """The rows in the periods that a run uses, or within `margin` periods of them. `starts` has every period's."""
    ordered = np.unique(starts)
    places = np.searchsorted(ordered, [timeline.start + INSTANT, timeline.end - INSTANT], side="right") - 1
    first, last = ordered[np.add(places, [-margin, margin]).clip(0, len(ordered) - 1)]
    return np.asarray(rows["year_start"].between(first, last))


def between_anchors(table: ReadTable, sloping: bool) -> ReadTable:
    """Years given every fifth or tenth hold until the next, or are the points that straight lines join."""
    frame = table.frame
    if not table.reading.has_anchor_years or "year" not in table.bins:
        return table
    starts, ends = frame["year_start"].to_numpy(), frame["year_end"].to_numpy()
    if sloping:
        return table.with_frame(frame.assign(year_end=starts)) if (ends - starts < 1.01).all() else table
    anchors = np.unique(starts)
    following = np.append(anchors[1:], 0)[anchors.searchsorted(starts)]
    return table.with_frame(frame.assign(year_end=np.maximum(ends, following)))


def without_unused_years(table: ReadTable, timeline: Timeline, sloping: bool = False) -> ReadTable:
    """Where missing values have left some years incomplete, keep only those that the run uses."""
    frame, source = table.frame, table.reading.source
    if "year" not in table.bins or not (table.reading.holes or (source and source.missing == "drop")):
        return table
    periods = frame.groupby("year_start")["year_end"].agg(["size", "max"])
    meet = np.abs(periods.index[1:] - periods["max"].to_numpy()[:-1]) < INSTANT
    if periods["size"].nunique() == 1 and meet.all():
        return table
    starts = periods.index.to_numpy()
    used = in_use(frame, starts, timeline, margin=int(sloping))
    # A run that starts or ends in a gap keeps both its sides, so that the gap is refused.
    if frame["year_end"][used].max() < timeline.end - INSTANT:
        used = used | in_use(frame, starts, timeline, margin=1) & (frame["year_start"] > timeline.start).to_numpy()
    return table.with_frame(frame[used])


def holes_in_use(table: ReadTable, timeline: Timeline) -> pd.DataFrame:
    """The rows with missing values that a run may need."""
    holes = pd.concat(table.reading.holes)
    used = np.ones(len(holes), dtype=bool)
    if "year" in table.bins and "year_start" in holes and holes["year_start"].notna().all():
        starts = np.append(holes["year_start"], table.frame["year_start"])
        used &= in_use(holes, starts, timeline, margin=int(table.reading.has_anchor_years))
    return holes[used]


def remedy_for(holes: pd.DataFrame) -> str:
    """A sentence that says what to do about missing rates."""
    if "age_start" in holes and (youngest := holes["age_start"].min()) >= _OLD:
        ages = f"{min(youngest, 100):g}+"
        return f"Leave out the oldest ages, which then take the rate below them: 'without: {{age: {ages}}}'."
    return "Give the missing values, or list a second file after it with 'fill_in: true'."
