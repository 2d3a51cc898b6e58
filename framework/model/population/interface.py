"""`builder.population`."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError, suggest
from ...inputs.counts import cut_years
from ...inputs.table import DataTable
from ..values.pipeline import Stage
from .assumptions import Assumption
from .column import CODE, Column
from .columns import ENTRANCES, Columns
from .entrants import Entrants, Initializer, unit_weight, word_for
from .links import Link
from .people import People
from .subgroup import Subgroup


class PopulationInterface:
    def __init__(self, owner: Owner, columns: Columns, entrants: list[Entrants]) -> None:
        self._owner, self._columns, self._entrants = owner, columns, entrants

    def register_column(
        self,
        name: str,
        dtype: type | np.dtype[Any] | Sequence[str],
        *,
        initializer: Callable[[People], object] | bool | float | str | None = None,
        inherit: bool = False,
        requires: Iterable[str] = (),
    ) -> None:
        """Add a column that only this component may set.

        `dtype` is bool, int, float, a list of labels, or str for the labels that the data holds. A newcomer's value
        comes from their data if it has one, else from their mother if `inherit`, else from `initializer`.
        """
        column = Column(name, CODE, self._owner, inherit=inherit, requires=names_in(requires))
        if isinstance(dtype, Sequence) and not isinstance(dtype, str):
            if not dtype or len(set(dtype)) < len(dtype) or not all(isinstance(label, str) for label in dtype):
                raise DemariumError(f"the labels of '{name}' must be texts, all different, not {dtype!r}.")
            column.categories = tuple(dtype)
        elif dtype is str:
            column.categories, column.from_data = (), True
        elif np.dtype(dtype).kind in "biuf":
            column.dtype = np.dtype(dtype)
        else:
            raise DemariumError(f"'{name}' must be of type bool, int, float, str or a list of labels, not {dtype}.")
        if initializer is not None:
            function = initializer if callable(initializer) else lambda _: initializer
            column.initializer = Callback(self._owner, function, f"the initializer of '{name}'")
        self._columns.add(column)

    def register_duration(self, name: str, *, since: str | None = None) -> None:
        """Add a value that grows like age, from 0 on entering. `people[name] = 0` starts it again.

        With `since`, it is the years since the time in that column, or infinity while that is NaN.
        """
        self._columns.check_free(name)
        if since is None:
            since = f"_{name}_since"
            self.register_column(since, float, initializer=lambda people: people.time)
        self._columns.durations[name] = since

        def check() -> None:
            if self._columns[since].dtype != np.float64:
                raise DemariumError(f"'{name}' is counted from '{since}', which must be a column of floats.")

        self._columns.when_settled(self._owner, check)

    def register_link(self, name: str, *, mutual: bool = False, shows: Iterable[str] = ()) -> None:
        """Let each person have a link to one other, which only this component may set. It ends when either leaves.

        The column `<name>_id` says who that is. For each of `shows`, a column `<name>_<that>` follows their column or
        duration, so that rates and tables can read it. `present` shows whether there is anyone.
        """
        if not isinstance(name, str) or not name or name in self._columns.links:
            raise DemariumError(f"a link needs a name that no other link has, not {name!r}.")
        link = Link(name, self._owner, mutual, names_in(shows))
        link.add_columns(self._columns)
        self._columns.links[name] = link

    def declare_assumption(
        self, column: str, statement: str, *, above_age: float = 0, entrances: Iterable[str] = ("start", "immigration")
    ) -> None:
        """Say that a column's initializer only stands in for data, for those who enter above an age.

        A table or a rate that reads the column then gets a warning, unless the data gives it. `statement` completes
        "They are taken to", as in "have had no children".
        """
        self._columns.when_settled(self._owner, lambda: self._columns[column])
        for entrance in (ways := names_in(entrances)):
            if entrance not in ENTRANCES:
                raise DemariumError(f"people cannot enter by {entrance!r}. {suggest(entrance, ENTRANCES)}")
        self._columns.assumptions.append(Assumption(column, statement, above_age, ways))

    def register_entrants(
        self,
        cells: DataTable,
        entrance: str,
        *,
        donors: DataTable | None = None,
        initializers: Mapping[str, Initializer] | None = None,
        keyed_by: Collection[str] | None = None,
        scale: Callable[[People], object] | None = None,
    ) -> None:
        """Let `value` people enter from each row, spread evenly over its ages and, after the start, over its years.

        Its other columns become theirs. They take the mean weight at the start, and one lighter simulant makes up each
        row's total, unless a column `simulants` says how many share it.

        With `donors`, each takes an age and further attributes from one row of those, chosen in proportion to `value`
        among the rows that agree with their own. `initializers` set columns, whoever owns them, for these people alone.
        Their random numbers follow from their row's bins and attributes, or only the attributes `keyed_by`.

        `scale`, such as a feedback, multiplies each row's people. It is called on a stand-in for the row.
        """
        self._columns.check_open()
        if entrance not in ENTRANCES:
            raise DemariumError(f"people cannot enter by {entrance!r}. {suggest(entrance, ENTRANCES)}")
        period = [] if entrance == "start" else ["year"]
        if donors is None:
            _check_cells(cells, ["age", *period])
        else:
            _check_cells(cells, period, optional="age")
            _check_cells(donors, ["age"], optional="".join(period))
            if "year" in donors.bins:
                cells = cut_years(cells, np.unique(donors.frame["year_start"]))
        earlier = sum(source.owner == self._owner for source in self._entrants)
        label = f"{self._owner.name} {earlier}"
        if scale and entrance == "start":
            raise DemariumError("the people at the start cannot have a 'scale', since there are no totals before them.")
        stage = Stage(Callback(self._owner, scale, "the scale of entrants")) if scale else None
        source = Entrants(self._owner, cells, entrance, label, donors, initializers or {}, keyed_by, stage)
        self._entrants.append(source)
        for name, table in source.attributes.items():
            if isinstance(table.frame[name].dtype, pd.CategoricalDtype):
                self.add_categories(name, table.frame[name].unique())
        for name, initializer in source.initializers.items():
            if not callable(initializer):
                self.add_categories(name, [word_for(initializer)])

    def claim(self, task: str, remedy: str = "Keep one.") -> None:
        """Refuse any other component that claims the same task. Fertility models claim "produce births"."""
        if (first := self._columns.claims.setdefault(task, self._owner)) != self._owner:
            raise DemariumError(f"'{self._owner.name}' and {first} would both {task}. {remedy}")

    def get_base_population(self) -> DataTable | None:
        """The records or cells of the people at the start, if they come from one table. Ask in `post_setup`."""
        tables = [source.records for source in self._entrants if source.entrance == "start"]
        if len(tables) != 1:
            return None
        return tables[0].with_frame(tables[0].frame.drop(columns="simulants", errors="ignore"))

    def add_categories(self, column: str, labels: Iterable[str]) -> None:
        """Add to the labels of a column that takes them from the data."""
        self._columns.check_open()
        self._columns.found.setdefault(column.lower(), set()).update(labels)

    def get_categories(self, column: str) -> tuple[str, ...]:
        """A column's labels, or none if there is no such column of labels. Ask in `post_setup`."""
        return self._columns.categories_of(column) or ()

    def has_column(self, name: str) -> bool:
        """Whether a component has registered this column or duration. Ask in `post_setup`."""
        return self._columns.match(name) is not None

    def get_unit_weight(self) -> float:
        """How many real people a simulant stands for, on average, at the start. Ask in `post_setup`."""
        return unit_weight(self._entrants)

    def set_unit_weights(self, column: str, weights: Mapping[str, float]) -> None:
        """Let entrants whose rows have these labels of a column take these weights, in place of the mean weight."""
        self._columns.check_open()
        self.claim("set the weights of entrants")
        if not all(0 < weight < np.inf for weight in weights.values()):
            raise DemariumError(f"the weights by '{column}' must be numbers above 0.")
        self._columns.when_settled(self._owner, lambda: self._columns[column])
        self._columns.unit_weights = {column: dict(weights)}

    def get_unit_weights(self, column: str) -> dict[str, float]:
        """The weights that were set for the labels of a column, if any were. Ask in `post_setup`."""
        return dict(self._columns.unit_weights.get(column, {}))

    def build_filter(self, where: Mapping[str, object]) -> Subgroup:
        """A function that says which people meet conditions such as {"sex": "male", "age_start": 65}."""
        subgroup = Subgroup(where)
        self._columns.when_settled(self._owner, lambda: subgroup.bind(self._columns))
        return subgroup


