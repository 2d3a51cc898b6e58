"""One series over time as an ARIMA model, of which random walks and AR(1) are cases."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Floats


class NoFit(Exception):
    """A model cannot be fitted. The message says why, and the caller adds where."""


@dataclass(frozen=True)
class Series:
    """After `differences`, it varies round `constant`: a drift or a mean. `shocks` has one for each past period."""

    past: Floats
    differences: int
    constant: float
    constant_se: float
    sd: float
    shocks: Floats
    ar: Floats = field(default_factory=lambda: np.zeros(0))
    ma: Floats = field(default_factory=lambda: np.zeros(0))

    def central(self, count: int) -> Floats:
        return self._ahead(count, self.constant, 0)

    def responses(self, count: int) -> Floats:
        """How each coming period (a row) moves with standard normals: the constant's error, then each one's shock."""
        central = self.central(count)
        to_shock = self._ahead(count, self.constant, self.sd) - central
        lags = np.subtract.outer(np.arange(count), np.arange(count))
        to_constant = self._ahead(count, self.constant + self.constant_se, 0) - central
        return np.column_stack([to_constant, np.where(lags >= 0, to_shock[lags], 0)])

    def parameters(self) -> dict[str, float]:
        name = "drift" if self.differences else "mean"
        found = {name: self.constant, f"{name}_se": self.constant_se} if self.constant or self.constant_se else {}
        for kind, weights in (("ar", self.ar), ("ma", self.ma)):
            found |= {f"{kind}{lag}": weight for lag, weight in enumerate(weights, start=1)}
        return found | {"sd": self.sd}

    def _ahead(self, count: int, constant: float, first_shock: float) -> Floats:
        departures = list(np.diff(self.past, self.differences) - constant)
        shocks = list(self.shocks)
        for shock in [first_shock, *[0.0] * count][:count]:
            carried = sum(weight * departures[-lag] for lag, weight in enumerate(self.ar, start=1))
            carried += sum(weight * shocks[-lag] for lag, weight in enumerate(self.ma, start=1))
            departures.append(carried + shock)
            shocks.append(shock)
        path = np.array(departures[len(departures) - count :]) + constant
        for order in reversed(range(self.differences)):
            path = np.diff(self.past, order)[-1] + path.cumsum()
        return np.asarray(path)


def fit_series(past: Floats, lags: tuple[int, int, int], constant: float | None = None) -> Series:
    """`lags` are ARIMA's p, d and q. The constant is estimated unless it is given."""
    p, d, q = lags
    steps, is_free = np.diff(past, d), constant is None
    if len(steps) < (needed := 2 * (p + q) + is_free + 2):
        raise NoFit(f"this model needs at least {needed + d} periods, and there are {len(past)}")
    centre = float(steps.mean()) if constant is None else constant
    spread = float(np.sqrt(((steps - centre) ** 2).sum() / (len(steps) - is_free)))
    if not p + q or spread <= 1e-12 * np.abs(past).max():
        error = spread / np.sqrt(len(steps)) * is_free
        return Series(past, d, centre, error, spread, np.append(np.zeros(d), steps - centre))

    from statsmodels.tsa.arima.model import ARIMA

    # The optimiser fails on values in the thousands, so it gets them in units of their spread.
    model = ARIMA((steps - centre) / spread, order=(p, 0, q), trend="c" if is_free else "n")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            fit = model.fit(cov_type="none", method_kwargs={"maxiter": 500})
            if not fit.mle_retvals["converged"]:
                fit = model.fit(fit.params, cov_type="none", method_kwargs={"method": "nm", "maxiter": 5000})
        except (np.linalg.LinAlgError, ValueError):
            fit = None
        if fit is None or not fit.mle_retvals["converged"] or not np.isfinite(fit.params).all():
            raise NoFit("the model's fit does not converge. Try fewer lags, or a random_walk")
        error = 0.0
        if is_free:
            # The log-likelihood is a parabola in the constant, whose curvature gives the standard error.
            move = np.eye(len(fit.params))[0]
            error = (2 * fit.llf - model.loglike(fit.params + move) - model.loglike(fit.params - move)) ** -0.5
    shocks = np.append(np.zeros(d), fit.resid * spread)
    # The first periods have no past, so what is left of them is not a shock.
    shocks[: d + p] = 0
    centre += fit.params[0] * spread * is_free
    return Series(past, d, centre, error * spread, np.sqrt(fit.params[-1]) * spread, shocks, fit.arparams, fit.maparams)
