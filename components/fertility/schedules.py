"""The two ways of giving fertility by age: as rates, or as a total and its distribution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, DataSource, DataTable, People

from .attributes import people_have
from .mothers import WOMEN, Rate

_HIGHEST_RATE = 5
_HIGHEST_TOTAL = 30


@dataclass(frozen=True)
class Schedule:
    """Births per woman-year, and the tables that they come from."""

    rate: Rate
    tables: tuple[DataTable, ...]
    # If the rate was given as a function: whether that reads a column, which is only known once the run has begun.
    function_reads: Callable[[str], bool] | None = None

    def varies_by(self, name: str) -> bool:
        if self.function_reads:
            return self.function_reads(name)
        headers = (name, f"{name}_start")
        return any(table.frame.filter(items=headers).nunique().max() > 1 for table in self.tables)


def from_rates(builder: Builder, source: DataSource) -> Schedule:
    if callable(source):
        function = builder.lookup.build_table(source, minimum=0)
        return Schedule(function, (), function.reads)
    table = _load(builder, source, _HIGHEST_RATE, "births a year", plausible=1)
    return Schedule(builder.lookup.build_table(table, zero_outside=["age"], where=WOMEN), (table,))


def from_total(builder: Builder, total_fertility_rate: DataSource, age_distribution: DataSource) -> Schedule:
    """Call it in `post_setup`, when it is known which columns people have."""
    totals = _load(builder, total_fertility_rate, _HIGHEST_TOTAL, "children")
    if "age" in totals.bins:
        raise totals.error("a total fertility rate covers all ages. Give rates by age as 'rate' instead.")
    shares = _per_year_of_age(builder, builder.data.load(age_distribution, minimum=0))
    total = builder.lookup.build_table(totals, where=WOMEN)
    # Lines from age to age would not add up to the total. Those from year to year do, since each year's shares do.
    share = builder.lookup.build_table(shares, order=0, binned=["age"], zero_outside=["age"], where=WOMEN)

    def rate(women: People) -> NDArray[np.float64]:
        return total(women) * share(women)

    return Schedule(rate, (totals, shares))


def _load(builder: Builder, source: DataSource, highest: float, unit: str, plausible: float | None = None) -> DataTable:
    table = builder.data.load(source, minimum=0, plausible=plausible)
    values = table.frame["value"]
    if values.max() > highest:
        cause = f"{values.max():g} {unit} is too many for one woman."
        raise table.error(f"{cause} For rates per 1,000, add 'scale: 0.001'.", [values.idxmax()])
    return table


def _per_year_of_age(builder: Builder, table: DataTable) -> DataTable:
    """Shares that add up to 1 over a woman's life, in each period and group. If they are all zero they stay so."""
    frame = table.frame
    if "age" not in table.bins:
        raise table.error("an age distribution needs ages. Give a table with 'age_start' and 'age_end'.")
    widths = frame["age_end"] - frame["age_start"]
    if (unspread := (widths == 0) | (np.isinf(widths) & (frame["value"] > 0))).any():
        raise table.error("births are spread over their age bin, so it needs a width.", frame.index[unspread][:1])
    groups = [name for name in table.attributes if _is_dimension(builder, frame[name])]
    others = [name for name in table.bins if name != "age"]
    for name in others:
        _refuse_unlike_bins(table, name, groups)
    groups += [f"{name}_{side}" for name in others for side in ("start", "end")]
    if (repeated := frame.duplicated([*groups, "age_start"], keep=False)).any():
        cause = "an age has more than one share. Keep one, or choose the rows with 'where'."
        raise table.error(cause, frame[repeated].sort_values([*groups, "age_start"]).index[:2])
    keys = [frame[name] for name in groups] or [pd.Series(0, frame.index)]
    sums = frame["value"].groupby(keys, observed=True).transform("sum")
    return table.with_frame(frame.assign(value=frame["value"] / sums.where(sums > 0, 1) / widths))


def _is_dimension(builder: Builder, column: pd.Series) -> bool:
    """Numbers that are no attribute of people are other measures, which must not split the groups."""
    numeric = column.astype(str).str.fullmatch(r"[-+.\deE]*|[-+]?inf").all()
    return people_have(builder, str(column.name)) or not numeric


def _refuse_unlike_bins(table: DataTable, name: str, groups: list[str]) -> None:
    start, end = f"{name}_start", f"{name}_end"
    bins = table.frame.drop_duplicates([*groups, start, end]).sort_values([*groups, start, end])
    same_group = bins.duplicated(groups).to_numpy()[1:] if groups else True
    for n in np.flatnonzero(same_group & (bins[start].to_numpy()[1:] < bins[end].to_numpy()[:-1] - 1e-9)):
        cause = f"their {name}s overlap. Shares are normalised within each {name} bin, so all ages need the same bins."
        raise table.error(cause, bins.index[n : n + 2])
