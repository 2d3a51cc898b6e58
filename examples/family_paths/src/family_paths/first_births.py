"""Becoming a mother."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, People

CHILDLESS_WOMEN = {"sex": "female", "childless": True}


class FirstBirths(Component):
    """Childless women give birth at a baseline rate times a relative risk. A child steadies a union."""

    class Config(ComponentConfig):
        baseline: DataSource = Field(description="First births per childless woman-year, at a relative risk of 1")
        relative_risk: DataSource = Field(default=1.0, description="By any columns, such as union status")
        dissolution_risk: float = Field(default=1.0, ge=0, description="Of mothers, relative to the childless")

    config: Config

    def setup(self, builder: Builder) -> None:
        config, lookup = self.config, builder.lookup
        builder.population.register_column("childless", bool, initializer=True)
        baseline = lookup.build_table(config.baseline, minimum=0, zero_outside=["age"], where=CHILDLESS_WOMEN)
        risk = lookup.build_table(config.relative_risk, minimum=0, where=CHILDLESS_WOMEN)
        rate = builder.value.register_rate_producer("first_birth_rate", baseline)
        builder.value.register_modifier("first_birth_rate", lambda people, rates: rates * risk(people))
        builder.event.register_hazard("first_birth", rate, effect=self.give_birth, where=CHILDLESS_WOMEN)
        builder.value.register_modifier("dissolution_rate", self.steady_union, optional=True)

    def steady_union(self, people: People, rate: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.where(people["childless"], rate, rate * self.config.dissolution_risk)

    def give_birth(self, people: People) -> None:
        people["childless"] = False
