"""Stocks in which people count for different amounts, such as person-years times a cost.

As in the kernel, whoever enters a cell stays to the end, and whoever leaves enters with a negative weight. Here each
life is cut wherever its cell or its value changes, and the pieces are valued one by one.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.time import INSTANT
from ...model.events.factors import distinct
from ...model.population.store import Store
from .crossings import Crossings
from .valuation import Valuation

if TYPE_CHECKING:
    from .layout import Layout

# Few people are followed to the end in one go, since each call of a value has a cost of its own.
_AT_ONCE = 1 << 15


class Pieces(NamedTuple):
    """For each piece: the person's place among the rows, a moment in it, and its years. A date has 0 years."""

    who: Integers
    times: Floats
    years: Floats


class Lifelines:
    """The tallies of one stock, which share their pieces."""

    def __init__(self, stock: str, valuations: list[Valuation], layout: "Layout") -> None:
        self.stock, self.valuations, self._periods = stock, valuations, layout.periods.edges
        times = distinct(np.concatenate([self._periods, *(item.edges("time") for item in valuations)]))
        self._times = np.append(times, np.inf)
        edges: dict[str, Floats] = {}
        for name, since in layout.columns.durations.items():
            own = [layout.edges_of(name), *(item.edges(name) for item in valuations), edges.get(since, np.empty(0))]
            if len(cuts := distinct(np.concatenate(own))):
                edges[since] = cuts
        self._crossings = Crossings(edges)

    def pieces(self, store: Store, rows: Integers, times: Floats) -> Iterator[Pieces]:
        """From these times to the table's end. Minus infinity means that they were there before it began."""
        waiting: list[Pieces] = []
        for piece in self._lived(store, rows, times) if self.stock == "person_years" else self._dates(times):
            waiting.append(piece)
            if sum(len(other.who) for other in waiting) >= _AT_ONCE:
                yield Pieces(*map(np.concatenate, zip(*waiting, strict=True)))
                waiting = []
        if waiting:
            yield Pieces(*map(np.concatenate, zip(*waiting, strict=True)))

    def _dates(self, times: Floats) -> Iterator[Pieces]:
        for date in self._periods[:-1] if self.stock == "population_start" else self._periods[1:]:
            if len(who := np.flatnonzero(times + INSTANT < date)):
                yield Pieces(who, np.full(len(who), date), np.zeros(len(who)))

    def _lived(self, store: Store, rows: Integers, times: Floats) -> Iterator[Pieces]:
        who, now, end = np.arange(len(rows)), np.maximum(times, self._periods[0]), self._periods[-1]
        while (going := now < end - INSTANT).any():
            who, now = who[going], now[going]
            later = self._times.take(np.searchsorted(self._times, now + INSTANT, side="right"))
            later = np.minimum(later, self._crossings.next_after(store, rows.take(who), now))
            yield Pieces(who, (now + later) / 2, later - now)
            now = later
