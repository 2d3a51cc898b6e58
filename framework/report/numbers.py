"""Arrays as the page takes them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, Floats


def listed(values: ArrayLike, digits: int = 4) -> Any:
    """Nested lists, rounded to significant digits. What is not finite becomes None."""
    numbers = np.asarray(values, dtype=float)
    known = np.isfinite(numbers)
    sizes = np.abs(numbers, out=np.ones(numbers.shape), where=known & (numbers != 0))
    scales = 10.0 ** (digits - 1 - np.floor(np.log10(sizes))).clip(0, 22)
    return np.where(known, np.rint(numbers * scales) / scales, np.array(None)).tolist()


def ratio(above: Array, below: Array) -> Floats:
    """NaN where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, np.nan))
