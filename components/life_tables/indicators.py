"""The summary figures of a projection."""

import numpy as np
import pandas as pd
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DemariumError
from demarium.components.life_tables.survival import MEASURES, Floats, Survival, labels_up_to, ratio

_STARTS = np.array([0, 1, *range(5, 101, 5)], dtype=float)
_WIDTHS = np.diff(_STARTS, append=np.inf)
_SEXES = ("female", "male", "all")
_CRUDE_RATES = ["crude_birth_rate", "crude_death_rate", "crude_growth_rate", "crude_net_migration_rate"]
_FERTILITY = ["total_fertility_rate", "mean_age_at_childbirth"]
_LIFE_EXPECTANCIES = ["life_expectancy_female", "life_expectancy_male", "life_expectancy"]
# From this age on, an age group that gives no death rate borrows that of the whole population.
_SPARSE_AGE = 85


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
        builder.results.register_table(
            self.name,
            by=[{"year": self.config.period}, *by, "sex", {"age": _STARTS.tolist()}],
            measures=[*MEASURES, "population_start", "population_end", "births", of_mothers],
            margins=[*by, "sex"],
            standard_errors=self.config.standard_errors,
            derive=self.indicators,
            estimates=[
                "population",
                *(_FERTILITY if has_mothers else []),
                *_LIFE_EXPECTANCIES,
                *_CRUDE_RATES,
                "median_age",
                "dependency_ratio",
            ],
        )

    def indicators(self, cells: pd.DataFrame) -> pd.DataFrame:
        def column(name: str) -> Floats:
            return np.asarray(cells[name], dtype=float).reshape(-1, len(_SEXES), len(_STARTS))

        labels = labels_up_to("sex", cells, len(_SEXES) * len(_STARTS))
        del labels["sex"]
        exposure, people = column("person_years"), column("population_start")[:, -1]
        found = {"population": people.sum(axis=1)}
        if "childbirths" in cells:
            fertility = _fertility(exposure[:, 0], column("childbirths")[:, 0], column("ages_at_childbirth")[:, 0])
            found |= zip(_FERTILITY, fertility, strict=True)
        # The last row of each period is that of the whole population.
        periods = np.asarray(labels["year_start"])
        whole = np.searchsorted(periods, periods, side="right") - 1
        life = _life_expectancy(exposure, column("deaths"), column("ages_at_death"), whole)
        found |= zip(_LIFE_EXPECTANCIES, life.T, strict=True)
        births, deaths, last = (column(name)[:, -1].sum(axis=1) for name in ("births", "deaths", "population_end"))
        growth = last - found["population"]
        flows = np.array([births, deaths, growth, growth - births + deaths])
        found |= zip(_CRUDE_RATES, 1000 * ratio(flows, exposure[:, -1].sum(axis=1)), strict=True)
        found["median_age"] = _median_age(people)
        working = (_STARTS >= 15) & (_STARTS < 65)
        found["dependency_ratio"] = 100 * ratio(people[:, ~working].sum(axis=1), people[:, working].sum(axis=1))
        return pd.DataFrame(labels | found, copy=False)


def _fertility(exposure: Floats, childbirths: Floats, ages_at_childbirth: Floats) -> tuple[Floats, Floats]:
    """The total and the mean age of the schedule of rates, which the age structure does not affect."""
    per_birth = np.nan_to_num(ratio(_WIDTHS[:-1], exposure[:, :-1]))
    total = (childbirths[:, :-1] * per_birth).sum(axis=1)
    total[~(exposure[:, (_STARTS >= 15) & (_STARTS < 45)] > 0).all(axis=1)] = np.nan
    return total, ratio((ages_at_childbirth[:, :-1] * per_birth).sum(axis=1), total)


def _life_expectancy(exposure: Floats, deaths: Floats, ages_at_death: Floats, whole: np.ndarray) -> Floats:
    unseen = (deaths == 0) & ((exposure == 0) | np.isinf(_WIDTHS)) & (_STARTS >= _SPARSE_AGE)
    borrows = unseen & (exposure[..., :1] > 0)
    sums = (
        np.where(borrows, part[whole], part).reshape(-1, len(_STARTS)) for part in (exposure, deaths, ages_at_death)
    )
    return Survival(_STARTS, _WIDTHS, *sums).ex[:, 0].reshape(-1, len(_SEXES))


def _median_age(people: Floats) -> Floats:
    """People are taken to be spread evenly within their age group."""
    half, through = people.sum(axis=1) / 2, people.cumsum(axis=1)
    rows, group = np.arange(len(people)), (through >= half[:, None]).argmax(axis=1)
    share = 1 - ratio(through[rows, group] - half, people[rows, group])
    return np.asarray(_STARTS[group] + share * np.append(_WIDTHS[:-1], np.nan)[group])
