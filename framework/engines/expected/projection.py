"""Moving expected numbers of people through time, by state and age."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from loguru import logger

from ...core.arrays import Floats
from ...core.time import INSTANT
from ...model.events.factors import distinct, edges_of
from ...model.instance import Instance
from ...model.population.columns import ENTRANCES, EXITS
from .age_grid import AgeGrid, choose_lexis
from .arrivals import Arrivals, Inflow, sources_of
from .coverage import Coverage
from .feedback import FeedbackLoop
from .flows import Flow, FlowMaker, Links
from .jumps import Jumps, longest_step
from .passage import NO_STATES, Passage, are_the_same
from .states import States

# The layers of a population. A cohort that is spread over a slot grows a slot older in the middle of each step, and
# one of an exact age does so at its end.
_SPREAD, _EXACT = 0, 1
# A chain of new states is followed through this many events, and then must hold next to no one.
_LONGEST_CHAIN, _NEXT_TO_NO_ONE = 40, 1e-7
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
        self._passage = Passage(self._people.shape)
        # The arrivals' latest inflows, and their sums by entrance.
        self._inflows: tuple[list[Inflow], dict[str, Floats]] = [], {}
        self._at_last_age: list[Flow] = []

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
        return _of_all_layers(self._people)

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
        if more := len(self.states) - len(self._people):
            self._people = np.pad(self._people, ((0, more), (0, 0), (0, 0)))
        if self._passage.shape != self._people.shape:
            self._passage, self._inflows = Passage(self._people.shape), ([], {})
            self._at_last_age = list(self._last_age())
        self._jumps.begin(self._flows)
        return [*(self._flows[maker] for maker in self._makers), *self._at_last_age]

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
                inflows += item.hand_over()
        layers = 1 + any(inflow.exact.any() for inflow in inflows)
        self._people = np.zeros((len(self.states), layers, self.age_grid.size))
        for inflow in inflows:
            np.add.at(self._people, (inflow.states, inflow.exact * _EXACT, inflow.slots), inflow.people)

    def _admit(self) -> dict[str, Floats]:
        """People a year by entrance, in the first half of a step and in the second."""
        later = [item for item in self._arrivals if item.entrance != "start"]
        if are_the_same(parts := [inflow for item in later for inflow in item.inflows], self._inflows[0]):
            return self._inflows[1]
        inflows: dict[str, Floats] = {}
        shape = (2, len(self.states), self.age_grid.size)
        for arrivals in later:
            for inflow in arrivals.inflows:
                if arrivals.entrance not in inflows:
                    inflows[arrivals.entrance] = np.zeros(shape)
                first, second = inflows[arrivals.entrance].reshape(2, -1)
                cells = inflow.states * shape[2] + inflow.slots
                # Those of an exact age must not be a slot older until the middle of the next step.
                np.add.at(first, cells - inflow.exact, inflow.people)
                np.add.at(second, cells, inflow.people)
        self._inflows = parts, inflows
        self._passage.admit(reduce(np.add, inflows.values()) if inflows else np.zeros(shape))
        return inflows

    def _live(self, now: float, end: float) -> Floats:
        """Move the people on to `end`, and give the years that they live."""
        people, passage, jumps = self._people, self._passage, self._jumps
        lived, half_step, origin = np.zeros(people.shape), self.states.half_step, self._model.timeline.start
        older = self.states.older if self.states.has_durations else NO_STATES
        while now < end - INSTANT:
            count = int((now - origin + INSTANT) / half_step)
            edge, half = origin + (count + 1) * half_step, count % 2
            if now < edge - half_step + INSTANT:
                # Timers go off between half-steps. Without any, all the whole ones can be taken in one go.
                if not jumps.makers and (edges := int((end - origin + INSTANT) / half_step) - count):
                    passage.take(people, lived, half_step, half, edges, older)
                    now = origin + (count + edges) * half_step
                    continue
                if not count:
                    jumps.before_edge(people, 0)
                jumps.after_edge(people, half, _SPREAD if half else _EXACT)
            passage.take(people, lived, min(edge, end) - now, half, 0, older)
            now = min(edge, end)
            if now > edge - INSTANT:
                passage.grow_older(people, older=older)
                jumps.before_edge(people, half)
                passage.grow_older(people, birthdays=_EXACT if half else _SPREAD)
        return _of_all_layers(lived)

    def _advance(self, start: float, end: float, flows: list[Flow], entered: dict[str, Floats]) -> Interval:
        before, inflows, exact = self.people, self._admit(), self._exact()
        self._passage.follow(flows)
        exposure = self._live(start, end)
        entered |= {entrance: halves[1] * (end - start) for entrance, halves in inflows.items()}
        events = [(flow, flow.rates * exposure) for flow in flows]
        for flow in flows:
            if flow.is_instant:
                exposure = np.where(flow.rates > 0, 0, exposure)
                events = [(other, counts if other is flow else other.rates * exposure) for other, counts in events]
        events += self._jumps.events
        return Interval(start, end, before, self.people, exposure, events, entered, exact, self._exact())

    def _exact(self) -> Floats | None:
        return self._people[:, _EXACT].copy() if self._people.shape[1] > _EXACT else None

    def _check_frozen(self) -> None:
        if len(self._frozen) and self._people[self._frozen].sum() > _NEXT_TO_NO_ONE * self._people.sum():
            hazard = self._endless
            raise hazard.owner.error(
                f"'{hazard.name}' leads to new kinds of people more than {_LONGEST_CHAIN} times over, which is too "
                "many to solve for. Read its count in bins and declare it with 'adds', or use 'simulate run'."
            )


def _of_all_layers(numbers: Floats) -> Floats:
    return numbers[:, _SPREAD] + numbers[:, _EXACT] if numbers.shape[1] > _EXACT else numbers[:, _SPREAD].copy()
