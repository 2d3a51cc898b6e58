"""Where the bins of a dimension begin and end, from a width or a list of edges."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...core.time import INSTANT, Span, decimal_year

_MOST_BINS = 100_000


def read_bins(name: str, given: object, *, dates: bool = False) -> float | Floats:
    """A width, or rising edges. An infinite or empty edge at either end says nothing more, and is dropped."""
    try:
        if isinstance(given, list | tuple | range | np.ndarray):
            finite = [edge for edge in given if edge not in (None, math.inf, -math.inf)]
            edges = np.array([decimal_year(edge) if dates else _number(edge) for edge in finite], dtype=float)
            if not len(edges) or (np.diff(edges) < 10 * INSTANT).any():
                raise ValueError("its edges must rise, as in [0, 15, 65]")
            return edges
        width = Span.parse(given).years if isinstance(given, str) else _number(given)
        if width <= 0:
            raise ValueError("its width must be above 0")
        return width
    except ValueError as error:
        raise DemariumError(f"'{name}' takes a width or a list of edges: {error}.") from None


def cuts(name: str, bins: float | Floats, low: float, high: float, origin: float = 0.0) -> Floats:
    """The edges strictly between `low` and `high`. Those of a width are counted from `origin`."""
    if isinstance(bins, float):
        if (high - low) / bins > _MOST_BINS:
            raise DemariumError(f"a width of {bins:g} cuts '{name}' into more than {_MOST_BINS:,} bins. Widen it.")
        bins = origin + bins * np.arange(math.floor((low - origin) / bins), math.ceil((high - origin) / bins) + 1.0)
    return bins[(bins > low + INSTANT) & (bins < high - INSTANT)]


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not -1e300 < value < 1e300:
        raise ValueError(f"{value!r} is not a number")
    return float(value)
