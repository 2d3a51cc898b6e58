"""Births in proportion to those of a real population."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from demarium import Builder, DataSource, DataTable, DemariumError

from .meanings import Births
from .motherless import BirthPeriod, MotherlessModel
from .yearly import on_common_periods, per_year, summed

_MOST_AT_ONCE = 1 << 20


class FertilityCrudeBirthRate(MotherlessModel):
    """Simulants are born in a Poisson process, at live births times the simulated over the true population."""

    class Config(MotherlessModel.Config):
        live_births: Annotated[DataSource, Births()]
        true_population: DataSource | None = None
        time_dependent_live_births: bool = True
        time_dependent_population_fraction: bool = False

        @model_validator(mode="after")
        def _has_a_population_to_follow(self) -> Self:
            if self.time_dependent_population_fraction and self.true_population is None:
                raise ValueError("time_dependent_population_fraction needs 'true_population', a table by year")
            return self

    config: Config
    draws_their_number = True

    def simulants_per_year(self, builder: Builder) -> DataTable:
        config = self.config
        births = _figures(builder, config.live_births, config.time_dependent_live_births)
        frame = births.frame
        if config.true_population is not None:
            if (base := builder.population.get_base_population()) is None:
                raise DemariumError("'true_population' needs one base population to be compared with.")
            true = _totals(_figures(builder, config.true_population, config.time_dependent_population_fraction))
            frame, totals = on_common_periods(births, true)
            people = frame["year_start"].map(totals.set_index("year_start")["value"])
            frame["value"] *= base.frame["value"].sum() / people
        return births.with_frame(frame.assign(value=frame["value"] / builder.population.get_unit_weight()))

    def schedule(self, builder: Builder, stretches: list[BirthPeriod]) -> Iterator[NDArray[np.int64]]:
        for stretch in stretches:
            kinds = stretch.cells.drop(columns="value").sort_index(axis="columns").itertuples(index=False)
            generators = (builder.randomness.get_generator(f"{stretch.start:.9f}", *kind) for kind in kinds)
            means = zip(generators, stretch.cells["value"], strict=True)
            yield np.array([_poisson_by_day(generator, mean, stretch.days) for generator, mean in means])


def _figures(builder: Builder, source: DataSource, each_year: bool) -> DataTable:
    return per_year(builder, source if each_year else builder.data.load_counts(source))


def _totals(table: DataTable) -> DataTable:
    for name in table.attributes:
        table = summed(table, over=name)
    for year in table.frame["year_start"][table.frame["value"] == 0]:
        raise table.error(f"the true population of {year:g} is zero, so no fraction of it can be taken.")
    return table


def _poisson_by_day(generator: np.random.Generator, mean: float, days: int) -> NDArray[np.int64]:
    """Births on each day, whose total is Poisson with this mean.

    Possible births lie along a line at exponential gaps, each with its day. Those that lie below `mean` happen.

    A higher mean therefore adds births and moves none.
    """
    counts, reached = np.zeros(days, np.int64), 0.0
    while reached < mean:
        gaps, moments = generator.random((min(int(mean - reached) + 64, _MOST_AT_ONCE), 2)).T
        places = reached - np.log1p(-gaps).cumsum()
        counts += np.bincount((moments[places < mean] * days).astype(np.int64), minlength=days)
        reached = places[-1]
    return counts
