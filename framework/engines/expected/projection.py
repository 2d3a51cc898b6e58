"""Moving expected numbers of people through time, by state and age."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from loguru import logger

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...model.events.factors import distinct, edges_of
from ...model.instance import Instance
from ...model.population.columns import ENTRANCES, EXITS
from .age_grid import AgeGrid, choose_lexis
from .arrivals import Arrivals, sources_of
from .coverage import Coverage
from .feedback import FeedbackLoop
from .flows import Flow, FlowMaker, Links
from .jumps import Jumps, longest_step
from .states import States

# The layers of a population. A cohort that is spread over a slot grows a slot older in the middle of each step, and
# one of an exact age does so at its end.
_SPREAD, _EXACT = 0, 1
# A chain of new states is followed through this many events, and then must hold next to no one.
_LONGEST_CHAIN, _NEXT_TO_NO_ONE = 40, 1e-7
# Within a half-step, chains of events are followed until those left are this share of each state.
_TOLERANCE, _MOST_ROUNDS = 1e-5, 500
_AT_ONCE = 1e12


@dataclass(frozen=True)
class Interval:
    """What happens in a stretch of time in which no rate changes, by state and slot of age."""

    start: float
    end: float
    before: Floats
    after: Floats
    exposure: Floats
    events: list[tuple[Flow, Floats]]
    entered: dict[str, Floats]
    # The parts of `before` and `after` whose age is exactly their slot's start, if any are.
    exact_before: Floats | None = None
    exact_after: Floats | None = None


class Projection:
    """`ages` are edges that should lie on the grid. With `every_age`, no one reaches the open slot."""

    def __init__(self, model: Instance, coverage: Coverage, ages: list[Floats], every_age: bool) -> None:
        self._model, self._coverage = model, coverage
        sources, timeline = sources_of(model), model.timeline
        years = timeline.end - timeline.start
        edges = edges_of("age", coverage.needs, model.resolution)
        last_age = np.array([age for age, _, _ in coverage.last_ages[:1]])
        given = np.concatenate([[0], *(source.donor_ages[1] for source in sources)])
        reached = np.ceil(given.max() + years) + 1
        cuts = np.concatenate([edges, *ages])
        oldest = float(reached if every_age else min(cuts[np.isfinite(cuts)].max(initial=1), reached))
        oldest = float(max([oldest, *np.minimum(last_age, reached)]))
        points = np.concatenate([[0], *(low[low == high] for low, high in (item.donor_ages for item in sources))])
        spans = list(coverage.spans.values())
        counted = [item.breakdown.needs.edges.get("age", np.empty(0)) for item in coverage.feedbacks]
        timed = np.array([item.reaches for item in model.events.declared_timers.values() if item.when == "age"])
        longest = min(model.resolution.years, longest_step(coverage.timed))
        self.age_grid: AgeGrid = choose_lexis(
            longest, years, oldest, coverage.kinds, spans, (last_age, timed, *counted, *ages, points)
        )
        self.work = self.age_grid.work(years, coverage.kinds, spans)
        if not self.age_grid.fits(last_age):
            logger.warning("The solution rounds the last age to 1/{} of a year.", self.age_grid.steps_a_year)
        self.states = States(model.columns, coverage, self.age_grid)
        self._arrivals = [Arrivals(model, source, self.states, self.age_grid) for source in sources]
        self._makers = [
            FlowMaker(model, item, self.states, self.age_grid, coverage.needs) for item in coverage.processes
        ]
        self._jumps = Jumps(model, coverage, self.states, self.age_grid)
        self._flows: dict[FlowMaker, Flow] = {}
        # The flows and arrivals that were worked out from a feedback's values.
        self._fed: set[FlowMaker | Arrivals] = set()
        self._frozen = np.empty(0, np.int64)
        self._people = np.zeros((0, 1, self.age_grid.size))

    def intervals(self, cuts: Floats) -> Iterator[Interval]:
        """From the start to the end, never across one of `cuts`."""
        timeline, feedbacks = self._model.timeline, self._coverage.feedbacks
        cuts = np.concatenate([cuts, *(feedback.times for feedback in feedbacks)])
        inner = distinct(cuts[(cuts > timeline.start + INSTANT) & (cuts < timeline.end - INSTANT)])
        self._enter_at_the_start()
        events = [*ENTRANCES, *EXITS, *(clock.name for clock in self._model.events.clocks)]
        events += [process.hazard.name for process in self._coverage.processes]
        loop = FeedbackLoop(self, [feedback for feedback in feedbacks if not feedback.is_solved], events)
        return loop.intervals(np.concatenate([[timeline.start], inner, [timeline.end]]))

    @property
    def people(self) -> Floats:
        """Those present, by state and slot of age."""
        return np.asarray(self._people.sum(axis=1))

    def step(self, now: float, cuts: Floats) -> Interval:
        """Go on until a rate changes, or the next of `cuts`."""
        flows = self._renew(now)
        entered = {"start": self.people} if now == self._model.timeline.start else {}
        expiries = [*(item.expiry for item in self._arrivals), *(flow.expiry for flow in self._flows.values())]
        interval = self._advance(now, float(min([*expiries, cuts[cuts > now + INSTANT][0]])), flows, entered)
        self._check_frozen()
        return interval

    def mark(self, now: float) -> Callable[[], None]:
        """A function that brings the projection back to this moment, to go on with a feedback's new values."""
        self._renew(now)
        people, flows, arrivals = self._people.copy(), dict(self._flows), [item.mark() for item in self._arrivals]

        def go_back() -> None:
            self._people = people.copy()
            self._flows = {
                maker: replace(flow, expiry=now) if maker in self._fed else flow for maker, flow in flows.items()
            }
            for item, restore in zip(self._arrivals, arrivals, strict=True):
                restore()
                if item in self._fed and item.entrance != "start":
                    item.expiry = now

        return go_back

    @contextmanager
    def _noting_feedback(self, reader: FlowMaker | Arrivals) -> Iterator[None]:
        before = sum(feedback.reads for feedback in self._coverage.feedbacks)
        yield
        if sum(feedback.reads for feedback in self._coverage.feedbacks) > before:
            self._fed.add(reader)

    def _renew(self, now: float) -> list[Flow]:
        for arrivals in self._arrivals:
            if arrivals.expiry < now + INSTANT:
                with self._noting_feedback(arrivals):
                    arrivals.renew(now)
        for length in range(_LONGEST_CHAIN + 2):
            size = len(self.states)
            for maker in (*self._makers, *self._jumps.makers):
                flow = self._flows.get(maker)
                if not flow or flow.expiry < now + INSTANT or len(flow.rates) < len(self.states):
                    known = len(self.states)
                    with self._noting_feedback(maker):
                        self._flows[maker] = maker.at(now, self._frozen)
                    if length >= _LONGEST_CHAIN and len(self.states) > known:
                        self._frozen = np.append(self._frozen, np.arange(known, len(self.states)))
                        self._endless = maker.process.hazard
            if len(self.states) == size:
                break
        self._people = np.pad(self._people, ((0, len(self.states) - len(self._people)), (0, 0), (0, 0)))
        self._jumps.begin(self._flows)
        return [*(self._flows[maker] for maker in self._makers), *self._last_age()]

    def _last_age(self) -> Iterator[Flow]:
        size = len(self.states)
        for age, name, reason in self._coverage.last_ages[:1]:
            rates = np.tile(_AT_ONCE * (self.age_grid.middles > age), (size, 1))
            everyone, no_one = (Links(np.arange(n), np.arange(n), np.ones((n, 1)), size) for n in (size, 0))
            yield Flow(name, rates, no_one, {reason: everyone}, is_instant=True)

    def _enter_at_the_start(self) -> None:
        inflows = []
        for item in self._arrivals:
            if item.entrance == "start":
                item.renew(self._model.timeline.start)
                inflows += item.inflows
        layers = 1 + any(inflow.exact.any() for inflow in inflows)
        self._people = np.zeros((len(self.states), layers, self.age_grid.size))
        for inflow in inflows:
            np.add.at(self._people, (inflow.states, inflow.exact * _EXACT, inflow.slots), inflow.people)

    def _inflows(self) -> dict[str, Floats]:
        """People a year by entrance, in the first half of a step and in the second."""
        inflows: dict[str, Floats] = {}
        shape = (2, len(self.states), self.age_grid.size)
        for arrivals in self._arrivals:
            for inflow in arrivals.inflows if arrivals.entrance != "start" else ():
                halves = inflows.setdefault(arrivals.entrance, np.zeros(shape))
                # Those of an exact age must not be a slot older until the middle of the next step.
                for half, slots in zip(halves, (inflow.slots - inflow.exact, inflow.slots), strict=True):
                    half += np.bincount(inflow.states * shape[2] + slots, inflow.people, half.size).reshape(half.shape)
        return inflows

    def _advance(self, start: float, end: float, flows: list[Flow], entered: dict[str, Floats]) -> Interval:
        before, inflows, exact = self._people.sum(axis=1), self._inflows(), self._exact()
        arriving = sum(inflows.values(), np.zeros((2, *before.shape)))
        exposure, half_step, origin = np.zeros(self._people.shape), self.states.half_step, self._model.timeline.start
        size = len(self.states)
        older = Links(np.arange(size), self.states.older, np.ones((size, 1)), size)
        now, passage = start, None
        while now < end - INSTANT:
            count = int((now - origin + INSTANT) / half_step)
            edge = origin + (count + 1) * half_step
            years = min(edge, end) - now
            if now < edge - half_step + INSTANT:
                if not count:
                    self._jumps.before_edge(self._people, 0)
                self._jumps.after_edge(self._people, count % 2, _SPREAD if count % 2 else _EXACT)
            if not passage or abs(passage.years - years) > 1e-11:
                passage = _Passage(flows, years, before.shape)
            self._people, lived = passage.take(self._people, arriving[count % 2], count % 2)
            exposure += lived
            now = min(edge, end)
            if now > edge - INSTANT:
                if self.states.has_durations:
                    self._people = older.arriving(self._people)
                self._jumps.before_edge(self._people, count % 2)
                self._grow_older(_EXACT if count % 2 else _SPREAD)
        exposure = exposure.sum(axis=1)
        entered |= {entrance: halves[1] * (end - start) for entrance, halves in inflows.items()}
        events = [(flow, flow.rates * exposure) for flow in flows]
        for flow in flows:
            if flow.is_instant:
                exposure = np.where(flow.rates > 0, 0, exposure)
                events = [(other, counts if other is flow else other.rates * exposure) for other, counts in events]
        events += self._jumps.events
        return Interval(start, end, before, self._people.sum(axis=1), exposure, events, entered, exact, self._exact())

    def _exact(self) -> Floats | None:
        return self._people[:, _EXACT].copy() if self._people.shape[1] > _EXACT else None

    def _grow_older(self, layer: int) -> None:
        if layer < self._people.shape[1]:
            people = self._people[:, layer]
            people[:, -1] += people[:, -2]
            people[:, 1:-1] = people[:, :-2].copy()
            people[:, 0] = 0

    def _check_frozen(self) -> None:
        if self._people[self._frozen].sum() > _NEXT_TO_NO_ONE * self._people.sum():
            hazard = self._endless
            raise hazard.owner.error(
                f"'{hazard.name}' leads to new kinds of people more than {_LONGEST_CHAIN} times over, which is too "
                "many to solve for. Read its count in bins and declare it with 'adds', or use 'simulate run'."
            )


