"""The life table. Every table and chart that shows one takes it from here."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask

_RADIX = 100_000
# The last group takes in the next younger ones until they have this many simulants' deaths between them.
_ENOUGH_DEATHS = 25
# A death rate may stand for other ages only from this age on, or where no more than this share survives.
_OLD_AGE, _FEW_SURVIVORS = 85, 0.05
# Once someone was seen past this age, the rate is taken to stay level.
_LEVEL_FROM = 100
# A last group that is wider than this is crossed at a constant rate, since the run may have seen only its start.
_WIDE = 5
# Life expectancy is left empty if the death of one more simulant could lower it by more than this share.
_MOST_AT_STAKE = 0.03


class Survival:
    """Life tables from deaths and person-years. Arrays have a row for each table and a column for each age group.

    `edges` bound the age groups, and the last may be infinite. `ages_at_death` is the sum of those ages, and
    `squared_weights` that of the dead's squared weights: 0 for figures without noise. Everyone dies at `max_age`,
    which must be an edge if it lies within them: its deaths go in the group that starts there. `fallback` has rates
    for the groups that a table cannot give itself. Whatever the figures cannot tell is NaN, unless `guess` is true.

    Besides the usual columns there are `ex_se`, as if deaths were independent; `widths`, which end at `max_age`;
    `rates`, which are `mx` with its gaps filled; and `grain`, the share of a group's survivors that one simulant is.
    """

    def __init__(
        self,
        edges: ArrayLike,
        person_years: Floats,
        deaths: Floats,
        ages_at_death: Floats,
        squared_weights: Floats,
        *,
        max_age: float = math.inf,
        fallback: Floats | None = None,
        guess: bool = False,
    ) -> None:
        bounds = np.asarray(edges, dtype=float)
        self.widths: Floats = np.diff(np.minimum(bounds, max_age))
        groups = _Groups(bounds[:-1], self.widths, person_years, deaths, ages_at_death, squared_weights, fallback)
        self.mx: Floats = _ratio(deaths, person_years)
        self.rates: Floats = groups.rates
        self.grain: Floats = groups.grain

        qx, years = groups.qx, groups.years
        lx = _RADIX * np.cumprod(np.insert(1 - qx[:, :-1], 0, 1.0, axis=1), axis=1)
        # Worked backwards, so that it does not depend on anyone surviving to the age.
        ex = np.zeros((len(qx), len(self.widths) + 1), order="F")
        for age in reversed(range(len(self.widths))):
            ex[:, age] = years[:, age] + np.where(qx[:, age] == 1, 0, (1 - qx[:, age]) * ex[:, age + 1])
        # The years of life that the table would lose by one more simulant's death in each group.
        lost = np.where(groups.is_last, years, self.widths / 2 + np.nan_to_num(ex[:, 1:])) * lx * groups.grain
        ex = ex[:, :-1]

        no_lx = ~groups.begun | ((lx == 0) & ~groups.seen)
        no_qx, no_ex = no_lx, no_lx | (lx == 0)
        if guess:
            no_lx = no_qx = no_ex = np.zeros(qx.shape, dtype=bool)
        else:
            # For each age, the survivors to the next group whose rate is a mere guess.
            guessed = _most_from_here(np.where(groups.guessed, lx, 0))
            blind = groups.guessed & (lx > _FEW_SURVIVORS * _RADIX)
            no_qx = no_qx | np.logical_or.accumulate(blind, axis=1)
            no_lx = no_lx | np.insert(no_qx[:, :-1] & groups.begun[:, :-1], 0, False, axis=1)
            coarse = ~self.is_steady(lost, lx * ex) & ~groups.is_whole[:, None]
            no_ex = no_ex | no_qx | ~groups.seen | (guessed > _FEW_SURVIVORS * lx) | coarse

        self.lx: Floats = np.where(no_lx, np.nan, lx)
        self.qx: Floats = np.where(no_qx, np.nan, qx)
        self.ex: Floats = np.where(no_ex, np.nan, ex)
        self.dx: Floats = self.lx * self.qx
        self.Lx: Floats = np.where(no_qx, np.nan, np.where(lx > 0, lx * years, 0))
        self.Tx: Floats = self.lx * self.ex
        self._lost, self._simulants_dead = lost, groups.simulants_dead

    @staticmethod
    def is_steady(lost: Floats, to_live: Floats) -> Mask:
        """Whether the years `to_live` from each age can be told, if one more death in each group would cost `lost`."""
        return _most_from_here(lost) <= _MOST_AT_STAKE * to_live

    @property
    def ex_se(self) -> Floats:
        variance = _sum_from_here(np.nan_to_num(self._lost**2 * self._simulants_dead))
        return np.where(np.isnan(self.ex), np.nan, _ratio(np.sqrt(variance), self.lx))


class _Groups:
    """What was seen in each age group, and the death rate that it gets."""

    def __init__(
        self, starts: Floats, widths: Floats, exposure: Floats, deaths: Floats, ages_at_death: Floats,
        squared_weights: Floats, fallback: Floats | None,
    ) -> None:  # fmt: skip
        self._starts, self._widths, self._exposure, self._deaths = starts, widths, exposure, deaths
        self._weight = _simulant_weight(deaths, squared_weights)
        # The groups from `max_age` on have no width. `is_last` marks the one before them, if it is open or wide.
        self._ended = widths <= 0
        self._last = last = max(int((~self._ended).sum()) - 1, 0)
        is_wide = np.isinf(widths[last]) or (self._ended.any() and widths[last] > _WIDE)
        self.is_last: Mask = (np.arange(len(widths)) == last) & is_wide
        self.seen: Mask = (exposure > 0) | (deaths > 0)
        self.begun: Mask = np.logical_or.accumulate(self.seen, axis=1)

        spans = np.where(np.isinf(widths), 0, widths)
        lived_by_dead = np.where(self._ended, 0, ages_at_death - deaths * starts)
        # The person-years if the dead had lived to the group's end.
        self._at_risk = exposure + (deaths * spans - lived_by_dead).clip(0)
        # Whether every life was seen from the start of the first group to its end, as in an extinct cohort.
        expected = np.where(self.begun, spans * (_sum_from_here(deaths) - deaths) + lived_by_dead, 0)
        slack = 1e-7 * deaths.sum(axis=1, keepdims=True)
        self.is_whole: Mask = (np.abs(exposure - expected) <= slack).all(axis=1) & self.begun[:, -1]

        # Widths, rates and weights can all be zero or infinite. Each NaN that this gives is passed over.
        with np.errstate(invalid="ignore", divide="ignore"):
            behind = self._choose_rates(fallback)
            self.simulants_dead: Floats = _ratio(behind, self._weight)
            self.grain = self._grain(behind)
            self.qx, self.years = self._passage()

    def _choose_rates(self, fallback: Floats | None) -> Floats:
        """Set `rates`, and which of them are `guessed`. Give the deaths that each rests on."""
        starts, exposure, deaths, living = self._starts, self._exposure, self._deaths, slice(self._last + 1)
        enough = _ENOUGH_DEATHS * self._weight
        oldest_rate, oldest_deaths, is_old = _oldest(starts[living], exposure[:, living], deaths[:, living], enough)
        is_old = is_old & (starts >= _OLD_AGE)
        spare = oldest_rate if fallback is None else np.where(is_old, oldest_rate, fallback)
        # A last group in which many deaths were to be expected has few because its rate is low.
        thin = self.is_last & (np.fmax(deaths, exposure * spare) < enough) & ~self.is_whole[:, None]
        self._borrows = (thin | ~self.seen) & ~self._ended
        self.rates: Floats = np.where(self._borrows, spare, np.where(exposure > 0, deaths / exposure, np.inf))

        oldest_seen = np.where(self.seen & ~self._ended, starts, -np.inf).max(axis=1, keepdims=True)
        bridged = is_old & (oldest_seen >= np.minimum(starts, _LEVEL_FROM))
        endless = np.isinf(self._widths) & ~(self.rates > 0)
        self.guessed: Mask = self.begun & ((self._borrows & ~bridged) | endless)
        return np.where(self._borrows & self.is_last, oldest_deaths, deaths)

    def _grain(self, behind: Floats) -> Floats:
        """The last group's rate rests on its deaths, and the others' on the people who pass through them."""
        people = np.where(self.is_last, behind, self._at_risk / self._widths)
        grain = np.where(people > 0, 1 / (1 + people / self._weight), 1.0)
        if np.isfinite(width := self._widths[last := self._last]) and self.is_last[last]:
            # One more death matters less where `max_age` cuts most lives short anyway.
            by_deaths = grain[:, last] * np.fmin(self.rates[:, last] * width / 2, 1)
            by_people = 1 / (1 + 2 * self._exposure[:, last] / width / self._weight[:, 0])
            grain[:, last] = np.where(by_deaths > 0, by_deaths, np.nan_to_num(by_people, nan=1))
        return np.where(self._ended, 0, grain)

    def _passage(self) -> tuple[Floats, Floats]:
        """For someone at the start of each group: the chance of dying in it, and the years lived in it.

        Those who die live as much of a group as they did in the run, so a cohort gets its own lives back.
        """
        widths, rates = self._widths, self.rates
        at_constant_rate = self._borrows | (self.is_last & ~self.is_whole[:, None])
        qx = np.where(at_constant_rate, -np.expm1(-rates * widths), widths * self._deaths / self._at_risk)
        qx = np.where(self._ended | np.isinf(widths) | (qx > 1 - 1e-9), 1.0, np.nan_to_num(qx))
        years = np.where(rates > 0, qx / rates, np.where(np.isinf(widths), np.nan, widths))
        return np.where(self.begun, qx, 0), np.where(self.begun & ~self._ended, years, 0)


def _simulant_weight(deaths: Floats, squared_weights: Floats) -> Floats:
    """The people that a simulant stands for in each table, judged by its dead. Infinite if no one died at all."""
    total, squares = deaths.sum(axis=1, keepdims=True), squared_weights.sum(axis=1, keepdims=True)
    everywhere = squares.sum() / total.sum() if total.sum() > 0 else np.inf
    own = _ratio(squares, total)
    # A few light simulants must not make a table seem well filled.
    return np.asarray(np.where(total > 5 * own, own, np.fmax(own, everywhere)))


def _oldest(starts: Floats, exposure: Floats, deaths: Floats, enough: Floats) -> tuple[Floats, Floats, Mask]:
    """The death rate of the oldest groups that have enough deaths between them, those deaths, and whether all are old.

    Younger groups are taken in only if no one died in old age.
    """
    died, lived = _sum_from_here(deaths), _sum_from_here(exposure)
    first = (((died >= enough) & (died > 0)).sum(axis=1, keepdims=True) - 1).clip(0)
    is_old = np.asarray(((died > 0) & (starts >= _OLD_AGE)).any(axis=1, keepdims=True))
    first = np.where(is_old, first.clip(np.searchsorted(starts, _OLD_AGE)), first)
    died, lived = (np.take_along_axis(sums, first, axis=1) for sums in (died, lived))
    return _ratio(died, lived), died, is_old


def _sum_from_here(values: Floats) -> Floats:
    return values[:, ::-1].cumsum(axis=1)[:, ::-1]


def _most_from_here(values: Floats) -> Floats:
    return np.fmax.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(above / np.where(below > 0, below, np.nan))
