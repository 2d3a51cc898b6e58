"""Timers that go off at an age, or when a duration reaches a length. They move people between half-steps."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from loguru import logger

from ...core.arrays import Array, Floats, Integers
from ...model.events.registry import DeclaredTimer
from ...model.instance import Instance
from .age_grid import AgeGrid
from .coverage import Coverage, Process
from .flows import Flow, FlowMaker
from .outcomes import Branches
from .states import States

# Chances that were rounded for print may add up to a little more or less than 1.
_ROUNDING = 1e-6


class JumpMaker(FlowMaker):
    """Its flows hold, in place of rates, the chances of those who are at the point where the timer goes off."""

    @property
    def timer(self) -> DeclaredTimer:
        assert self.process.timer
        return self.process.timer

    def passed(self) -> tuple[Floats, Floats, Floats]:
        """For a duration, the share of each state that is past the point: on reaching an edge between half-steps, at
        the edge itself, and on leaving it. What happens up to the edge itself belongs to the time before it.
        """
        levels, exact = self._states.levels(self.timer.when)
        point = round(self.timer.reaches / self._states.half_step, 6)
        before, after = (np.clip(levels + shift - point, 0, 1) for shift in (0, 1))
        return before, np.where(exact, np.where(levels > point, after, before), (before + after) / 2), after

    def _rates(self, time: float) -> Floats:
        chances = super()._rates(time)
        if self.timer.when == "age":
            slot = round(self.timer.reaches * self._age_grid.steps_a_year) + 1
            return np.asarray(chances * (np.arange(self._age_grid.size) == slot))
        return np.asarray(chances * (self.passed()[2] > 0)[:, None])

    def _values(self, origins: Integers) -> dict[str, Array]:
        return self._states.at_edge(origins)

    def _place(self, people: Branches, origins: Integers) -> tuple[Branches, Integers]:
        """A duration that begins at an exact moment is itself exact."""
        states, when = self._states, self.timer.when
        exact = np.ones(len(states), bool) if when == "age" else states.levels(when)[1]
        before = states.at_edge(origins)
        fresh = {name: exact[origins] & (people.values[name] != before[name]) for name in states.timed}
        return states.place(people, at_once=True, exact=fresh)


@dataclass
class _Jump:
    """One timer's flow, with the share of each cell that takes it before an edge and after it."""

    flow: Flow
    shares: tuple[Floats, Floats]
    counts: Floats


class Jumps:
    """All declared timers. One component's timers for the same point share out the people who reach it."""

    def __init__(self, model: Instance, coverage: Coverage, states: States, age_grid: AgeGrid) -> None:
        makers = [JumpMaker(model, item, states, age_grid, coverage.needs) for item in coverage.timed]
        self.makers = sorted(makers, key=_point)
        self._groups: list[tuple[bool, list[_Jump]]] = []
        for timer in (maker.timer for maker in makers):
            if timer.when == "age" and not age_grid.fits(np.array([timer.reaches])):
                name, steps = timer.chance.name, age_grid.steps_a_year
                logger.warning("The solution rounds the age of '{}' to 1/{} of a year.", name, steps)

    def begin(self, flows: dict[FlowMaker, Flow]) -> None:
        """Start an interval, with the flows that hold in it."""
        self._groups = []
        for _, makers in groupby(self.makers, key=_point):
            group = {maker: flows[maker] for maker in makers}
            self._groups.append((next(iter(group)).timer.when == "age", _shared(group)))

    def before_edge(self, people: Floats, newborn_slot: int) -> None:
        """Move `people` in place, as a half-step ends: their durations have risen, and their ages not yet."""
        self._take(people, False, newborn_slot, None)

    def after_edge(self, people: Floats, newborn_slot: int, birthdays: int) -> None:
        """Move `people` in place, as a half-step begins. `birthdays` is the layer that has just grown a slot older."""
        self._take(people, True, newborn_slot, birthdays)

    def _take(self, people: Floats, after_edge: bool, newborn_slot: int, birthdays: int | None) -> None:
        for by_age, jumps in self._groups:
            if by_age and (birthdays is None or birthdays >= people.shape[1]):
                continue
            part = people[:, birthdays:][:, :1] if by_age else people
            leaving = [part * jump.shares[after_edge][:, None] for jump in jumps]
            staying = 1 - np.sum([jump.shares[after_edge] for jump in jumps], axis=0)
            part *= np.where(staying > 1e-12, staying, 0)[:, None]
            for jump, events in zip(jumps, leaving, strict=True):
                flow, counts = jump.flow, events.sum(axis=1)
                jump.counts += counts
                if len(flow.stays):
                    part += flow.stays.arriving(events)
                if flow.births:
                    born = flow.births.counts(counts).sum(axis=1)
                    people[:, 0, newborn_slot] += np.bincount(flow.births.destinations, born, len(people))

    @property
    def events(self) -> list[tuple[Flow, Floats]]:
        """What has happened since `begin`."""
        return [(jump.flow, jump.counts) for _, jumps in self._groups for jump in jumps]


def longest_step(timed: list[Process]) -> float:
    """No one may pass a timer's point within the step, or half-step, in which they set out."""
    timers = [item.timer for item in timed if item.timer]
    return min((timer.reaches * (1 if timer.when == "age" else 2) for timer in timers), default=np.inf)


def _point(maker: JumpMaker) -> tuple[bool, str, float, str]:
    timer = maker.timer
    return timer.when == "age", timer.when, timer.reaches, timer.chance.owner.name


def _shared(flows: dict[JumpMaker, Flow]) -> list[_Jump]:
    first = next(iter(flows))
    owner, names = first.timer.chance.owner, " and ".join(f"'{flow.name}'" for flow in flows.values())
    total = np.sum([flow.rates for flow in flows.values()], axis=0)
    if total.max(initial=0) > 1 + _ROUNDING:
        raise owner.error(f"the chance of {names} comes to {total.max():g}. It cannot be above 1.")
    certain = total > 1 - _ROUNDING
    scale = 1 / np.where(certain, total, 1)
    flows, total = {maker: replace(flow, rates=flow.rates * scale) for maker, flow in flows.items()}, total * scale
    if first.timer.when == "age":
        return [
            _Jump(replace(flow, is_instant=True), (flow.rates, flow.rates), np.zeros(total.shape))
            for flow in flows.values()
        ]
    for flow in flows.values():
        if total[flow.stays.destinations].any():
            raise owner.error(f"'{flow.name}' must restart '{first.timer.when}', or take people out of its 'where'.")
    before, midway, after = (share[:, None] for share in first.passed())

    def part(low: Floats, high: Floats) -> Floats:
        """Of those still there, the share that comes to the point. Whoever is overdue goes only if all must."""
        left = (1 - low * total).clip(_ROUNDING)
        return np.asarray(np.where(low >= 1, certain, (high - low) / left))

    parts = part(before, midway), part(midway, after)
    return [
        _Jump(flow, (flow.rates * parts[0], flow.rates * parts[1]), np.zeros(total.shape)) for flow in flows.values()
    ]
