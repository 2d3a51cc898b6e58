"""Where a newcomer's first value of each column comes from, in a run and in a solution alike."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from ...core.callbacks import Callback
from ...core.errors import DemariumError
from .assumptions import WHO
from .column import Column
from .columns import Columns, cycle_error


class FirstValues(ABC):
    """Sets each column when it is first read, so initializers run in the order of their needs, declared or not.

    A value comes from the first of these that has one: the newcomers' data, their mothers, the `initializers` of their
    source, the column's own initializer, its only category. Each engine says how to take a value from there.
    """

    def __init__(
        self, columns: Columns, entrance: str, initializers: Mapping[str, Callback], have_mothers: bool
    ) -> None:
        self._columns, self._entrance = columns, entrance
        self._initializers, self._have_mothers = initializers, have_mothers
        # What is being worked out. Each was read by the one before it.
        self._running: list[str] = []

    def ensure(self, name: str) -> None:
        if self._is_set(name):
            return
        if name in self._running:
            cycle = (*self._running[self._running.index(name) :], name)
            raise cycle_error(self._columns[self._columns.durations.get(other, other)] for other in cycle)
        self._running.append(name)
        self._work_out(name)
        self._running.pop()

    def _work_out(self, name: str) -> None:
        column = self._columns[name]
        if column.inherit and self._have_mothers:
            self._inherit(column)
        elif initializer := self._initializers.get(name, column.initializer):
            self._initialize(column, initializer)
        else:
            check_has_default(column, self._entrance)
            self._set_to_zero(column)

    @abstractmethod
    def _is_set(self, name: str) -> bool: ...

    @abstractmethod
    def _inherit(self, column: Column) -> None: ...

    @abstractmethod
    def _initialize(self, column: Column, initializer: Callback) -> None: ...

    @abstractmethod
    def _set_to_zero(self, column: Column) -> None:
        """Zero is the code of a column's first category."""


def check_has_default(column: Column, entrance: str) -> None:
    if column.initializer is None and len(column.categories or ()) != 1:
        raise DemariumError(
            f"{WHO[entrance]} have no '{column.name}', a column of {column.owner}. "
            "Add it to their data, or give the column an initializer."
        )
