"""One difference between scenarios over another, such as a cost per year of life gained."""

import numpy as np

from ..core.arrays import Floats
from .tables.jackknife import error_of


def across_draws(above: Floats, below: Floats, tail: float) -> dict[str, Floats]:
    """The ratio of the means, and percentiles of the draws' ratios. Arrays are by draw and row.

    A draw whose divisor has not the mean's sign counts as an endless ratio. A percentile that this reaches is empty.
    """
    sign = np.sign(below.mean(axis=0))
    with np.errstate(all="ignore"):
        each = np.where(below * sign > 0, above / below, np.where(above * sign < 0, -np.inf, np.inf))
        lower, upper = np.quantile(each, [tail, 1 - tail], axis=0)
        return _finite(above.mean(axis=0) / below.mean(axis=0), lower, upper)


def within_noise(above: Floats, below: Floats, moved: tuple[Floats, Floats] | None, tail: float) -> dict[str, Floats]:
    """The ratio of the means, with Fieller's interval. That is empty unless the divisor is surely not 0.

    Arrays are by replicate and row. For a single replicate, `moved` has how far each moves without each sub-sample.
    """
    from scipy.special import stdtrit

    def variance(values: Floats) -> Floats:
        return np.asarray(error_of(values) ** 2 if moved else values.var(axis=0, ddof=1) / len(values))

    x, y = moved or (above, below)
    top, bottom = above.mean(axis=0), below.mean(axis=0)
    with np.errstate(all="ignore"):
        if len(x) < 2:
            return _finite(top / bottom, top * np.nan, top * np.nan)
        reach = stdtrit(len(x) - 1, 1 - tail) ** 2
        covariance = (variance(x + y) - variance(x) - variance(y)) / 2
        a, b, c = bottom**2 - reach * variance(y), top * bottom - reach * covariance, top**2 - reach * variance(x)
        half = np.where(a > 0, np.sqrt((b**2 - a * c).clip(0)), np.nan)
        return _finite(top / bottom, (b - half) / a, (b + half) / a)


def _finite(*columns: Floats) -> dict[str, Floats]:
    pairs = zip(("", "_lower", "_upper"), columns, strict=True)
    return {ending: np.where(np.isfinite(values), values, np.nan) for ending, values in pairs}
