"""The rates that a model was given, evaluated on stand-ins, through which no one can be changed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from loguru import logger

from demarium.arrays import Array, Floats, Mask
from demarium.errors import DemariumError
from demarium.population.columns import Columns
from demarium.population.people import People
from demarium.population.store import TIME
from demarium.values.cells import Cells, discover
from demarium.values.needs import Needs

if TYPE_CHECKING:
    from demarium.running.model import Model


class InputRate:
    """What an event's count is compared with. People are given as stored columns, with `time` and `birth_time`."""

    def __init__(
        self, event: str, rate: Callable[[People], Array], where: Callable[[People], Mask] | None, needs: Needs,
        columns: Columns, pipeline: str = "",
    ) -> None:  # fmt: skip
        self.event, self.pipeline, self.stepwise = event, pipeline, needs.stepwise
        self.restricted = where is not None
        self._rate, self._where, self._columns = rate, where, columns
        self._names = {*needs.values, *needs.edges, "age"} - {"time"}
        self.columns = {columns.durations.get(name, name) for name in self._names}
        self.failed = False

    def at_risk(self, people: Mapping[str, Array]) -> Mask:
        return self._where(self._cells(people)) if self._where else np.ones(len(people[TIME]), dtype=bool)

    def of(self, people: Mapping[str, Array]) -> Floats:
        """NaN if the rate is not defined at these exact ages and times, which the run itself may never ask about."""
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
        return Cells(self._columns, Needs(), values | {"time": times}, float(times.min(initial=np.inf)))


def input_rates(model: "Model") -> list[InputRate]:
    columns = model.columns
    rates = {
        hazard.name: InputRate(hazard.name, hazard.rate, hazard._where, surface.needs, columns)
        for hazard, surface in model.surfaces.items()
    }
    # Birth spacing raises the hazard of those at risk, and a pregnancy ends by a timer. What was given is the pipeline.
    fertility = model.pipelines.get("fertility_rate")
    if fertility and "childbirth" in model.events.names and "female" in (columns.categories_of("sex") or ()):
        needs = discover(lambda people: (_women(people), fertility(people)), columns, model.timeline)
        rates["childbirth"] = InputRate("childbirth", fertility, _women, needs, columns, fertility.name)
    return [rates[name] for name in sorted(rates, key=lambda name: (name != "death", name))]


def _women(people: People) -> Mask:
    return np.asarray(people["sex"] == "female")
