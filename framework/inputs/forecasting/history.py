"""A table's past as an array by group, age and period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Mask
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...spec.forecast import Range
from ..table import ReadTable, interval
from ..tidying.ratios import keys_of

YEARS, AGES = ["year_start", "year_end"], ["age_start", "age_end"]
FEWEST_PERIODS = 5
# Dates a year apart are not quite a whole year apart as decimals.
_SLACK = 0.02


@dataclass(frozen=True)
class History:
    """`values` and `exposure` are by group, age and period, and NaN where the table has nothing.

    `periods` and `ages` have a row for each bin, with its start and end. Without `ages`, that axis has one place.
    """

    name: str
    groups: pd.DataFrame
    ages: Floats | None
    periods: Floats
    values: Floats
    exposure: Floats | None = None

    def error(self, cause: str) -> DemariumError:
        return DemariumError(f"{self.name}: {cause}")

    def label(self, group: int) -> str:
        """The labels that tell a group from the others, such as "female, north"."""
        varying = [n for n in self.groups.columns if self.groups[n].nunique() > 1 and not n.endswith("_end")]
        cells = {name: self.groups[name].iloc[group] for name in varying}
        return ", ".join(x if isinstance(x, str) else f"{n.removesuffix('_start')} {x:g}" for n, x in cells.items())

    def place(self, group: int, age: int | None = None, period: int | None = None) -> str:
        """Words such as " for female at age 9 in 1990"."""
        words = f" for {label}" if (label := self.label(group)) else ""
        words += "" if age is None or self.ages is None else f" at age {self.ages[age, 0]:g}"
        return words + ("" if period is None else f" in {self.periods[period, 0]:g}")

    @property
    def step(self) -> float:
        """Years from one period to the next."""
        step = float(np.diff(self.periods[:, 0]).mean())
        return round(step) if step > 0.5 and abs(step - round(step)) < _SLACK else step

    def following(self, count: int) -> Floats:
        """The next periods."""
        edges = self.periods[-1] + self.step * np.arange(1, count + 1)[:, None]
        if np.allclose(self.periods[1:, 0], self.periods[:-1, 1], rtol=0, atol=INSTANT):
            edges[:, 0] = np.append(self.periods[-1, 1], edges[:-1, 1])[:count]
        return np.asarray(edges)

    def during(self, chosen: Mask) -> "History":
        exposure = None if self.exposure is None else self.exposure[..., chosen]
        return replace(self, periods=self.periods[chosen], values=self.values[..., chosen], exposure=exposure)

    def split(self, years: Range) -> tuple["History", "History"]:
        """The periods within these years, which must be evenly spaced, and those after them."""
        chosen = _within(self.periods, years)
        if chosen.sum() < FEWEST_PERIODS:
            span = interval(self.periods[0, 0], self.periods[-1, 1])
            raise self.error(
                f"a forecast needs at least {FEWEST_PERIODS} periods of history, and has {chosen.sum()}. "
                f"The table covers {span}."
            )
        past = self.during(chosen)
        steps = np.diff(past.periods, axis=0)
        if (uneven := (np.abs(steps - steps[-1, 0]) > _SLACK).any(axis=1)).any():
            last = np.flatnonzero(uneven)[-1] if not uneven[-1] else len(steps) - 1
            raise self.error(
                f"a forecast needs evenly spaced periods, but {interval(*past.periods[last + 1])} follows "
                f"{interval(*past.periods[last])}. Fill the gap, or choose with the forecast's 'years'."
            )
        return past, self.during(self.periods[:, 0] > past.periods[-1, 0])

    def at_ages(self, ages: Range, open_age: float | None) -> "History":
        """Only these ages, with those from `open_age` pooled."""
        assert self.ages is not None
        if not (kept := _within(self.ages, ages)).any():
            raise self.error(f"the forecast's 'ages' hold none of its ages, {interval(*self.ages.ravel()[[0, -1]])}.")
        bins, values = self.ages[kept], self.values[:, kept]
        exposure = None if self.exposure is None else self.exposure[:, kept]
        if open_age is not None and exposure is not None:
            if open_age not in bins[:, 0]:
                raise self.error(f"no age group starts at the forecast's 'open_age', {open_age:g}.")
            old = bins[:, 0] >= open_age
            lived = np.nansum(exposure[:, old], axis=1, keepdims=True)
            lived[lived == 0] = np.nan
            pooled = np.nansum((values * exposure)[:, old], axis=1, keepdims=True) / lived
            bins = np.vstack([bins[~old], [open_age, np.inf]])
            values, exposure = np.hstack([values[:, ~old], pooled]), np.hstack([exposure[:, ~old], lived])
        return replace(self, ages=bins, values=values, exposure=exposure)

    def frame(self, periods: Floats, columns: Mapping[str, Floats], by_age: bool = True) -> pd.DataFrame:
        """Arrays by group, age and period as a long table."""
        ages = self.ages if by_age else None
        shape = len(self.groups), 1 if ages is None else len(ages), len(periods)
        group, period, age = np.indices((shape[0], shape[2], shape[1])).reshape(3, -1)
        edges = dict(zip(YEARS, periods[period].T, strict=True))
        edges |= {} if ages is None else dict(zip(AGES, ages[age].T, strict=True))
        figures = {name: values[group, age, period] for name, values in columns.items()}
        return self.groups.iloc[group].reset_index(drop=True).assign(**edges, **figures)


def history_of(table: ReadTable, by_age: bool, exposure: pd.DataFrame | None = None) -> History:
    """Unless it is `by_age`, each age is a group of its own. `exposure` has the table's keys and that column."""
    for name in ("year", "age")[: 1 + by_age]:
        if name not in table.bins:
            other = " For a total or a level, use the model random_walk, ar1 or arima." * (name == "age")
            raise table.error(f"it has no {name}s, which this forecast needs.{other}")
    frame, keys = table.frame, keys_of(table)
    if (twice := frame.duplicated(keys, keep=False)).any():
        raise table.error("these rows are for the same people and year. Keep one.", frame.index[twice][:2])
    names = [name for name in keys if name not in YEARS + AGES * by_age]
    group = np.zeros(len(frame), int)
    if names:
        group = frame.groupby(names, observed=True, dropna=False).ngroup().to_numpy()
    periods, period = _bins(table, YEARS)
    ages, age = _bins(table, AGES) if by_age else (None, np.zeros(len(frame), int))

    def spread(column: pd.Series) -> Floats:
        cells = np.full((group.max() + 1, age.max() + 1, len(periods)), np.nan)
        cells[group, age, period] = column
        return cells

    groups = frame[names].iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
    history = History(table.name, groups, ages, periods, spread(frame["value"]))
    if exposure is None:
        return history
    shared = [name for name in keys if name in exposure]
    lived = spread(frame[shared].merge(exposure.drop_duplicates(shared), how="left", on=shared)["exposure"])
    lived[~(lived > 0)] = np.nan
    return replace(history, values=np.where(np.isnan(lived), np.nan, history.values), exposure=lived)


def _bins(table: ReadTable, columns: list[str]) -> tuple[Floats, np.ndarray]:
    """The different bins in order, and each row's place among them."""
    # As complex numbers, pairs are sorted many times faster than as rows.
    pairs = np.ascontiguousarray(table.frame[columns].to_numpy(float)).view(complex).ravel()
    distinct, places = np.unique(pairs, return_inverse=True)
    bins = distinct.view(float).reshape(-1, 2)
    for first in np.flatnonzero(bins[1:, 0] < bins[:-1, 1] - INSTANT)[:1]:
        name = columns[0].removesuffix("_start")
        raise table.error(
            f"the {name}s {interval(*bins[first])} and {interval(*bins[first + 1])} overlap. "
            f"A forecast needs the same {name}s throughout, so choose with 'where' or 'without'.",
            [table.frame.index[int(np.argmax(places == place))] for place in (first, first + 1)],
        )
    return bins, places


def _within(bins: Floats, ends: Range) -> Mask:
    """The bins that start in a half-open range."""
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    return np.asarray((bins[:, 0] > low - INSTANT) & (bins[:, 0] < high - INSTANT))
