"""The rates that a model was given, evaluated on stand-ins, through which no one can be changed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from loguru import logger

from demarium.arrays import Array, Floats, Mask
from demarium.errors import DemariumError
from demarium.population.people import People
from demarium.population.store import TIME
from demarium.population.subgroup import Subgroup
from demarium.values.cells import Cells, discover
from demarium.values.needs import Needs

if TYPE_CHECKING:
    from demarium.running.model import Model


class InputRate:
    """What an event's count is compared with. People are given as stored columns, with `time` and `birth_time`."""

    def __init__(
        self, model: "Model", event: str, rate: Callable[[People], Array], where: Subgroup | None, needs: Needs,
        pipeline: str = "",
    ) -> None:  # fmt: skip
        self.event, self.pipeline = event, pipeline
        self._rate, self._where, self._columns = rate, where, model.columns
        self._names = {*needs.values, *needs.edges, "age"} - {"time"}
        self.columns = {model.columns.durations.get(name, name) for name in self._names}
        self.restricted = where is not None
        # The values that those at risk have. `at_risk` also applies the ranges, which people may age into.
        self.states = where._allowed if where else {}
        self.columns |= set(self.states)
        # It calls a component whose state changes during the run, so it cannot be evaluated afterwards.
        lookers = {item.owner for item in model.events.censuses} | {item.owner for item in model.events.alignments}
        self.stepwise = needs.stepwise or bool(needs.owners & lookers)
        self.failed = False

    def at_risk(self, people: Mapping[str, Array]) -> Mask:
        size = len(people[TIME])
        return self._where(self._cells(people)) if self._where and size else np.ones(size, dtype=bool)

    def of(self, people: Mapping[str, Array]) -> Floats:
        """NaN if the rate is not defined at these exact ages and times, which the run itself may never ask about."""
        if not len(people[TIME]):
            return np.empty(0)
        try:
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


def input_rates(model: "Model") -> list[InputRate]:
    columns = model.columns
    rates = {
        hazard.name: InputRate(model, hazard.name, hazard.rate, hazard._where, surface.needs)
        for hazard, surface in model.surfaces.items()
    }
    # Birth spacing raises the hazard of those at risk, and a pregnancy ends by a timer. What was given is the pipeline.
    fertility = model.pipelines.get("fertility_rate")
    if fertility and "childbirth" in model.events.names and "female" in (columns.categories_of("sex") or ()):
        women = Subgroup({"sex": "female"})
        women._bind(columns)
        needs = discover(lambda people: (women(people), fertility(people)), columns, model.timeline)
        rates["childbirth"] = InputRate(model, "childbirth", fertility, women, needs, fertility.name)
    return [rates[name] for name in sorted(rates, key=lambda name: (name != "death", name))]
