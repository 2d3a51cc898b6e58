"""`builder.lookup`."""

from collections.abc import Collection, Mapping

import numpy as np

from ...core.callbacks import Owner
from ...core.errors import DemariumError, Problems, suggest
from ...inputs.checks.omissions import absent_pair
from ...inputs.loader import DataLoader
from ...inputs.table import DataTable, ReadTable, as_read
from ...spec.order import EXPECTED_ORDER, Order, as_order
from ...spec.source import DataSource
from ..population.columns import Columns
from ..population.subgroup import Subgroup
from ..values.needs import Resolution
from .dimensions import Binned, Categorical, Dimension, Interpolated, dimensions_of
from .distribution import Distribution
from .function import FunctionTable
from .grid import Grid
from .table import LookupTable, values_on


class LookupInterface:
    def __init__(
        self,
        owner: Owner,
        columns: Columns,
        loader: DataLoader,
        order: Order,
        resolution: Resolution,
        problems: Problems,
    ) -> None:
        self._owner, self._columns, self._loader = owner, columns, loader
        self._order, self._resolution, self._problems = order, resolution, problems

    def build_table(
        self,
        source: DataSource | DataTable,
        *,
        minimum: float | None = None,
        plausible: float | None = None,
        order: Order | None = None,
        binned: Collection[str] = (),
        zero_outside: Collection[str] = (),
        where: Mapping[str, object] | None = None,
    ) -> LookupTable:
        """A function from people to their values in a table.

        Beyond its bins a table holds its nearest value, except in the dimensions `zero_outside`. `where` says whom it
        will be asked about, so that it needs no rows for others. `order` serves if the data source gives none.
        Along the dimensions `binned`, a value holds across its bin whatever the order. A source that is a function
        of people is asked in place of a table, and of the options only `minimum` applies to it.
        """
        if callable(source):
            return FunctionTable(source, minimum, self._owner, self._columns, self._resolution.timeline)
        table, lookup = self._load(source, minimum, plausible), LookupTable()
        if order is not None and as_order(order) is None:
            raise DemariumError(f"'order' {EXPECTED_ORDER}, not {order!r}.")
        chosen = next(given for given in (table.order, order, self._order) if given is not None)

        def bind() -> None:
            subgroup = Subgroup(where or {})
            subgroup.bind(self._columns)
            sloping = self._sloping(table, chosen, binned)
            regions = self._columns.categories_of("region") or ()
            grid = self._grid(self._loader.for_lookup(table, "year" in sloping, regions), sloping)
            categorical = [item for item in grid.dimensions if isinstance(item, Categorical)]
            for item in categorical:
                if item.name in subgroup.allowed and (item.column.categories or item.column.dtype.kind == "b"):
                    item.stop = np.where(np.isin(item.first, subgroup.allowed[item.name]), item.stop, item.first)
            layout = [_layout(item, subgroup.allowed.get(item.name)) for item in grid.dimensions], sorted(zero_outside)
            values = self._loader.remarks.kept(
                source, table, "grid", layout, lambda: values_on(grid, self._loader, zero_outside)
            )
            lookup.bind(grid, values, self._loader, zero_outside)
            for item in categorical:
                # Labels from the data belong to someone, whereas a declared label may never occur.
                wanted = subgroup.allowed.get(item.name, np.arange(item.size))
                if item.column.from_data and (absent := np.setdiff1d(wanted, item.first)).size:
                    slots = [absent[0] if other is item else other.first.max() for other in grid.dimensions]
                    cell = int(np.ravel_multi_index(np.maximum(slots, 0), grid.shape))
                    raise grid.missing(cell, self._loader.regions.naming(item.labels[absent[0]]))
            grid.refuse_absent_combinations(("region", "sex"))

        self._columns.when_settled(self._owner, bind)
        return lookup

    def build_distribution(self, source: DataSource | DataTable, *, of: str) -> Distribution:
        """Relative shares of the labels in the column `of`, which may vary by the table's other columns."""
        table = self._loader.for_lookup(self._loader.in_periods(self._loader.load(source, minimum=0)))
        distribution = Distribution(table, of)

        def bind() -> None:
            distribution.bind(self._grid(table, (), of), self._loader)
            if self._sloping(table, table.order or 0):
                self._loader.remarks.note(
                    f"{table.name}: these shares hold across their bins, despite 'order'.", "WARNING"
                )
            if of in ("destination", "region"):
                regions = self._columns.categories_of("region") or ()
                self._loader.remarks.answer(self._loader.regions.absent(table, [of, "region"], regions))
                self._loader.remarks.answer(absent_pair(table))

        self._columns.when_settled(self._owner, bind)
        return distribution

    def _load(self, source: DataSource | DataTable, minimum: float | None, plausible: float | None) -> ReadTable:
        if not self._problems.goes_on:
            return self._loader.load(source, minimum=minimum, plausible=plausible)
        with self._problems.apart(), self._owner.blamed():
            return self._loader.load(source, minimum=minimum, plausible=plausible)
        # In a check, a table that cannot be read counts as 1, so that its component can finish setting up.
        return self._loader.load(1.0)

    def _sloping(self, table: DataTable, order: Order, binned: Collection[str] = ()) -> set[str]:
        """The headers of the bins that straight lines are to join."""
        match = self._columns.match
        if not isinstance(order, Mapping):
            order = {header: order for header in table.bins if match(header)}
        for name in order:
            if not match(name):
                known = ["year", "age", *self._columns.durations, *(item.name for item in self._columns.attributes)]
                raise table.error(f"its 'order' names '{name}', which people do not have. {suggest(name, known)}")
        wanted = {match(name) for name in order if order[name]} - {match(name) for name in binned}
        return {header for header in table.bins if match(header) in wanted}

    def _check_labels(self, path: DataTable, skip: str) -> None:
        """A file may have rows for others than the model's people. In a path, such a key is a slip."""
        for name in {"sex", "region"}.intersection(path.attributes) - {skip}:
            known = self._columns.categories_of(name) or ()
            for label in sorted(set(path.frame[name]) - set(known)):
                hint = suggest(label, known) if known else "A path's keys are years, sexes or regions."
                raise path.error(f"no one has the {name} '{label}'. {hint}")

    def _grid(self, table: DataTable, sloping: Collection[str], skip: str = "") -> Grid:
        if as_read(table).reading.is_path:
            self._check_labels(table, skip)
        categorical, binned = dimensions_of(table, self._columns, skip)
        dimensions: list[Dimension] = [*categorical]
        for header, name in binned.items():
            moves = self._columns.varies_with_time(name)
            if header in sloping and (moves or self._columns[name].dtype.kind == "f"):
                dimensions.append(Interpolated(table, header, name, self._resolution.edges(name) if moves else None))
            else:
                dimensions.append(Binned(table, header, name))
        return Grid(table, dimensions)


def _layout(dimension: Dimension, allowed: object) -> list[object]:
    """All that decides, beside the table itself, which slots of a dimension its rows cover."""
    layout: list[object] = [type(dimension).__name__, dimension.header, dimension.name, dimension.size]
    if isinstance(dimension, Categorical):
        layout += [dimension.labels, [dimension.column.parse(text) for text in dimension.listed], allowed]
    return layout
