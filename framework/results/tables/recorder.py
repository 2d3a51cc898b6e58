"""One declared table, through a run."""

import weakref
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Array
from ...core.state import State
from ...core.time import INSTANT
from ...model.population.store import Store
from ...spec.tables import Request
from ..interactions import Interactions
from ..observer import Recorder
from .layout import Layout
from .observer import TableObserver, state_of, totals_from
from .tabulation import Tabulation
from .totals import Totals

if TYPE_CHECKING:
    from ...model.instance import Instance


class TableRecorder(Recorder[TableObserver]):
    """As in `TableRecorder(model, Request("deaths", Table(by=["year", {"age": 5}], measures=["deaths"])))`.

    A `paired` one keeps the `deviations` of its last table's sub-samples, to be set against another scenario's.
    """

    def __init__(
        self, model: "Instance", request: Request, interactions: Interactions | None = None, *, paired: bool = False
    ) -> None:
        self.layout, self._interactions, self._paired = Layout(model, request), interactions, paired
        self.name, self.subsamples = request.name, self.layout.subsamples
        self.deviations: dict[str, Array] = {}
        self.clear()

    def clear(self) -> None:
        self._totals = Totals(self.layout)
        self._latest: weakref.ref[TableObserver] | None = None

    def observer(self, store: Store) -> TableObserver:
        return TableObserver(self.layout, store)

    def absorb(self, observer: TableObserver) -> None:
        observer.hand_over(self._totals)
        self._latest = weakref.ref(observer)

    def state(self, observer: TableObserver | None) -> State:
        return {"totals": state_of(self._totals), "pending": observer.state() if observer else None}

    def merge(self, state: State, observer: TableObserver | None) -> None:
        self._totals.merge(totals_from(state["totals"], self.layout))
        if observer:
            observer.restore(state["pending"])

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        layout, totals, present = self.layout, self._totals, None
        # No sum holds the ages at a moment that was not known beforehand. But mid-run, one block holds everyone.
        if (layout.has_stocks or layout.lifelines) and until < layout.periods.edges[-1] - INSTANT:
            observer = self._latest() if self._latest else None
            present = observer.present() if observer and layout.has_stocks else None
            if observer and (layout.crossings or layout.lifelines):
                totals = Totals(layout)
                totals.merge(self._totals)
                for entry in chain(observer.cancellations(), observer.valued_until(until)):
                    totals.add(entry)
        parts = totals.read(until, present)
        for tally, item in layout.valuations.items():
            # A stock is valued ahead of time, as people enter it.
            if item.is_of_a_stock and item.has_changed:
                parts[tally] = np.full(parts[tally].shape, np.nan)
                logger.warning(
                    "The table '{}' measures a value that a component changed during the run, so that measure is "
                    "empty. Keep the value in a column, and measure the column.", self.name,
                )  # fmt: skip
        tabulation, independent = Tabulation(layout, parts, totals.keys, until), True
        if self._interactions and self._interactions.cause and layout.request.table.standard_errors:
            self._interactions.explain()
            independent = False
        table = tabulation.frame(independent=independent, paired=self._paired)
        self.deviations = tabulation.deviations
        return {layout.request.name: table}
