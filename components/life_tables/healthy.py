"""Healthy life expectancy, by Sullivan's method."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from demarium import Builder, Component

from .settings import LifeTableConfig, plain_columns
from .survival import MEASURES, age_edges, among, ending_at, labels_up_to, narrowed, ratio, survival_of

_LIMITS = {"life_expectancy": (0, None), "healthy_life_expectancy": (0, None), "healthy_share": (0, 1)}


class HealthyLifeExpectancy(Component):
    """The years of a life table, each counted by the share of people of that age who are healthy."""

    class Config(LifeTableConfig):
        healthy: dict[str, Any] | None = None
        disability_weight: str | None = None

        @model_validator(mode="after")
        def _says_what_health_is(self) -> Self:
            if bool(self.healthy) == bool(self.disability_weight):
                raise ValueError("give either 'healthy', as in {health: healthy}, or a 'disability_weight'")
            return self

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        config, self.max_age = self.config, builder.event.get_max_age()
        self.ages = config.age_edges([0, 65])
        weighted = f"person_years - sum({config.disability_weight}, person_years)"
        healthy_years = {"measure": "person_years", "where": config.healthy} if config.healthy else weighted
        builder.results.register_table(
            self.name,
            by=[*config.by, "sex", {"age": ending_at(self.max_age, narrowed(self.ages))}],
            where=config.where,
            measures=[*MEASURES, {"healthy_years": healthy_years}],
            margins=[*plain_columns(config.by), "sex"],
            standard_errors=config.standard_errors,
            derive=self.expectancies,
            estimates=list(_LIMITS),
            limits=_LIMITS,
        )

    def expectancies(self, cells: pd.DataFrame) -> pd.DataFrame:
        survival, edges = survival_of(cells, self.max_age), age_edges(cells)
        healthy, lived = (
            cells[name].to_numpy().reshape(survival.ex.shape) for name in ("healthy_years", "person_years")
        )
        prevalence = ratio(healthy, lived)
        # An age that no one was seen at takes the share of the ages that were.
        years = np.where(np.isnan(prevalence), 0, np.nan_to_num(survival.Lx))
        ahead = [part[:, ::-1].cumsum(axis=1)[:, ::-1] for part in (years * np.nan_to_num(prevalence), years)]
        share = np.where(np.isnan(survival.ex), np.nan, ratio(*ahead))
        shown = np.flatnonzero(among(edges[:-1], [edges[0], *self.ages]))
        rows = np.arange(len(cells)).reshape(share.shape)[:, shown].ravel()
        labels = {name: values.take(rows) for name, values in labels_up_to("age_start", cells).items()}
        labels["age"] = labels.pop("age_start")
        columns = zip(_LIMITS, (survival.ex, survival.ex * share, share), strict=True)
        return pd.DataFrame(labels | {name: values[:, shown].ravel() for name, values in columns}, copy=False)
