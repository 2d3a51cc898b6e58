"""A path as a table: of its points, or of its means over periods."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import DemariumError
from ..core.time import INSTANT, Timeline
from ..spec.time_path import Line, TimePath
from .counts import over_years
from .table import Reading, ReadTable

# Years that are all further than this from the run were meant as something else.
_FARTHEST = 150


def table_of(path: TimePath, name: str, timeline: Timeline, minimum: float | None) -> ReadTable:
    """A row for each group at each point that any group has, as a bin of no width. A relative path starts at 1."""
    lines = [_from_one(line, timeline.start, name) for line in path.lines] if path.relative else path.lines
    axis = next((line.axis for line in lines if line.axis), None)
    knots = np.unique([place for line in lines if line.axis for place in line.points] or [0.0])
    if axis == "year" and (knots[-1] < timeline.start - _FARTHEST or knots[0] > timeline.end + _FARTHEST):
        raise DemariumError(
            f"{name}: {knots[0]:g} is read as a year, but the run starts in {timeline.start:g}. "
            "For ages, write {age: {0: ...}}, and for regions that are numbers, {region: {35: ...}}."
        )
    if minimum is not None and (least := min(min(line.points.values()) for line in lines)) < minimum:
        raise DemariumError(f"{name} reaches {least:g}, but it cannot be below {minimum:g}.")
    frame = pd.DataFrame([line.labels for line in lines for _ in knots], dtype="category")
    if len(knots) > 1:
        frame[f"{axis}_start"] = frame[f"{axis}_end"] = np.tile(knots, len(lines))
    frame["value"] = np.concatenate([np.interp(knots, list(line.points), list(line.points.values())) for line in lines])
    order = {str(axis): 1} if len(knots) > 1 else None
    return ReadTable(name, frame.set_axis([0] * len(frame)), order=order, reading=Reading(is_path=True))


def _from_one(line: Line, start: float, name: str) -> Line:
    if min(line.points) > start + INSTANT:
        return line._replace(points={start: 1.0} | line.points)
    if abs((first := np.interp(start, list(line.points), list(line.points.values()))) - 1) > 1e-9:
        raise DemariumError(
            f"{name}: a relative path is 1 at the run's start, {start:g}, but this one is {first:.4g} there. "
            "Give only later years."
        )
    return line


def has_points(table: ReadTable) -> bool:
    frame = table.frame
    return table.reading.is_path and "year" in table.bins and bool((frame["year_start"] == frame["year_end"]).all())


def over_periods(table: ReadTable, edges: Floats) -> ReadTable:
    """A path's mean between each two edges, which are also cut at its points. Any other table stays as it is."""
    if table.reading.is_path and "age" in table.bins and table.order:
        raise table.error("this setting needs ages in bins, so it cannot be a line along ages. Give a table.")
    if not has_points(table):
        return table
    knots = np.unique(table.frame["year_start"])
    inner = [knot for knot in knots if edges[0] < knot < edges[-1] and np.abs(edges - knot).min() > INSTANT]
    edges = np.union1d(edges, inner)
    frame = _at(table, (edges[:-1] + edges[1:]) / 2)
    groups = len(frame) // (len(edges) - 1)
    frame = frame.assign(year_start=np.tile(edges[:-1], groups), year_end=np.tile(edges[1:], groups))
    return ReadTable(table.name, frame, reading=Reading(is_path=True, stated_per_year=True))


def at_moment(table: ReadTable, time: float) -> ReadTable:
    if not has_points(table):
        return table
    frame = _at(table, np.array([time])).drop(columns=["year_start", "year_end"])
    return ReadTable(table.name, frame, reading=table.reading)


def _at(table: ReadTable, times: Floats) -> pd.DataFrame:
    frame = table.frame
    groups = [rows for _, rows in frame.groupby(table.attributes, observed=True)] if table.attributes else [frame]
    return pd.concat(
        rows.iloc[[0] * len(times)].assign(value=np.interp(times, rows["year_start"], rows["value"])) for rows in groups
    )


def by_reporting_year(table: ReadTable, edges: Floats) -> ReadTable:
    """The mean of each group's values in each reporting year. With order 1 in time, they stand at their middles."""
    frame, order = table.frame, table.order
    if "year" in table.bins and (order.get("year") if isinstance(order, Mapping) else order):
        middles = (frame["year_start"] + frame["year_end"]) / 2
        frame = frame.assign(year_start=middles, year_end=middles).sort_values("year_start", kind="stable")
        table = over_periods(ReadTable(table.name, frame, reading=Reading(is_path=True)), edges)
    frame = over_years(table, edges).frame
    years = np.searchsorted(edges, (frame["year_start"] + frame["year_end"]) / 2) - 1
    lengths = (frame["year_end"] - frame["year_start"]).to_numpy()
    frame = frame.assign(year_start=edges[years], year_end=edges[years + 1], _covered=lengths)
    keys = [name for name in frame.columns if name not in ("value", "_covered")]
    sums = frame.groupby(keys, observed=True, dropna=False)[["value", "_covered"]].sum().reset_index()
    if (np.abs(sums.pop("_covered") - (sums["year_end"] - sums["year_start"])) > 10 * INSTANT).any():
        raise table.error("each group needs exactly one value for each period.")
    sums["value"] /= (sums["year_end"] - sums["year_start"]).round(12)
    return ReadTable(table.name, sums.set_axis([0] * len(sums)))
