"""The first values of stand-ins who enter, from their data, their mothers and the initializers."""

import numpy as np

from ...core.arrays import Array
from ...core.callbacks import Callback
from ...core.errors import DemariumError
from ...model.instance import Instance
from ...model.population.batch import Batch
from ...model.population.column import Column
from ...model.population.columns import ENTRANCES
from ...model.population.entrants import Entrants
from ...model.population.first_values import FirstValues
from ...model.values.needs import Needs
from .effects import Entering, stand_ins, undeclared
from .outcomes import Branches, options_of

# Marks a mother's values among her child's, and the years since a time where the data gives those.
MOTHER, YEARS_SINCE = ":mother ", ":years since "
_POINTS_A_YEAR = 12


class _Unset(BaseException):
    """An initializer has read a column that has no values yet. No component's handler may catch it."""


class _Values(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise _Unset(name)


class ExpectedAdmission(FirstValues):
    """Works out only the columns that are asked for, and those that they read. `reads` is what was read of them."""

    def __init__(
        self, model: Instance, people: Branches, entrance: str, source: Entrants | None = None,
        mother_needs: Needs | None = None,
    ) -> None:  # fmt: skip
        super().__init__(model.columns, entrance, source.callbacks if source else {}, mother_needs is not None)
        self._model, self._source, self._mother_needs = model, source, mother_needs
        self.people, self.reads = people, Needs()
        people.values["entrance"] = np.full(len(people), ENTRANCES.index(entrance), np.int16)

    def _is_set(self, name: str) -> bool:
        return name in self.people.values

    def _work_out(self, name: str) -> None:
        if name in self._columns.durations:
            self._duration(name)
        else:
            self._column(name)

    def _duration(self, name: str) -> None:
        since, given = self._columns[self._columns.durations[name]], self.people.values
        declared = since.owner and self._model.events.declared_initializers.get((name, since.owner))
        if since.inherit and MOTHER + name in given and since.name not in given:
            given[name] = given[MOTHER + name]
        elif declared and not {since.name, YEARS_SINCE + since.name} & set(given):
            self._apply(declared, name)
        else:
            self.ensure(since.name)
            values = self.people.values
            values[name] = np.nan_to_num(values["time"] - values[since.name], nan=np.inf, posinf=np.inf)
            if np.isfinite(values[name]).any():
                self.reads.add_value("time")

    def _column(self, name: str) -> None:
        column, values, source = self._columns[name], self.people.values, self._source
        if name in ("birth_time", "entrance_time"):
            self.reads.add_value("time")
            values[name] = values["time"] - (self._ages() if name == "birth_time" else 0)
        elif source and YEARS_SINCE + name in values:
            years = np.minimum(values[YEARS_SINCE + name], self._ages())
            points = _POINTS_A_YEAR if source.elapsed[name] else 1
            width = np.minimum(values["age"] - years, 1) * source.elapsed[name] / points
            chances = np.full(len(years), 1 / points)
            options = [(values["time"] - years - (n + 0.5) * width, chances) for n in range(points)]
            self.people = self.people.split(name, options)
        elif column.owner is None:
            raise DemariumError(f"it reads '{name}', which differs from person to person.")
        else:
            super()._work_out(name)

    def _ages(self) -> Array:
        self.reads.add_value("age")
        return self.people.values["age"]

    def _inherit(self, column: Column) -> None:
        name, values = column.name, self.people.values
        if MOTHER + name not in values:
            raise DemariumError(f"it reads '{name}' of a child, who inherits it, but no rate depends on it.")
        values[name] = values[MOTHER + name]

    def _initialize(self, column: Column, initializer: Callback) -> None:
        declared = self._model.events.declared_initializers
        self._apply(declared.get((column.name, initializer.owner), initializer), column.name)

    def _set_to_zero(self, column: Column) -> None:
        self.people.values[column.name] = np.zeros(len(self.people), column.dtype)

    def _apply(self, outcome: Callback, name: str) -> None:
        while True:
            try:
                self.people = self.people.split(name, options_of(outcome, self._stand_ins(), name, self._columns))
            except _Unset as unset:
                with outcome.owner.blamed(outcome.role):
                    self.ensure(unset.args[0])
            except DemariumError as error:
                raise undeclared(error, f"declare_initializer('{name}', ...)") from None
            else:
                return

    def _stand_ins(self) -> Batch:
        values = self.people.values
        people = Entering(self._columns, self.reads, _Values(values), float(values["time"][0]))
        if self._mother_needs is not None:
            hers = {name.removeprefix(MOTHER): column for name, column in values.items() if name.startswith(MOTHER)}
            return people.but(mothers_values=stand_ins(self._columns, self._mother_needs, hers))
        return people
