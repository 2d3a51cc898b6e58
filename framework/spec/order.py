"""The order of interpolation: along which of a table's dimensions straight lines join its bins."""

from collections.abc import Mapping
from typing import TypeAlias

# 0 or 1 for every dimension, or for each by its name. A dimension that is not named has 0.
Order: TypeAlias = int | Mapping[str, int]

EXPECTED_ORDER = "must be 0 or 1, or give that for each dimension, such as {year: 1}"


def as_order(given: object) -> Order | None:
    """None if it is not one."""
    if not isinstance(given, Mapping):
        return int(given == 1) if isinstance(given, int | float) and given in (0, 1) else None
    if not all(isinstance(name, str) and order in (0, 1) for name, order in given.items()):
        return None
    return {name: int(order) for name, order in given.items()}
