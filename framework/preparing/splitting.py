"""Age groups into single ages."""

import numpy as np
import pandas as pd
from loguru import logger

from ..inputs.counts import refuse_included_ends, refuse_overlaps
from ..spec.source import DataSource
from .reading import new_loader, without_measures

_OLDEST = 200


def split_ages(counts: DataSource) -> pd.DataFrame:
    """Counts by single year of age, from counts by age group. Every group keeps its total and its sign.

    A monotone cubic runs through the cumulative counts. An open group and an exact age stay as they are.
    """
    table = without_measures(new_loader().load(counts))
    if "age" not in table.bins:
        raise table.error("there are no ages to split. Give a table with 'age_start' and 'age_end'.")
    frame = table.frame
    if (beyond := frame["age_end"].between(_OLDEST, np.inf, inclusive="neither")).any():
        raise table.error(f"an age group ends above {_OLDEST}. Leave an open end empty.", frame.index[beyond][:1])
    others = [str(name) for name in frame.columns if name not in ("age_start", "age_end", "value")]
    refuse_overlaps(table, "age", others)
    refuse_included_ends(table)
    if 0 < frame["value"].max() <= 1:
        logger.warning("{}", table.error("no value is above 1. Counts and shares can be split, but rates cannot."))
    groups = [group for _, group in frame.groupby(others, observed=True, sort=False)] if others else [frame]
    split = pd.concat(map(_split, groups), ignore_index=True)
    return split.astype(dict.fromkeys(table.attributes, str))


def _split(group: pd.DataFrame) -> pd.DataFrame:
    from scipy.interpolate import PchipInterpolator

    closed = (group["age_start"] < group["age_end"]) & np.isfinite(group["age_end"])
    if not closed.any():
        return group
    rows = group[closed].sort_values("age_start")
    starts, ends, totals = (rows[name].to_numpy() for name in ("age_start", "age_end", "value"))
    knots = np.union1d(starts, ends)
    cumulative = PchipInterpolator(knots, np.append(0, totals.cumsum())[np.searchsorted(ends, knots, side="right")])
    edges = np.union1d(knots, np.arange(np.ceil(knots[0]), knots[-1]))
    row = np.searchsorted(starts, edges[:-1], side="right") - 1
    inside = edges[:-1] < ends[row]
    row, shape = row[inside], np.abs(np.diff(cumulative(edges)))[inside]
    # Subtracting large cumulative counts loses precision for a small group. So the curve gives only each age's share of
    # its group, and a group in which it is flat is split evenly.
    shape = np.where(np.bincount(row, shape)[row] > 0, shape, np.diff(edges)[inside])
    values = totals[row] * (shape / np.bincount(row, shape)[row])
    single = rows.iloc[row].assign(age_start=edges[:-1][inside], age_end=edges[1:][inside], value=values)
    whole: pd.DataFrame = pd.concat([single, group[~closed]])
    return whole.sort_values(["age_start", "age_end"])
