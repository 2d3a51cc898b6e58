"""A hazard's rate: its source, for those at risk, times any factors that others have registered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..population.batch import Batch
from ..population.subgroup import Subgroup
from ..values.pipeline import Stage


@dataclass(frozen=True)
class Rate:
    """Call it on people for each one's rate, which is 0 for those not at risk."""

    source: Stage
    where: Subgroup | None
    factors: list[Stage]

    def __call__(self, people: Batch, instead_of_source: Callable[[Batch], Floats] | None = None) -> Floats:
        if self.where is None:
            return self._at_risk(people, instead_of_source)
        inside = self.where(people) | people.probing
        rates = np.zeros(len(people))
        if inside.any():
            rates[inside] = self._at_risk(people[inside], instead_of_source)
        return rates

    def _at_risk(self, people: Batch, source: Callable[[Batch], Floats] | None) -> Floats:
        rates = source(people) if source else self.source.evaluate(people, True)
        for factor in self.factors:
            rates *= factor.evaluate(people, True)
        return rates
