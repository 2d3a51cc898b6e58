"""Net migration, as the United Nations publishes it."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from loguru import logger
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, Event, Labels, People

from ..entrants.cells import as_cells
from ..entrants.meanings import Migrants

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_GOLDEN_RATIO = 0.6180339887498949


class NetMigration(Component):
    """Gains arrive as immigrants. Losses are residents of that sex and age, chosen at random."""

    class Config(ComponentConfig):
        count: Annotated[DataSource, Migrants()]
        age_at: Literal["migration", "year_end"] = "migration"
        departures_per_year: int = Field(default=4, ge=1, le=366)
        open_age_width: float = Field(default=5, ge=0)

    config: Config
    saved_attributes = ("owed", "unfilled")

    def setup(self, builder: Builder) -> None:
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

    def post_setup(self, builder: Builder) -> None:
        builder.population.register_entrants(self.gains, "immigration", initializers=self.placement(builder))
        self.owed = self.unfilled = np.zeros(0)
        if not self.losses.frame.empty:
            self.plan_departures(builder)

    def placement(self, builder: Builder) -> dict[str, Callable[[People], object]]:
        """Gains without a region settle in proportion to the regions' people at the start."""
        base = builder.population.get_base_population()
        if "region" in self.gains.frame or base is None or "region" not in base.frame or not base.frame["value"].any():
            return {}
        residents = base.frame.groupby("region", observed=True)[["value"]].sum().reset_index()
        shares = builder.lookup.build_distribution(base.with_frame(residents), of="region")
        return {"region": partial(shares.draw, stream=builder.randomness.get_stream(f"{self.name} destination"))}

    def plan_departures(self, builder: Builder) -> None:
        frame = self.losses.frame
        self.cells = _Cells(self.losses, builder)
        self.unit_weight = builder.population.get_unit_weight()
        # Only whole simulants leave. `owed` is the people still due to leave each cell, carried to its next departure.
        # `unfilled` is the departures that were dropped because the cell had too few residents.
        self.owed, self.unfilled = np.zeros((2, self.cells.size))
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
        self.owed[losing] += counts
        people = event.people
        cells, weights = self.cells.of_people(people, rows), people.weight
        residents = np.bincount(cells, weights, self.cells.size).astype(float)
        # A cell without a loss in this period keeps its remainder for later.
        due = np.zeros(self.cells.size)
        due[losing] = self.owed[losing]
        simulants = np.bincount(cells, minlength=self.cells.size)
        aims = due - self.rounding * np.where(simulants > 0, residents / simulants.clip(1), self.unit_weight)
        leaving = _lowest_draws(cells, self.random.get_draw(people), weights, aims, residents)
        missing = np.where(aims > residents + 0.5, due - residents, 0)
        self.owed -= np.bincount(cells[leaving], weights[leaving], self.cells.size) + missing
        if missing.any() and not self.unfilled.any():
            cell = int(missing.argmax())
            cause = (
                f"at {event.time:.2f}, {due[cell]:,.1f} people should leave, but only {residents[cell]:,.1f} are there."
            )
            logger.warning("{}", self.losses.error(cause, self.losses.frame.index[rows[losing == cell]]))
        self.unfilled += missing
        people[leaving].remove("emigration")

    def on_simulation_end(self, event: Event) -> None:
        if self.losses.frame.empty:
            return
        # Departures still owed by an empty cell count as unfilled. In other cells, they are only rounding.
        rows = self.departures[self.times[-1]][0]
        empty = np.setdiff1d(self.cells.of_row[rows], self.cells.of_people(event.people, rows))
        if (total := self.unfilled.sum() + self.owed[empty].clip(0).sum()) >= 0.5:
            share = total / self.losses.frame["value"].sum()
            logger.warning("{}: {:,.0f} departures ({:.2%}) found no one to leave.", self.losses.name, total, share)


def _at_migration(table: DataTable) -> DataTable:
    """Migrants are on average half a year younger than at the year's end, and that year's newborns half as old."""
    sides = [side for side in ("age_start", "age_end") if side in table.frame]
    ages = table.frame[sides]
    return table.with_frame(table.frame.assign(**{side: ages[side] - ages[side].clip(upper=1) / 2 for side in sides}))


class _Cells:
    """A table's combinations of labels and age bin, numbered across its years. The last number is for everyone else."""

    def __init__(self, losses: DataTable, builder: Builder) -> None:
        frame, population = losses.frame, builder.population
        self._labels: dict[str, pd.Index] = {}
        self._groups = np.zeros(len(frame), np.int64)
        base = population.get_base_population()
        numbers_of_base = () if base is None else base.frame.select_dtypes(["number", "bool"]).columns
        for name in losses.attributes:
            # A label that everyone shares describes the table, and people have no column for it.
            if len(population.get_categories(name)) > 1 or population.has_column(name) or name in numbers_of_base:
                labels = self._labels[name] = pd.Index(frame[name].astype(str).unique())
                self._groups = self._groups * (len(labels) + 1) + labels.get_indexer(pd.Index(frame[name])) + 1
        if (exact := frame["age_start"] == frame["age_end"]).any():
            raise losses.error("a loss needs a range of ages to be taken from.", frame.index[exact][:1])
        self._edges = np.union1d(frame["age_start"], frame["age_end"])
        self._first, self._stop = (np.searchsorted(self._edges, frame[side]) + 1 for side in ("age_start", "age_end"))
        _, numbers = np.unique([self._groups, self._first, self._stop], axis=1, return_inverse=True)
        self.of_row: Integers = numbers.ravel()
        self.size = int(self.of_row.max()) + 2
        # Edges are nearly always whole or half years, and then a list by age saves a search for each person.
        finite = 2 * self._edges[np.isfinite(self._edges)]
        listed = finite[-1] < 2000 and not (finite % 1).any()
        self._slots = np.searchsorted(finite, np.arange(finite[-1] + 1), side="right") if listed else None

    def of_people(self, people: People, rows: Integers) -> Integers:
        groups, count = np.zeros(len(people), np.int64), 1
        for name, labels in self._labels.items():
            groups *= len(labels) + 1
            groups += _places(people[name], labels)
            count *= len(labels) + 1
        cells = np.full((count, len(self._edges) + 1), self.size - 1)
        by_row = (part[rows].tolist() for part in (self._groups, self._first, self._stop, self.of_row))
        for group, first, stop, cell in zip(*by_row, strict=True):
            cells[group, first:stop] = cell
        groups *= cells.shape[1]
        if self._slots is None:
            return cells.take(groups + np.searchsorted(self._edges, people.age, side="right"))
        return cells.take(groups + self._slots.take((2 * people.age).astype(np.int64), mode="clip"))


def _places(column: Labels | NDArray[Any], labels: pd.Index) -> Integers:
    """One more than the place of each person's value among a table's labels, and 0 if it is not there."""
    if isinstance(column, Labels):
        return np.asarray((labels.get_indexer(pd.Index(column.categories)) + 1).take(column.codes))
    # The table's gains have already checked that each label is a value of this column.
    places = np.zeros(len(column), np.int64)
    for place, label in enumerate(labels, start=1):
        value = label.lower() in ("true", "yes", "1", "1.0") if column.dtype.kind == "b" else float(label or "nan")
        places[column == value] = place
    return places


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
