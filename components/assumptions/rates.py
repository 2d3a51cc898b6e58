"""A table's rates, adjusted each year so that the projected population as a whole meets what is stated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, ComponentConfig, DataTable, DemariumError, People, Time, Totals, Trial

from ..life_tables.survival import ABRIDGED, Floats
from .component import Assumed, Method
from .levels import ALL, GROUP_COLUMNS, Group, Level
from .outcomes import Assumption

Rate = Callable[[People], Floats]

# A table may change within a reporting year, so its mean is taken over this many moments.
_MOMENTS = 12
# Where no one is of some age, regions and other groups count in proportion to their people of all ages.
_SLIGHT = 1e-9
_CLOSE_ENOUGH = 5e-4


class AssumptionsConfig(ComponentConfig):
    regions_converge_by: Time | None = None
    method: Method = "expected"


@dataclass(frozen=True)
class Year:
    """One reporting year. Arrays are by sex, region and age."""

    number: int
    length: float
    sexes: tuple[str, ...]
    regions: tuple[str, ...]
    # Where each age group begins. The last is open.
    ages: Floats
    people: Floats
    rates: Floats
    # The mean over the year of any function of people.
    mean_of: Callable[[Rate], Floats]

    def cells_of(self, group: Group) -> NDArray[np.bool_]:
        sexes = np.array([group.sex in (ALL, sex) for sex in self.sexes])
        return np.asarray(np.outer(sexes, [group.region in (ALL, region) for region in self.regions])[..., None])

    def pooled(self, rates: Floats, group: Group) -> Floats:
        """A group's rates by age."""
        people = self.people * self.cells_of(group)
        return np.asarray((people * rates).sum(axis=(0, 1)) / people.sum(axis=(0, 1)))


