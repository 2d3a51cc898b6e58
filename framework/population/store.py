"""People's values, as one array for each column."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from demarium.arrays import Array, Integers
from demarium.errors import DemariumError
from demarium.population.columns import Columns

# The engine's own arrays. EXIT is 0 for those present, and else one more than the reason's place in EXITS.
TIME, EXIT, DUE = "time", ":exit", ":due"
# The number of the entrant whom a person stems from, counting through their table in order.
LINEAGE = ":lineage"


class Store:
    """Arrays are longer than `size` and zero beyond it. They are replaced as they grow, so hold none for long."""

    def __init__(self, dtypes: Mapping[str, np.dtype[Any]]) -> None:
        self.size = 0
        self.arrays: dict[str, Array] = {name: np.zeros(0, dtype) for name, dtype in dtypes.items()}

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def counter(self, name: str) -> Array:
        """How often each person has done something. It is made when first needed."""
        key = f":count of {name}"
        if key not in self.arrays:
            self.arrays[key] = np.zeros(len(self[TIME]), np.uint32)
        return self.arrays[key]

    def extend(self, count: int) -> slice:
        added = slice(self.size, self.size + count)
        if added.stop > len(self[TIME]):
            needed = added.stop * sum(array.itemsize * math.prod(array.shape[1:]) for array in self.arrays.values())
            if needed > _memory() / 3:
                raise DemariumError(
                    f"{added.stop:,} simulants at once need about {3 * needed / 2**30:.0f} GB, more than this machine "
                    "has. Lower population_size, or look for a rate that makes the population grow without end."
                )
            self._move(slice(0, self.size), self.size, int(1.6 * added.stop))
        self.size = added.stop
        return added

    def clear(self) -> None:
        """Empty it for another block: memory that is already mapped is much faster to fill than new memory."""
        for array in self.arrays.values():
            array[: self.size].view(np.uint8).fill(0)
        self.size = 0

    def present(self) -> Integers:
        return np.flatnonzero(self[EXIT][: self.size] == 0)

    def count_present(self) -> int:
        return self.size - int(np.count_nonzero(self[EXIT][: self.size]))

    def subset(self, rows: Integers) -> "Store":
        other = Store({})
        other.arrays = dict(self.arrays)
        other.keep(rows)
        return other

    def keep(self, rows: Integers) -> None:
        self._move(rows, len(rows), int(1.6 * len(rows)))
        self.size = len(rows)

    def _move(self, rows: slice | Integers, size: int, capacity: int) -> None:
        for name, old in self.arrays.items():
            new = self.arrays[name] = np.zeros((capacity, *old.shape[1:]), old.dtype)
            new[:size] = old[rows] if isinstance(rows, slice) else old.take(rows, axis=0)

    def append(self, other: "Store", rows: Integers, names: Iterable[str]) -> None:
        added = self.extend(len(rows))
        for name in names:
            self[name][added] = other[name].take(rows)

    def to_frame(self, columns: Columns, rows: Integers) -> pd.DataFrame:
        """Every column whose name does not begin with an underscore."""
        shown = [column for name, column in columns.stored.items() if not name.startswith("_")]
        return pd.DataFrame({column.name: column.to_pandas(self[column.name].take(rows)) for column in shown})


def _memory() -> float:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
