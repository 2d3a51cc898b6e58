"""The demographic accounts. Stocks and person-years follow from the flows, so every row balances by construction."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Integers
from ..core.kernel.bins import fold, make_axis
from ..core.kernel.tallies import tally
from ..core.state import State
from ..core.time import INSTANT, Timeline
from ..model.population.columns import Columns
from ..model.population.store import EXIT, TIME, Store
from .accounts_layout import FLOWS, AccountsLayout
from .observer import Observer, Recorder

_PLACE = {flow: place for place, flow in enumerate(FLOWS)}


class AccountsObserver(Observer):
    def __init__(self, accounts: "Accounts", store: Store) -> None:
        self._accounts, self._store = accounts, store
        self.totals = np.zeros(accounts.totals.shape)

    def entered(self, rows: Integers, entrance: str) -> None:
        self._add(entrance, rows)

    def leaving(self, rows: Integers, reason: str) -> None:
        self._add(reason, rows)

    def changing(self, column: str, rows: Integers) -> None:
        if column in self._accounts.strata:
            self._add("out", rows[self._store[EXIT].take(rows) == 0])

    def changed(self, column: str, rows: Integers) -> None:
        if column in self._accounts.strata:
            self._add("in", rows[self._store[EXIT].take(rows) == 0])

    def _add(self, flow: str, rows: Integers) -> None:
        store, cells = self._store, np.zeros(len(rows), np.int64)
        for name, labels in self._accounts.strata.items():
            fold(rows, store[name], len(labels), cells)
        tally(rows, cells, store[TIME], store["weight"], self._accounts.years, INSTANT, self.totals[_PLACE[flow]])


class Accounts(Recorder[AccountsObserver]):
    def __init__(self, columns: Columns, timeline: Timeline) -> None:
        self._layout = AccountsLayout(columns, timeline)
        self.strata, self.years = self._layout.strata, make_axis(self._layout.edges)
        self.totals = np.zeros((len(FLOWS), *self._layout.shape, 3))

    @property
    def lives(self) -> int:
        return int(sum(self.totals[_PLACE[flow], ..., 0].sum() for flow in ("start", "birth", "immigration")))

    def observer(self, store: Store) -> AccountsObserver:
        return AccountsObserver(self, store)

    def absorb(self, observer: AccountsObserver) -> None:
        self.totals += observer.totals
        observer.totals = np.zeros(self.totals.shape)

    def state(self, observer: AccountsObserver | None) -> State:
        return {"totals": self.totals, "pending": observer.totals if observer else None}

    def merge(self, state: State, observer: AccountsObserver | None) -> None:
        self.totals += state["totals"]
        if observer:
            observer.totals = state["pending"]

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        starts, ends = self._layout.years(until)
        flows = self.totals[:, : len(starts)]
        signs = np.array([sign for sign, _ in FLOWS.values()], dtype=float)
        net = (signs[:, None, None, None] * flows).sum(axis=0)
        stocks = np.concatenate([self.totals[0, :1], net]).cumsum(axis=0)
        # Where no simulant is left, no rounding error may stay behind either.
        people: Floats = np.where(stocks[..., 0] > 0, stocks[..., 1], 0.0)
        lived = (people[:-1] + net[..., 1]) * (ends - starts)[:, None] - net[..., 2]

        measures = {name: flows[place, ..., 1] for place, (_, name) in enumerate(FLOWS.values())}
        measures |= {"population_start": people[:-1], "population_end": people[1:], "person_years": lived.clip(0)}
        return {"accounts": self._layout.frame(measures, until)}
