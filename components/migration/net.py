"""Net migration, as the United Nations publishes it."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from loguru import logger
from numpy.typing import NDArray
from pydantic import Field, model_validator

from demarium import Builder, DataSource, DataTable, Event, People

from ..assumptions.component import WithAssumptions
from ..assumptions.migrants import AssumedMigrants, MigrantsConfig
from ..assumptions.outcomes import Outcomes
from ..entrants.cells import LONE_EMIGRANTS, as_cells
from ..entrants.meanings import Migrants
from .expected_losses import ExpectedLosses
from .loss_cells import LossCells

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_GOLDEN_RATIO = 0.6180339887498949
# The shares of more than `_MANY` people among whom departures are sought, until one holds enough of every cell.
_SAMPLES, _MANY = (1 / 128, 1 / 16, 1.0), 100_000


class NetMigration(WithAssumptions):
    """Gains arrive as immigrants. Losses are residents of that sex and age, chosen at random."""

    class Config(MigrantsConfig):
        count: Annotated[DataSource, Migrants()]
        method: Literal["exact", "expected"] = "exact"
        age_at: Literal["migration", "year_end"] = "migration"
        departures_per_year: int = Field(default=4, ge=1, le=366)
        open_age_width: float = Field(default=5, ge=0)
        age_distribution: DataSource | None = None

        @model_validator(mode="after")
        def _has_a_total_to_share_out(self) -> Self:
            if self.age_distribution is not None and self.total is None:
                raise ValueError("'age_distribution' is of those whom 'total' adds to 'count'. Give both, or neither")
            return self

    config: Config
    assumed: AssumedMigrants | None = None
    saved_attributes = ("owed", "unfilled", "mean_weights")

    def setup(self, builder: Builder) -> None:
        builder.shared[LONE_EMIGRANTS] = self.name
        table = builder.data.load(self.config.count)
        if self.config.age_at == "year_end":
            table = _at_migration(table)
        gains, losses = (
            builder.data.load_flows(table.with_frame(table.frame.assign(value=(sign * table.frame["value"]).clip(0))))
            for sign in (1, -1)
        )
        self.gains = as_cells(gains, self.config.open_age_width)
        for name in self.gains.attributes:
            builder.population.add_categories(name, self.gains.frame[name].unique())
        losses = as_cells(losses, open_age_width=np.inf)
        self.losses = losses.with_frame(losses.frame[losses.frame["value"] > 0])
        self.random = builder.randomness.get_stream(f"{self.name} departures")
        self.outcomes = Outcomes(builder, brings_immigrants=True)
        if self.config.age_distribution is not None:
            self.assumed = AssumedMigrants(builder, self.config, self.gains, losses)
            self.gains, losses = self.assumed.added_to_total(builder.data.load_shares(self.config.age_distribution))
            self.losses = losses.with_frame(losses.frame[losses.frame["value"] > 0])
        elif self.config.has_level:
            self.assumed = AssumedMigrants(builder, self.config, self.gains, self.losses)
            if self.assumed.is_share:
                self.assumed.follow_population(builder, self.config.method)
            else:
                self.gains, losses = self.assumed.at_total()
                self.losses = losses.with_frame(losses.frame[losses.frame["value"] > 0])

    def post_setup(self, builder: Builder) -> None:
        self.outcomes.report(builder, self.assumed.assumptions if self.assumed else ())
        scale = self.assumed.scale_of_gains if self.assumed and self.assumed.is_share else None
        builder.population.register_entrants(
            self.gains, "immigration", initializers=self.placement(builder), scale=scale
        )
        self.owed = self.unfilled = self.mean_weights = np.zeros(0)
        if self.losses.frame.empty:
            return
        self.cells = LossCells(self.losses, builder)
        if self.config.method == "expected":
            ExpectedLosses(self.name, self.losses, self.cells, builder, self.scale_of)
            return
        self.plan_departures(builder)
        with builder.event.in_place_of_census():
            ExpectedLosses(self.name, self.losses, self.cells, builder, self.scale_of)

    def scale_of(self, rows: Integers) -> Floats | float:
        """What these rows of the losses are multiplied by, to give a share of the population."""
        return self.assumed.scale_of_losses()[rows] if self.assumed and self.assumed.is_share else 1.0

    def placement(self, builder: Builder) -> dict[str, Callable[[People], object]]:
        """Gains without a region settle in proportion to the regions' people at the start."""
        base = builder.population.get_base_population()
        if "region" in self.gains.frame or base is None or "region" not in base.frame or not base.frame["value"].any():
            return {}
        residents = base.frame.groupby("region", observed=True)[["value"]].sum().reset_index()
        shares = builder.lookup.build_distribution(base.with_frame(residents), of="region")
        builder.event.declare_initializer("region", shares)
        return {"region": partial(shares.draw, stream=builder.randomness.get_stream(f"{self.name} destination"))}

    def plan_departures(self, builder: Builder) -> None:
        frame = self.losses.frame
        self.unit_weight = builder.population.get_unit_weight()
        # Only whole simulants leave. `owed` is the people still due to leave each cell, carried to its next departure.
        # `unfilled` is the departures that were dropped because the cell had too few residents.
        # `mean_weights` are those of each cell's simulants when everyone was last looked at.
        self.owed, self.unfilled, self.mean_weights = np.zeros((3, self.cells.size))
        # Each cell rounds up to a whole simulant at its own threshold between 0 and 1. A random offset makes the
        # rounding unbiased. Steps of the golden ratio spread the thresholds, so that the cells' errors tend to cancel.
        offset = builder.randomness.get_generator("rounding").random()
        self.rounding = (offset + np.arange(self.cells.size) * _GOLDEN_RATIO) % 1
        self.departures: dict[float, tuple[Integers, Floats]] = {}
        starts, ends, counts = (frame[name].to_numpy() for name in ("year_start", "year_end", "value"))
        for start in np.unique(starts):
            rows = np.flatnonzero(starts == start)
            length = ends[rows[0]] - start
            parts = max(round(length * self.config.departures_per_year), 1)
            self.departures |= {start + length * (n + 0.5) / parts: (rows, counts[rows] / parts) for n in range(parts)}
        self.times = np.array(list(self.departures))
        builder.event.register_census(self.times, self.depart)

    def depart(self, event: Event) -> None:
        rows, counts = self.departures[self.times[np.abs(self.times - event.time).argmin()]]
        losing = self.cells.of_row[rows]
        self.owed[losing] += counts * self.scale_of(rows)
        # A cell without a loss in this period keeps its remainder for later.
        due = np.zeros(self.cells.size)
        due[losing] = self.owed[losing]
        people, draws = event.people, self.random.get_draw(event.people)
        is_last = event.time > self.times.max() - 1e-6
        # Those with the lowest draws leave. So a large population's sample of low draws nearly always holds them all.
        may_sample = len(people) > _MANY and self.mean_weights.any() and not is_last
        for share in _SAMPLES if may_sample else _SAMPLES[-1:]:
            low = np.flatnonzero(draws < share) if share < 1 else slice(None)
            sample = people[low]
            cells, weights = self.cells.of_people(sample, rows), sample.weight
            residents = np.bincount(cells, weights, self.cells.size).astype(float)
            simulants = np.bincount(cells, minlength=self.cells.size)
            otherwise = self.mean_weights if share < 1 else self.unit_weight
            mean_weights = np.where(simulants > 0, residents / simulants.clip(1), otherwise)
            aims = due - self.rounding * mean_weights
            if (aims <= residents).all():
                break
        if share == 1:
            self.mean_weights = mean_weights
        leaving = _lowest_draws(cells, draws[low] / share, weights, aims, residents)
        missing = np.where(aims > residents + 0.5, due - residents, 0)
        self.owed -= np.bincount(cells[leaving], weights[leaving], self.cells.size) + missing
        if missing.any() and not self.unfilled.any():
            cell = int(missing.argmax())
            cause = (
                f"at {event.time:.2f}, {due[cell]:,.1f} people should leave, but only {residents[cell]:,.1f} are there."
            )
            logger.warning("{}", self.losses.error(cause, self.losses.frame.index[rows[losing == cell]]))
        self.unfilled += missing
        sample[leaving].remove("emigration")
        if is_last:
            self.warn_of_shortfall(np.setdiff1d(losing, np.delete(cells, leaving)))

    def warn_of_shortfall(self, empty: Integers) -> None:
        # Departures still owed by an empty cell count as unfilled. In other cells, they are only rounding.
        if (total := self.unfilled.sum() + self.owed[empty].clip(0).sum()) >= 0.5:
            share = total / self.losses.frame["value"].sum()
            logger.warning("{}: {:,.0f} departures ({:.2%}) found no one to leave.", self.losses.name, total, share)


