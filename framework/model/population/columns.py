"""All of a model's columns: gathered during set-up, then settled."""

from collections.abc import Callable, Iterable
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...core.callbacks import Owner
from ...core.errors import DemariumError, Problems, suggest
from .assumptions import Assumption
from .column import CODE, MOST_CATEGORIES, Column
from .links import Link

ENTRANCES = ("start", "birth", "immigration")
EXITS = ("death", "emigration")
_RESERVED = ("age", "time", "year", "value", "event", "exit_time", "exit_reason", "simulants")


class Columns:
    """All the columns and durations of a model, by name."""

    def __init__(self) -> None:
        self.stored = {
            column.name: column
            for column in (
                Column("id", np.dtype(np.int64)),
                Column("parent_id", np.dtype(np.int64)),
                Column("entrance", CODE, categories=ENTRANCES),
                Column("entrance_time", np.dtype(float)),
                Column("birth_time", np.dtype(float)),
                Column("weight", np.dtype(float)),
            )
        }
        # Values that grow with time, and the column that each is counted from.
        self.durations = {"age": "birth_time"}
        self.found: dict[str, set[str]] = {}
        # What only one component may do, and the one that does.
        self.claims: dict[str, Owner] = {}
        self.assumptions: list[Assumption] = []
        # For a column, the weights that entrants with some of its labels take in place of the mean weight.
        self.unit_weights: dict[str, dict[str, float]] = {}
        self.links: dict[str, Link] = {}
        self.settled = False
        self._waiting: list[tuple[Owner, Callable[[], object]]] = []

    def __contains__(self, name: str) -> bool:
        return name in self.stored or self.varies_with_time(name)

    def __getitem__(self, name: str) -> Column:
        if name not in self.stored:
            raise DemariumError(f"people have no column '{name}'. {suggest(name, self.names)}")
        return self.stored[name]

    @property
    def names(self) -> list[str]:
        return [name for name in (*self.stored, *self.durations, "time") if not name.startswith("_")]

    @property
    def attributes(self) -> list[Column]:
        """The columns that components added."""
        return [column for column in self.stored.values() if column.owner]

    def varies_with_time(self, name: str) -> bool:
        return name == "time" or name in self.durations

    def match(self, header: str) -> str | None:
        """The column that a table's header names, in whatever case. `year` names the time."""
        if header in self:
            return header
        known = {name.lower(): name for name in (*self.stored, *self.durations)}
        return "time" if header == "year" else known.get(header.lower())

    def note_use(self, user: str, names: Iterable[str], entrances: Iterable[str] = ENTRANCES) -> None:
        """Warn if a table or a rate reads a column that was only assumed for people who entered in these ways."""
        read = {self.durations.get(name, name) for name in names}
        for assumption in self.assumptions:
            if assumption.column in read:
                assumption.warn(user, entrances)

    def check_open(self) -> None:
        if self.settled:
            raise DemariumError("the builder can only be used in setup and post_setup.")

    def check_free(self, name: str) -> None:
        self.check_open()
        if not isinstance(name, str) or not name:
            raise DemariumError(f"a column's name is text, not {name!r}.")
        taken = self.match(name)
        if taken in self.stored and (owner := self.stored[taken].owner):
            raise DemariumError(f"the column '{taken}' already belongs to {owner}. A column has one owner.")
        if taken or name in _RESERVED:
            raise DemariumError(f"the name '{name}' is taken by the engine or by a duration. Choose another.")

    def add(self, column: Column) -> None:
        self.check_free(column.name)
        self.stored[column.name] = column

    def when_settled(self, owner: Owner, action: Callable[[], object]) -> None:
        """Run something that must know every column and category."""
        self.check_open()
        self._waiting.append((owner, action))

    def categories_of(self, name: str) -> tuple[str, ...] | None:
        column = self.stored.get(name)
        if column and not column.from_data:
            return column.categories
        return tuple(sorted(self.found[name.lower()])) if name.lower() in self.found else None

    def settle(self, problems: Problems | None = None) -> None:
        problems = problems or Problems()
        for link in self.links.values():
            with problems.apart(relies=True), link.owner.blamed():
                link.add_shown(self)
        self.settled = True
        for column in self.attributes:
            assert column.owner
            with problems.apart(column.name, relies=True), column.owner.blamed():
                self._settle(column)
        needs = {column.name: [self.durations.get(n, n) for n in column.requires] for column in self.attributes}
        with problems.apart():
            try:
                TopologicalSorter(needs).prepare()
            except CycleError as error:
                raise cycle_error(self.stored[name] for name in reversed(error.args[1])) from None
        for owner, action in self._waiting:
            with problems.apart(relies=True), owner.blamed():
                action()
        self._waiting.clear()

    def _settle(self, column: Column) -> None:
        if column.from_data:
            column.categories = self.categories_of(column.name)
            if not column.categories:
                raise DemariumError(f"no table of people has a column '{column.name}'. Add it to the population's.")
        if len(column.categories or ()) > MOST_CATEGORIES:
            raise DemariumError(f"'{column.name}' has more than {MOST_CATEGORIES:,} categories.")
        for name in column.requires:
            if not self.varies_with_time(name):
                self[name]


def cycle_error(cycle: Iterable[Column]) -> DemariumError:
    path = " -> ".join(f"'{column.name}' of {column.owner}" for column in cycle)
    return DemariumError(f"initializers need one another in a cycle: {path}. Let one do without the next.")