class _Passage:
    """A short time at level rates. Leaving a cell is followed exactly, and whoever enters one does so evenly."""

    def __init__(self, flows: list[Flow], years: float, shape: tuple[int, ...]) -> None:
        self.years = years
        moving = [flow for flow in flows if flow.moves_anyone]
        self._staying = [flow for flow in moving if len(flow.stays)]
        self._bearing = [(flow.rates, flow.births) for flow in flows if flow.births]
        self._leaving = sum((flow.rates for flow in moving), np.zeros(shape))[:, None]
        hazard = self._leaving * years
        small, safe = hazard < 1e-4, np.maximum(hazard, 1e-4)
        # The share of this time that is lived in a cell by someone who is there at first, and by someone who enters.
        present = np.where(small, 1 - hazard / 2 + hazard**2 / 6, -np.expm1(-safe) / safe)
        entering = np.where(small, 1 / 2 - hazard / 6 + hazard**2 / 24, (1 - present) / safe)
        self._present, self._entering = present * years, entering * years
        self._survival, self._arrival = np.exp(-hazard), present

    def take(self, people: Floats, arriving: Floats, newborn_slot: int) -> tuple[Floats, Floats]:
        """The people afterwards, and the years lived."""
        entering = np.zeros(people.shape)
        entering[:, _SPREAD] = arriving * self.years
        lived = latest = people * self._present + entering * self._entering
        held = people.sum(axis=(1, 2)) + arriving.sum(axis=1) * self.years
        held += _TOLERANCE * held.sum()
        # Each round follows those who have had one more event within this time.
        for _ in range(_MOST_ROUNDS):
            more = self._led_to(latest, newborn_slot)
            added = more.sum(axis=(1, 2))
            held += added
            if (added <= _TOLERANCE * held).all():
                return people * self._survival + entering * self._arrival + more, lived
            entering += more
            latest = more * self._entering
            lived = lived + latest
        rates = [flow.rates.max() for flow in self._staying] or [0]
        name = self._staying[int(np.argmax(rates))].name if self._staying else "birth"
        raise DemariumError(f"'{name}' recurs too fast to solve for. Lower its rate, or interpolation.resolution.")

    def _led_to(self, lived: Floats, newborn_slot: int) -> Floats:
        parts = [flow.stays.arriving(lived * flow.rates[:, None]) for flow in self._staying]
        more = sum(parts[1:], parts[0]) if parts else np.zeros(lived.shape)
        for rates, births in self._bearing:
            if births.shares.shape[1] == 1:
                born = births.counts(np.einsum("sla,sa->s", lived, rates)[:, None])
            else:
                born = births.counts(lived.sum(axis=1) * rates)
            more[:, _SPREAD, newborn_slot] += np.bincount(births.destinations, born.sum(axis=1), len(more))
        return more
