"""A matrix of moves, as the page takes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats, Integers
from .numbers import listed

_MOST_FLOWS = 20_000


def largest_flows(regions: Sequence[str], origins: Integers, destinations: Integers, people: Floats) -> dict[str, Any]:
    """Sums by origin and destination, which are places in `regions`. `records` counts what was added up in each."""
    pairs, found = np.unique((origins * len(regions) + destinations)[people > 0], return_inverse=True)
    sums = np.bincount(found, people[people > 0])
    kept = np.sort(np.argsort(-sums, kind="stable")[:_MOST_FLOWS])
    return {
        "regions": regions,
        "origin": (pairs[kept] // len(regions)).tolist(),
        "destination": (pairs[kept] % len(regions)).tolist(),
        "people": listed(sums[kept], 5),
        "records": np.bincount(found)[kept].tolist(),
        "cut": len(kept) < len(pairs),
    }
