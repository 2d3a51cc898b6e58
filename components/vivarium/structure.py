"""A population structure, read as vivarium reads it."""

from typing import Literal

import numpy as np

from demarium import Builder, DataSource, DataTable

from ..entrants.cells import SEXES, one_population, with_ages

IncludedSex = Literal["Both", "Female", "Male"]
_OPEN_AGE_WIDTH = 5


def load_structure(builder: Builder, source: DataSource) -> DataTable:
    """Counts by age and sex, in periods that cover the run."""
    table = with_ages(one_population(_over_the_run(builder, source)), _OPEN_AGE_WIDTH)
    if "sex" not in table.attributes or not table.frame["sex"].isin(SEXES).all():
        raise table.error("a population structure needs a column 'sex' that holds Female and Male.")
    return table


def _over_the_run(builder: Builder, source: DataSource) -> DataTable:
    """Each year's rows hold until the next year that has any, and the last to the end of the run."""
    table = builder.data.load(source, minimum=0)
    if "year" not in table.bins:
        return table
    starts = np.unique(table.frame["year_start"])
    ends = np.append(starts[1:], max(builder.time.end, starts[-1] + 1))
    return table.with_frame(table.frame.assign(year_end=ends[np.searchsorted(starts, table.frame["year_start"])]))


def of_sex(table: DataTable, sex: IncludedSex) -> DataTable:
    return table if sex == "Both" else table.with_frame(table.frame[table.frame["sex"] == sex.lower()])


def of_ages(table: DataTable, youngest: float, oldest: float) -> DataTable:
    """The share of each bin that lies between two ages. If they are one age, the bins that hold it."""
    frame = table.frame
    if youngest == oldest:
        holding = frame[(frame["age_start"] <= youngest) & (youngest < frame["age_end"])]
        return table.with_frame(holding.assign(age_start=youngest, age_end=oldest))
    starts, ends = frame["age_start"].clip(lower=youngest), frame["age_end"].clip(upper=oldest)
    widths = frame["age_end"] - frame["age_start"]
    shares = ((ends - starts) / widths).where(widths > 0, starts == ends).astype(float)
    return table.with_frame(frame.assign(age_start=starts, age_end=ends, value=frame["value"] * shares)[shares > 0])


def scaled(builder: Builder, structure: DataTable, scaling_factor: DataSource) -> DataTable:
    """The counts at the start of the run, times that year's factors."""
    cells = builder.data.load_counts(structure)
    factors = builder.data.load_counts(_over_the_run(builder, scaling_factor))
    frame = cells.frame
    shared = [name for name in factors.frame.columns if name != "value" and name in frame]
    if factors.frame.duplicated(shared).any() if shared else len(factors.frame) > 1:
        raise factors.error("it varies by a column that the population structure lacks.")
    if not shared:
        return cells.with_frame(frame.assign(value=frame["value"] * factors.frame["value"].iloc[0]))
    scales = frame[shared].merge(factors.frame, on=shared, how="left")["value"].to_numpy()
    for row in frame.index[np.isnan(scales)]:
        whom = ", ".join(f"{name}={frame[name][row]}" for name in shared)
        raise factors.error(f"it has no row for {whom}. It needs the bins of the population structure.")
    return cells.with_frame(frame.assign(value=frame["value"] * scales))
