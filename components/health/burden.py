"""Deaths, and years lost to death and disability, by cause."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, People

from .ledger import ALL, OTHER, Floats, Value, ledger_of
from .shares import share_table

_MEASURES = ("deaths", "yll", "yld", "daly")


class Burden(Component):
    """Writes the burden by year, sex, age and cause, and its totals with the costs.

    The pipeline `disability_weight` is 1 less the product of what each of a person's conditions leaves of full health.
    """

    class Config(ComponentConfig):
        life_expectancy: DataSource
        other_disability: DataSource = 0
        discount: float = Field(default=0, ge=0, lt=1)
        cost_discount: float | None = Field(default=None, ge=0, lt=1)
        by: list[Any] = Field(default_factory=lambda: ["year", "sex", {"age": 5}])

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        config, self.ledger = self.config, ledger_of(builder)
        self.weights = self.ledger.disabilities | {OTHER: share_table(builder, config.other_disability)}
        self.causes = [*sorted({*self.ledger.causes, *self.ledger.disabilities}), OTHER, ALL]
        left, rate = builder.lookup.build_table(config.life_expectancy, minimum=0), config.discount
        values: dict[str, Value | float] = {
            "burden_rate": rate,
            "burden_cost_rate": rate if config.cost_discount is None else config.cost_discount,
            "burden_left": partial(_present_value, left, rate),
            "burden_weight": self.combined,
            "burden_cost": lambda people: sum((cost(people) for cost in self.ledger.costs), np.zeros(len(people))),
        }
        lost, lived = "sum(burden_left, {}, discount=burden_rate)", "sum({}, person_years, discount=burden_rate)"
        whole = {"deaths": "deaths", "yll": lost.format("death"), "yld": lived.format("burden_weight")}
        parts: dict[str, str] = {}
        for n, cause in enumerate(self.causes[:-2]):
            if cause in self.ledger.causes:
                parts |= {f"deaths_{n}": f"{cause}_death", f"yll_{n}": lost.format(f"{cause}_death")}
            if cause in self.weights:
                values[f"burden_weight_{n}"] = partial(self.part, cause)
                parts[f"yld_{n}"] = lived.format(f"burden_weight_{n}")
        if self.name == "burden":
            builder.value.register_value_producer("disability_weight", self.combined)
        builder.results.register_table(
            self.name,
            by=config.by,
            measures=["deaths", *({name: measure} for name, measure in (whole | parts).items() if name != "deaths")],
            values=values,
            derive=self.by_cause,
            estimates=_MEASURES,
            limits=dict.fromkeys(_MEASURES, (0, None)),
            title="Burden of disease",
        )
        totals = {
            "yll": whole["yll"],
            "yld": whole["yld"],
            "daly": "yll + yld",
            "life_years": lived.format(1),
            "healthy_years": "life_years - yld",
            "cost": "sum(burden_cost, person_years, discount=burden_cost_rate)",
        }
        builder.results.register_table(
            f"{self.name}_totals",
            measures=["deaths", *({name: measure} for name, measure in totals.items())],
            values=values,
            ratios={"cost_per_daly_averted": ("cost", "-daly"), "cost_per_healthy_year": ("cost", "healthy_years")},
            title="Burden and cost over the whole run",
        )

    def combined(self, people: People) -> Floats:
        return np.asarray(1 - np.prod([1 - weight(people).clip(0, 1) for weight in self.weights.values()], axis=0))

    def part(self, cause: str, people: People) -> Floats:
        """The combined weight is shared among a person's conditions in proportion to their own weights."""
        parts = self.weights[cause](people).clip(0, 1)
        ill = people[has := parts > 0]
        weights = np.array([weight(ill).clip(0, 1) for weight in self.weights.values()])
        parts[has] *= (1 - np.prod(1 - weights, axis=0)) / weights.sum(axis=0)
        return parts

    def by_cause(self, cells: pd.DataFrame) -> pd.DataFrame:
        labels = cells.iloc[:, : list(cells).index("deaths")]
        table = labels.iloc[np.repeat(np.arange(len(cells)), len(self.causes))].reset_index(drop=True)
        table["cause"] = pd.Categorical.from_codes(
            np.tile(np.arange(len(self.causes)), len(cells)), pd.Index(self.causes)
        )
        for measure in _MEASURES[:-1]:
            named = cells.reindex(columns=[f"{measure}_{n}" for n in range(len(self.causes) - 2)], fill_value=0.0)
            total = cells[measure].to_numpy()
            rest = total - named.to_numpy().sum(axis=1)
            table[measure] = np.column_stack([named, np.where(rest > 1e-9 * total, rest, 0), total]).ravel()
        return table.assign(daly=table["yll"] + table["yld"])


def _present_value(years: Value, rate: float, people: People) -> Floats:
    """What the years that a death takes are worth at that moment."""
    force = np.log1p(rate)
    return np.asarray(-np.expm1(-force * years(people)) / force) if rate else years(people)