class AssumedRates(Assumed, ABC):
    """Call it on people for their adjusted rate."""

    levels: list[Level]
    # Ages at which the adjustment may change, beside those at which the table does. Regions are pooled within them.
    age_edges: Sequence[float] = ABRIDGED
    only_sex: str | None = None

    def register(
        self, builder: Builder, name: str, given: Rate, tables: Sequence[DataTable], config: AssumptionsConfig
    ) -> None:
        """Call it in `post_setup`. `given` comes from `tables`, or from a function if there are none.

        The rates that result are written to the table `name`.
        """
        self._name, self._given, self._config, self._edges = name, given, config, builder.time.year_edges
        sexes, regions = map(builder.population.get_categories, GROUP_COLUMNS)
        for level in self.levels:
            level.check_groups((self.only_sex,) if self.only_sex else sexes, regions)
        self._columns = [column for column, labels in zip(GROUP_COLUMNS, (sexes, regions), strict=True) if labels]
        self.sexes, self.regions = sexes or (ALL,), regions or (ALL,)
        self.max_age = builder.event.get_max_age()
        self.found, self.method = {}, config.method
        by: list[Any] = [*self._columns, {"age": list(self.age_edges)}, given]
        options: dict[str, Any] = {"by": by, "per_cell": True, "method": config.method}
        # People pass between parities or states of health within a year, so their numbers at its start are not enough.
        others = {name for table in tables for name in (*table.attributes, *table.bins)} - {
            "year",
            "age",
            *GROUP_COLUMNS,
        }
        review = self._review if self.levels and self.method == "expected" and (others or not tables) else None
        self._factor = builder.event.register_feedback(self._decide, review=review, finish=self._table, **options)
        self._added = None
        if config.regions_converge_by is not None:
            if not regions:
                raise DemariumError("'regions_converge_by' needs a population with a column 'region'.")
            if config.regions_converge_by <= self._edges[0]:
                raise DemariumError(f"'regions_converge_by' must come after the run's start, {self._edges[0]:g}.")
            # No factor can raise a region's rate from zero.
            self._added = builder.event.register_feedback(lambda _: self._from_zero, initial=0, **options)

    def __call__(self, people: People) -> Floats:
        return self.applied(people, self._given(people))

    def applied(self, people: People, given: Floats) -> Floats:
        rates = given * self._factor(people)
        return rates + self._added(people) if self._added else rates

    @abstractmethod
    def adjusted(self, year: Year) -> Floats:
        """The rates that meet the assumptions."""

    @abstractmethod
    def assumptions(self) -> list[Assumption]: ...

    def keep(self, name: str, year: Year, values: Any) -> None:
        shape = (len(self._edges) - 1, *np.shape(values))
        self.found.setdefault(name, np.full(shape, np.nan))[year.number] = values

    def stated(self, name: str, level: Level, year: Year, measure: Callable[[Floats], float]) -> Floats:
        """This year's level for each group. A relative one starts from what the table gives in the first year."""
        if year.number == 0:
            first = [measure(year.pooled(year.rates, group)) if level.is_relative else 1 for group in level.groups]
            self.found[name] = level.values * first
        return np.asarray(self.found[name][year.number])

    def _decide(self, totals: Totals) -> Floats:
        return self._factors(totals, totals.counts)

    def _review(self, trial: Trial) -> Floats | None:
        factors = self._factors(trial.totals, trial.person_years)
        return None if np.allclose(factors, trial.values.ravel(), rtol=_CLOSE_ENOUGH) else factors

    def _factors(self, totals: Totals, counts: Floats) -> Floats:
        year = self._year_of(totals, counts)
        given = year.rates
        if (end := self._config.regions_converge_by) is not None:
            share = min(((totals.start + totals.end) / 2 - self._edges[0]) / (end - self._edges[0]), 1)
            whole = np.array([year.pooled(given, Group(sex)) for sex in self.sexes])[:, None]
            year = replace(year, rates=given + share * (whole - given))
        rates = self.adjusted(year)
        self.keep("rates", year, rates)
        self.found["ages"] = year.ages
        others = totals.counts.size // given.size
        self._from_zero = np.repeat(np.where(given > 0, 0, rates), others)
        return np.repeat(np.divide(rates, given, out=np.ones(given.shape), where=given > 0), others)

    def _year_of(self, totals: Totals, counts: Floats) -> Year:
        """A rate may also differ by other columns, such as parity. Their people are pooled."""
        groups = totals.counts.shape[len(self._columns)]
        counts = counts.reshape(len(self.sexes), len(self.regions), groups, -1)
        # A table need have no rows for kinds of people that do not exist.
        kinds = counts.sum(axis=(1, 2), keepdims=True)
        kinds = np.where(kinds.any(axis=3, keepdims=True), kinds, counts.sum(axis=(0, 1, 2)) if counts.any() else 1)
        people = counts + _SLIGHT * (counts.sum(axis=2, keepdims=True) + _SLIGHT * kinds)
        exists = people.ravel() > 0
        moments = totals.start + (totals.end - totals.start) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS

        def mean_of(function: Rate) -> Floats:
            values = np.zeros(people.size)
            values[exists] = np.mean([function(totals.people_at(time)[exists]) for time in moments], axis=0)
            return np.asarray((values.reshape(people.shape) * people).sum(axis=3) / people.sum(axis=3))

        ages = [0.0]
        for middle in np.unique(totals.people.age)[:-1]:
            ages.append(round(2 * middle - ages[-1], 9))
        number, length = int(np.searchsorted(self._edges, moments[0])) - 1, totals.end - totals.start
        return Year(
            number, length, self.sexes, self.regions, np.array(ages), people.sum(axis=3), mean_of(self._given), mean_of
        )

    def _table(self) -> dict[str, pd.DataFrame]:
        rates, ages = self.found["rates"], self.found["ages"]
        year, sex, region, age = np.indices(rates.shape).reshape(4, -1)
        labels = {
            "sex": pd.Categorical.from_codes(sex, pd.Index(self.sexes)),
            "region": pd.Categorical.from_codes(region, pd.Index(self.regions)),
        }
        table = pd.DataFrame(
            {"year_start": self._edges[year], "year_end": self._edges[year + 1]}
            | {name: labels[name] for name in self._columns}
            | {"age_start": ages[age], "age_end": np.append(ages[1:], np.inf)[age], "value": rates.ravel()}
        )
        if self.only_sex:
            used = np.flatnonzero(rates.any(axis=(0, 1, 2)))
            within = (age >= used.min(initial=len(ages))) & (age <= used.max(initial=0))
            table = table[within & (table["sex"] == self.only_sex)].drop(columns="sex").reset_index(drop=True)
        return {self._name: table}


def root(function: Callable[[float], float], furthest: float) -> float | None:
    """Where a function that only rises or only falls is zero, within this far of 0."""
    from scipy.optimize import brentq

    if abs(function(0)) < 1e-9:
        return 0.0
    return float(brentq(function, -furthest, furthest)) if function(-furthest) * function(furthest) < 0 else None
