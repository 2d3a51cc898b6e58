"""Death rates that improve at a stated pace, or as far as it takes to give a stated life expectancy."""

from functools import partial

import numpy as np

from demarium import Builder, DataSource

from ..life_tables.survival import Floats
from .levels import GROUP_COLUMNS, Group, Level
from .outcomes import Assumption
from .rates import AssumedRates, Year, root

_NAME = "life_expectancy"
# Death rates do not fall by this much year after year, so it was meant as a percentage.
_FASTEST = 0.2
# Rates may be multiplied or divided by e to this power.
_FURTHEST = 12
# The end of the open age group, which keeps its width finite.
_OPEN_END = 1e6


class AssumedMortality(AssumedRates):
    """With a life expectancy, `improvement` gives only the pattern of the fall. Without one, it gives the pace too."""

    def __init__(self, builder: Builder, life_expectancy: DataSource | None, improvement: DataSource | None) -> None:
        self._level = None if life_expectancy is None else Level(builder, life_expectancy, (1, 150), " years")
        self.levels = [self._level] if self._level else []
        if improvement is None:
            improvement = 1 if self._level else 0
        table = builder.data.load(improvement, minimum=0 if self._level else None)
        if not self._level and (fastest := table.frame["value"].abs().max()) > _FASTEST:
            raise table.error(f"{fastest:g} is too much for one year. For a fall of 1.5% a year, give 0.015.")
        for name in (*table.bins, *table.attributes):
            if name not in ("year", "age", *GROUP_COLUMNS) and (name in table.bins or table.frame[name].nunique() > 1):
                raise table.error(f"it may differ by year, age, sex and region, but not by '{name}'.")
        if "age" in table.bins:
            edges = table.frame[["age_start", "age_end"]].to_numpy().ravel()
            self.age_edges = np.union1d(np.arange(101), edges[edges < np.inf]).tolist()
        self._improvement = builder.lookup.build_table(table)

    def adjusted(self, year: Year) -> Floats:
        pace = year.mean_of(self._improvement)
        if self._level:
            return self._at_level(year, self._level, pace / (pace.max() or 1))
        fall = -np.log1p(-pace) * year.length
        self.keep("falls", year, fall)
        # Each earlier year counts in full, and this one as far as its middle.
        rates = np.asarray(year.rates * np.exp(-self.found["falls"][: year.number].sum(axis=0) - fall / 2))
        self.keep(_NAME, year, [self._life_expectancy(year, year.pooled(rates, Group(sex))) for sex in self.sexes])
        return rates

    def _at_level(self, year: Year, level: Level, pattern: Floats) -> Floats:
        def gap(group: Group, wanted: float, fall: float) -> float:
            return self._life_expectancy(year, year.pooled(year.rates * np.exp(-fall * pattern), group)) - wanted

        rates, stated = year.rates, self.stated(_NAME, level, year, partial(self._life_expectancy, year))
        for group, wanted in zip(level.groups, stated, strict=True):
            if (fall := root(partial(gap, group, wanted), _FURTHEST)) is None:
                cause = f"'rate' gives {gap(group, 0, 0):.4g}, and no change along the pattern by age closes the gap."
                raise level.out_of_reach(wanted, group, year.number, cause)
            rates = np.where(year.cells_of(group), year.rates * np.exp(-fall * pattern), rates)
        return rates

    def _life_expectancy(self, year: Year, rates: Floats) -> float:
        """At birth, with rates that are level within each age group."""
        widths = np.diff(np.minimum(np.append(year.ages, np.inf), min(self.max_age, _OPEN_END)))
        hazards = rates * widths
        alive = np.exp(-np.append(0, hazards[:-1].cumsum()))
        return float(alive @ np.divide(-np.expm1(-hazards), rates, out=widths.copy(), where=rates > 0))

    def assumptions(self) -> list[Assumption]:
        groups = self._level.groups if self._level else [Group(sex) for sex in self.sexes]
        return [Assumption(_NAME, groups, lambda: self.found[_NAME])]
