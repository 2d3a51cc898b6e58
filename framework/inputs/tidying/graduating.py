"""Rates by age group into rates by single year of age, with each group's rate kept."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Integers
from ..counts import refuse_included_ends, refuse_overlaps
from ..table import ReadTable

# Each round bends the curve towards the groups' rates, so that the last scaling leaves next to no steps between them.
_BENDS, _SCALINGS = 4, 50
_OLDEST = 200


def graduated(table: ReadTable, life_table: bool) -> ReadTable:
    """A group's rate is the mean of its single ages' rates: in a `life_table`, weighted by the years lived at each.

    An open group, an exact age and a group with a rate of 0 stay level.
    """
    frame = table.frame
    if "age" not in table.bins:
        raise table.error("there are no age groups to graduate. Remove 'graduate', or give 'age_start' and 'age_end'.")
    if (negative := frame["value"] < 0).any():
        raise table.error("only rates can be graduated, and this is below 0.", frame.index[negative][:1])
    others = [str(name) for name in frame if name not in ("age_start", "age_end", "value", *table.measures)]
    refuse_overlaps(table, "age", others)
    refuse_included_ends(table)
    frame = frame.sort_values("age_start", kind="stable")
    starts, ends, rates = (frame[name].to_numpy(dtype=float) for name in ("age_start", "age_end", "value"))
    curved = (starts < ends) & (starts >= 0) & (ends <= _OLDEST) & (rates > 0)
    keys = frame.groupby(others, observed=True, dropna=False).ngroup().to_numpy() if others else np.zeros(len(frame))
    # Series with the same age groups are graduated together.
    alike: dict[bytes, list[Integers]] = {}
    for places in pd.Series(keys[curved]).groupby(keys[curved]).indices.values():
        rows = np.flatnonzero(curved)[places]
        alike.setdefault(starts[rows].tobytes() + ends[rows].tobytes(), []).append(rows)
    parts = [frame[~curved]]
    for series in map(np.array, alike.values()):
        group, low, high = _single_ages(starts[series[0]], ends[series[0]])
        values = _curve(rates[series], group, low, high, life_table).ravel()
        ages = {"age_start": np.tile(low, len(series)), "age_end": np.tile(high, len(series))}
        parts.append(frame.iloc[series[:, group].ravel()].assign(**ages, value=values))
    table.reading.is_graduated = True
    return table.with_frame(pd.concat(parts).sort_values("age_start", kind="stable").sort_index(kind="stable"))


def _single_ages(starts: Floats, ends: Floats) -> tuple[Integers, Floats, Floats]:
    """The pieces into which birthdays cut the groups: the group of each, its start and its end."""
    edges = np.union1d(np.union1d(starts, ends), np.arange(np.ceil(starts[0]), ends[-1]))
    group = np.searchsorted(starts, edges[:-1], side="right") - 1
    inside = edges[:-1] < ends[group]
    return group[inside], edges[:-1][inside], edges[1:][inside]


def _curve(rates: Floats, group: Integers, low: Floats, high: Floats, life_table: bool) -> Floats:
    """A monotone cubic through the logarithms at the groups' middles, which goes on straight beyond them."""
    from scipy.interpolate import PchipInterpolator

    if rates.shape[1] == 1:
        return rates[:, group]
    firsts, widths, ages = np.flatnonzero(np.diff(group, prepend=-1)), high - low, (low + high) / 2
    middles = low[firsts] + np.add.reduceat(widths, firsts) / 2
    inner = ages.clip(middles[0], middles[-1])

    def shortfalls(single: Floats) -> Floats:
        lived = np.broadcast_to(widths, single.shape)
        if life_table:
            hazards = single * widths
            before = hazards.cumsum(axis=1) - hazards
            lived = np.exp(before[:, firsts][:, group] - before) * -np.expm1(-hazards) / single
        means = np.add.reduceat(single * lived, firsts, axis=1) / np.add.reduceat(lived, firsts, axis=1)
        return np.asarray(rates / means)

    logs = np.log(rates)
    for _ in range(_BENDS):
        slopes = np.diff(logs, axis=1) / np.diff(middles)
        beyond = (ages - inner) * np.where(ages < inner, slopes[:, :1], slopes[:, -1:])
        single = np.exp(PchipInterpolator(middles, logs, axis=1)(inner) + beyond)
        logs = logs + np.log(shortfalls(single))
    for _ in range(_SCALINGS if life_table else 1):
        single = single * shortfalls(single)[:, group]
    return np.asarray(single)
