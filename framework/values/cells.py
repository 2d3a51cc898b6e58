"""Stand-ins for people, one for each combination of values. They also show what a function depends on."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from demarium.arrays import Array, Floats
from demarium.errors import DemariumError
from demarium.population.columns import Columns
from demarium.population.people import People
from demarium.spec.time import Timeline
from demarium.values.needs import Needs

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)


class Cells(People):
    """`values` holds `time`, `age` and whatever else `needs` lists, as it is stored."""

    def __init__(self, columns: Columns, needs: Needs, values: Mapping[str, Array], now: float) -> None:
        self._columns, self._needs, self._values, self._now = columns, needs, values, now
        self._rows = np.arange(len(values["time"]))

    def _stored(self, name: str) -> Array:
        self._needs.add_value(name)
        return self._values[name].take(self._rows)

    def _elapsed(self, name: str, margin: float = 0.0, rounded: bool = False) -> Floats:
        return self._values[name].take(self._rows) - self._years_back

    def _moving(self, name: str) -> Floats:
        if name not in self._values:
            self._needs.add_value(name)
        return cast(Floats, _Watched(self, name))

    def _binned(self, name: str, edges: Floats) -> Array:
        moves = self._columns.moves(name)
        self._needs.add_edges(name, edges + self._years_back if moves else edges)
        return self._elapsed(name) if moves else self._values[name].take(self._rows)

    def _earliest(self) -> float:
        return self._now


class _Watched(NDArrayOperatorsMixin):
    """Age, time or a duration. Compared with a number it makes an exact edge; any other use makes the rate smooth."""

    def __init__(self, cells: Cells, name: str) -> None:
        self._cells, self._name = cells, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        limits = [float(value) for value in inputs if isinstance(value, Real)]
        if ufunc in _COMPARISONS and method == "__call__" and limits:
            values = self._cells._binned(self._name, np.array(limits))
            return ufunc(*(values if value is self else value for value in inputs), **options)
        if any(isinstance(out, _Watched) for out in options.get("out", ())):
            del options["out"]
        arrays = [np.asarray(value) if isinstance(value, _Watched) else value for value in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self._cells._needs.add_value(self._name)
        return self._cells._elapsed(self._name).astype(dtype or float)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._cells._elapsed(self._name) if name in ("shape", "size") else np.asarray(self), name)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, np.ndarray) and which.dtype.kind == "b":
            return _Watched(self._cells[which], self._name)
        return np.asarray(self)[which]

    def __iter__(self) -> Iterator[float]:
        return iter(np.asarray(self))

    def __len__(self) -> int:
        return len(self._cells)


def discover(function: Callable[[People], object], columns: Columns, timeline: Timeline) -> Needs:
    """Call a function on made-up people of every kind, and see what it reads."""
    size = max(256, *(len(column.categories or ()) for column in columns.stored.values()))
    shuffled = np.random.default_rng(0).permutation
    values: dict[str, Array] = {"time": shuffled(np.linspace(timeline.start, timeline.end, size))}
    values |= {name: shuffled(np.linspace(0, 1, size) ** 2 * 110) for name in columns.durations}
    for name, column in columns.stored.items():
        kinds = len(column.categories or ()) or (2 if column.dtype.kind == "b" else 6)
        values[name] = shuffled(np.arange(size) % kinds).astype(column.dtype)
    needs = Needs()
    # Made-up people may be impossible ones. An error that real people cause too is raised when they do.
    with np.errstate(all="ignore"), suppress(DemariumError):
        function(Cells(columns, needs, values, timeline.start)._with(_probing=True))
    needs.closed = True
    return needs
