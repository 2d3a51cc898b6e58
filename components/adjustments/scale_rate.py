"""A policy without Python."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, People, Time


class ScaleRate(Component):
    """Multiplies the pipeline `target` by `factor`, from `start` to `end`, for those who meet `where`."""

    class Config(ComponentConfig):
        target: str
        factor: DataSource
        start: Time | None = None
        end: Time | None = None
        where: dict[str, Any] = Field(default_factory=dict)

        @model_validator(mode="after")
        def _ends_after_it_starts(self) -> Self:
            if self.start is not None and self.end is not None and self.end <= self.start:
                raise ValueError(f"the end ({self.end:g}) must come after the start ({self.start:g})")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        factor = builder.data.load_relative(self.config.factor) or self.config.factor
        self.factor = builder.lookup.build_table(factor, minimum=0, where=self.config.where)
        self.subgroup = builder.population.build_filter(self.config.where)
        self.period = builder.population.build_filter({"year_start": self.config.start, "year_end": self.config.end})
        builder.value.register_modifier(self.config.target, self.scale)

    def scale(self, people: People, values: NDArray[np.float64]) -> NDArray[np.float64]:
        affected = self.subgroup(people) & self.period(people)
        factors = np.ones(len(people))
        factors[affected] = self.factor(people[affected])
        return values * factors
