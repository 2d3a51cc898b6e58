"""Rates of leaving or moving, tested by the migrants per 1,000 that they give."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demarium import DataTable, DemariumError, Meaning

from ..headlines import dimensions, span, starts_too_late, total, varying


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
    cells = people.frame.groupby([*keys, "age_start", "age_end"], observed=True)["value"].sum().reset_index()
    # Ten ages in each cell, since its bin may span several of the rates'.
    cells = cells.merge(pd.DataFrame({"part": np.arange(0.05, 1, 0.1)}), how="cross")
    ages = cells["age_start"] + cells["part"] * (cells["age_end"] - cells["age_start"])
    starts = rates["age_start"].astype(float) if "age" in table.bins else pd.Series(0.0, rates.index)
    cells = cells[keys].astype(str).assign(age=ages.clip(lower=starts.min()).astype(float), size=cells["value"])
    rates = rates[keys].astype(str).assign(age=starts.to_numpy(), rate=rates["value"].to_numpy())
    met = pd.merge_asof(cells.sort_values("age"), rates.sort_values("age"), on="age", by=keys or None)
    return None if met["rate"].isna().any() else float(np.average(met["rate"], weights=met["size"]))
