"""People's values, as one array for each column."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from ...core.arrays import Array, Integers
from ...core.errors import DemariumError
from ...core.kernel.advancing import list_present
from ...core.threads import NO_THREADS
from .columns import Columns

# The engine's own arrays. EXIT is 0 for those present, and else one more than the reason's place in EXITS.
TIME, EXIT, DUE = "time", ":exit", ":due"
# The number of the entrant whom a person stems from, counting through their table in order.
LINEAGE = ":lineage"
# Where everyone moves together: how long each person is known to have nothing due, as `pass_time` keeps it.
CALM = ":calm"
_AT_ONCE = 1 << 14
# The fewest people whose values it pays to read on several threads.
_MANY = 1 << 17


class Store:
    """Arrays are longer than `size` and zero beyond it. They are replaced as they grow, so hold none for long."""

    def __init__(self, dtypes: Mapping[str, np.dtype[Any]]) -> None:
        self.size = 0
        # They share the work on one large store. Small stores each have a thread to themselves.
        self.threads = NO_THREADS
        # The stores that are filled on other threads at the same time, and so share the memory. It may be among them.
        self.peers: list[Store] = []
        self.arrays: dict[str, Array] = {name: np.zeros(0, dtype) for name, dtype in dtypes.items()}

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def take(self, array: Array, rows: Integers) -> Array:
        if len(rows) < _MANY or self.threads.count == 1:
            return array.take(rows)
        values = np.empty(len(rows), array.dtype)
        self.share(lambda part: array.take(rows[part], out=values[part], mode="clip"), len(rows))
        return values

    def share(self, work: Callable[[slice], object], size: int) -> None:
        """Call `work` on parts of `range(size)`, on the store's threads if there is enough of it."""
        step = max(-(-size // self.threads.count), _MANY)
        self.threads.each(work, [slice(first, first + step) for first in range(0, size, step)])

    def stir(self, rows: Integers) -> None:
        """Call it when a clock of these people may have been brought forward."""
        if CALM in self.arrays:
            self[CALM][rows] = 0

    def counter(self, name: str) -> Array:
        """How often each person has done something. It is made when first needed."""
        key = f":count of {name}"
        if key not in self.arrays:
            self.arrays[key] = np.zeros(len(self[TIME]), np.uint32)
        return self.arrays[key]

    def reserve(self, size: int) -> None:
        """Make room for this many people, and more."""
        if size > len(self[TIME]):
            each = sum(array.itemsize * math.prod(array.shape[1:]) for array in self.arrays.values())
            # Newborns and passing arrays take about as much again.
            in_all = size + sum(peer.size for peer in self.peers if peer is not self)
            if (needed := 2 * in_all * each) > (available := _memory()):
                raise DemariumError(
                    f"{in_all:,} simulants at once need about {needed / 1e9:,.1f} GB, and this machine has "
                    f"{available / 1e9:,.1f}. Lower population_size, or look for a rate that makes it grow without end."
                )
            self._move(slice(0, self.size), self.size, int(1.7 * size))

    def extend(self, count: int) -> slice:
        self.reserve(self.size + count)
        self.size += count
        return slice(self.size - count, self.size)

    def clear(self) -> None:
        """Empty it for another block: memory that is already mapped is much faster to fill than new memory."""
        self.blank(self.size)
        self.size = 0

    def blank(self, size: int) -> None:
        self.threads.each(lambda array: array[:size].view(np.uint8).fill(0), list(self.arrays.values()))

    def present(self) -> Integers:
        exits = self[EXIT][: self.size]
        if self.size <= _MANY:
            return np.flatnonzero(exits == 0)
        step = -(-self.size // self.threads.count)
        parts = np.split(exits, range(step, self.size, step))
        starts = np.cumsum([0, *(len(part) - np.count_nonzero(part) for part in parts)])
        rows = np.empty(starts[-1], np.int64)
        self.threads.each(
            lambda n: list_present(parts[n], n * step, rows[starts[n] : starts[n + 1]]), range(len(parts))
        )
        return rows

    def count_present(self) -> int:
        return self.size - int(np.count_nonzero(self[EXIT][: self.size]))

    def subset(self, rows: Integers) -> "Store":
        other = Store({})
        other.arrays = dict(self.arrays)
        other._move(rows, len(rows), int(1.7 * len(rows)))
        other.size = len(rows)
        return other

    def keep(self, rows: Integers) -> None:
        """Drop everyone else, in place. `rows` must rise."""

        def close_up(array: Array) -> None:
            for first in range(0, len(rows), _AT_ONCE):
                part = rows[first : first + _AT_ONCE]
                array[first : first + len(part)] = array.take(part, axis=0)
            array[len(rows) : self.size].view(np.uint8).fill(0)

        self.threads.each(close_up, [_raw(array) for array in self.arrays.values()])
        self.size = len(rows)

    def _move(self, rows: slice | Integers, size: int, capacity: int) -> None:
        for name, old in self.arrays.items():
            new = self.arrays[name] = np.zeros((capacity, *old.shape[1:]), old.dtype)
            _raw(new)[:size] = _raw(old)[rows] if isinstance(rows, slice) else _raw(old).take(rows, axis=0)

    def append(self, other: "Store", rows: Integers, names: Iterable[str]) -> None:
        added = self.extend(len(rows))
        for name in names:
            self[name][added] = other[name].take(rows)

    def to_frame(self, columns: Columns, rows: Integers) -> pd.DataFrame:
        """Every column whose name does not begin with an underscore."""
        shown = [column for name, column in columns.stored.items() if not name.startswith("_")]
        return pd.DataFrame({column.name: column.to_pandas(self[column.name].take(rows)) for column in shown})


def _raw(array: Array) -> Array:
    """Records as plain bytes, which NumPy copies many times faster than field by field."""
    return array.view(f"V{array.itemsize}") if array.dtype.names else array


@cache
def _memory() -> float:
    """The machine's, or a container's if that is less."""
    limits = [int(psutil.virtual_memory().total)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
