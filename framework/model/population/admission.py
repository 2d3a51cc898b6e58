"""Giving newcomers their first values."""

from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array, Integers
from ...core.callbacks import Callback
from ...core.errors import DemariumError
from .batch import Batch, Home
from .column import Column
from .first_values import FirstValues

if TYPE_CHECKING:
    from .entrants import Newcomers


class Admission(FirstValues):
    """Gives all their first values to the rows `added` of a block."""

    def __init__(self, block: Home, added: slice, newcomers: "Newcomers", mothers: Integers | None) -> None:
        super().__init__(block.model.columns, newcomers.entrance, newcomers.initializers, mothers is not None)
        self._store, given = block.store, newcomers.values
        self.added, self._mothers = added, mothers
        self.rows = np.arange(added.start, added.stop)
        self._block = block
        self.waiting = dict.fromkeys(column.name for column in self._columns.attributes if column.name not in given)
        self._counters: dict[str, Array] = {}

    def complete(self) -> None:
        for name in list(self.waiting):
            self.ensure(name)

    def run(self, name: str, initializer: Callback, column: Column) -> Array:
        """The values of an initializer that belongs to no column, such as a timer's."""
        self._running.append(name)
        values = self._call(initializer, column)
        self._running.pop()
        return values

    def _is_set(self, name: str) -> bool:
        return name not in self.waiting

    def _inherit(self, column: Column) -> None:
        assert self._mothers is not None
        self._set(column, self._store[column.name].take(self._mothers))

    def _initialize(self, column: Column, initializer: Callback) -> None:
        self._set(column, self._call(initializer, column))

    def _set_to_zero(self, column: Column) -> None:
        self._set(column, np.zeros(1, column.dtype))

    def _set(self, column: Column, values: Array) -> None:
        self._store[column.name][self.added] = values
        del self.waiting[column.name]

    def _call(self, initializer: Callback, column: Column) -> Array:
        for needed in column.requires:
            self.ensure(self._columns.durations.get(needed, needed))
        people = Batch(self._block, self.rows).but(admission=self, mothers=self._mothers)
        values = initializer(people)
        try:
            return column.encode(values, len(self.rows))
        except DemariumError as error:
            raise initializer.error(str(error), people) from None

    def branch(self, stream: str) -> tuple[str, Array]:
        """A stream and a counter for the running initializer alone, so that their order changes no draw."""
        name = f"{stream}\0{self._running[-1]}"
        if name not in self._counters:
            self._counters[name] = np.zeros(len(self.rows), np.uint32)
        return name, self._counters[name]
