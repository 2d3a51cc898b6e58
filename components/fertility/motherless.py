"""Births without mothers: a number for the whole population, shared out by sex, region and day."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, DataSource, DataTable, DemariumError
from demarium.components.fertility.newborns import FertilityModel, share_of_boys

_MOST_SIMULANTS = 1e9
_PERIOD = ["year_start", "year_end"]


@dataclass(frozen=True)
class Stretch:
    """A year or less in which nothing changes. `cells` has the kinds of newborn, and `value` expected of each."""

    start: float
    end: float
    cells: pd.DataFrame

    @property
    def days(self) -> int:
        return max(math.ceil(365 * (self.end - self.start) - 1e-6), 1)


class MotherlessModel(FertilityModel, ABC):
    """Its newborns are known before the run, so lives stay independent of one another and of the step size."""

    class Config(FertilityModel.Config):
        newborn_shares: DataSource | None = None

    config: Config

    @abstractmethod
    def simulants_per_year(self, builder: Builder) -> DataTable:
        """The births to expect, in the form that `per_year` gives."""

    @abstractmethod
    def schedule(self, builder: Builder, stretches: list[Stretch]) -> Iterator[NDArray[np.int64]]:
        """For each stretch, the simulants born in each cell (rows) on each day (columns)."""

    def post_setup(self, builder: Builder) -> None:
        births = self.with_sex(builder, self.with_attributes(builder, self.simulants_per_year(builder)))
        frame = births.frame.sort_values([*_PERIOD, *sorted(births.attributes)])
        frame["value"] *= frame["year_end"] - frame["year_start"]
        if (total := frame["value"].sum()) > _MOST_SIMULANTS:
            raise births.error(f"this makes {total:.3g} simulants. Check the units and population_size.")
        stretches = [
            Stretch(cells["year_start"].iloc[0], cells["year_end"].iloc[0], cells.drop(columns=_PERIOD))
            for _, cells in frame[frame["value"] > 0].groupby("year_start")
        ]
        if stretches:
            cells = pd.concat(map(_by_day, stretches, self.schedule(builder, stretches)))
            weight = builder.population.get_unit_weight()
            cells = cells.assign(age_start=0.0, age_end=0.0, value=cells["simulants"] * weight)
            cells = cells.astype(dict.fromkeys(births.attributes, "category")).set_axis(np.zeros(len(cells), int))
            if len(cells):
                builder.population.register_entrants(births.with_frame(cells), "birth")

    def with_attributes(self, builder: Builder, births: DataTable) -> DataTable:
        if self.config.newborn_shares is not None:
            table = builder.data.load(self.config.newborn_shares, minimum=0)
            if not set(table.attributes) - {"sex"}:
                raise table.error("the shares of newborns need a column such as 'region'.")
            births = _share_out(births, summed(per_year(builder, table), over="sex"))
        if "region" not in births.attributes and len(builder.population.get_categories("region")) > 1:
            raise DemariumError(
                f"newborns need a region, and have no mother to take it from. Set '{self.name}.newborn_shares' to "
                "a table of counts or shares by region. The population's own table will do."
            )
        return births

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
        return _share_out(births, ratios.with_frame(pd.concat(sexes)))


def per_year(builder: Builder, source: DataSource | DataTable) -> DataTable:
    """A table's figures in each stretch of the run, added up over ages, by those attributes that people have."""
    table = builder.data.load_flows(source)
    frame, kept = table.frame, []
    for name in table.attributes:
        labels, given = builder.population.get_categories(name), frame[name].astype(str)
        if labels and (unknown := ~given.isin(labels)).any():
            cause = f"no one has the {name} '{given[unknown].iloc[0]}'. Choose from: {', '.join(labels[:20])}."
            raise table.error(cause, frame.index[unknown][:1])
        if labels or builder.population.has_column(name):
            kept.append(name)
        elif given.nunique() > 1:
            remedy = f"Choose its rows with 'where: {{{name}: ...}}', or remove it."
            raise table.error(f"it varies by '{name}', which people do not have. {remedy}")
    frame = frame.assign(value=frame["value"] / (frame["year_end"] - frame["year_start"]).round(12))
    frame = frame[[*_PERIOD, *kept, "value"]].astype(dict.fromkeys(kept, str))
    return summed(table.with_frame(frame))


def summed(table: DataTable, over: str = "") -> DataTable:
    kept = [name for name in table.attributes if name != over]
    return table.with_frame(table.frame.groupby([*_PERIOD, *kept])[["value"]].sum().reset_index())


def on_common_periods(first: DataTable, second: DataTable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables from `per_year`, each cut at the other's periods too."""
    edges = np.union1d(first.frame[_PERIOD], second.frame[_PERIOD])
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9]
    periods = pd.DataFrame({"year_start": edges[:-1], "year_end": edges[1:]})

    def cut(frame: pd.DataFrame) -> pd.DataFrame:
        starts = np.unique(frame["year_start"])
        within = starts[np.searchsorted(starts, (edges[:-1] + edges[1:]) / 2) - 1]
        rows = frame.drop(columns="year_end").rename(columns={"year_start": "_within"})
        return periods.assign(_within=within).merge(rows, on="_within").drop(columns="_within")

    return cut(first.frame), cut(second.frame)


def _share_out(births: DataTable, shares: DataTable) -> DataTable:
    """Split births by the attributes that only `shares` has, within those that both have."""
    whole, parts = on_common_periods(births, shares)
    common = [name for name in births.attributes if name in shares.attributes]
    parts = parts[parts["value"] > 0]
    parts = parts.assign(_share=parts["value"] / parts.groupby([*_PERIOD, *common])["value"].transform("sum"))
    frame = whole.merge(parts.drop(columns="value"), on=[*_PERIOD, *common], how="left")
    for _, row in frame[frame["_share"].isna() & (frame["value"] > 0)].iterrows():
        whose = "".join(f", {name}={row[name]}" for name in common)
        raise shares.error(f"it has nothing for the births of {row['year_start']:g}{whose}. Add a row above zero.")
    share = frame.pop("_share").fillna(0)
    return births.with_frame(frame.assign(value=frame["value"] * share))


def _by_day(stretch: Stretch, counts: NDArray[np.int64]) -> pd.DataFrame:
    cells, days = np.nonzero(counts)
    edges = np.linspace(stretch.start, stretch.end, stretch.days + 1)
    return stretch.cells.iloc[cells].assign(
        year_start=edges[days], year_end=edges[days + 1], simulants=counts[cells, days]
    )
