"""The people who are there at the start."""

import numpy as np
from loguru import logger
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, Labels, People
from demarium.components.entrants.cells import SEXES, as_cells


class BasePopulation(Component):
    """Simulants from a table of counts. They are weighted so that every row's count is met exactly."""

    name = "population"

    class Config(ComponentConfig):
        structure: DataSource
        population_size: int | None = Field(default=None, ge=0, le=10**12)
        open_age_width: float = Field(default=5, ge=0)

    config: Config

    def setup(self, builder: Builder) -> None:
        self.random = builder.randomness.get_stream("sex")
        builder.population.register_column("sex", SEXES, initializer=self.either_sex)
        cells = as_cells(builder.data.load_counts(self.config.structure), self.config.open_age_width)
        if self.config.population_size is not None:
            simulants = apportion(cells.frame["value"].to_numpy(), self.config.population_size)
            if simulants.sum() > self.config.population_size:
                logger.warning("{}: each row needs a simulant, so there are {:,}.", cells.name, simulants.sum())
            cells = cells.with_frame(cells.frame.assign(simulants=simulants))
        builder.population.register_entrants(cells, "start")

    def either_sex(self, people: People) -> Labels:
        """For newcomers whose component says nothing of their sex."""
        return Labels((self.random.get_draw(people) < 0.5).astype(np.int16), SEXES)


def apportion(counts: NDArray[np.float64], size: int) -> NDArray[np.int64]:
    """Share out `size` simulants by largest remainder. A count above zero gets at least one, even beyond `size`."""
    simulants = ((counts > 0) & (size > 0)).astype(np.int64)
    sharing = counts > 0
    while sharing.any() and (left := size - simulants[~sharing].sum()) > sharing.sum():
        quotas = counts[sharing] * (left / counts[sharing].sum())
        if quotas.min() >= 1:
            shares = np.floor(quotas).astype(np.int64)
            shares[np.argsort(shares - quotas, kind="stable")[: left - shares.sum()]] += 1
            simulants[sharing] = shares
            break
        sharing[sharing] = quotas >= 1
    return simulants
