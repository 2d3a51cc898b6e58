"""Life-table curves, by area, period and sex. They come from the sample, unless the run wrote a life table."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.time import INSTANT
from ..model.population.columns import EXITS
from ..model.population.store import EXIT, TIME
from ..results.survival import Survival
from .exposure import Exposure
from .histories import Histories
from .lexis import AGES
from .numbers import listed


def sampled_curves(histories: Histories, exposure: Exposure, max_age: float) -> dict[str, Any] | None:
    """An abridged table, by the method of every other life table."""
    people = histories.people
    dead = np.flatnonzero(people[EXIT] == 1 + EXITS.index("death"))
    if not len(dead):
        return None
    times, weights = people[TIME].take(dead), people["weight"].take(dead)
    cells = exposure.cells(dead, times, just_before=True)
    ages = times - people["birth_time"].take(dead)
    at_max_age = ages > max_age - 2 * INSTANT
    # The groups below `max_age`, and after them one for the deaths at that age.
    count, is_limited = int((max_age > AGES).sum()), bool(np.isfinite(max_age))
    edges = [*AGES[:count], *[max_age] * is_limited, np.inf]

    def rows(sums: Floats, at_the_end: Floats) -> Floats:
        joined = np.concatenate([sums[..., :count], at_the_end.sum(axis=-1, keepdims=True)], axis=-1)
        return joined.reshape(-1, count + 1)[:, : count + is_limited]

    def of_the_dead(values: Floats) -> Floats:
        return rows(exposure.total(cells, values * ~at_max_age), exposure.total(cells, values * at_max_age))

    years = rows(exposure.person_years, np.zeros(exposure.person_years.shape))
    sums = (of_the_dead(values) for values in (weights, weights * ages, weights**2))
    survival = Survival(edges, years, *sums, max_age=max_age)

    def curves(values: Floats, digits: int = 4) -> Any:
        padded = np.pad(values[:, :count], [(0, 0), (0, len(AGES) - count)], constant_values=np.nan)
        return listed(padded.reshape(exposure.person_years.shape), digits)

    return {name: curves(getattr(survival, name)) for name in ("mx", "lx", "ex")} | {"ex_se": curves(survival.ex_se, 2)}
