"""The expected values of a declared table."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...model.instance import Instance
from ...model.population.columns import ENTRANCES, EXITS
from ...model.population.store import Store
from ...model.values.needs import Needs
from ...results.tables.dimensions import Ranged
from ...results.tables.layout import Layout
from ...results.tables.measures import Quantity, Tally, stock_of
from ...results.tables.tabulation import Tabulation
from ...spec.tables import Request
from .age_grid import AgeGrid
from .coverage import beyond_states, merge
from .effects import stand_ins
from .flows import Links
from .projection import Interval
from .states import States

# A value of a column such as parity has no rows if less than this share of every measure falls to it.
_NEXT_TO_NO_ONE = 1e-9
_CHANGES = ("entrances", "exits")


class _When(NamedTuple):
    """The time over which people or events are spread, and their age in each slot."""

    start: float
    years: float
    ages: Floats


class ExpectedTable:
    """It has the rows and columns of the run's table, without standard errors."""

    def __init__(self, model: Instance, request: Request) -> None:
        self.name, self._end = request.name, model.timeline.end
        table = request.table.model_copy(update={"standard_errors": False})
        self.layout = layout = Layout(model, replace(request, table=table))
        self.needs = self._needs()
        valued = layout.valuations.values()
        self.sums_ages = any(tally.attribute == "age" for tally in layout.tallies)
        self.sums_ages |= any("age" in item.needs.values for item in valued)
        # The ages and the times at which a cell or a value changes. A discount is followed like a smooth rate.
        self.age_edges = np.concatenate([layout.ages.edges, *(item.needs.edges.get("age", []) for item in valued)])
        smooth = [model.resolution.edges("time") for item in valued if item.tally.discount]
        self.time_edges = np.concatenate([layout.periods.edges, *smooth, *(item.edges("time") for item in valued)])
        # Why it cannot be solved for, if it cannot.
        self.obstacle = self._obstacle(model)
        self._sums: dict[tuple[float, ...], dict[Quantity, Floats]] = {}

    def record(self, interval: Interval, states: States, age_grid: AgeGrid) -> None:
        layout, edges = self.layout, self.layout.periods.edges
        self._period = int(np.searchsorted(edges, interval.start + INSTANT)) - 1
        if not 0 <= self._period < len(edges) - 1:
            return
        self._states, self._age_grid = states, age_grid
        everyone = np.arange(len(states))
        stocks = {"person_years": interval.exposure}
        if interval.start < edges[self._period] + INSTANT:
            stocks["population_start"] = interval.before
        if interval.end > edges[self._period + 1] - INSTANT:
            stocks["population_end"] = interval.after
        during = _When(interval.start, interval.end - interval.start, age_grid.middles)
        moments = {
            "start": during._replace(years=0.0),
            "population_start": during._replace(years=0.0),
            "population_end": during._replace(start=interval.end - 2 * INSTANT, years=0.0),
        }
        # The part of each population that is of an exact age, which is its slot's start.
        exact = {"population_start": interval.exact_before, "population_end": interval.exact_after}
        for quantity in layout.measures.quantities:
            if (stock := stock_of(quantity)) and stock in stocks:
                when, people = moments.get(stock, during), stocks[stock]
                if isinstance(quantity, Tally) and (part := exact.get(stock)) is not None:
                    self._add(quantity, everyone, everyone, part, when._replace(ages=age_grid.starts))
                    people = people - part
                self._add(quantity, everyone, everyone, people, when)
        for tally in (tally for tally in layout.tallies if not stock_of(tally)):
            kind, name = tally.occasion
            if kind == "event" and name in interval.entered:
                self._add(tally, everyone, everyone, interval.entered[name], moments.get(name, during))
            for flow, events in interval.events:
                if kind == "event" and name == "birth" and flow.births:
                    born = np.zeros((len(flow.births), age_grid.size))
                    born[:, 0] = flow.births.counts(events).sum(axis=1)
                    children = flow.births.destinations
                    self._add(tally, children, children, born, during._replace(ages=age_grid.starts))
                ages = age_grid.starts if flow.is_instant else age_grid.middles
                for reason, links in (("", flow.stays), *flow.exits.items()):
                    if kind != "event" or name == (reason if name in EXITS else flow.name):
                        counts = events * ages if tally.attribute == "age" else events
                        self._follow(tally, links, counts, during._replace(ages=ages))

    def frame(self) -> pd.DataFrame:
        quantities, dimensions = self.layout.measures.quantities, len(self.layout.discovered)
        totals = {name: sum(np.abs(sums[name]).sum() for sums in self._sums.values()) for name in quantities}
        held = {
            key: sums
            for key, sums in self._sums.items()
            if any(np.abs(sums[name]).sum() > _NEXT_TO_NO_ONE * totals[name] for name in quantities)
        }
        keys: list[Array] = [np.unique([key[n] for key in held]) for n in range(dimensions)]
        parts = {name: np.zeros((1, *map(len, keys), *self._shape(name))) for name in quantities}
        for key, sums in held.items():
            place = (0, *(int(np.searchsorted(known, value)) for known, value in zip(keys, key, strict=True)))
            for name, values in sums.items():
                parts[name][place] = values
        return Tabulation(self.layout, parts, keys, self._end).frame()

    def _follow(self, tally: Tally, links: Links, events: Floats, when: _When) -> None:
        kind, name = tally.occasion
        origins, destinations, counts = links.origins, links.destinations, links.counts(events)
        if kind != "event":
            values = self._states.values[name]
            changed = values[origins] != values[destinations]
            origins, destinations, counts = origins[changed], destinations[changed], counts[changed]
        self._add(tally, origins if tally.occasion.has_destination else destinations, destinations, counts, when)

    def _worth(self, tally: Tally, origins: Integers, destinations: Integers, counts: Floats, when: _When) -> Floats:
        """What each of the people or events in `counts` adds to the tally. Empty cells are not asked."""
        item, (links, slots) = self.layout.valuations[tally], np.nonzero(counts)
        worth = np.zeros(counts.shape)

        def people(states: Integers, slots: Integers) -> Mapping[str, Array]:
            names = self._states.values.keys() & {*item.needs.values, *item.needs.edges}
            values = {name: self._states.values[name][states] for name in names}
            time = np.full(len(states), when.start + when.years / 2 + INSTANT)
            values |= {"age": when.ages[slots] + INSTANT, "time": time}
            return stand_ins(self.layout.columns, item.needs, values).values

        inside = item.inside(people(origins[links], slots))
        links, slots = links[inside], slots[inside]
        if len(links):
            values = item.values(people((destinations if tally.side == "to" else origins)[links], slots))
            worth[links, slots] = 1 if tally.value is None else item.counted(values)
        if not tally.side and tally.occasion.kind == "event":
            for name in self._states.values.keys() & {*item.value.values, *item.value.edges}:
                column = self._states.values[name].astype(float)
                if not np.array_equal(column[origins], column[destinations], equal_nan=True):
                    self.layout.early_readings.warn(tally.occasion.name, name)
        return worth * item.discount(when.start, when.years)

    def _add(self, name: Quantity, origins: Integers, destinations: Integers, counts: Floats, when: _When) -> None:
        layout, values, store = self.layout, self._states.values, Store({})
        store.arrays = values
        kept = np.isin(origins, layout.selection.among(store, np.arange(len(self._states))))
        origins, destinations = origins[kept], destinations[kept]
        bins = np.searchsorted(layout.ages.edges, self._age_grid.middles) - 1
        counts = counts[kept]
        if isinstance(name, Tally) and name.needs_valuing:
            counts = counts * ((bins >= 0) & (bins < len(layout.ages.edges) - 1))
            counts *= self._worth(name, origins, destinations, counts, when)
        counts = counts @ (bins[:, None] == np.arange(len(layout.ages.edges) - 1))
        if isinstance(name, Tally) and self._is_noise(name):
            counts *= 0
        elif isinstance(name, Tally) and name.attribute not in (None, "age"):
            before, after = (values[name.attribute][states].astype(float) for states in (origins, destinations))
            if not name.side and name.occasion.kind == "event" and not np.array_equal(before, after, equal_nan=True):
                layout.early_readings.warn(name.occasion.name, name.attribute)
            numbers = after if name.side == "to" else before
            counts *= np.where(np.isfinite(numbers), numbers if name.statistic == "sum" else 1, 0)[:, None]
        cells = np.zeros(len(origins), np.int64)
        for dimension in layout.strata:
            cells = cells * dimension.size + dimension.place(values[dimension.column][origins])
        for dimension in layout.destinations if _has_destination(name) else ():
            cells = cells * dimension.size + dimension.place(values[dimension.column][destinations])
        found = [dimension.keys(values[dimension.column][origins]).tolist() for dimension in layout.discovered]
        keys = list(zip(*found, strict=True)) if found else [()] * len(origins)
        for key in set(keys):
            if key not in self._sums:
                self._sums[key] = {other: np.zeros(self._shape(other)) for other in layout.measures.quantities}
            sums, own = self._sums[key][name], np.array([other == key for other in keys])
            np.add.at(sums.reshape(-1, *sums.shape[-2:])[:, self._period], cells[own], counts[own])

    def _is_noise(self, tally: Tally) -> bool:
        """Squared weights tell `derive` how noisy a count is. Here it is not, as if there were countless simulants."""
        return (tally.statistic, tally.attribute) == ("sum", "weight") and self.layout.request.derive is not None

    def _shape(self, name: Quantity) -> tuple[int, ...]:
        layout = self.layout
        ends = [dimension.size if _has_destination(name) else 1 for dimension in layout.destinations]
        strata = [dimension.size for dimension in layout.strata]
        return (*strata, *ends, len(layout.periods.edges) - 1, len(layout.ages.edges) - 1)

    def _needs(self) -> Needs:
        layout = self.layout
        needs = Needs({*layout.selection.allowed, *(dimension.column for dimension in layout.discovered)})
        measured = [tally.attribute for tally in layout.tallies if not self._is_noise(tally)]
        needs.values |= {name for name in measured if name and name != "age"}
        needs.values |= {tally.occasion.name for tally in layout.tallies if tally.occasion.kind in _CHANGES}
        for item in layout.valuations.values():
            edges = {name: cuts for name, cuts in item.needs.edges.items() if name not in ("age", "time")}
            merge(needs, Needs(item.needs.values - {"age", "time"}, edges))
        for dimension in (*layout.strata, *layout.destinations):
            if isinstance(dimension, Ranged):
                merge(needs, Needs(edges={dimension.column: dimension.bins.edges}))
            else:
                needs.values.add(dimension.column)
        for name, limits in layout.selection.ranges.items():
            merge(needs, Needs(edges={name: np.array([limit for limit in limits if math.isfinite(limit)])}))
        return needs

    @property
    def _ranged(self) -> set[str]:
        return {*self.layout.selection.ranges, *(dimension.column for dimension in self.layout.strata)}

    def _obstacle(self, model: Instance) -> str:
        layout, needs = self.layout, self.needs
        for name in sorted({layout.ages.column} - {"age"} | {*needs.values, *self._ranged}):
            if model.columns.varies_with_time(name):
                return f"it needs '{name}' in a way that only a run can give"
        solved = {*ENTRANCES, *EXITS, *(clock.name for clock in model.events.clocks)}
        for tally in layout.tallies:
            kind, name = tally.occasion
            item = layout.valuations.get(tally)
            reads_age = tally.attribute == "age" or bool(item and "age" in item.needs.values and name != "birth")
            if tally.is_extreme:
                return "a minimum or a maximum has no expected value here"
            if kind == "event" and (name not in solved or (name in ENTRANCES and reads_age)):
                return f"what it measures at '{name}' is not solved for"
        return f"it {cause}" if (cause := beyond_states(needs, model.columns)) else ""

    def check_fit(self, age_grid: AgeGrid) -> None:
        if not age_grid.fits(self.age_edges):
            raise DemariumError(f"its edges of age are not multiples of 1/{age_grid.steps_a_year} of a year")


def _has_destination(name: Quantity) -> bool:
    return isinstance(name, Tally) and name.occasion.has_destination
