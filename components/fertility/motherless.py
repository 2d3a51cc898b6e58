"""Births without mothers: a number for the whole population, shared out by sex, region and day."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, DataSource, DataTable, DemariumError

from .newborns import FertilityModel, share_of_boys
from .yearly import PERIOD, per_year, share_out, summed

_MOST_SIMULANTS = 1e9


@dataclass(frozen=True)
class BirthPeriod:
    """A year or less in which nothing changes. `cells` has the kinds of newborn, and `value` expected of each."""

    start: float
    end: float
    cells: pd.DataFrame

    @property
    def days(self) -> int:
        return max(math.ceil(365 * (self.end - self.start) - 1e-6), 1)


class MotherlessModel(FertilityModel, ABC):
    """A fertility model whose births are all worked out before the run, with no mothers.

    Lives therefore stay independent of one another and of the step size.
    """

    class Config(FertilityModel.Config):
        newborn_shares: DataSource | None = None

    config: Config
    draws_their_number = False

    @abstractmethod
    def simulants_per_year(self, builder: Builder) -> DataTable:
        """The births to expect, in the form that `per_year` gives."""

    @abstractmethod
    def schedule(self, builder: Builder, stretches: list[BirthPeriod]) -> Iterator[NDArray[np.int64]]:
        """For each stretch, the simulants born in each cell (rows) on each day (columns)."""

    def post_setup(self, builder: Builder) -> None:
        births = self.with_sex(builder, self.with_attributes(builder, self.simulants_per_year(builder)))
        frame = births.frame.sort_values([*PERIOD, *sorted(births.attributes)])
        frame["value"] *= frame["year_end"] - frame["year_start"]
        if (total := frame["value"].sum()) > _MOST_SIMULANTS:
            raise births.error(f"this makes {total:.3g} simulants. Check the units and population_size.")
        stretches = [
            BirthPeriod(cells["year_start"].iloc[0], cells["year_end"].iloc[0], cells.drop(columns=PERIOD))
            for _, cells in frame[frame["value"] > 0].groupby("year_start")
        ]
        if stretches:
            weight = builder.population.get_unit_weight()
            if self.draws_their_number:
                expected = frame[frame["value"] > 0].assign(age_start=0.0, age_end=0.0)
                expected = expected.assign(value=expected["value"] * weight)
                expected = expected.astype(dict.fromkeys(births.attributes, "category"))
                builder.event.declare_entrants(births.with_frame(expected), "birth")
            cells = pd.concat(map(_by_day, stretches, self.schedule(builder, stretches)))
            cells = cells.assign(age_start=0.0, age_end=0.0, value=cells["simulants"] * weight)
            cells = cells.astype(dict.fromkeys(births.attributes, "category")).set_axis(np.zeros(len(cells), int))
            if len(cells):
                builder.population.register_entrants(births.with_frame(cells), "birth")

    def with_attributes(self, builder: Builder, births: DataTable) -> DataTable:
        if self.config.newborn_shares is not None:
            table = builder.data.load(self.config.newborn_shares, minimum=0)
            if not set(table.attributes) - {"sex"}:
                raise table.error("the shares of newborns need a column such as 'region'.")
            births = share_out(births, summed(per_year(builder, table), over="sex"))
        if "region" in births.attributes or len(builder.population.get_categories("region")) < 2:
            return births
        base = builder.population.get_base_population()
        if base is None or "region" not in base.attributes or not base.frame["value"].any():
            raise DemariumError(
                "newborns need a region, and there is neither a mother nor a population to take it from. "
                f"Set '{self.name}.newborn_shares' to a table of counts or shares by region."
            )
        residents = base.frame.groupby("region", observed=True)[["value"]].sum().reset_index()
        return share_out(births, per_year(builder, base.with_frame(residents)))

    def with_sex(self, builder: Builder, births: DataTable) -> DataTable:
        if "sex" in births.attributes:
            if self.has_own_sex_ratio:
                raise births.error("it gives births by sex, so 'sex_ratio_at_birth' would have no effect. Drop one.")
            return births
        for name in set(self.sex_ratios.bins) - {"year"}:
            raise self.sex_ratios.error(f"it cannot vary by {name}, since these newborns have no mother.")
        ratios = summed(per_year(builder, self.sex_ratios), over="sex")
        for name in set(ratios.attributes) - set(births.attributes):
            if ratios.frame[name].nunique() > 1:
                raise ratios.error(f"it varies by '{name}', which newborns are not given. Add it to newborn_shares.")
            ratios = summed(ratios, over=name)
        boys = share_of_boys(ratios.frame["value"].to_numpy())
        sexes = [ratios.frame.assign(sex="female", value=1 - boys), ratios.frame.assign(sex="male", value=boys)]
        return share_out(births, ratios.with_frame(pd.concat(sexes)))


def _by_day(stretch: BirthPeriod, counts: NDArray[np.int64]) -> pd.DataFrame:
    cells, days = np.nonzero(counts)
    edges = np.linspace(stretch.start, stretch.end, stretch.days + 1)
    return stretch.cells.iloc[cells].assign(
        year_start=edges[days], year_end=edges[days + 1], simulants=counts[cells, days]
    )
