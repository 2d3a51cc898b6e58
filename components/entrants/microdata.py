"""From the records of a survey or census to people who can enter."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from loguru import logger
from numpy.typing import NDArray

from demarium import DataTable

from .cells import SEXES

Ages: TypeAlias = Literal["completed", "exact"]

# The columns that are read whatever `keep` says.
ESSENTIAL = ("sex", "region", "age", "age_start", "age_end", "birth_time", "year")
# Anything higher is a code for an unknown age, such as 999.
_OLDEST = 130
_MOST_LABELS = 32_767


def as_records(table: DataTable, ages: Ages | None, start: float, open_age_width: float) -> DataTable:
    """The records that stand for someone, each with a sex and an age bin."""
    frame = table.frame[table.frame["value"] > 0]
    table = table.with_frame(frame)
    if frame.empty:
        raise table.error("every weight is 0.")
    _check_labels(table)
    if "year" in frame and frame["year"].nunique() > 1:
        example = frame["year"].iloc[0]
        raise table.error(f"it holds more than one 'year'. Choose one, as in 'where: {{year: {example}}}'.")
    youngest, oldest = _age_bins(table, ages, start, open_age_width)
    frame = frame.drop(columns=["age", "birth_time", "year", *_identifiers(table)], errors="ignore")
    if "record_id" not in frame:
        frame = frame.rename(columns={"id": "record_id"})
    frame = frame.assign(age_start=youngest, age_end=oldest)
    order = [name for name in ("region", "sex", "age_start") if name in frame]
    return table.with_frame(frame.sort_values(order, kind="stable"))


def numbers(table: DataTable, name: str) -> NDArray[np.float64]:
    """A column that must hold numbers, with NaN where it is empty."""
    given = table.frame[name]
    if pd.api.types.is_bool_dtype(given):
        raise table.error(f"'{name}' is true or false, which is not a number.", given.index[:1])
    if not isinstance(given.dtype, pd.CategoricalDtype):
        return given.to_numpy(dtype=float)
    values = pd.to_numeric(given.cat.categories.to_series(), errors="coerce").to_numpy(dtype=float)[given.cat.codes]
    if len(words := given[np.isnan(values) & (given != "")]):
        raise table.error(f"'{name}' is {words.iloc[0]!r}, which is not a number.", words.index[:1])
    return np.asarray(values)


def are_whole(values: NDArray[np.float64]) -> bool:
    return np.array_equal(values, np.floor(values), equal_nan=True)


def _check_labels(table: DataTable) -> None:
    frame = table.frame
    if "sex" not in frame:
        raise table.error("records need a column 'sex'. If it has another name, add 'rename: {that name: sex}'.")
    for name in ("sex", "region"):
        if name in frame and (empty := frame[name] == "").any():
            raise table.error(f"'{name}' is empty. Fill it in, or remove the row.", frame.index[empty][:1])
    if len(odd := frame["sex"][~frame["sex"].isin(SEXES)]):
        cause = f"'sex' is {odd.iloc[0]!r}, not female or male."
        raise table.error(
            f"{cause} Say what codes mean, as in 'labels: {{sex: {{1: male, 2: female}}}}'.", odd.index[:1]
        )


def _age_bins(
    table: DataTable, ages: Ages | None, start: float, open_age_width: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    frame = table.frame
    given = [name for name in ("age", "birth_time", "age_start") if name in frame]
    if len(given) != 1 or ("age_start" in frame) != ("age_end" in frame):
        raise table.error(
            "records need just one of 'age', 'birth_time', or 'age_start' with 'age_end'. "
            "Use 'rename' to give a column such a name, or to take it away."
        )
    [name] = given
    values = numbers(table, name)
    if (empty := np.isnan(values)).any():
        raise table.error(f"'{name}' is empty. Fill it in, or remove the row.", frame.index[empty][:1])
    if name == "age_start":
        ends = numbers(table, "age_end")
        youngest, oldest = values, np.where(ends < np.inf, ends, values + open_age_width)
    else:
        completed = ages == "completed" if ages else _look_completed(table, name, values)
        youngest, oldest = (np.floor(values), np.floor(values) + 1) if completed else (values, values)
        if name == "birth_time":
            youngest, oldest = (start - oldest).clip(0), start - youngest
    if (wrong := (youngest < 0) | (youngest > _OLDEST) | (oldest < youngest)).any():
        cause = f"'{name}' is {values[wrong][0]:g}, which gives no age from 0 to {_OLDEST} at the start."
        if name == "age_start" and oldest[wrong][0] < youngest[wrong][0]:
            cause = "the age bin ends before it starts."
        raise table.error(cause, frame.index[wrong][:1])
    return youngest, oldest


def _look_completed(table: DataTable, name: str, values: NDArray[np.float64]) -> bool:
    fractional = values != np.floor(values)
    if 0 < fractional.mean() < 0.5:
        raise table.error(
            f"'{name}' is {values[fractional][0]:g}, but most are whole numbers. "
            "Say how to read them: 'ages: completed' or 'ages: exact'.",
            table.frame.index[fractional][:1],
        )
    return not fractional.any()


def _identifiers(table: DataTable) -> list[str]:
    labelled = table.frame.select_dtypes("category")
    names = [name for name in labelled.columns if name != "region" and labelled[name].nunique() > _MOST_LABELS]
    for name in names:
        logger.info("{}: '{}' has more than {:,} labels, so it is left out.", table.name, name, _MOST_LABELS)
    return names
