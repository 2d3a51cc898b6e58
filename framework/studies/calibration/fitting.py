"""Bounded least squares, and what the data can tell about its answer. Each setting is scaled to run from 0 to 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats, Mask

# Gives the weighted residuals at each of some points, which it may work out side by side.
Residuals: TypeAlias = Callable[[Sequence[Floats]], list[Floats]]

# A combination of settings that moves the fit this much less than the others do is one that the data cannot see.
_UNSEEN = 1e-4
_MOST_ROUNDS = 40


@dataclass(frozen=True)
class Fit:
    """`slopes` has the change of each residual with each setting, at `point`."""

    point: Floats
    residuals: Floats
    slopes: Floats
    converged: bool

    @property
    def at_bound(self) -> Mask:
        return np.asarray(np.minimum(self.point, 1 - self.point) < 1e-3)

    @property
    def without_effect(self) -> Mask:
        sizes = np.linalg.norm(self.slopes, axis=0)
        return np.asarray(sizes <= 1e-9 * sizes.max())

    @property
    def confounded(self) -> Mask:
        """The settings that can be changed together, or alone, with no change to the fit."""
        _, sizes, directions = np.linalg.svd(self._unit_slopes.T @ self._unit_slopes)
        return np.asarray((directions[sizes < _UNSEEN**2] ** 2).sum(axis=0) > 1e-4)

    @property
    def response(self) -> Floats:
        """How far each setting that is not held by a bound would move with each residual."""
        free, sizes = ~self.at_bound, np.linalg.norm(self.slopes, axis=0)
        response = np.zeros(self.slopes.T.shape)
        response[free] = np.linalg.pinv(self._unit_slopes[:, free], rcond=_UNSEEN)
        return np.asarray(response / np.where(self.without_effect, np.inf, sizes)[:, None])

    @property
    def dispersion(self) -> float:
        """The variance of the residuals. It is NaN if there are no more figures than settings."""
        degrees = len(self.residuals) - int((~self.at_bound).sum())
        return float(self.residuals @ self.residuals) / degrees if degrees > 0 else np.nan

    @property
    def _unit_slopes(self) -> Floats:
        return np.asarray(self.slopes / np.where(self.without_effect, np.inf, np.linalg.norm(self.slopes, axis=0)))


def fit(residuals: Residuals, start: Floats, noisy: bool, on_round: Callable[[int, float], None]) -> Fit:
    """Simulated lives change in jumps, so `noisy` slopes are taken across a tenth of each setting's range."""
    from scipy.optimize import least_squares

    rounds = 0

    def slopes(point: Floats) -> Floats:
        nonlocal rounds
        rounds += 1
        steps = np.eye(len(point)) * (0.05 if noisy else 1e-6)
        above = np.minimum(point + steps, 1)
        below = np.maximum(point - steps, 0) if noisy else np.where(point + steps > 1, point - steps, point)
        here, *found = residuals([point, *above, *below])
        on_round(rounds, float(here @ here))
        return np.asarray((np.array(found[: len(point)]) - found[len(point) :]).T / (above - below).diagonal())

    # The search moves within [1, 2], since its first step and its tolerance are shares of where it stands.
    found = least_squares(
        lambda shifted: residuals([shifted - 1])[0],
        start.clip(0.01, 0.99) + 1,
        lambda shifted: slopes(shifted - 1),
        bounds=(1, 2),
        method="dogbox",
        xtol=1e-4 if noisy else 1e-7,
        ftol=1e-4 if noisy else 1e-9,
        gtol=None,
        max_nfev=_MOST_ROUNDS,
    )
    return Fit(found.x - 1, found.fun, found.jac, found.status > 0)


def poisson_residuals(observed: Floats, expected: Floats) -> Floats:
    """Their squares add up to the deviance, so the least squares are the greatest likelihood."""
    expected = np.maximum(expected, 1e-9)
    logs = np.log(np.where(observed > 0, observed, 1) / expected)
    return np.asarray(
        np.sign(expected - observed) * np.sqrt(np.maximum(2 * (observed * logs + expected - observed), 0))
    )
