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
from ..population.batch import Batch
from ..population.columns import Columns
from .needs import Needs, Resolution

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide)


class Cells(Batch):
    """`values` holds `time`, `age` and whatever else `needs` lists, as it is stored."""

    needs: Needs
    values: Mapping[str, Array]
    now: float

    def __init__(self, columns: Columns, needs: Needs, values: Mapping[str, Array], now: float) -> None:
        self.__dict__.update(columns=columns, needs=needs, values=values, now=now, rows=np.arange(len(values["time"])))

    def stored(self, name: str) -> Array:
        self.needs.add_value(name)
        return self.values[name].take(self.rows)

    def elapsed(self, name: str, margin: float = 0.0, rounded: bool = False) -> Floats:
        return self.values[name].take(self.rows) - self.years_back

    def moving(self, name: str) -> Floats:
        # Once needs are known, only using it is an error. A function may fetch it and leave it unused.
        if name not in self.values and not self.needs.closed:
            self.needs.add_value(name)
        return cast(Floats, _Watched(self, name))

    def binned(self, name: str, edges: Floats) -> Array:
        moves = self.columns.varies_with_time(name)
        self.needs.add_edges(name, edges + self.years_back if moves else edges)
        return self.elapsed(name) if moves else self.values[name].take(self.rows)

    def earliest(self) -> float:
        return self.now


class Pieces(Cells):
    """The cells of a hazard, each of which stands for a level piece of its rate."""

    def levelled(self, name: str, edges: Floats) -> Array:
        # Another's edge may cut the caller's piece in two. If the halves differed, a policy for some would touch all.
        values = self.binned(name, edges)
        middles = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
        return np.where(np.isnan(values), values, middles.take(np.searchsorted(edges, values, side="right")))


class _Watched(NDArrayOperatorsMixin):
    """Age, time or a duration. Compared with a number it makes an exact edge; any other use makes the rate smooth."""

    def __init__(self, cells: Cells, name: str) -> None:
        self._cells, self._name = cells, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        limits = [float(value) for value in inputs if isinstance(value, Real)]
        if method == "__call__" and ((ufunc in _COMPARISONS and limits) or ufunc in (np.isinf, np.isfinite)):
            values = self._cells.binned(self._name, np.array(limits))
            return ufunc(*(values if value is self else value for value in inputs), **options)
        if any(isinstance(out, _Watched) for out in options.get("out", ())):
            del options["out"]
        arrays = [value._numbers() if isinstance(value, _Watched) else value for value in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def _numbers(self) -> Array:
        cells, values = self._cells, np.asarray(self)
        if not cells.probing:
            return values
        return _Linear.of(values, cells.needs, self._name, np.array([0.0, 1.0]) - cells.years_back)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        self._cells.needs.add_value(self._name)
        return self._cells.elapsed(self._name).astype(dtype or float)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._cells.rows if name in ("shape", "size") else np.asarray(self), name)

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
    needs: Needs
    _name: str

    @classmethod
    def of(cls, values: Array, needs: Needs, name: str, line: Floats) -> Array:
        linear = values.view(cls)
        linear.needs, linear._name, linear._line = needs, name, line
        return linear

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if self._line is not None and ufunc in (np.floor, np.ceil, np.floor_divide) and np.isnan(self._line).any():
            self.needs.blurred.add(self._name)
        if self._line is None or method != "__call__" or len(inputs) != 2:
            return result
        other = inputs[inputs[0] is self]
        number = float(other) if isinstance(other, Real) else np.nan
        if ufunc in _COMPARISONS:
            edge = (number - self._line[0]) / (self._line[1] - self._line[0])
            self.needs.add_edges(self._name, np.array([edge]).round(10))
            whole = self._line.tolist() == [0, 1] and np.asarray(other).dtype.kind in "iu"
            if np.isnan([number, *self._line]).any() and not whole:
                self.needs.blurred.add(self._name)
        elif ufunc in _ARITHMETIC and (ufunc is not np.divide or inputs[0] is self):
            line = ufunc(self._line, number) if inputs[0] is self else ufunc(number, self._line)
            return _Linear.of(result, self.needs, self._name, line)
        return result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, _Linear) else value


def discover(function: Callable[[Batch], object], columns: Columns, timeline: Timeline, check: bool = False) -> Needs:
    """Call a function on made-up people of every kind, and see what it reads. `check` also finds what is unsound."""
    needs = Needs(unsound=[] if check else None)
    # Made-up people may be impossible ones. An error that real people cause too is raised when they do.
    with np.errstate(all="ignore"), suppress(DemariumError):
        function(Cells(columns, needs, _made_up(columns, timeline), timeline.start).but(probing=True))
    needs.closed = True
    return needs


def starts_steeply(rate: Callable[[Batch], Floats], name: str, columns: Columns, resolution: Resolution) -> bool:
    """Whether the middle of the first level piece of age or a duration misses the rate's mean over it, for anyone."""
    values = {column: np.tile(made, 3) for column, made in _made_up(columns, resolution.timeline).items()}
    nodes, weights = np.polynomial.legendre.leggauss(3)
    values[name] = np.repeat(resolution.years * (nodes + 1) / 2, len(values[name]) // 3)
    with np.errstate(all="ignore"), suppress(DemariumError):
        rates = rate(Cells(columns, Needs(), values, resolution.timeline.start).but(probing=True)).reshape(3, -1)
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
