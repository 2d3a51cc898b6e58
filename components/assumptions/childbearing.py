"""Birth rates that give a stated total fertility rate and mean age at childbirth."""

from functools import partial

import numpy as np

from demarium import Builder, DataSource, DemariumError

from ..life_tables.survival import Floats
from .levels import ALL, Group, Level
from .outcomes import Assumption
from .rates import AssumedRates, Year, root

_TOTAL, _MEAN_AGE = "total_fertility_rate", "mean_age_at_childbirth"
_WOMEN = Group("female")
# Rates may be tilted by e to this power for each year of age.
_STEEPEST = 1
_MOST_TURNS = 20


class AssumedFertility(AssumedRates):
    """Rates are tilted along age until their mean age is right, and scaled to the total."""

    only_sex = "female"

    def __init__(self, builder: Builder, total: DataSource | None, mean_age: DataSource | None) -> None:
        self._total = None if total is None else Level(builder, total, (0, 30), " children")
        self._mean_age = None if mean_age is None else Level(builder, mean_age, (10, 60), " years")
        self.levels = [level for level in (self._total, self._mean_age) if level]
        if mean_age is not None:
            self.age_edges = sorted({*self.age_edges, *range(10, 61)})
        for level in self.levels:
            level.groups = [Group("female", group.region) if group.sex == ALL else group for group in level.groups]

    def adjusted(self, year: Year) -> Floats:
        rates = year.rates
        if rates[..., -1].any():
            raise DemariumError("fertility rates that never end have no total. Give 'rate' by age, with no open bin.")
        # Scaling regions moves the mean age of the whole a little, so the two steps take turns until they agree.
        for _ in range(_MOST_TURNS):
            before = rates
            if self._mean_age:
                rates = _tilted(year, rates, self._mean_age, self._stated_ages(year, self._mean_age))
            if self._total:
                totals = self.stated(_TOTAL, self._total, year, partial(_total_of, year))
                rates = _scaled(year, rates, self._total, totals)
            if np.allclose(rates, before, rtol=1e-6, atol=0):
                break
        if not self._total:
            self.keep(_TOTAL, year, [_total_of(year, year.pooled(rates, _WOMEN))])
        return rates

    def _stated_ages(self, year: Year, level: Level) -> Floats:
        return self.stated(_MEAN_AGE, level, year, partial(_mean_age_of, year))

    def assumptions(self) -> list[Assumption]:
        found = [Assumption(_TOTAL, self._total.groups if self._total else [_WOMEN], lambda: self.found[_TOTAL])]
        if self._mean_age:
            found.append(Assumption(_MEAN_AGE, self._mean_age.groups, lambda: self.found[_MEAN_AGE]))
        return found


def _tilted(year: Year, rates: Floats, level: Level, mean_ages: Floats) -> Floats:
    """Each region keeps its own total."""
    widths, middles = _age_groups(year)

    def tilted(slope: float) -> Floats:
        leaning = rates * np.exp(slope * (middles.clip(max=100) - 30))
        totals = leaning @ widths
        return np.asarray(leaning * ((rates @ widths) / np.where(totals > 0, totals, 1))[..., None])

    def gap(group: Group, wanted: float, slope: float) -> float:
        return _mean_age_of(year, year.pooled(tilted(slope), group)) - wanted

    found = rates
    for group, wanted in zip(level.groups, mean_ages, strict=True):
        if year.pooled(rates, group).any():
            if (slope := root(partial(gap, group, wanted), _STEEPEST)) is None:
                raise level.out_of_reach(
                    wanted, group, year.number, "too few of the table's births lie beyond that age."
                )
            found = np.where(year.cells_of(group), tilted(slope), found)
    return found


def _scaled(year: Year, rates: Floats, level: Level, totals: Floats) -> Floats:
    for group, wanted in zip(level.groups, totals, strict=True):
        given = _total_of(year, year.pooled(rates, group))
        if wanted and not given:
            raise level.out_of_reach(wanted, group, year.number, "'rate' is zero at every age.")
        rates = np.where(year.cells_of(group), rates * wanted / (given or 1), rates)
    return rates


def _age_groups(year: Year) -> tuple[Floats, Floats]:
    """Their widths and middles. The open one has no births."""
    widths = np.diff(year.ages, append=year.ages[-1])
    return widths, year.ages + widths / 2


def _total_of(year: Year, rates: Floats) -> float:
    return float(rates @ _age_groups(year)[0])


def _mean_age_of(year: Year, rates: Floats) -> float:
    return _total_of(year, rates * _age_groups(year)[1]) / (_total_of(year, rates) or np.nan)
