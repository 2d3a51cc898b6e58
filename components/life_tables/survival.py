"""The life table's arithmetic. Arrays have a row for each table and a column for each age group."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

RADIX = 100_000
MEASURES: list[str | dict[str, str]] = ["person_years", "deaths", {"ages_at_death": "sum(age, death)"}]
# If no more than this share survives to an age that no one was seen at, a guess at its rate hardly matters.
_FEW_SURVIVORS = 0.05


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    quotients = np.full(np.broadcast(above, below).shape, np.nan)
    np.divide(above, below, out=quotients, where=below > 0)
    return quotients


def age_groups(cells: pd.DataFrame) -> tuple[Floats, Floats]:
    """The starts and widths of a table's age groups. An open one is infinitely wide."""
    if cells.empty:
        return np.zeros(1), np.ones(1)
    starts, rows = np.unique(cells["age_start"].to_numpy(), return_index=True)
    return starts, np.nan_to_num(cells["age_end"].to_numpy()[rows] - starts, nan=np.inf)


def labels_up_to(last: str, cells: pd.DataFrame, step: int = 1) -> dict[str, Any]:
    """The columns as far as `last`, of every so many rows."""
    names = list(cells)
    return {str(name): cells[str(name)].array[::step] for name in names[: names.index(last) + 1]}


class Survival:
    """Those who die in an age group live as much of it as they did in the run, so a cohort gets its own lives back."""

    def __init__(self, starts: Floats, widths: Floats, exposure: Floats, deaths: Floats, ages_at_death: Floats) -> None:
        is_open = np.isinf(widths)
        width = np.where(is_open, 0.0, widths)
        seen = (deaths > 0) | ((exposure > 0) & ~is_open)
        begun = np.logical_or.accumulate(seen, axis=1)
        self.mx = ratio(deaths, exposure)

        # An age that no one was seen at takes the rate of the last one with deaths.
        latest = np.maximum.accumulate(np.where(deaths > 0, np.arange(len(starts)), 0), axis=1)
        years_per_death = np.take_along_axis(ratio(exposure, deaths), latest, axis=1)
        with np.errstate(divide="ignore"):
            self.rates = np.where(seen & (deaths == 0), 0.0, 1 / years_per_death)
        years_lost = (deaths * (starts + width) - ages_at_death).clip(0)
        qx = np.where(seen, ratio(width * deaths, exposure + years_lost), -np.expm1(-self.rates * np.fmax(width, 1e-9)))
        qx = np.where(begun, np.where(is_open | (qx > 1 - 1e-9), 1.0, qx), 0.0)

        guessed = begun & ~seen & ~(_survivors(qx) <= _FEW_SURVIVORS * RADIX)
        qx[guessed] = np.nan
        lx = _survivors(qx)
        lived = np.where(qx == 0, lx * width, lx * qx * years_per_death)
        lived[lx == 0] = 0
        remaining = lived[:, ::-1].cumsum(axis=1)[:, ::-1]

        absent = ~begun | ((lx == 0) & ~seen)
        self.qx, self.lx, self.dx, self.Lx, self.Tx, self.ex = (
            np.where(absent, np.nan, column) for column in (qx, lx, lx * qx, lived, remaining, ratio(remaining, lx))
        )

    @classmethod
    def of(cls, cells: pd.DataFrame) -> Self:
        """From a table of MEASURES whose last dimension is age."""
        starts, widths = age_groups(cells)
        names = ("person_years", "deaths", "ages_at_death")
        return cls(starts, widths, *(cells[name].to_numpy().reshape(-1, len(starts)) for name in names))


def _survivors(qx: Floats) -> Floats:
    return RADIX * np.cumprod(np.insert(1 - qx[:, :-1], 0, 1.0, axis=1), axis=1)
