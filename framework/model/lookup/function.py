"""A function of people, given as a setting in place of a table."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...core.callbacks import Callback, Owner
from ...core.time import Timeline
from ...spec.source import FunctionSource
from ..population.batch import as_batch
from ..population.columns import Columns
from ..population.people import People
from ..values.cells import discover
from ..values.needs import Needs
from ..values.pipeline import Stage
from .table import LookupTable


class FunctionTable(LookupTable):
    """The function is held to the rules of a rate's source: it looks at each person alone, and changes no one."""

    def __init__(
        self, source: Callable[[People], object], minimum: float | None, owner: Owner, columns: Columns,
        timeline: Timeline,
    ) -> None:  # fmt: skip
        role = "the function of a table"
        if isinstance(source, FunctionSource):
            role = f"the function given as '{source.setting}'"
            source = source.function
        # The function is the user's code, even if the component is built in.
        self._stage = Stage(Callback(replace(owner, is_built_in=False), source, role))
        self._minimum, self._columns, self._timeline = minimum, columns, timeline

    def __call__(self, people: People) -> Floats:
        if not len(people):
            return np.empty(0)
        people = as_batch(people)
        values, callback = self._stage.evaluate(people.but(actor=None), self._minimum == 0), self._stage.callback
        if values.dtype.kind not in "biuf":
            raise callback.error(f"it must return numbers, not {values.tolist()[0]!r}.", people)
        lowest = -np.inf if self._minimum is None else self._minimum
        if not people.probing and (wrong := ~(np.isfinite(values) & (values >= lowest))).any():
            limit = "" if self._minimum is None else f", not below {lowest:g}"
            raise callback.error(f"it returned {values[wrong][0]:g}. It must be a finite number{limit}.", people[wrong])
        return values.astype(float, copy=False)

    def reads(self, column: str) -> bool:
        return column in self._needs.values or column in self._needs.edges

    @cached_property
    def _needs(self) -> Needs:
        return discover(self, self._columns, self._timeline)
