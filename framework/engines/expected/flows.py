"""A hazard's rates by state and age, and where it leads, for as long as neither changes."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.errors import DemariumError
from ...model.events.factors import distinct, edges_of
from ...model.instance import Instance
from ...model.population.columns import EXITS
from ...model.population.store import EXIT
from ...model.values.needs import Needs
from .age_grid import AgeGrid, Pieces, boxes_of
from .arrivals import next_change
from .coverage import Process, merge
from .effects import CHILD, stand_ins
from .newcomers import MOTHER, ExpectedAdmission
from .outcomes import Branches
from .states import States


@dataclass(frozen=True)
class Links:
    """The share of an event in `origins` that leads to `destinations`, for each slot of age or for all alike."""

    origins: Integers
    destinations: Integers
    shares: Floats
    states: int

    def __len__(self) -> int:
        return len(self.origins)

    def counts(self, events: Floats) -> Floats:
        """For each link, from events by state on the first axis and by age on the last."""
        shares = self.shares if events.ndim == 2 else self.shares[:, None]
        return np.asarray(events[self.origins] * shares)

    def totals(self, events: Floats) -> Floats:
        """For each link, at all ages together, from events by state and age."""
        if self.shares.shape[1] == 1:
            return np.asarray(events.sum(axis=1)[self.origins] * self.shares[:, 0])
        return np.asarray(np.einsum("la,la->l", events[self.origins], self.shares))

    @cached_property
    def change_states(self) -> bool:
        return bool((self.origins != self.destinations).any())

    @cached_property
    def sources(self) -> tuple[Integers, Integers, Floats]:
        """Each source's state, and each link's source and share. Links that are alike by age share a source."""
        if self.shares.shape[1] == 1:
            return *np.unique(self.origins, return_inverse=True), self.shares[:, 0]
        return self.origins, np.arange(len(self)), np.ones(len(self))

    def rates_of_sources(self, rates: Floats) -> Floats:
        return rates[self.sources[0]] if self.shares.shape[1] == 1 else self.counts(rates)

    def arriving(self, events: Floats) -> Floats:
        """For each state, from events by state, layer and age."""
        leaving = events if self.shares.shape[1] == 1 else self.counts(events)
        return np.asarray(self._matrix @ leaving.reshape(len(leaving), -1)).reshape(events.shape)

    @cached_property
    def _matrix(self) -> Any:
        """It takes states to states if the shares are the same at all ages, and else links to states."""
        # Only timers need SciPy, which takes longer to import than a small model takes to solve.
        from scipy.sparse import csr_array

        if self.shares.shape[1] == 1:
            return csr_array((self.shares[:, 0], (self.destinations, self.origins)), (self.states, self.states))
        return csr_array((np.ones(len(self)), (self.destinations, np.arange(len(self)))), (self.states, len(self)))


@dataclass(frozen=True)
class Flow:
    """Each event leads along one link of `stays` or of `exits`. `births` lead from the mother to the child."""

    name: str
    rates: Floats
    stays: Links
    exits: dict[str, Links] = field(default_factory=dict)
    births: Links | None = None
    expiry: float = np.inf
    # It happens the moment that someone reaches a slot in which it has a rate.
    is_instant: bool = False

    @property
    def moves_anyone(self) -> bool:
        return bool(self.exits) or self.stays.change_states


class FlowMaker:
    """Makes the flows of one hazard. Doing so may add states, which makes the flow out of date."""

    def __init__(self, model: Instance, process: Process, states: States, age_grid: AgeGrid, followed: Needs) -> None:
        self._model, self.process, self._states, self._age_grid = model, process, states, age_grid
        self._reads = Needs()
        for needs in (process.rate_needs, process.effect_needs):
            merge(self._reads, _of_time(needs))
        self._effect_reads = _of_time(process.effect_needs)
        # The latest flow, and all that its links were worked out from.
        self._latest: tuple[object, Flow] | None = None
        # A child's initializers may read of its mother whatever a state holds.
        edges = {name: cuts for name, cuts in followed.edges.items() if name not in ("age", "time")}
        self._mother_needs = Needs(followed.values - {"age", "time"}, edges, closed=True)
        merge(self._mother_needs, process.effect_needs)

    def at(self, now: float, frozen: Integers) -> Flow:
        """Nothing happens in the states `frozen`."""
        while True:
            expiry = next_change(self._reads, self._model, now)
            flow = self._flow(now, expiry, frozen)
            # What a child's initializers read of the time shows only once they have run.
            if not flow.births or next_change(self._reads, self._model, now) >= expiry:
                return flow

    def _flow(self, now: float, expiry: float, frozen: Integers) -> Flow:
        """Often only the rates have changed, as when a period is tried again, and then the links are kept."""
        rates, feedbacks = self._rates((now + expiry) / 2), self._model.events.all_feedbacks
        rates[frozen] = 0

        def grounds() -> object:
            return rates.shape, np.packbits(rates > 0).tobytes(), next_change(self._effect_reads, self._model, now)

        known = grounds()
        if self._latest and self._latest[0] == known:
            return replace(self._latest[1], rates=rates, expiry=expiry)
        reads = sum(feedback.reads for feedback in feedbacks)
        flow = self._linked(rates, now, expiry)
        varies = "time" in self._effect_reads.values or sum(feedback.reads for feedback in feedbacks) > reads
        self._latest = None if varies or known != grounds() else (known, flow)
        return flow

    def _linked(self, rates: Floats, now: float, expiry: float) -> Flow:
        process, states, size = self.process, self._states, len(rates)
        ages, firsts, box_of = self._effect_ages
        origins, box = np.nonzero(np.add.reduceat(rates, firsts, axis=1))

        def links(people: Branches) -> Links:
            if not len(people):
                return Links(people.origin, people.origin, np.zeros((0, len(box_of))), size)
            people, destinations = self._place(people, origins[people.origin])
            pairs, link = np.unique(origins[people.origin] * len(states) + destinations, return_inverse=True)
            shares = np.zeros((len(pairs), len(ages)))
            np.add.at(shares, (link, box[people.origin]), people.share)
            return Links(pairs // max(len(states), 1), pairs % max(len(states), 1), shares[:, box_of], size)

        values = self._values(origins)
        values |= {"age": ages[box], "time": np.full(len(origins), (now + expiry) / 2)}
        people = Branches(values, np.arange(len(origins)), np.ones(len(origins)))
        if not len(people):
            return Flow(process.hazard.name, rates, links(people), expiry=expiry)
        people, mothers = process.effect.apply(people, process.effect_needs)
        reasons = people.values[EXIT]
        exits = {reason: links(people[gone]) for n, reason in enumerate(EXITS, 1) if (gone := reasons == n).any()}
        births = links(_joined([self._children(group) for group in mothers])) if mothers else None
        return Flow(process.hazard.name, rates, links(people[reasons == 0]), exits, births, expiry)

    def _values(self, origins: Integers) -> dict[str, Array]:
        return {name: column[origins] for name, column in self._states.values.items()}

    def _place(self, people: Branches, origins: Integers) -> tuple[Branches, Integers]:
        """The states that people come to from these."""
        return self._states.place(people)

    def _children(self, mothers: Branches) -> Branches:
        values = {
            name.removeprefix(CHILD) if name.startswith(CHILD) else MOTHER + name: column
            for name, column in mothers.values.items()
        }
        values |= {"age": np.zeros(len(mothers)), "time": mothers.values["time"]}
        children = Branches(values, mothers.origin, mothers.share)
        admission = ExpectedAdmission(self._model, children, "birth", mother_needs=self._mother_needs)
        with self.process.hazard.owner.blamed():
            for name in self._states.values:
                admission.ensure(name)
            for name in admission.reads.values & self._mother_needs.edges.keys() - self._mother_needs.values:
                if name in self._model.columns.stored and self._model.columns[name].inherit:
                    raise DemariumError(
                        f"a child's initializer reads the exact '{name}', of which only bins are known."
                    )
        for reads in (self._reads, self._effect_reads):
            merge(reads, _of_time(admission.reads))
        children = admission.people
        return Branches({name: children.values[name] for name in self._states.values}, children.origin, children.share)

    @cached_property
    def _rate_ages(self) -> tuple[Floats, Pieces]:
        """An age in each box in which the rate is level, and how those boxes cut the slots."""
        starts, ages = boxes_of(edges_of("age", self.process.rate_needs, self._model.resolution))
        reached = starts <= self._age_grid.starts[-1] + self._age_grid.step
        return ages[reached], self._age_grid.pieces(starts[reached])

    @cached_property
    def _effect_ages(self) -> tuple[Floats, Integers, Integers]:
        """For the boxes in which the effect is the same: an age in each, its first slot, and each slot's box."""
        starts, ages = boxes_of(edges_of("age", self.process.effect_needs, self._model.resolution))
        box_of = np.searchsorted(starts, self._age_grid.middles, side="right") - 1
        boxes, firsts, box_of = np.unique(box_of, return_index=True, return_inverse=True)
        return ages[boxes], firsts, box_of if len(boxes) > 1 else box_of[:1]

    def _rates(self, time: float) -> Floats:
        hazard, needs, states = self.process.hazard, self.process.rate_needs, self._states
        ages, slots = self._rate_ages
        rates = np.zeros((len(states), len(ages)))
        durations = [
            name for name in needs.edges if name in states.values and self._model.columns.varies_with_time(name)
        ]
        for pieces in itertools.product(*map(self._pieces, durations)) if len(states) else ():
            given = states.values | {name: years for name, (years, _) in zip(durations, pieces, strict=True)}
            values = {name: np.repeat(column, len(ages)) for name, column in given.items()}
            values |= {"age": np.tile(ages, len(states)), "time": np.full(rates.size, time)}
            cells = stand_ins(self._model.columns, needs, values)
            with np.errstate(all="ignore"):
                found = hazard.rate(cells)
                highest = int(found.argmax())
                if not math.isclose(hazard.rate(cells[highest : highest + 1])[0], found[highest], rel_tol=1e-6):
                    cause = "the rate of a person depends on who else is asked about, or on chance."
                    raise hazard.stage.callback.error(cause, cells)
            rates += math.prod(share[:, None] for _, share in pieces) * found.reshape(rates.shape)
        return slots.by_slot(rates)

    def _pieces(self, duration: str) -> list[tuple[Array, Floats]]:
        """The middles and shares of the parts into which a rate's edges cut each state's level of a duration."""
        width = self._states.half_step
        low = np.abs(self._states.values[duration]) - width / 2
        edges = np.append(distinct(self.process.rate_needs.edges[duration]), np.inf)
        end, pieces = low + width, []
        while (low < end - 1e-8).any():
            high = np.minimum(edges[np.searchsorted(edges, low + 1e-8)], end)
            pieces.append(((low + high) / 2, (high - low) / width))
            low = high
        return pieces


def _of_time(needs: Needs) -> Needs:
    return Needs(needs.values & {"time"}, {name: edges for name, edges in needs.edges.items() if name == "time"})


def _joined(parts: list[Branches]) -> Branches:
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    origins = np.concatenate([part.origin for part in parts])
    return Branches(values, origins, np.concatenate([part.share for part in parts]))
