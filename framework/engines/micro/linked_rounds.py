"""Moving linked people through time. Each circle has one clock, so only its earliest event happens in a round."""

import threading

import numpy as np
from loguru import logger

from ...core.arrays import Floats, Integers
from ...core.kernel.lifelines import SPENT
from ...core.time import INSTANT
from ...model.events.clocks import REVIEW, Hazard
from ...model.events.steps import Event
from ...model.population.store import DUE, EXIT, TIME
from .linked_block import CIRCLE, LinkedBlock
from .rounds import Rounds

# For each member of the largest circle, the rounds after which time that has not moved on by a day never will.
_PATIENCE = 300
_LARGE_CIRCLE = 5000


class LinkedRounds(Rounds):
    """Circles cannot reach one another between two stops, so they go forward side by side."""

    block: LinkedBlock

    def __init__(self, block: LinkedBlock, stop: threading.Event) -> None:
        super().__init__(block, stop)
        self._has_warned = False
        for alignment in block.model.events.alignments:
            link = block.links[0]
            raise alignment.owner.error(
                f"an alignment tries lives one at a time, so it cannot go with the link '{link.name}' of {link.owner}. "
                "Remove one of the two. ScaleRate can adjust the rate instead."
            )

    def hold_markets(self, now: float) -> None:
        """Call it at a stop, once the rates are those that hold from now on."""
        block, store = self.block, self.block.store
        for market in block.model.events.markets:
            if (places := np.flatnonzero(np.abs(market.times - now) <= INSTANT)).size:
                self.catch_up()
                end = block.model.timeline.end
                span = min(float(np.append(market.times, end)[places[-1] + 1]), end) - now
                rows = store.present()
                with block.during(market.owner.name, rows[:0]), market.owner.blamed(f"a market, at time {now:.3f},"):
                    market.function(Event(block.people(rows, market.owner), now, span))
                block.announce()

    def advance(self, until: float) -> None:
        block, store = self.block, self.block.store
        self.catch_up()
        if not store.size:
            return
        block.find_circles()
        circles, due = store[CIRCLE][: store.size], store[DUE][: store.size]
        busy = np.zeros(store.size, bool)
        for clock in range(due.shape[1]):
            busy |= due[:, clock] < until - INSTANT
        present, active = store[EXIT][: store.size] == 0, np.zeros(store.size, bool)
        active[circles[busy & present]] = True
        members = np.flatnonzero(active.take(circles) & present)
        patience = _PATIENCE * self._largest(circles.take(members))
        rounds, earliest = 0, -np.inf
        try:
            while len(members):
                block.awake, first, clocks = self._next_in_circles(members, until)
                self._live(first, clocks)
                members, rounds = block.staying(block.awake), rounds + 1
                if rounds % patience == 0 and len(first):
                    earliest = self._check_time_passes(first, clocks, earliest)
        finally:
            block.awake = None
        store[TIME][store.present()] = until

    def forget(self, kept: Integers) -> None:
        self.block.renumber(kept)
        super().forget(kept)

    def _next_in_circles(self, members: Integers, until: float) -> tuple[Integers, Integers, Integers]:
        """Move each circle to its next event. Gives their members, and whose event it is and of which clock."""
        store = self.block.store
        due, circles = store[DUE].take(members, axis=0), store[CIRCLE].take(members)
        clocks = due.argmin(axis=1)
        times: Floats = due[np.arange(len(members)), clocks]
        soon = np.flatnonzero(times < until - INSTANT)
        # Of events at the very same moment, the first by name goes first, and then the person with the lowest id.
        soon = soon[np.lexsort((store["id"].take(members[soon]), clocks[soon], times[soon], circles[soon]))]
        first = soon[np.diff(circles[soon], prepend=-1) > 0]
        moments = np.full(circles.max() + 1, np.inf)
        moments[circles[first]] = np.maximum(times[first], store[TIME].take(members[first]))
        moments = moments.take(circles)
        awake = moments < np.inf
        store[TIME][members[awake]] = moments[awake]
        store[DUE][members[first], clocks[first]] = np.inf
        return members[awake], members[first], clocks[first]

    def _live(self, people: Integers, clocks: Integers) -> None:
        block, store = self.block, self.block.store
        for clock in block.model.events.clocks:
            if len(rows := people[clocks == clock.index]):
                block.happen(clock.name, rows, clock.effect)
                if isinstance(clock, Hazard):
                    store[clock.budgets]["row"][block.staying(rows)] = SPENT
        self.catch_up()
        for hazard, surface in self.surfaces.items():
            if len(rows := block.staying(people[(clocks == hazard.index) | ((clocks == REVIEW) & surface.expires)])):
                hazard.schedule(surface, store, rows)

    def _largest(self, circles: Integers) -> int:
        size = int(np.bincount(circles).max(initial=1))
        if size > _LARGE_CIRCLE and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "The links {} join {:,} people in one circle, whose events must go one at a time. That is slow. "
                "Unlink people once their lives no longer depend on each other.",
                ", ".join(f"'{link.name}'" for link in self.block.links), size,
            )  # fmt: skip
        return size

    def _check_time_passes(self, people: Integers, clocks: Integers, before: float) -> float:
        times = self.block.store[TIME].take(people)
        earliest, index = float(times.min()), int(clocks[times.argmin()])
        if earliest < before + 1 / 365 and index != REVIEW:
            clock = self.block.model.events.clocks[index - 1]
            raise clock.owner.error(
                f"the event '{clock.name}' happens without end, at time {earliest:.3f}. "
                "Lower its rate, or let its effect take people out of risk."
            )
        return earliest
