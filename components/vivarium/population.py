"""The people at the start, and the age at which they leave."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, Labels, People

from ..entrants.cells import SEXES, in_order
from .smoothing import smoothed
from .structure import IncludedSex, load_structure, of_ages, of_sex, scaled


class BasePopulation(Component):
    """Exactly `population_size` simulants of weight 1, in the proportions of a population structure."""

    name = "population"

    class Config(ComponentConfig):
        population_structure: DataSource = "population.structure"
        scaling_factor: DataSource | None = None
        population_size: int = Field(default=100, ge=1, le=10**12)
        initialization_age_min: float = Field(default=0, ge=0)
        initialization_age_max: float = Field(default=125, ge=0)
        untracking_age: float | None = Field(default=None, ge=0, allow_inf_nan=False)
        include_sex: IncludedSex = "Both"

        @model_validator(mode="after")
        def _has_ages_in_order(self) -> Self:
            if self.initialization_age_min > self.initialization_age_max:
                raise ValueError("initialization_age_min cannot be above initialization_age_max")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config = self.config
        structure = builder.data.load_counts(load_structure(builder, config.population_structure))
        if config.scaling_factor is not None:
            structure = scaled(builder, structure, config.scaling_factor)
        youngest, oldest = config.initialization_age_min, config.initialization_age_max
        cells = of_ages(of_sex(structure, config.include_sex), youngest, oldest)
        if not cells.frame["value"].any():
            raise cells.error(f"it has no one aged {youngest:g} to {oldest:g} for include_sex: {config.include_sex}.")
        cells = in_order(smoothed(cells, structure))
        # Rounding the running total keeps every range of ages, however many small bins it has, right to one simulant.
        running = cells.frame["value"].to_numpy().cumsum()
        simulants = np.diff(np.rint(running / running[-1] * config.population_size), prepend=0)
        frame = cells.frame.assign(value=simulants, simulants=simulants.astype(np.int64))
        self.random = builder.randomness.get_stream("sex")
        builder.population.register_column("sex", SEXES, initializer=self.included_sex)
        builder.population.register_entrants(cells.with_frame(frame), "start")
        if config.untracking_age is not None:
            builder.event.register_timer("untracking", effect=self.leave, initializer=self.last_moment)
        if config.untracking_age:
            builder.event.declare_effect("untracking", removes="emigration", at_age=config.untracking_age)

    def included_sex(self, people: People) -> Labels:
        """For newcomers whose component says nothing of their sex."""
        share_of_men = {"Female": 0, "Both": 0.5, "Male": 1}[self.config.include_sex]
        return Labels((self.random.get_draw(people) < share_of_men).astype(np.int16), SEXES)

    def last_moment(self, people: People) -> NDArray[np.float64]:
        return np.asarray(np.maximum(people["birth_time"] + self.config.untracking_age, people.time))

    def leave(self, people: People) -> None:
        people.remove("emigration")
