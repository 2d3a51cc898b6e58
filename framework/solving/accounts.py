"""The expected demographic accounts."""

import math

import numpy as np
import pandas as pd

from demarium.arrays import Floats, Integers
from demarium.running.model import Model
from demarium.solving.projection import Stretch
from demarium.solving.states import States
from demarium.spec.time import INSTANT

_FLOWS = {"birth": "births", "death": "deaths", "immigration": "immigrants", "emigration": "emigrants"}
_MEASURES = ("population_start", *_FLOWS.values(), "moves_in", "moves_out", "population_end", "person_years")


class ExpectedAccounts:
    def __init__(self, model: Model) -> None:
        self._strata = {name: labels for name in ("sex", "region") if (labels := model.columns.categories_of(name))}
        self.edges = model.timeline.year_edges
        self._cells = math.prod(map(len, self._strata.values()))
        self._totals = {name: np.zeros((len(self.edges) - 1, self._cells)) for name in _MEASURES}

    def record(self, stretch: Stretch, states: States) -> None:
        year = int(np.searchsorted(self.edges, stretch.start + INSTANT)) - 1
        cells = np.zeros(len(states), np.int64)
        for name, labels in self._strata.items():
            cells = cells * len(labels) + states.values[name]

        def add(measure: str, where: Integers, counts: Floats) -> None:
            self._totals[measure][year] += np.bincount(where, counts.sum(axis=1), self._cells)

        if stretch.start < self.edges[year] + INSTANT:
            add("population_start", cells, stretch.before)
        if stretch.end > self.edges[year + 1] - INSTANT:
            add("population_end", cells, stretch.after)
        add("person_years", cells, stretch.exposure)
        for entrance in stretch.entered.keys() - {"start"}:
            add(_FLOWS[entrance], cells, stretch.entered[entrance])
        for flow, events in stretch.events:
            if flow.births:
                add("births", cells[flow.births.destinations], flow.births.counts(events))
            for reason, links in (("", flow.stays), *flow.exits.items()):
                origins, destinations, counts = cells[links.origins], cells[links.destinations], links.counts(events)
                moved = origins != destinations
                add("moves_out", origins[moved], counts[moved])
                add("moves_in", destinations[moved], counts[moved])
                if reason:
                    add(_FLOWS[reason], destinations, counts)

    def frame(self) -> pd.DataFrame:
        levels = [range(len(self.edges) - 1), *self._strata.values()]
        table = pd.MultiIndex.from_product(levels, names=["year", *self._strata]).to_frame(index=False)
        years = table.pop("year").to_numpy(dtype=int)
        table.insert(0, "year_end", self.edges[1:].round(9)[years])
        table.insert(0, "year_start", self.edges[:-1].round(9)[years])
        return table.assign(**{name: values.ravel() for name, values in self._totals.items()})
