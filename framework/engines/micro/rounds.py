"""Moving a block through time. In each round everyone goes to their next event, and each kind is applied in a batch."""

import threading
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from ...core.arrays import Integers
from ...core.kernel.advancing import next_events, pass_time
from ...core.kernel.lifelines import SPENT
from ...core.time import INSTANT
from ...model.events.clocks import REVIEW, Hazard
from ...model.events.surface import Surface
from ...model.population.store import CALM, DUE, EXIT, TIME
from .block import Block

# Time that has not moved on by a day after this many rounds never will.
_PATIENCE = 300
# The fewest people whom it pays to share among threads, and the number that one thread looks through at a time.
_PIECE, _SCAN = 8192, 1 << 17
_NO_ONE = np.empty(0, np.int64)


class Rounds:
    """Takes a block's people forward in rounds. In each, everyone who has an event due lives through their next one."""

    def __init__(self, block: Block, stop: threading.Event, surfaces: Mapping[Hazard, Surface] | None = None) -> None:
        self.block, self._store, self._stop = block, block.store, stop
        self._clocks = block.model.events.clocks
        self.surfaces = dict(surfaces or block.model.surfaces)
        # People from this row on have no rates yet.
        self.scheduled = 0

    def advance(self, until: float) -> None:
        """Let everything happen that falls due before `until`."""
        block, store = self.block, self._store
        self.catch_up()
        scanned = store.threads.each(partial(self._scan, until), range(0, store.size or 1, _SCAN))
        active, *by_clock = scanned[0] if len(scanned) == 1 else map(np.concatenate, zip(*scanned, strict=True))
        busy, first_new = active, store.size
        rounds, earliest = 0, -np.inf
        while len(active) and not self._stop.is_set():
            size, spent = store.size, {}
            for clock in self._clocks:
                if len(rows := by_clock[clock.index]):
                    block.happen(clock.name, rows, clock.effect)
                    if isinstance(clock, Hazard) and len(rows := block.staying(rows)):
                        store[clock.budgets]["row"][rows] = SPENT
                        spent[clock] = rows
            self._catch_up(spent, by_clock[REVIEW])
            active = np.concatenate([block.staying(active), np.arange(size, store.size)])
            rounds += 1
            if rounds % _PATIENCE == 0 and len(active):
                earliest = self._check_progress(active, earliest, np.array([len(rows) for rows in by_clock[1:]]))
            active, *by_clock = self._next(until, active)
        store[TIME][block.staying(np.concatenate([busy, np.arange(first_new, store.size)]))] = until

    def renew(self, surfaces: Mapping[Hazard, Surface]) -> None:
        """Move everyone to new rates of some hazards."""
        if surfaces:
            rows = self._store.present()
            scheduled = rows[: np.searchsorted(rows, self.scheduled)]
            for hazard, surface in surfaces.items():
                hazard.suspend(self.surfaces[hazard], self._store, scheduled)
                self.surfaces[hazard] = surface
                self._schedule(hazard, [scheduled])

    def copy(self, rows: Integers) -> "Rounds":
        """Some of the people in a block of their own, with no observers. Call it just after `catch_up`."""
        block = Block(self.block.model)
        block.store = self._store.subset(rows)
        other = Rounds(block, self._stop, self.surfaces)
        other.scheduled = len(rows)
        return other

    def catch_up(self) -> None:
        """Announce what has happened, and look up the rates of those who are new or have changed."""
        self._catch_up({}, _NO_ONE)

    def forget(self, kept: Integers) -> None:
        """Drop everyone else from the store. Call it just after `advance`."""
        self._store.keep(kept)
        self.scheduled = self._store.size

    def _catch_up(self, spent: dict[Hazard, Integers], reviewed: Integers) -> None:
        block, store = self.block, self._store
        block.announce()
        new = np.arange(self.scheduled, store.size)
        for hazard, surface in self.surfaces.items():
            parts = [rows for column in surface.columns for rows in block.changed.get(column, ())]
            if hazard in spent and not any(np.array_equal(rows, spent[hazard]) for rows in parts):
                parts.append(spent[hazard])
            if surface.expires:
                parts.append(reviewed)
            self._schedule(hazard, [*parts, new])
        block.changed.clear()
        self.scheduled = store.size

    def _schedule(self, hazard: Hazard, parts: list[Integers]) -> None:
        """No one is twice in one part, so a large part can be shared among threads."""

        def schedule(rows: Integers) -> None:
            if len(rows := self.block.staying(rows)):
                hazard.schedule(self.surfaces[hazard], self._store, rows)

        threads = self._store.threads
        largest = _PIECE if threads.count > 1 else _SCAN
        small = [rows for rows in parts if 0 < len(rows) <= largest]
        if small:
            schedule(np.concatenate(small) if len(small) > 1 else small[0])
        for rows in parts:
            if len(rows) > largest:
                size = min(-(-len(rows) // threads.count), _SCAN)
                threads.each(schedule, [rows[first : first + size] for first in range(0, len(rows), size)])

    def _scan(self, until: float, first: int) -> list[Integers]:
        """Move some people to their first event, or to `until`."""
        store, timeline = self._store, self.block.model.timeline
        part = slice(first, min(first + _SCAN, store.size))
        busy = np.empty(part.stop - first, np.int64)
        calm = store[CALM][part] if CALM in store.arrays else np.zeros(len(busy), np.uint16)
        people = store[DUE][part], store[TIME][part], store[EXIT][part], calm
        count = pass_time(*people, timeline.start, timeline.end, until, INSTANT, busy)
        return self._next(until, busy[:count] + first)

    def _next(self, until: float, people: Integers) -> list[Integers]:
        """Move people to their next event. Gives all who have one before `until`, and then those of each clock."""
        store = self._store
        clocks, by_clock = np.empty(len(people), np.int16), np.empty(len(people), np.int64)
        starts = np.empty(len(self._clocks) + 3, np.int64)
        count = next_events(people, store[DUE], store[TIME], store[EXIT], until - INSTANT, clocks, starts, by_clock)
        return [people[:count], *(by_clock[first:stop] for first, stop in pairwise(starts[:-1].tolist()))]

    def _check_progress(self, active: Integers, before: float, counts: Integers) -> float:
        earliest = float(self._store[TIME].take(active).min())
        if earliest < before + 1 / 365 and counts.any():
            clock = self._clocks[int(counts.argmax())]
            raise clock.owner.error(
                f"the event '{clock.name}' happens without end: {_PATIENCE} times in a day, at time {earliest:.3f}. "
                "Lower its rate, or let its effect take people out of risk."
            )
        return earliest
