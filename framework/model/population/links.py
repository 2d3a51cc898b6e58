"""Links between people: what is stored for each, and what following one needs of a block."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...core.arrays import Integers
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from .column import Column

if TYPE_CHECKING:
    from .columns import Columns

# The label that a link shows for those who have no one.
NO_ONE = "none"


@dataclass(eq=False)
class Link:
    """Each person's way to one other, who is present. What it `shows` of them is kept in the person's own columns."""

    name: str
    owner: Owner
    mutual: bool
    shows: tuple[str, ...]
    # For each column that the link fills: the other person's column (None for `present`), and its value without them.
    copies: dict[str, tuple[str | None, float]] = field(default_factory=dict)

    @property
    def rows(self) -> str:
        """The column of the other person's row in the store, or -1."""
        return f"_{self.name}_row"

    def add_columns(self, columns: "Columns") -> None:
        self._add(columns, Column(self.rows, np.dtype(np.int32)), -1)
        self._copy(columns, Column(f"{self.name}_id", np.dtype(np.int64)), "id", -1)

    def add_shown(self, columns: "Columns") -> None:
        """Call it once all other columns are known."""
        for shown in self.shows:
            name = f"{self.name}_{shown}"
            if shown == "present":
                self._copy(columns, Column(name, np.dtype(bool)), None, False)
                continue
            source = columns[columns.durations.get(shown, shown)]
            if any(source.name in link.copies for link in columns.links.values()):
                raise DemariumError(f"the link '{self.name}' cannot show '{shown}', which another link fills.")
            if shown in columns.durations:
                columns.check_free(name)
                self._copy(columns, Column(f"_{name}_since", np.dtype(float)), source.name, np.nan)
                columns.durations[name] = f"_{name}_since"
            elif labels := columns.categories_of(shown) if source.categories is not None else None:
                labels = tuple(dict.fromkeys([*labels, NO_ONE]))
                self._copy(columns, Column(name, source.dtype, categories=labels), shown, labels.index(NO_ONE))
            else:
                self._copy(columns, Column(name, source.dtype), shown, np.nan if source.dtype.kind == "f" else 0)

    def _copy(self, columns: "Columns", column: Column, source: str | None, without: float) -> None:
        self.copies[column.name] = source, without
        self._add(columns, column, without if column.categories is None else NO_ONE)

    def _add(self, columns: "Columns", column: Column, first: float | str) -> None:
        column.owner = self.owner
        column.initializer = Callback(self.owner, lambda _: first, f"the initializer of '{column.name}'")
        columns.add(column)


class Linking(Protocol):
    """A block whose people can be linked."""

    def link(self, link: Link, rows: Integers, others: Integers) -> None: ...

    def unlink(self, link: Link, rows: Integers) -> None: ...

    def linked_from(self, link: Link, rows: Integers) -> Integers: ...

    def staying(self, rows: Integers) -> Integers: ...
