"""The UN's tables have a row for every period, sex and age. One that lacks some has been cut short or edited."""

import pandas as pd

from ...inputs.counts import periods_of
from ...inputs.table import DataTable, interval
from .schedules import SEXES


def refuse_incomplete(table: DataTable) -> None:
    frame = table.frame
    axes: dict[str, list[str]] = {name: _bins(frame, name) for name in ("year", "age") if name in table.bins}
    if "sex" in frame:
        axes["sex"] = frame["sex"].astype(str).tolist()
    rows = pd.MultiIndex.from_arrays(list(axes.values()) or [[0] * len(frame)])
    if rows.has_duplicates:
        raise table.error("an earlier row is for the same years, sex and ages.", frame.index[rows.duplicated()][:1])
    if "year" in axes:
        periods_of(table)
    if "age" in axes:
        ages = frame[["age_start", "age_end"]].drop_duplicates().sort_values("age_start")
        starts, ends = ages.to_numpy().T
        for n in (starts[1:] != ends[:-1]).nonzero()[0]:
            both = f"{interval(starts[n], ends[n])} and {interval(starts[n + 1], ends[n + 1])}"
            raise table.error(f"ages {both} do not meet. Each age needs exactly one row.", ages.index[n : n + 2])
    if axes:
        levels = [SEXES if name == "sex" else dict.fromkeys(labels) for name, labels in axes.items()]
        lacking = pd.MultiIndex.from_product([list(level) for level in levels]).difference(rows, sort=False)
        if len(lacking):
            labels = ", ".join(f"{name}={label}" for name, label in zip(axes, lacking[0], strict=True))
            more = f", nor for {len(lacking) - 1:,} more" * (len(lacking) > 1)
            raise table.error(f"there is no row for {labels}{more}. Is the file cut short?")


def _bins(frame: pd.DataFrame, name: str) -> list[str]:
    return list(map(interval, frame[f"{name}_start"], frame[f"{name}_end"]))
