"""The multiregional, or multistate, life table."""

import numpy as np
import pandas as pd
from loguru import logger
from pydantic import Field

from demarium import Builder, Component, DemariumError, Survival

from .multistate import expectancies, generators
from .settings import LifeTableConfig, plain_columns
from .survival import MEASURES, SUMS, Floats, age_edges, among, ending_at, is_subsample, labels_up_to, narrowed

_MOST_STATES_BY_SINGLE_YEARS = 20
# Standard errors repeat the matrix arithmetic for each sub-sample, at a cost of the number of states cubed.
_MOST_STATES_WITH_ERRORS = 100


class MultiregionalLifeTable(Component):
    """The years that a survivor to each age will live in each value of `state`, by the one that they were born in."""

    class Config(LifeTableConfig):
        state: str = "region"
        at_ages: list[float] | None = Field(default=None, min_length=1)

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        state = self.config.state
        self.origin = f"{state}_of_birth"
        count = len(builder.population.get_categories(state))
        ages = self.config.age_edges("abridged" if count > _MOST_STATES_BY_SINGLE_YEARS else 1)
        for age in self.config.at_ages or ():
            if not np.isclose(age, [0, *ages]).any():
                raise DemariumError(f"'at_ages' has {age:g}, where no age group starts. Change it, or 'ages'.")
        self.shown = self.config.at_ages or [0, *ages]
        self.max_age = builder.event.get_max_age()
        if count <= _MOST_STATES_WITH_ERRORS:
            ages = narrowed(ages)
        elif narrowed(ages) != ages:
            cause = "age groups of more than five years are not cut up, so they bias life expectancy"
            logger.warning("{}: with {} states, {}. Use 'abridged' ages, and 'at_ages'.", self.name, count, cause)
        with_errors = self.config.standard_errors
        if count > _MOST_STATES_WITH_ERRORS and "standard_errors" not in self.config.model_fields_set:
            logger.info("{0}: with {1} states, 'ex_se' needs '{0}.standard_errors: true'.", self.name, count)
            with_errors = False
        builder.results.register_table(
            self.name,
            by=[*self.config.by, "sex", {"age": ending_at(self.max_age, ages)}, state, f"{state}_to"],
            where=self.config.where,
            measures=[*MEASURES, {"moves": f"exits({state!r})", "newcomers": "birth + start"}],
            margins=[*(name for name in plain_columns(self.config.by) if name != self.origin), "sex"],
            standard_errors=with_errors,
            derive=self.life_table,
            estimates=["ex"],
            limits={"ex": (0, None)},
        )

    def life_table(self, cells: pd.DataFrame) -> pd.DataFrame:
        state = self.config.state
        states = cells[state].unique().tolist()
        if not states:
            return pd.DataFrame(labels_up_to("sex", cells) | {self.origin: [], state: [], "age": [], "ex": []})
        edges = age_edges(cells.iloc[:: len(states) ** 2])
        starts = edges[:-1]
        shown = among(starts, self.shown if self.config.at_ages else [starts[0], *self.shown])
        ex = self.expectancies(cells, edges, len(states))[..., shown]

        group, origin, place, age = np.indices(ex.shape, dtype=np.int32).reshape(4, -1)
        groups = labels_up_to("sex", cells, len(starts) * len(states) ** 2)
        columns = {name: labels.take(group) for name, labels in groups.items()}
        birthplaces = columns.pop(self.origin, None)
        places = pd.Categorical([*states, "all"], pd.Index([*states, "all"]))
        columns |= {
            self.origin: places.take(origin),
            state: places.take(place),
            "age": starts[shown][age],
            "ex": ex.ravel(),
        }
        table = pd.DataFrame(columns, copy=False)
        # With rates by birthplace, a birthplace's table applies only to the origin that is the same place.
        return table if birthplaces is None else table[np.asarray(birthplaces) == np.asarray(places)[origin]]

    def expectancies(self, cells: pd.DataFrame, edges: Floats, count: int) -> Floats:
        """`[group, origin, state, age]`, with all origins and all states last."""
        ages, guess = len(edges) - 1, is_subsample(cells)

        def column(name: str) -> Floats:
            return np.asarray(cells[name], dtype=float).reshape(-1, ages, count, count)

        sums = [column(name)[..., 0] for name in SUMS]
        pooled = Survival(edges, *(part.sum(axis=2) for part in sums), max_age=self.max_age, guess=guess)
        by_state = (part.swapaxes(1, 2).reshape(-1, ages) for part in sums)
        own = Survival(edges, *by_state, max_age=self.max_age, fallback=pooled.rates.repeat(count, axis=0), guess=True)
        dying, grain = (part.reshape(-1, count, ages).swapaxes(1, 2) for part in (own.rates, own.grain))
        exposure, moves, newcomers = sums[0], column("moves"), column("newcomers")[..., 0]
        rates = [
            generators(exposure[:, age], dying[:, age], moves[:, age], pooled.rates[:, age], np.isinf(width))
            for age, width in enumerate(pooled.widths)
        ]
        first, tables = ((exposure > 0) | (sums[1] > 0)).any(axis=2).argmax(axis=1), np.arange(len(exposure))
        occupied = (exposure[tables, first] > 0) | (newcomers[tables, first] > 0)
        radix = np.concatenate([np.eye(count) * occupied[..., None], newcomers[tables, first][:, None]], axis=1)
        ex = expectancies(rates, pooled.widths, first, radix, None if guess else grain)
        ex = np.concatenate([ex, ex.sum(axis=2, keepdims=True)], axis=2)
        return np.where(np.isfinite(pooled.ex)[:, None, None, :], ex, np.nan)
