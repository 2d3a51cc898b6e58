"""Finding a man for each woman, by sorting both and never by looking at all pairs."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from demarium import DataTable, People

from .relatives import Floats, Integers, are_close_kin, codes_of, regions_of

# From women's ages and a uniform number for each, the ages of the men whom they look for.
Preference = Callable[[Floats, Floats], Floats]
# A woman does not take a man who is further than this from the age that she looks for.
_FURTHEST = 10
# Men's ages are blurred by this much, so that none is chosen more often for having no one of nearly his age.
_BLUR = 0.5
_SECOND_TRIES = 2
_OPEN_WIDTH = 5


def by_gap(mean: float, sd: float) -> Preference:
    return lambda ages, draws: np.asarray(ages + mean + sd * ndtri(draws))


def by_table(couples: DataTable) -> Preference:
    """From numbers of couples by `age` and `partner_age`. Beyond the table, the nearest age's gaps hold."""
    frame = couples.frame[couples.frame["value"] > 0]
    if sorted(couples.bins) != ["age", "partner_age"] or frame.empty:
        raise couples.error("it needs numbers of couples, in bins of 'age' (the woman's) and 'partner_age' alone.")
    for name in couples.attributes:
        if frame[name].nunique() > 1:
            raise couples.error(f"it cannot vary by '{name}'. Choose one with 'where'.")
    young, low = (frame[f"{name}_start"].to_numpy(dtype=float) for name in ("age", "partner_age"))
    old, high = (frame[f"{name}_end"].to_numpy(dtype=float) for name in ("age", "partner_age"))
    old, high = np.where(old < np.inf, old, young + _OPEN_WIDTH), np.where(high < np.inf, high, low + _OPEN_WIDTH)
    density, starts = frame["value"].to_numpy() / (old - young), np.unique(young)

    def preferred(ages: Floats, draws: Floats) -> Floats:
        wanted, groups = np.empty(len(ages)), (np.searchsorted(starts, ages, "right") - 1).clip(0)
        for group in np.unique(groups):
            rows, some = np.flatnonzero((young <= starts[group]) & (starts[group] < old)), groups == group
            sums = density[rows].cumsum()
            places = np.searchsorted(sums, draws[some] * sums[-1])
            chosen, beyond = rows[places], ages[some] - ages[some].clip(starts[group], old[rows].max())
            within = (sums[places] - draws[some] * sums[-1]) / density[chosen]
            wanted[some] = high[chosen] - within * (high - low)[chosen] + beyond
        return wanted

    return preferred


def match(
    women: People, men: People, prefer: Preference, alike: Mapping[str, float], draw: Callable[[People], Floats],
    ahead: float,
) -> Integers:  # fmt: skip
    """For each woman, the place of a man of her region who is no close kin, or -1. They unite `ahead` years from now.

    With the chances in `alike`, she first looks only among those who share her value of each column.
    """
    found, free = np.full(len(women), -1), np.ones(len(men), bool)
    if not (len(women) and len(men)):
        return found
    offered = np.asarray(men.age) + ahead + _BLUR * (draw(men) - 0.5)
    by_age, regions = offered.argsort(), np.concatenate([regions_of(women), regions_of(men)])
    values = [np.unique(np.concatenate([codes_of(women, n), codes_of(men, n)]), return_inverse=True)[1] for n in alike]
    demands, turns = np.zeros(len(women), np.int64), draw(women)
    for bit, chance in enumerate(alike.values()):
        demands |= (draw(women) < chance) << bit
    for _ in range(1 + _SECOND_TRIES):
        if not (found < 0).any():
            break
        wanted = np.zeros(len(women))
        wanted[found < 0] = prefer(np.asarray(women.age)[found < 0] + ahead, draw(women[found < 0]))
        for demand in np.unique(demands[found < 0])[::-1]:
            groups = regions
            for codes in (codes for bit, codes in enumerate(values) if demand >> bit & 1):
                groups = groups * (codes.max() + 1) + codes
            seekers, pool = np.flatnonzero((found < 0) & (demands == demand)), by_age[free[by_age]]
            theirs = groups[len(women) :][pool]
            for group in np.unique(groups[seekers]):
                some, own = seekers[groups[seekers] == group], pool[theirs == group]
                some = some[turns[some].argsort()[: len(own)]]
                some = some[wanted[some].argsort()]
                found[some] = own[nearest(wanted[some], offered[own])]
            seekers = seekers[found[seekers] >= 0]
            unfit = np.abs(offered[found[seekers]] - wanted[seekers]) > _FURTHEST
            found[seekers[unfit | are_close_kin(women[seekers], men[found[seekers]])]] = -1
            free[found[found >= 0]] = False
        demands[:] = 0
    return found


def nearest(wanted: Floats, offered: Floats) -> Integers:
    """Different places in `offered`, near the values `wanted`. Both are sorted, and enough is offered."""
    if not len(wanted):
        return np.zeros(0, np.int64)
    ranks = np.arange(len(wanted))
    slack = np.searchsorted((offered[1:] + offered[:-1]) / 2, wanted) - ranks
    # The slack must never fall. The closest such sequence spreads a crowd evenly to both sides.
    even = isotonic_regression(slack).x
    return np.asarray(np.floor(even + 0.5).clip(0, len(offered) - len(wanted)).astype(np.int64) + ranks)
