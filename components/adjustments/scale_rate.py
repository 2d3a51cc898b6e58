"""A policy without Python."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, DataSource, People

from ..health.ledger import warn_of_named_causes
from ..period import PeriodConfig


class ScaleRate(Component):
    """Multiplies the pipeline `target` by `factor`, from `start` to `end`, for those who meet `where`."""

    class Config(PeriodConfig):
        target: str
        factor: DataSource
        where: dict[str, Any] = Field(default_factory=dict)

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        factor = builder.data.load_relative(self.config.factor) or self.config.factor
        self.factor = builder.lookup.build_table(factor, minimum=0, where=self.config.where)
        self.subgroup = builder.population.build_filter(self.config.where)
        self.period = builder.population.build_filter({"year_start": self.config.start, "year_end": self.config.end})
        builder.value.register_modifier(self.config.target, self.scale)

    def post_setup(self, builder: Builder) -> None:
        warn_of_named_causes(builder, self.name, [self.config.target])

    def scale(self, people: People, values: NDArray[np.float64]) -> NDArray[np.float64]:
        affected = self.subgroup(people) & self.period(people)
        factors = np.ones(len(people))
        factors[affected] = self.factor(people[affected])
        return values * factors
