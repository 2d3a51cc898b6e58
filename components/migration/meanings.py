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
    cells = people.frame.groupby([*keys, "age_start", "age_end"], observed=True)["value"].sum().reset_index()
    schedules, migrants = dict(_split(rates, keys)), 0.0
    for key, group in _split(cells, keys):
        if key not in schedules:
            return None
        # The rates add up over age, and their mean in a cell is the rise of that sum across it.
        edges = np.array([-1, *schedules[key]["age_start"].iloc[1:], _BEYOND_ALL_AGES])
        sums = np.append(0, np.cumsum(np.diff(edges) * schedules[key]["value"]))
        starts, ends = group["age_start"], np.maximum(group["age_end"], group["age_start"] + 1e-6)
        means = (np.interp(ends, edges, sums) - np.interp(starts, edges, sums)) / (ends - starts)
        migrants += float(means @ group["value"])
    return migrants / total(people)


def _split(frame: pd.DataFrame, keys: list[str]) -> Iterator[tuple[object, pd.DataFrame]]:
    return iter(frame.groupby([frame[key].astype(str) for key in keys])) if keys else iter([((), frame)])