def names_in(requires: Iterable[str]) -> tuple[str, ...]:
    return (requires,) if isinstance(requires, str) else tuple(requires)


def _check_cells(cells: DataTable, bins: list[str], optional: str = "") -> None:
    if sorted(set(cells.bins) - {optional}) != bins:
        raise cells.error(
            f"people need bins of {' and '.join(bins) or optional}, but this has {' and '.join(cells.bins) or 'none'}."
        )
    frame = cells.frame
    for name in ("value", *(f"{name}_{side}" for name in bins for side in ("start", "end"))):
        # Donors close an open age bin.
        numbers = frame[name].to_numpy()
        finite = np.isfinite(numbers) | (name == "age_end" and optional == "age")
        if (wrong := ~(finite & (numbers >= 0))).any():
            raise cells.error(f"'{name}' must be a finite number, not below 0.", frame.index[wrong][:1])


def adopt_attributes(columns: Columns, entrants: Iterable[Entrants]) -> None:
    """Make a column of each attribute of entrants that no component has registered. Children inherit it.

    A label that everyone shares only describes the table, unless the accounts are kept by it.
    """
    for source in entrants:
        source.reserve(columns)
        for name, table in source.attributes.items():
            shared = len(columns.found.get(name, ())) == 1 and name not in ("sex", "region")
            if columns.match(name) is None and not shared:
                dtype = table.frame[name].dtype
                column = Column(name, CODE, source.owner, (), from_data=True, inherit=True)
                if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
                    column = Column(name, dtype, source.owner, inherit=True)
                try:
                    columns.add(column)
                except DemariumError as error:
                    raise source.owner.error(f"{table.name}: {error}") from None
