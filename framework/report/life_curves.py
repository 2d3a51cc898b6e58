"""Life-table curves, by area, period and sex. They come from the sample, unless the run wrote a life table."""

from typing import Any

import numpy as np

from demarium.population.columns import EXITS
from demarium.population.store import EXIT, TIME
from demarium.report.exposure import Exposure
from demarium.report.histories import Histories
from demarium.report.lexis import AGES
from demarium.report.numbers import listed, ratio
from demarium.spec.time import INSTANT

_RADIX = 100_000


def sampled_curves(histories: Histories, exposure: Exposure) -> dict[str, Any] | None:
    """Chiang's abridged table, with the years that the dead lived in their last age group as they were simulated."""
    people = histories.people
    dead = np.flatnonzero(people[EXIT] == 1 + EXITS.index("death"))
    if not len(dead):
        return None
    times, weights = people[TIME].take(dead), people["weight"].take(dead)
    cells = exposure.cells(dead, times, just_before=True)
    ages = (times - 2 * INSTANT - people["birth_time"].take(dead)).clip(0)
    into_group = ages - AGES.take(np.searchsorted(AGES, ages, side="right") - 1)
    deaths = exposure.total(cells, weights)
    mx, ax = ratio(deaths, exposure.person_years), ratio(exposure.total(cells, weights * into_group), deaths)

    widths, ax = np.append(np.diff(AGES), 0), np.nan_to_num(ax)
    qx = np.minimum(widths * mx / (1 + (widths - ax).clip(0) * mx), 1)
    qx[..., -1] = np.where(mx[..., -1] > 0, 1, np.nan)
    # The table runs from the first age at which anyone lived, and closes at the last if someone died there.
    observed = np.isfinite(mx)
    begun = observed.cumsum(axis=-1) > 0
    last = observed & (observed[..., ::-1].cumsum(axis=-1)[..., ::-1] == 1)
    closes = last & (mx > 0) & (AGES >= 80) | last & (qx > 1 - 1e-6)
    qx[closes] = 1
    ended = closes.cumsum(axis=-1) > 0
    survival = np.where(begun, 1 - qx, 1)
    survival[ended] = 0
    lx = np.concatenate([np.ones_like(qx[..., :1]), survival[..., :-1].cumprod(axis=-1)], axis=-1)
    lived = np.where(ended, np.where(closes, ratio(lx, mx), 0), lx * (widths * (1 - qx) + ax * qx))
    ex = ratio(lived[..., ::-1].cumsum(axis=-1)[..., ::-1], lx)
    return {"mx": listed(mx), "lx": listed(np.where(begun, lx * _RADIX, np.nan)), "ex": listed(ex)}
