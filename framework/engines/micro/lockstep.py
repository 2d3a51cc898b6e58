"""Everyone moving together, from one moment at which a component needs to see them all to the next."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...core.arrays import Floats
from ...core.callbacks import Owner
from ...core.kernel.lifelines import FIRST_ROW
from ...core.state import State
from ...core.threads import NO_THREADS, Threads
from ...core.time import INSTANT
from ...model.component import END_OF_STEP, START_OF_STEP, defines
from ...model.events.factors import distinct
from ...model.events.steps import Event
from ...model.events.surface import Surface
from ...model.instance import Instance
from ...model.population.entrants import Newcomers
from ...model.population.store import CALM, DUE, EXIT, TIME, Store
from ...results.results import Results
from .aligning import align
from .block import Block
from .changing_rates import RateFollower
from .linked_block import LinkedBlock
from .linked_rounds import LinkedRounds
from .rounds import Rounds

_AT_ONCE = 1 << 18
# Those who have left are dropped from memory when they are a quarter of it, or a tenth if they are this many.
_MANY_GONE = 250_000
_NO_ONE = np.empty(0, np.int64)


class LockstepRun:
    """One block that holds everyone. With `saved`, it goes on from what `state` gave."""

    def __init__(self, model: Instance, results: Results, saved: State | None = None) -> None:
        self._model, self._results = model, results
        self.time = model.timeline.start
        self._steps = _steps_of(model)
        # The moments at which settings were changed. Each is a stop.
        self._changes: list[float] = list(saved["changes"]) if saved else []
        self._stops = stops_of(model, self._changes)
        self._interval, self._begun = 0, False
        # Arrivals are made in batches: those of the periods that begin between two of these moments.
        self._batch_edges = [-np.inf]
        self._waiting: list[Newcomers] = []

        kind = LinkedBlock if model.columns.links else Block
        self.block = kind(model, Store({**model.dtypes, CALM: np.dtype(np.uint16)}))
        self.block.observers = results.observers(self.block.store)
        block, stop = self.block, threading.Event()
        self._rounds = LinkedRounds(block, stop) if isinstance(block, LinkedBlock) else Rounds(block, stop)
        self._rates = RateFollower(model, self._rounds)
        if saved:
            self._restore(saved)
            return
        starters = [source for source in model.entrants if source.entrance == "start"]
        store, size = self.block.store, sum(source.size for source in starters)
        store.reserve(size)
        with self._sharing():
            # Mapping so much new memory takes longer than filling it.
            store.blank(size)
        for source in starters:
            for first in range(0, source.size, _AT_ONCE):
                self.block.admit(source.between(first, min(first + _AT_ONCE, source.size)))
        self.block.announce()

    def advance(self, until: float, on_stop: Callable[[float], None]) -> None:
        with self._sharing():
            self._advance(until, on_stop)

    @contextmanager
    def _sharing(self) -> Iterator[None]:
        store = self.block.store
        try:
            with Threads(self._model.settings.execution.threads) as store.threads:
                yield
        finally:
            store.threads = NO_THREADS

    def state(self, settings_change: bool = False) -> State:
        """All that is needed to go on. With `settings_change`, the model that goes on may have other rates."""
        block, model = self.block, self._model
        people = Store({})
        people.arrays = {name: array[: block.store.size] for name, array in block.store.arrays.items() if name != CALM}
        surfaces, interval_surfaces = {}, {}
        for hazard, surface in self._rounds.surfaces.items():
            if surface is model.surfaces[hazard] and not settings_change:
                surfaces[hazard.name] = rows_of(surface)
            elif self._begun and not settings_change:
                interval_surfaces[hazard.name] = rows_of(surface)
            else:
                # Its rates end here, so everyone is taken off it, as they would be when the next interval begins.
                people.arrays |= {
                    name: people[name].copy() for name in {DUE, hazard.budgets, hazard.scales} & {*people.arrays}
                }
                hazard.suspend(surface, people, block.store.present())
        return {
            "time": self.time,
            "begun": self._begun and not settings_change,
            "changes": [*self._changes, *[self.time] * settings_change],
            "people": people.arrays,
            "scheduled": 0 if settings_change else self._rounds.scheduled,
            "surfaces": surfaces,
            "stretch_surfaces": interval_surfaces,
            "awaiting_stop": [] if settings_change else self._rates.awaiting_stop(),
            "batch_edges": self._batch_edges[1:],
            "arrivals": [[int(origin), int(count)] for origin, count in block.arrivals_so_far.items()],
            "alignments": [alignment.state() for alignment in model.events.alignments],
            "feedbacks": [item.values for item in model.events.feedbacks],
        }

    def _restore(self, saved: State) -> None:
        model, store, surfaces = self._model, self.block.store, self._rounds.surfaces
        self.time, self._begun = saved["time"], saved["begun"]
        self._interval = int(np.searchsorted(self._stops, self.time + INSTANT, side="right")) - 1
        store.arrays = {**saved["people"], CALM: np.zeros(len(saved["people"][TIME]), np.uint16)}
        store.size, self._rounds.scheduled = len(store[TIME]), saved["scheduled"]
        self.block.arrivals_so_far = dict(saved["arrivals"])
        for alignment, state in zip(model.events.alignments, saved["alignments"], strict=True):
            alignment.restore(state)
        for feedback, values in zip(model.events.feedbacks, saved.get("feedbacks", ()), strict=False):
            if feedback.method == "exact":
                feedback.values = values.copy()
        for hazard in surfaces:
            # People were taken off a surface that lasted for one interval, so the next must give them another.
            hazard.has_changed = saved["scheduled"] > 0 and hazard.name not in saved["surfaces"]
            if rows := saved["stretch_surfaces"].get(hazard.name):
                surfaces[hazard] = model.surface(hazard, *self._stops[self._interval : self._interval + 2])
            if rows := rows or saved["surfaces"].get(hazard.name):
                _refill(surfaces[hazard], rows)
        self._rates.await_stop(saved["awaiting_stop"])
        # Those who are waiting are made again, since the functions that give them their columns cannot be saved.
        for edge in saved["batch_edges"]:
            self._make_batch(edge)
            self._take_arrivals(self.time)
        self._make_scaled(-np.inf, self._stops[self._interval + self._begun])
        self._take_arrivals(self.time)

    def _advance(self, until: float, on_stop: Callable[[float], None]) -> None:
        block = self.block
        while self.time < until - INSTANT:
            start, end = self._stops[self._interval : self._interval + 2]
            step = int(np.searchsorted(self._steps, start + INSTANT, side="right"))
            step_start, step_end = map(float, self._steps[step - 1 : step + 1])
            stop = until if until < end - INSTANT else end
            if self._begun:
                self._rates.after_pause(self.time, stop, (start, end))
            else:
                for hook in START_OF_STEP if start < step_start + INSTANT else ():
                    call_hook(block, hook, start, step_end - step_start)
                self._begin(start, end)
            self._admit_arrivals(stop)
            self._rounds.advance(stop)
            self._rates.after_lives(self.time, stop, is_pause=stop < end)
            for hazard, surface in self._model.surfaces.items():
                # The profile asks the whole run's surface, not those that last for an interval.
                surface.per_person = surface.per_person or self._rounds.surfaces[hazard].per_person
            self.time, self._begun = stop, stop < end
            self._interval += stop == end
            if stop > step_end - INSTANT:
                call_hook(block, END_OF_STEP, stop, step_end - step_start)
            if stop == self._stops[-1]:
                self._results.absorb(block, np.arange(block.store.size))
            elif _is_worth_closing_up(block.store):
                self._results.absorb(block, np.flatnonzero(block.store[EXIT][: block.store.size]))
                self._rounds.forget(block.store.present())
            on_stop(stop)

    def _begin(self, start: float, end: float) -> None:
        model, block, rounds = self._model, self.block, self._rounds
        for census in model.events.censuses:
            if (now := np.flatnonzero(np.abs(census.times - start) <= INSTANT)).size:
                following = np.append(census.times, self._stops[-1])[now[-1] + 1]
                _call(
                    block, census.owner, census.function, "a census", start, float(following) - start, may_change=True
                )
        self._make_scaled(start, end)
        self._rates.at_stop(start, end)
        if isinstance(rounds, LinkedRounds):
            rounds.hold_markets(start)
        if model.events.alignments:
            arrivals = Rounds(Block(model), threading.Event(), rounds.surfaces)
            self._make_arrivals(end)
            for newcomers in self._waiting:
                arrivals.block.admit(newcomers[newcomers.values[TIME] < end - INSTANT])
            for group in (rounds, arrivals):
                group.catch_up()
            align(model, [(group, group.block.store.present()) for group in (rounds, arrivals)], start, end)
            rounds.renew({item.hazard: model.surface(item.hazard, start, end) for item in model.events.alignments})

    def _make_arrivals(self, until: float) -> None:
        if until + INSTANT > self._batch_edges[-1]:
            self._make_batch(until + INSTANT)

    def _make_batch(self, edge: float) -> None:
        later = [source for source in self._model.entrants if source.entrance != "start" and not source.scale]
        self._waiting += [source.beginning(self._batch_edges[-1], edge) for source in later]
        self._batch_edges.append(edge)

    def _make_scaled(self, start: float, end: float) -> None:
        """Arrivals whose numbers depend on totals cannot be made before their period begins."""
        for source in self._model.entrants:
            if source.scale:
                source.rescale()
                self._waiting.append(source.beginning(start - INSTANT, end - INSTANT))

    def _admit_arrivals(self, until: float) -> None:
        self._make_arrivals(until)
        for newcomers in self._take_arrivals(until):
            self.block.admit(newcomers)

    def _take_arrivals(self, until: float) -> list[Newcomers]:
        """Those who arrive before `until`. The others go on waiting."""
        parts = [(newcomers, newcomers.values[TIME] < until - INSTANT) for newcomers in self._waiting]
        self._waiting = [newcomers[~due] for newcomers, due in parts if not due.all()]
        return [newcomers[due] for newcomers, due in parts]


def stops_of(model: Instance, more: Sequence[float] = ()) -> list[float]:
    """The start, each moment at which everyone must be together, and the end."""
    start, end, events = model.timeline.start, model.timeline.end, model.events
    stops = [_steps_of(model), *(census.times for census in events.censuses), *(a.edges for a in events.alignments)]
    if model.columns.links:
        # Circles only come apart at a stop.
        stops += [model.timeline.year_edges, *(market.times for market in events.markets)]
    inner = distinct(np.concatenate([*stops, more]))
    return [start, *inner[(inner > start + INSTANT) & (inner < end - INSTANT)].tolist(), end]


def _is_worth_closing_up(store: Store) -> bool:
    gone = store.size - store.count_present()
    return gone > (0.1 if gone > _MANY_GONE else 0.25) * store.size


def _steps_of(model: Instance) -> Floats:
    timeline = model.timeline
    return timeline.step_edges if model.listens_to_steps else np.array([timeline.start, timeline.end])


def rows_of(surface: Surface) -> State:
    """People's budgets refer to its rows, which are numbered in the order in which they were first needed."""
    return {
        "row_of": surface.row_of,
        "contents": [content.hex() for content in surface.by_content],
        "sums": [sums[: len(surface.by_content)] for sums in (surface.sums.by_age, surface.sums.by_cohort)],
        "per_person": surface.per_person,
    }


def _refill(surface: Surface, saved: State) -> None:
    surface.row_of, surface.per_person = saved["row_of"], saved["per_person"]
    surface.by_content = {bytes.fromhex(text): FIRST_ROW + row for row, text in enumerate(saved["contents"])}
    for sums, rows in zip((surface.sums.by_age, surface.sums.by_cohort), saved["sums"], strict=True):
        sums[: len(rows)] = rows


def call_hook(block: Block, hook: str, time: float, step_size: float) -> None:
    for entry in block.model.spec.entries:
        if defines(entry.component, hook):
            _call(block, entry.owner, getattr(entry.component, hook), hook, time, step_size, hook in START_OF_STEP)


def _call(
    block: Block, owner: Owner, function: Callable[[Event], object], role: str, time: float, span: float,
    may_change: bool,
) -> None:  # fmt: skip
    with block.during(owner.name, _NO_ONE), owner.blamed(f"{role}, at time {time:.3f},"):
        function(Event(block.everyone(owner if may_change else None), time, span))
    block.announce()
