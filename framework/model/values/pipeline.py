"""A named value: a source, then modifiers in order, then post-processors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...core.callbacks import Callback, ComponentError
from ...core.errors import DemariumError
from ..population.batch import Batch, as_batch
from ..population.people import People
from .cells import Cells

Requirement: TypeAlias = str | Callable[[People], object]


@dataclass(frozen=True)
class Stage:
    """One function in a pipeline, and what it says that it needs besides what it is seen to read."""

    callback: Callback
    requires: tuple[Requirement, ...] = ()
    priority: float = 0
    # It is a number, a table or a pipeline, not a component's own code.
    is_given: bool = False

    def evaluate(self, people: Batch, is_rate: bool, *earlier: Array) -> Array:
        if isinstance(people, Cells) and people.probing:
            return self._probe(people, is_rate, *earlier)
        return self.checked(self.callback(people, *earlier), people, is_rate)

    def _probe(self, cells: Cells, is_rate: bool, *earlier: Array) -> Array:
        cells.needs.owners.add(self.callback.owner)
        if not self.is_given:
            cells.needs.authors.add(self.callback.owner)
        try:
            for needed in self.requires:
                if isinstance(needed, str):
                    cells.needs.add_value(needed)
                else:
                    needed(cells)
            before = [values.copy() for values in earlier]
            values = self.checked(self.callback(cells, *earlier), cells, is_rate)
        except DemariumError:
            values = earlier[0] if earlier else np.ones(len(cells))
            self._note_answer(cells, values)
            return values
        self._note_answer(cells, values)
        if cells.needs.unsound is not None and not self.is_given and values.dtype.kind in "biuf":
            with suppress(DemariumError):
                if not self._is_alike_alone(cells.but(probing=False), is_rate, before):
                    cells.needs.unsound.append(self.callback)
        return values

    def _note_answer(self, cells: Cells, values: Array) -> None:
        if not self.is_given and not self.callback.owner.is_built_in:
            cells.needs.answers.append((self.callback, values.copy()))

    def _is_alike_alone(self, cells: Cells, is_rate: bool, earlier: list[Array]) -> bool:
        """Whether a few who differ most get the same values on their own as in the batch."""

        def values_of(part: slice) -> Array:
            return self.evaluate(cells[part], is_rate, *(values[part].copy() for values in earlier))

        together, times = values_of(slice(None)), cells.elapsed("time")
        extremes = sorted({together.argmax(), together.argmin(), times.argmax(), times.argmin()})
        alone = np.concatenate([values_of(slice(n, n + 1)) for n in extremes])
        return bool(np.allclose(alone, together[extremes], rtol=1e-5, atol=1e-12, equal_nan=True))

    def checked(self, result: Any, people: Batch, is_rate: bool) -> Array:
        if result is None:
            raise self.callback.error("it returned None. Is a 'return' missing?", people)
        try:
            # A copy, since the next modifier may change it in place.
            values = np.array(result, dtype=float if is_rate else None)
        except (TypeError, ValueError) as error:
            raise self.callback.error(f"it must return numbers: {error}", people) from None
        if values.shape not in ((), (len(people),)):
            raise self.callback.error(f"it returned shape {values.shape} for {len(people)} people.", people)
        values = values if values.shape else np.full(len(people), values)
        if is_rate and values.size and not (values.min() >= 0 and values.max() < np.inf):
            raise self._bad_rate(values, people)
        return values

    def _bad_rate(self, values: Array, people: Batch) -> ComponentError:
        wrong = ~((values >= 0) & (values < np.inf))
        cause = f"the rate became {values[wrong][0]:g}. A rate must be a finite number, not below 0."
        return self.callback.error(cause, people[wrong])


class Pipeline:
    """Call it on people for each one's value."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.source: Stage | None = None
        self.modifiers: list[Stage] = []
        self.post_processors: list[Stage] = []
        self.is_rate = False

    def __call__(self, people: People) -> Array:
        people = as_batch(people)
        assert self.source
        if self.name in people.within:
            path = " -> ".join((*people.within[people.within.index(self.name) :], self.name))
            raise DemariumError(f"pipelines need one another in a cycle: {path}.")
        people = people.but(within=(*people.within, self.name), actor=None)
        values = self.source.evaluate(people, self.is_rate)
        for stage in (*self.modifiers, *self.post_processors):
            values = stage.evaluate(people, self.is_rate, values)
        return values
