"""The summary figures of a projection."""

import numpy as np
import pandas as pd
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DemariumError

from .survival import ABRIDGED, MEASURES, Floats, ending_at, fertility_of, labels_up_to, ratio, survival_of

_SEXES = ("female", "male", "all")
_CRUDE_RATES = ["crude_birth_rate", "crude_death_rate", "crude_growth_rate", "crude_net_migration_rate"]
_MAY_BE_NEGATIVE = ("crude_growth_rate", "crude_net_migration_rate")
_FERTILITY = ["total_fertility_rate", "mean_age_at_childbirth"]
_DEPENDENCY = ["dependency_ratio", "child_dependency_ratio", "old_age_dependency_ratio"]
_LIFE_EXPECTANCIES = ["life_expectancy_female", "life_expectancy_male", "life_expectancy"]


class Indicators(Component):
    """Fertility, life expectancy, crude rates and the age structure, for each period and region."""

    class Config(ComponentConfig):
        period: float = Field(default=1, gt=0)
        by: list[str] | None = None
        standard_errors: bool = True

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        if builder.population.get_categories("sex") != _SEXES[:-1]:
            raise DemariumError("indicators need a column 'sex' with the labels female and male, in that order.")
        by = self.config.by
        if by is None:
            by = ["region"] if builder.population.get_categories("region") else []
        has_mothers = builder.results.has_event("childbirth")
        of_mothers = {"childbirths": "childbirth", "ages_at_childbirth": "sum(age, childbirth)"} if has_mothers else {}
        self.max_age = builder.event.get_max_age()
        self.starts = np.array(ending_at(self.max_age, ABRIDGED))
        fertility = _FERTILITY if has_mothers else []
        estimates = ["population", *fertility, *_LIFE_EXPECTANCIES, *_CRUDE_RATES, "median_age", *_DEPENDENCY]
        builder.results.register_table(
            self.name,
            by=[{"year": self.config.period}, *by, "sex", {"age": self.starts.tolist()}],
            measures=[*MEASURES, "population_start", "population_end", "births", of_mothers],
            margins=[*by, "sex"],
            standard_errors=self.config.standard_errors,
            derive=self.indicators,
            estimates=estimates,
            limits={name: (0, None) for name in estimates if name not in _MAY_BE_NEGATIVE},
        )

    def indicators(self, cells: pd.DataFrame) -> pd.DataFrame:
        starts = self.starts

        def column(name: str) -> Floats:
            return np.asarray(cells[name], dtype=float).reshape(-1, len(_SEXES), len(starts))

        labels = labels_up_to("sex", cells, len(_SEXES) * len(starts))
        del labels["sex"]
        exposure, people = column("person_years"), column("population_start")[:, -1]
        found = {"population": people.sum(axis=1)}
        if "childbirths" in cells:
            of_women = (column(name)[:, 0] for name in ("person_years", "childbirths", "ages_at_childbirth"))
            fertility = fertility_of(starts, *of_women)
            found |= zip(_FERTILITY, fertility, strict=True)
        life = survival_of(cells, self.max_age).ex[:, 0].reshape(-1, len(_SEXES))
        found |= zip(_LIFE_EXPECTANCIES, life.T, strict=True)
        births, deaths, last = (column(name)[:, -1].sum(axis=1) for name in ("births", "deaths", "population_end"))
        growth = last - found["population"]
        flows = np.array([births, deaths, growth, growth - births + deaths])
        found |= zip(_CRUDE_RATES, 1000 * ratio(flows, exposure[:, -1].sum(axis=1)), strict=True)
        found["median_age"] = _median_age(starts, people)
        groups = (starts < 15, (starts >= 15) & (starts < 65), starts >= 65)
        young, working, old = (people[:, ages].sum(axis=1) for ages in groups)
        found |= zip(_DEPENDENCY, 100 * ratio(np.array([young + old, young, old]), working), strict=True)
        return pd.DataFrame(labels | found, copy=False)


def _median_age(starts: Floats, people: Floats) -> Floats:
    """People are taken to be spread evenly within their age group."""
    half, through = people.sum(axis=1) / 2, people.cumsum(axis=1)
    rows, group = np.arange(len(people)), (through >= half[:, None]).argmax(axis=1)
    share = 1 - ratio(through[rows, group] - half, people[rows, group])
    return np.asarray(starts[group] + share * np.diff(starts, append=np.nan)[group])
