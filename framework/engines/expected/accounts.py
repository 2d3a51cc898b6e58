"""The expected demographic accounts."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Integers
from ...core.time import INSTANT
from ...model.instance import Instance
from ...results.accounts_layout import FLOWS, MEASURES, AccountsLayout
from .projection import Interval
from .states import States

_COLUMNS = {flow: column for flow, (_, column) in FLOWS.items()}


class ExpectedAccounts:
    """Adds up a projection's stocks and flows, in the rows and columns of a run's accounts."""

    def __init__(self, model: Instance) -> None:
        self._layout = AccountsLayout(model.columns, model.timeline)
        self._totals = {name: np.zeros(self._layout.shape) for name in MEASURES}

    def record(self, interval: Interval, states: States) -> None:
        edges = self._layout.edges
        year = int(np.searchsorted(edges, interval.start + INSTANT)) - 1
        cells = np.zeros(len(states), np.int64)
        for name, labels in self._layout.strata.items():
            cells = cells * len(labels) + states.values[name]

        def add(measure: str, where: Integers, counts: Floats) -> None:
            self._totals[measure][year] += np.bincount(where, counts, self._layout.shape[1])

        if interval.start < edges[year] + INSTANT:
            add("population_start", cells, interval.before.sum(axis=1))
        if interval.end > edges[year + 1] - INSTANT:
            add("population_end", cells, interval.after.sum(axis=1))
        add("person_years", cells, interval.exposure.sum(axis=1))
        for entrance in interval.entered.keys() - {"start"}:
            add(_COLUMNS[entrance], cells, interval.entered[entrance].sum(axis=1))
        for flow, events in interval.events:
            if flow.births:
                add("births", cells[flow.births.destinations], flow.births.totals(events))
            for reason, links in (("", flow.stays), *flow.exits.items()):
                if not len(links):
                    continue
                origins, destinations, counts = cells[links.origins], cells[links.destinations], links.totals(events)
                if (moved := origins != destinations).any():
                    add("moves_out", origins[moved], counts[moved])
                    add("moves_in", destinations[moved], counts[moved])
                if reason:
                    add(_COLUMNS[reason], destinations, counts)

    def frame(self) -> pd.DataFrame:
        return self._layout.frame(self._totals, self._layout.edges[-1])
