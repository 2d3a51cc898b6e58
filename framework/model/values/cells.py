"""Stand-ins for people, one for each combination of values. They also show what a function depends on."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...core.arrays import Array, Floats
from ...core.errors import DemariumError
from ...core.time import Timeline
from ..population.columns import Columns
from ..population.people import People
from .needs import Needs, Resolution

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide)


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
        # Once needs are known, only using it is an error. A function may fetch it and leave it unused.
        if name not in self._values and not self._needs.closed:
            self._needs.add_value(name)
        return cast(Floats, _Watched(self, name))

    def _binned(self, name: str, edges: Floats) -> Array:
        moves = self._columns.varies_with_time(name)
        self._needs.add_edges(name, edges + self._years_back if moves else edges)
        return self._elapsed(name) if moves else self._values[name].take(self._rows)

    def _earliest(self) -> float:
        return self._now


class Pieces(Cells):
    """The cells of a hazard, each of which stands for a level piece of its rate."""

    def _levelled(self, name: str, edges: Floats) -> Array:
        # Another's edge may cut the caller's piece in two. If the halves differed, a policy for some would touch all.
        values = self._binned(name, edges)
        middles = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
        return np.where(np.isnan(values), values, middles.take(np.searchsorted(edges, values, side="right")))


class _Watched(NDArrayOperatorsMixin):
    """Age, time or a duration. Compared with a number it makes an exact edge; any other use makes the rate smooth."""

    def __init__(self, cells: Cells, name: str) -> None:
        self._cells, self._name = cells, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        limits = [float(value) for value in inputs if isinstance(value, Real)]
        if method == "__call__" and ((ufunc in _COMPARISONS and limits) or ufunc in (np.isinf, np.isfinite)):
            values = self._cells._binned(self._name, np.array(limits))
            return ufunc(*(values if value is self else value for value in inputs), **options)
        if any(isinstance(out, _Watched) for out in options.get("out", ())):
            del options["out"]
        arrays = [value._numbers() if isinstance(value, _Watched) else value for value in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def _numbers(self) -> Array:
        cells, values = self._cells, np.asarray(self)
        if not cells._probing:
            return values
        return _Linear.of(values, cells._needs, self._name, np.array([0.0, 1.0]) - cells._years_back)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self._cells._needs.add_value(self._name)
        return self._cells._elapsed(self._name).astype(dtype or float)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._cells._rows if name in ("shape", "size") else np.asarray(self), name)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, np.ndarray) and which.dtype.kind == "b":
            return _Watched(self._cells[which], self._name)
        return np.asarray(self)[which]

    def __iter__(self) -> Iterator[float]:
        return iter(np.asarray(self))

    def __len__(self) -> int:
        return len(self._cells)


class _Linear(np.ndarray[Any, Any]):
    """Such as `12 * people.age`, while needs are being found. Compared with a number, it too makes an exact edge."""

    # What it is where age, time or the duration is 0 and 1. That is NaN if it differs from person to person.
    _line: Floats | None = None
    _needs: Needs
    _name: str

    @classmethod
    def of(cls, values: Array, needs: Needs, name: str, line: Floats) -> Array:
        linear = values.view(cls)
        linear._needs, linear._name, linear._line = needs, name, line
        return linear

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if self._line is not None and ufunc in (np.floor, np.ceil, np.floor_divide) and np.isnan(self._line).any():
            self._needs.blurred.add(self._name)
        if self._line is None or method != "__call__" or len(inputs) != 2:
            return result
        other = inputs[inputs[0] is self]
        number = float(other) if isinstance(other, Real) else np.nan
        if ufunc in _COMPARISONS:
            edge = (number - self._line[0]) / (self._line[1] - self._line[0])
            self._needs.add_edges(self._name, np.array([edge]).round(10))
            whole = self._line.tolist() == [0, 1] and np.asarray(other).dtype.kind in "iu"
            if np.isnan([number, *self._line]).any() and not whole:
                self._needs.blurred.add(self._name)
        elif ufunc in _ARITHMETIC and (ufunc is not np.divide or inputs[0] is self):
            line = ufunc(self._line, number) if inputs[0] is self else ufunc(number, self._line)
            return _Linear.of(result, self._needs, self._name, line)
        return result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, _Linear) else value


def discover(function: Callable[[People], object], columns: Columns, timeline: Timeline, check: bool = False) -> Needs:
    """Call a function on made-up people of every kind, and see what it reads. `check` also finds what is unsound."""
    needs = Needs(unsound=[] if check else None)
    # Made-up people may be impossible ones. An error that real people cause too is raised when they do.
    with np.errstate(all="ignore"), suppress(DemariumError):
        function(Cells(columns, needs, _made_up(columns, timeline), timeline.start)._with(_probing=True))
    needs.closed = True
    return needs


def starts_steeply(rate: Callable[[People], Floats], name: str, columns: Columns, resolution: Resolution) -> bool:
    """Whether the middle of the first level piece of age or a duration misses the rate's mean over it, for anyone."""
    values = {column: np.tile(made, 3) for column, made in _made_up(columns, resolution.timeline).items()}
    nodes, weights = np.polynomial.legendre.leggauss(3)
    values[name] = np.repeat(resolution.years * (nodes + 1) / 2, len(values[name]) // 3)
    with np.errstate(all="ignore"), suppress(DemariumError):
        rates = rate(Cells(columns, Needs(), values, resolution.timeline.start)._with(_probing=True)).reshape(3, -1)
        means = weights @ rates / 2
        return bool((np.abs(means - rates[1]) > 1e-3 * means + 1e-6).any())
    return False


def _made_up(columns: Columns, timeline: Timeline) -> dict[str, Array]:
    size = max(256, *(len(column.categories or ()) for column in columns.stored.values()))
    shuffled = np.random.default_rng(0).permutation
    values: dict[str, Array] = {"time": shuffled(np.linspace(timeline.start, timeline.end, size))}
    values |= {name: shuffled(np.linspace(0, 1, size) ** 2 * 110) for name in columns.durations}
    for name, column in columns.stored.items():
        kinds = len(column.categories or ()) or (2 if column.dtype.kind == "b" else 6)
        values[name] = shuffled(np.arange(size) % kinds).astype(column.dtype)
    return values
