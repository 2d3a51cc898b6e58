"""One number from a distribution."""

import math
from collections.abc import Callable
from functools import partial

from scipy import special

from ...spec.tables import as_range
from ...spec.uncertainty import Uncertain

_Function = Callable[[float], float]
# Less than this between the limits is taken for a slip, such as a wrong unit.
_LEAST_MASS = 1e-6


def drawn_number(uncertain: Uncertain, central: float, score: float) -> float:
    """The quantile that a standard normal score stands for, of the distribution cut to its limits.

    `central` is the setting's own value. A ValueError says why there is no such distribution.
    """
    low, high = as_range(*uncertain.limits)
    chance_below, quantile = _functions(uncertain, central)
    first, last = chance_below(low), chance_below(high)
    if last - first < _LEAST_MASS:
        raise ValueError("next to none of the distribution lies within its limits")
    return min(max(float(quantile(first + (last - first) * special.ndtr(score))), low), high)


def states_its_centre(uncertain: Uncertain) -> bool:
    """Whether the draws take no notice of the setting's own value."""
    given = dict(getattr(uncertain, uncertain.kind))
    return any(given.get(name) is not None for name in ("mean", "median", "low", "a"))


def _functions(uncertain: Uncertain, central: float) -> tuple[_Function, _Function]:
    """The distribution function and its inverse."""
    if normal := uncertain.normal:
        return _normal(central if normal.mean is None else normal.mean, normal.sd)
    if lognormal := uncertain.lognormal:
        if (median := lognormal.median or central) <= 0:
            raise ValueError(f"a lognormal needs a median above 0, and the setting is {central:g}")
        below, quantile = _normal(math.log(median), lognormal.sd)
        return lambda x: below(math.log(x)) if x > 0 else 0.0, lambda p: math.exp(min(quantile(p), 700))
    if uniform := uncertain.uniform:
        low, width = uniform.low, uniform.high - uniform.low
        return lambda x: min(max((x - low) / width, 0), 1), lambda p: low + p * width
    assert uncertain.beta
    a, b, mean, sd = uncertain.beta.a, uncertain.beta.b, uncertain.beta.mean or central, uncertain.beta.sd
    if sd:
        if (size := mean * (1 - mean) / sd**2 - 1) <= 0:
            raise ValueError(f"no beta distribution has the mean {mean:g} and the sd {sd:g}")
        a, b = mean * size, (1 - mean) * size
    return lambda x: special.betainc(a, b, min(max(x, 0), 1)), partial(special.betaincinv, a, b)


def _normal(mean: float, sd: float) -> tuple[_Function, _Function]:
    if not sd:
        return lambda x: 0.5 if x == mean else float(x > mean), lambda p: mean
    return lambda x: special.ndtr((x - mean) / sd), lambda p: mean + sd * special.ndtri(p)
