"""Net migration, as the United Nations publishes it."""

import numpy as np
import pandas as pd
from loguru import logger
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, Event, People
from demarium.components.entrants.cells import as_cells

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class NetMigration(Component):
    """Gains arrive as immigrants. Losses are residents of that sex and age, chosen at random."""

    class Config(ComponentConfig):
        count: DataSource
        departures_per_year: int = Field(default=4, ge=1, le=366)
        open_age_width: float = Field(default=5, ge=0)

    config: Config

    def setup(self, builder: Builder) -> None:
        table = builder.data.load(self.config.count)
        gains, losses = (
            builder.data.load_flows(table.with_frame(table.frame.assign(value=(sign * table.frame["value"]).clip(0))))
            for sign in (1, -1)
        )
        builder.population.register_entrants(as_cells(gains, self.config.open_age_width), "immigration")
        self.losses = as_cells(losses, open_age_width=np.inf)
        self.random = builder.randomness.get_stream(f"{self.name} departures")

    def post_setup(self, builder: Builder) -> None:
        frame = self.losses.frame
        self.unfilled = np.zeros(0)
        if not frame["value"].any():
            return
        self.cells = _Cells(self.losses, builder)
        self.half_a_simulant = builder.population.get_unit_weight() / 2
        # Whole simulants leave, so each cell carries what is left over to its next departure.
        self.owed, self.unfilled = np.zeros((2, self.cells.size))
        self.departures: dict[float, tuple[Integers, Floats]] = {}
        starts, ends, counts = (frame[name].to_numpy() for name in ("year_start", "year_end", "value"))
        for start in np.unique(starts[counts > 0]):
            rows = np.flatnonzero(starts == start)
            length = ends[rows[0]] - start
            parts = max(round(length * self.config.departures_per_year), 1)
            self.departures |= {start + length * (n + 0.5) / parts: (rows, counts[rows] / parts) for n in range(parts)}
        builder.event.register_census(list(self.departures), self.depart)

    def depart(self, event: Event) -> None:
        rows, counts = self.departures[min(self.departures, key=lambda time: abs(time - event.time))]
        self.owed[self.cells.of_row[rows]] += counts
        people = event.people
        cells, weights = self.cells.of_people(people, rows), people.weight
        residents = np.bincount(cells, weights, self.cells.size).astype(float)
        # A cell without a loss in this period keeps its remainder for later.
        due = np.zeros(self.cells.size)
        due[self.cells.of_row[rows]] = np.where(counts > 0, self.owed[self.cells.of_row[rows]], 0)
        leaving = _lowest_draws(cells, self.random.get_draw(people), weights, due, residents)
        missing = np.where(due > residents + self.half_a_simulant, due - residents, 0)
        self.owed -= np.bincount(cells[leaving], weights[leaving], self.cells.size) + missing
        if missing.any() and not self.unfilled.any():
            cell = int(missing.argmax())
            row = self.losses.frame.index[rows[self.cells.of_row[rows] == cell]]
            cause = (
                f"at {event.time:.2f}, {due[cell]:,.1f} people should leave, but only {residents[cell]:,.1f} are there."
            )
            logger.warning("{}", self.losses.error(cause, row))
        self.unfilled += missing
        people[leaving].remove("emigration")

    def on_simulation_end(self, event: Event) -> None:
        if self.unfilled.any():
            total, share = self.unfilled.sum(), self.unfilled.sum() / self.losses.frame["value"].sum()
            logger.warning("{}: {:,.0f} departures ({:.2%}) found no one to leave.", self.losses.name, total, share)


class _Cells:
    """A table's combinations of labels and age bin, numbered across its years. The last number is for everyone else."""

    def __init__(self, table: DataTable, builder: Builder) -> None:
        frame = table.frame
        self._labels = {name: builder.population.get_categories(name) for name in table.attributes}
        self._labels = {name: known for name, known in self._labels.items() if len(known) > 1}
        self._groups = np.zeros(len(frame), np.int64)
        for name, known in self._labels.items():
            self._groups *= len(known)
            self._groups += pd.Index(known).get_indexer(pd.Index(frame[name])).clip(0)
        for name in set(table.attributes) - set(self._labels):
            if frame[name].nunique() > 1:
                raise table.error(f"losses can be by columns of labels only, and '{name}' is none.")
        if (exact := frame["age_start"] == frame["age_end"]).any():
            raise table.error("a loss needs a range of ages to be taken from.", frame.index[exact][:1])
        self._edges = np.union1d(frame["age_start"], frame["age_end"])
        self._first, self._stop = (np.searchsorted(self._edges, frame[side]) + 1 for side in ("age_start", "age_end"))
        self.of_row: Integers = np.unique([self._groups, self._first, self._stop], axis=1, return_inverse=True)[
            1
        ].ravel()
        self.size = int(self.of_row.max()) + 2

    def of_people(self, people: People, rows: Integers) -> Integers:
        groups, count = np.zeros(len(people), np.int64), 1
        for name, known in self._labels.items():
            groups, count = groups * len(known) + people[name].codes, count * len(known)
        cells = np.full((count, len(self._edges) + 1), self.size - 1)
        for row in rows:
            cells[self._groups[row], self._first[row] : self._stop[row]] = self.of_row[row]
        return np.asarray(cells[groups, np.searchsorted(self._edges, people.age, side="right")])


def _lowest_draws(cells: Integers, draws: Floats, weights: Floats, due: Floats, residents: Floats) -> Integers:
    """In each cell, those with the lowest draws whose weight comes nearest to what is due."""
    # Only the few with a low draw need sorting, unless they are too few.
    limits = np.where(due > 0, (1.5 * due + 10 * weights.max(initial=0)) / residents.clip(1e-9), 0)
    low = np.flatnonzero(draws < limits[cells])
    if (lacking := np.bincount(cells[low], weights[low], len(due)) < np.minimum(due, residents)).any():
        low = np.flatnonzero(draws < np.where(lacking, 1, limits)[cells])
    low = low[np.lexsort((draws[low], cells[low]))]
    totals = np.bincount(cells[low], weights[low], len(due))
    within_cell = np.cumsum(weights[low]) - (np.cumsum(totals) - totals)[cells[low]]
    return low[within_cell - weights[low] / 2 < due[cells[low]]]
