"""Splitting a pipeline into a rate that a cell shares and a factor that is each person's own, such as a frailty.

The split is proved, not guessed: modifiers are handed a stand-in for the rate that can be multiplied and nothing else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...core.time import Timeline
from ..population.batch import Batch
from ..population.columns import Columns
from .cells import discover
from .needs import Needs
from .pipeline import Pipeline, Stage

# For each operation that keeps a multiple a multiple, which of its operands may be one.
_ALLOWED: dict[np.ufunc, list[tuple[bool, ...]]] = {
    np.multiply: [(True, False), (False, True)],
    np.divide: [(True, False)],
    np.add: [(True, True)],
}


class _Multiple(NDArrayOperatorsMixin):
    """Known factors times a rate that is not known."""

    def __init__(self, factors: Any) -> None:
        self.factors = factors

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        unknown = tuple(isinstance(value, _Multiple) for value in inputs)
        if method != "__call__" or options or unknown not in _ALLOWED.get(ufunc, ()) or (out and out[0] is not self):
            raise _not_proportional()
        operands = (value.factors if isinstance(value, _Multiple) else np.asarray(value) for value in inputs)
        if out:
            ufunc(*operands, out=self.factors)
            return self
        return _Multiple(ufunc(*operands))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where or len(arguments) != 3:
            raise _not_proportional()
        return _Multiple(np.where(np.asarray(arguments[0]), *map(_factors, arguments[1:])))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        raise _not_proportional()

    def __getitem__(self, which: Any) -> "_Multiple":
        if getattr(which, "dtype", None) != np.bool_:
            raise _not_proportional()
        return _Multiple(self.factors[which])

    def __setitem__(self, which: Any, value: Any) -> None:
        self.factors[which] = _factors(value)

    def __len__(self) -> int:
        return len(self.factors)

    def copy(self) -> "_Multiple":
        return _Multiple(self.factors.copy())


def _factors(value: Any) -> Any:
    if isinstance(value, _Multiple):
        return value.factors
    if isinstance(value, int | float) and value == 0:
        return 0.0
    raise _not_proportional()


def _not_proportional() -> DemariumError:
    return DemariumError("it multiplies the rate in most cases, but not in all. Declare that with requires=['age'].")


def _factor_of(stage: Stage, people: Batch) -> Floats:
    result = stage.callback(people, _Multiple(np.ones(len(people))))
    with stage.callback.owner.blamed(str(stage.callback)):
        factors = _factors(result)
    return np.ones(len(people)) if people.probing else stage.checked(factors, people, is_rate=True)


class Split:
    """`shared(cells) * personal(people)` is the pipeline's value."""

    def __init__(self, pipeline: Pipeline, stages: list[Stage], is_personal: list[bool]) -> None:
        self._within = {"within": (pipeline.name,), "actor": None}
        self._stages, self._is_personal = stages, is_personal
        self._first = is_personal.index(True)

    def shared(self, people: Batch) -> Floats:
        people, rates = people.but(**self._within), np.ones(len(people))
        for n, stage in enumerate(self._stages):
            if n < self._first or (people.probing and not self._is_personal[n]):
                rates = stage.evaluate(people, True, *[rates][:n])
            elif not self._is_personal[n]:
                rates *= _factor_of(stage, people)
        return rates

    def personal(self, people: Batch) -> Floats:
        people, factors = people.but(**self._within), np.ones(len(people))
        for n, stage in enumerate(self._stages):
            if self._is_personal[n] and (people.probing or n == 0):
                factors *= stage.evaluate(people, True, *[np.ones(len(people))][:n])
            elif self._is_personal[n]:
                factors *= _factor_of(stage, people)
        return factors


def continuous(needs: Needs, columns: Columns) -> bool:
    return any(
        name == "id" or (not columns.varies_with_time(name) and columns[name].dtype.kind == "f")
        for name in needs.values
    )


def split(function: Callable[..., Any], columns: Columns, timeline: Timeline) -> Split | None:
    """Possible if the first stage that reads a continuous attribute, and all from there on, only multiply."""
    if not isinstance(function, Pipeline) or not function.source or not function.is_rate:
        return None
    stages, is_personal = [function.source, *function.modifiers, *function.post_processors], []
    for n, stage in enumerate(stages):
        multiplied: list[Floats] = []

        def probe(cells: Batch, n: int = n, stage: Stage = stage, multiplied: list[Floats] = multiplied) -> None:
            cells = cells.but(within=(function.name,))
            stage.evaluate(cells, True, *[np.ones(len(cells))][:n])
            multiplied.append(_factor_of(stage, cells) if n else np.ones(0))

        needs = discover(probe, columns, timeline)
        is_personal.append(continuous(needs, columns))
        declares_age = any(isinstance(name, str) and columns.varies_with_time(name) for name in stage.requires)
        if any(is_personal) and (declares_age or not multiplied):
            return None
    return Split(function, stages, is_personal) if any(is_personal) else None
