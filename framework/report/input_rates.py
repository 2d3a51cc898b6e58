"""The rates that a model was given, evaluated on stand-ins, through which no one can be changed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from loguru import logger

from ..core.arrays import Array, Floats, Mask
from ..core.errors import DemariumError
from ..model.events.registry import DeclaredRate
from ..model.population.batch import Batch
from ..model.population.store import TIME
from ..model.population.subgroup import Subgroup
from ..model.values.cells import Cells, discover
from ..model.values.needs import Needs

if TYPE_CHECKING:
    from ..model.instance import Instance


class InputRate:
    """What an event's count is compared with. People are given as stored columns, with `time` and `birth_time`."""

    def __init__(
        self, model: "Instance", event: str, rate: Callable[[Batch], Array], where: Subgroup | None, needs: Needs,
        per: str = "person-years", note: str = "",
    ) -> None:  # fmt: skip
        self.event, self.per, self.note = event, per, note
        self._rate, self._where, self._columns = rate, where, model.columns
        self._names = {*needs.values, *needs.edges, "age"} - {"time"}
        self.columns = {model.columns.durations.get(name, name) for name in self._names}
        self.restricted = where is not None
        # The values that those at risk have. `at_risk` also applies the ranges, which people may age into.
        self.states = where.allowed if where else {}
        self.columns |= set(self.states)
        # It calls a component whose state changes during the run, so it cannot be evaluated afterwards.
        lookers = {item.owner for item in model.events.censuses} | {item.owner for item in model.events.alignments}
        self.stepwise = needs.stepwise or bool(needs.owners & lookers)
        # If one of these is found to change during the run, so may this have.
        functions = {id(callback) for callback, _ in needs.answers}
        self._related = [
            hazard
            for hazard, surface in model.surfaces.items()
            if any(id(callback) in functions for callback, _ in surface.needs.answers)
        ]
        self.failed = False

    def at_risk(self, people: Mapping[str, Array]) -> Mask:
        size = len(people[TIME])
        return self._where(self._cells(people)) if self._where and size else np.ones(size, dtype=bool)

    def of(self, people: Mapping[str, Array]) -> Floats:
        """NaN if the rate is not defined at these exact ages and times, which the run itself may never ask about."""
        if not len(people[TIME]):
            return np.empty(0)
        try:
            if not self.stepwise and any(hazard.has_changed for hazard in self._related):
                raise DemariumError("they changed during the run.")
            with np.errstate(all="ignore"):
                return np.asarray(self._rate(self._cells(people)), dtype=float)
        except DemariumError as error:
            if not self.failed:
                logger.warning("The report leaves out input rates of '{}': {}", self.event, error)
            self.failed = True
            return np.full(len(people[TIME]), np.nan)

    def _cells(self, people: Mapping[str, Array]) -> Cells:
        times, durations = people[TIME], self._columns.durations
        values = {
            name: np.fmin(times - people[durations[name]], np.inf) if name in durations else people[name]
            for name in self._names
        }
        return Cells(self._columns, Needs(), values | {"time": times}, float(times.min()))


def _declared(model: "Instance", event: str, declared: DeclaredRate) -> InputRate:
    def rate(people: Batch) -> Array:
        return declared.rate.evaluate(people, True)

    where = declared.where
    needs = discover(lambda people: (where and where(people), rate(people)), model.columns, model.timeline)
    return InputRate(model, event, rate, where, needs, declared.per, declared.note)


def input_rates(model: "Instance") -> list[InputRate]:
    """Each hazard, and each rate that a component declared in place of one."""
    rates = {
        hazard.name: InputRate(model, hazard.name, hazard.rate, hazard.where, surface.needs)
        for hazard, surface in model.surfaces.items()
    }
    for name, declared in model.events.declared_rates.items():
        rates[name] = _declared(model, name, declared)
    return [rates[name] for name in sorted(rates, key=lambda name: (name != "death", name))]
