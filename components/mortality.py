"""Death."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, DataSource, People

from .assumptions.component import WithAssumptions
from .assumptions.levels import warn_if_scaled
from .assumptions.life_expectancy import AssumedMortality
from .assumptions.outcomes import Outcomes
from .assumptions.rates import AssumptionsConfig
from .death_rates import DeathRates
from .health.causes import Causes


class Mortality(WithAssumptions):
    """People die at `mortality_rate`, and at `max_age` if they get there.

    With a `life_expectancy` or an `improvement`, `rate` gives the pattern by age and the differences between regions.
    """

    class Config(AssumptionsConfig):
        rate: Annotated[DataSource, DeathRates()]
        causes: dict[str, DataSource] = Field(default_factory=dict)
        by_cause: DataSource | None = None
        life_expectancy: DataSource | None = None
        improvement: DataSource | None = None
        max_age: float | None = Field(default=None, gt=0)

    config: Config
    assumed: AssumedMortality | None = None
    causes: Causes | None = None
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config = self.config
        self.table = builder.lookup.build_table(config.rate, minimum=0, plausible=1)
        if config.life_expectancy or config.improvement or config.regions_converge_by is not None:
            self.assumed = AssumedMortality(builder, config.life_expectancy, config.improvement)
            warn_if_scaled(config.rate, config.life_expectancy)
            self.outcomes = Outcomes(builder)
        rate = builder.value.register_rate_producer("mortality_rate", self.assumed or self.table)
        self.causes = Causes(builder, config)
        builder.event.register_hazard("death", rate, effect=self.die)
        builder.event.declare_effect("death", removes="death")
        if config.max_age is not None:
            builder.event.register_timer("max_age", effect=self.die, initializer=self.last_moment)
            builder.event.declare_effect("max_age", removes="death", at_age=config.max_age)

    def post_setup(self, builder: Builder) -> None:
        if self.causes:
            self.causes.register(builder)
        if self.assumed:
            tables = [] if callable(self.config.rate) else [builder.data.load(self.config.rate, minimum=0)]
            self.assumed.register(builder, f"{self.name}_rates", self.table, tables, self.config)
            self.outcomes.report(builder, self.assumed.assumptions())

    def last_moment(self, people: People) -> NDArray[np.float64]:
        return np.asarray(np.maximum(people["birth_time"] + self.config.max_age, people.time))

    def die(self, people: People) -> None:
        people.remove("death")
