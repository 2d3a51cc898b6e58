"""Rates of leaving or moving, tested by the migrants per 1,000 that they give."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demarium import DataTable, DemariumError, Meaning

from ..headlines import dimensions, span, starts_too_late, total, varying

_BEYOND_ALL_AGES = 1000


class MigrationRates(Meaning):
    """Departures or moves per person-year."""

    name = "migration-rates"

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        if people is not None and (crude := _crude_rate(table, people)) is not None:
            return f"{1000 * crude:,.1f} migrants a year per 1,000 people at the start"
        return f"{span(1000 * table.frame['value'], ',.1f')} migrants a year per 1,000{varying(table, ())}"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        return starts_too_late(table, people)


def _crude_rate(table: DataTable, people: DataTable) -> float | None:
    """The rates' mean over the people, if those have all that the rates vary by."""
    rates = table.frame if "region" in table.frame else table.frame.rename(columns={"origin": "region"})
    keys = dimensions(table.with_frame(rates))
    if not total(people) or "age" not in people.bins or not set(keys) <= set(people.attributes):
        return None
    rates = (rates if "age" in table.bins else rates.assign(age_start=0.0)).sort_values("age_start")
    schedules, migrants = _rows_by(rates, keys), 0.0
    ages, values = rates["age_start"].to_numpy(), rates["value"].to_numpy()
    starts, ends, sizes = (people.frame[name].to_numpy(float) for name in ("age_start", "age_end", "value"))
    ends = np.maximum(ends, starts + 1e-6)
    for key, rows in _rows_by(people.frame, keys).items():
        if key not in schedules:
            return None
        # The rates add up over age, and their mean in a cell is the rise of that sum across it.
        edges = np.array([-1, *ages[schedules[key]][1:], _BEYOND_ALL_AGES])
        sums = np.append(0, np.cumsum(np.diff(edges) * values[schedules[key]]))
        rise = np.interp(ends[rows], edges, sums) - np.interp(starts[rows], edges, sums)
        migrants += float(rise / (ends[rows] - starts[rows]) @ sizes[rows])
    return migrants / total(people)


def _rows_by(frame: pd.DataFrame, keys: list[str]) -> dict[Any, Any]:
    """The positions of each group's rows."""
    return dict(frame.groupby(keys, observed=True).indices) if keys else {(): np.arange(len(frame))}