def _at_migration(table: DataTable) -> DataTable:
    """Migrants are on average half a year younger than at the year's end, and that year's newborns half as old."""
    sides = [side for side in ("age_start", "age_end") if side in table.frame]
    ages = table.frame[sides]
    return table.with_frame(table.frame.assign(**{side: ages[side] - ages[side].clip(upper=1) / 2 for side in sides}))


def _lowest_draws(cells: Integers, draws: Floats, weights: Floats, due: Floats, residents: Floats) -> Integers:
    """In each cell, those with the lowest draws until their weight has reached what is due."""
    # To save time, sort only the people whose draw is below a limit, unless they fall short of what is due.
    limits = np.where(due > 0, (1.5 * due + 10 * weights.max(initial=0)) / residents.clip(1e-9), 0)
    low = np.flatnonzero(draws < limits[cells])
    if (lacking := np.bincount(cells[low], weights[low], len(due)) < np.minimum(due, residents)).any():
        low = np.flatnonzero(draws < np.where(lacking, 1, limits)[cells])
    low = low[np.lexsort((draws[low], cells[low]))]
    totals = np.bincount(cells[low], weights[low], len(due))
    within_cell = np.cumsum(weights[low]) - (np.cumsum(totals) - totals)[cells[low]]
    return low[within_cell - weights[low] < due[cells[low]]]
