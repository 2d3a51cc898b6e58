"""Estimates of a, b and k in log rate = a(age) + b(age) k(period). Arrays are by age and period."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .series import NoFit

_ROUNDS, _TOLERANCE = 5000, 1e-10
# A group's departure from the common model is drawn towards 0, as by a normal prior with these precisions on a and
# on each b k. They count for little beside a cell's deaths, but keep the rates of a region with next to none finite.
_PRIOR_OF_LEVEL, _PRIOR_OF_CHANGE = 1.0, 10.0


class Factors(NamedTuple):
    a: Floats
    b: Floats
    k: Floats

    @property
    def logs(self) -> Floats:
        return np.asarray(self.a[:, None] + np.outer(self.b, self.k))

    def standardised(self, signed: bool = True) -> "Factors":
        """The same rates, with k summing to 0 and b to 1: or unless `signed`, the sizes of b."""
        size = np.copysign(np.abs(self.b).sum(), self.b.sum()) or 1.0
        size = self.b.sum() if signed and abs(self.b.sum()) > 1e-6 * abs(size) else size
        return Factors(self.a + self.b * self.k.mean(), self.b / size, (self.k - self.k.mean()) * size)


def by_svd(logs: Floats) -> Factors:
    """Least squares on the logarithms, as Lee and Carter did."""
    a = logs.mean(axis=1)
    ages, sizes, periods = np.linalg.svd(logs - a[:, None], full_matrices=False)
    return Factors(a, ages[:, 0], sizes[0] * periods[0])


def by_poisson(deaths: Floats, exposure: Floats, is_departure: bool = False) -> Factors:
    """Maximum likelihood, by Newton steps in a, k and b in turn. For a departure, exposure is the expected deaths."""
    on_level, on_change = (_PRIOR_OF_LEVEL, _PRIOR_OF_CHANGE) if is_departure else (0.0, 0.0)
    a = np.log((deaths.sum(axis=1) + on_level) / (exposure.sum(axis=1) + on_level))
    _, b, k = by_svd(np.log((deaths + 3) / (exposure * np.exp(a)[:, None] + 3)))

    def slopes() -> tuple[Floats, Floats]:
        """The first and second derivative of the objective in each cell's b k."""
        change = np.outer(b, k)
        expected = exposure * np.exp(a[:, None] + change)
        return deaths - expected - on_change * change, expected + on_change

    def step(first: Floats, second: Floats, across: Floats) -> Floats:
        """It moves no logarithm by more than 1."""
        most = 1 / max(np.abs(across).max(), 1e-100)
        return np.asarray((first @ across / np.maximum(second @ across**2, 1e-300)).clip(-most, most))

    for _ in range(_ROUNDS):
        before = Factors(a, b, k).logs
        expected = (exposure * np.exp(before)).sum(axis=1)
        a = a + ((deaths.sum(axis=1) - expected - on_level * a) / (expected + on_level)).clip(-1, 1)
        first, second = slopes()
        k = k + step(first.T, second.T, b)
        b = b + step(*slopes(), k)
        if not is_departure:
            a, k = a + b * k.mean(), k - k.mean()
        moved = np.abs(Factors(a, b, k).logs - before).max()
        if moved < _TOLERANCE or np.abs(np.outer(b, k)).max() > 30:
            break
    # Where a departure is mere noise, many patterns are about as good, and the search creeps among them.
    if not moved < (1e-3 if is_departure else 1e-7):
        raise NoFit(int(np.abs(np.outer(b, k)).max(axis=1).argmax()))
    return Factors(a, b, k)


def life_expectancy(rates: Floats, ages: Floats) -> Floats:
    """At the first age, of rates whose last two axes are age and period. Each holds until the next, as in a run."""
    widths = np.diff(ages[:, 0])[:, None]
    hazards = rates[..., :-1, :] * widths
    alive = np.exp(hazards - hazards.cumsum(axis=-2))
    with np.errstate(divide="ignore", invalid="ignore"):
        lived = np.where(hazards == 0, widths, -np.expm1(-hazards) / rates[..., :-1, :])
        return np.asarray((alive * lived).sum(axis=-2) + np.exp(-hazards.sum(axis=-2)) / rates[..., -1, :])
