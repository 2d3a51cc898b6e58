"""Giving newcomers their first values."""

from typing import TYPE_CHECKING

import numpy as np

from demarium.arrays import Array, Integers
from demarium.callbacks import Callback
from demarium.errors import DemariumError
from demarium.population.assumptions import WHO
from demarium.population.column import Column
from demarium.population.columns import cycle_error
from demarium.population.people import People

if TYPE_CHECKING:
    from demarium.population.entrants import Newcomers
    from demarium.running.block import Block


class Admission:
    """Sets each column when it is first read, so initializers run in the order of their needs, declared or not."""

    def __init__(self, block: "Block", added: slice, newcomers: "Newcomers", mothers: Integers | None) -> None:
        self._store, self._columns, given = block.store, block.model.columns, newcomers.values
        self.added, self._newcomers, self._mothers = added, newcomers, mothers
        self.rows = np.arange(added.start, added.stop)
        self._block = block
        self.waiting = dict.fromkeys(column.name for column in self._columns.attributes if column.name not in given)
        self._running: list[str] = []
        self._counters: dict[str, Array] = {}

    def complete(self) -> None:
        for name in list(self.waiting):
            self.ensure(name)

    def ensure(self, name: str) -> None:
        if name not in self.waiting:
            return
        if name in self._running:
            raise cycle_error(self._columns[other] for other in (*self._running[self._running.index(name) :], name))
        column = self._columns[name]
        if column.inherit and self._mothers is not None:
            values = self._store[name].take(self._mothers)
        elif initializer := self._newcomers.initializers.get(name, column.initializer):
            values = self.run(name, initializer, column)
        else:
            check_has_default(column, self._newcomers.entrance)
            values = np.zeros(1, column.dtype)
        self._store[name][self.added] = values
        del self.waiting[name]

    def run(self, name: str, initializer: Callback, column: Column) -> Array:
        self._running.append(name)
        for needed in column.requires:
            self.ensure(self._columns.durations.get(needed, needed))
        people = People(self._block, self.rows)._with(_admission=self, _mothers=self._mothers)
        values = initializer(people)
        self._running.pop()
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


def check_has_default(column: Column, entrance: str) -> None:
    if column.initializer is None and len(column.categories or ()) != 1:
        raise DemariumError(
            f"{WHO[entrance]} have no '{column.name}', a column of {column.owner}. "
            "Add it to their data, or give the column an initializer."
        )
