"""Death."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, People

from .death_rates import DeathRates


class Mortality(Component):
    """People die at `mortality_rate`, and at `max_age` if they get there."""

    class Config(ComponentConfig):
        rate: Annotated[DataSource, DeathRates()]
        max_age: float | None = Field(default=None, gt=0)

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        table = builder.lookup.build_table(self.config.rate, minimum=0, plausible=1)
        rate = builder.value.register_rate_producer("mortality_rate", table)
        builder.event.register_hazard("death", rate, effect=self.die)
        builder.event.declare_effect("death", removes="death")
        if self.config.max_age is not None:
            builder.event.register_timer("max_age", effect=self.die, initializer=self.last_moment)
            builder.event.declare_effect("max_age", removes="death", at_age=self.config.max_age)

    def last_moment(self, people: People) -> NDArray[np.float64]:
        return np.asarray(np.maximum(people["birth_time"] + self.config.max_age, people.time))

    def die(self, people: People) -> None:
        people.remove("death")
