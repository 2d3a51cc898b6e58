"""All of a model's events and their listeners."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError, suggest
from ...core.time import Timeline
from ...inputs.table import DataTable
from ..population.columns import ENTRANCES, EXITS, Columns
from ..population.subgroup import Subgroup
from ..values.pipeline import Stage
from .alignment import Alignment
from .clocks import REVIEW, Clock, Hazard, Signal, Timer
from .feedback import Feedback
from .steps import Census


@dataclass(frozen=True)
class DeclaredEffect:
    """What a component says that its effect and listeners do. No life in a run depends on it."""

    sets: dict[str, Callback]
    adds: dict[str, int]
    child: dict[str, Callback] | None
    removes: str | None
    at_age: float | None

    @property
    def is_empty(self) -> bool:
        return not (self.sets or self.adds or self.removes) and self.child is None


@dataclass(frozen=True)
class DeclaredTimer:
    """A timer goes off as `when`, age or a duration, `reaches` some years. The rate of `chance` is its chance."""

    when: str
    reaches: float
    chance: Hazard


@dataclass(frozen=True)
class DeclaredRate:
    """The rate that a component was given for an event, where that is not the event's hazard. The report reads it."""

    owner: Owner
    rate: Stage
    where: Subgroup | None
    per: str
    note: str


@dataclass
class Substitutes:
    """What the noise-free solution uses in place of censuses and exact alignments. No life in a run depends on it."""

    # The components whose censuses are covered.
    owners: set[Owner] = field(default_factory=set)
    hazards: list[Hazard] = field(default_factory=list)
    factors: dict[str, list[Stage]] = field(default_factory=dict)
    feedbacks: list[Feedback] = field(default_factory=list)
    # Why one of those cannot be used. Only the solution minds.
    faults: list[tuple[Owner, str]] = field(default_factory=list)


class Events:
    """All the events of a model, and who owns and listens to each."""

    def __init__(self) -> None:
        self.owners: dict[str, Owner] = {}
        self.clocks: list[Clock] = []
        self.listeners: dict[str, list[Callback]] = {}
        self.censuses: list[Census] = []
        self.markets: list[Census] = []
        self.alignments: list[Alignment] = []
        # Who aligns each hazard, by either method. `alignments` has only the exact ones.
        self.aligners: dict[str, Owner] = {}
        self.feedbacks: list[Feedback] = []
        self.substitutes = Substitutes()
        self.declared_effects: dict[tuple[str, Owner], DeclaredEffect] = {}
        self.declared_timers: dict[str, DeclaredTimer] = {}
        self.declared_initializers: dict[tuple[str, Owner], Callback] = {}
        self.declared_entrants: dict[tuple[str, Owner], DataTable] = {}
        self.declared_rates: dict[str, DeclaredRate] = {}

    @property
    def names(self) -> list[str]:
        return sorted({*self.owners, *ENTRANCES, *EXITS})

    @property
    def hazards(self) -> list[Hazard]:
        return [clock for clock in self.clocks if isinstance(clock, Hazard)]

    @property
    def all_feedbacks(self) -> list[Feedback]:
        """Those that the solution works out, in the order in which it does."""
        return sorted([*self.feedbacks, *self.substitutes.feedbacks], key=lambda feedback: feedback.owner.name)

    @property
    def expected_feedbacks(self) -> list[Feedback]:
        """Those for which a run must solve the model first."""
        return [feedback for feedback in self.feedbacks if feedback.method == "expected"]

    @property
    def timers(self) -> list[Timer]:
        return [clock for clock in self.clocks if isinstance(clock, Timer)]

    @property
    def max_age(self) -> float:
        """The age at which a timer is declared to end every life. Infinite if there is none."""
        effects = self.declared_effects.values()
        return min((item.at_age for item in effects if item.at_age and item.removes == "death"), default=math.inf)

    def add(self, event: Clock | Signal) -> None:
        if not isinstance(event.name, str) or not event.name:
            raise DemariumError(f"an event's name is text, not {event.name!r}.")
        if event.name in self.owners or event.name in ENTRANCES:
            owner = self.owners.get(event.name, "the engine")
            raise DemariumError(f"the event '{event.name}' already belongs to {owner}. Remove one, or rename it.")
        self.owners[event.name] = event.owner
        if isinstance(event, Clock):
            # Events at the very same moment go in the order of their names.
            self.clocks = sorted([*self.clocks, event], key=lambda clock: clock.name)
            for index, clock in enumerate(self.clocks, start=REVIEW + 1):
                clock.index = index

    def bind_feedbacks(self, columns: Columns, timeline: Timeline) -> None:
        """Those with a review share their periods, so that going back to try one again never undoes another's."""
        feedbacks = self.all_feedbacks
        shared = np.concatenate([[], *(item.own_times(timeline) for item in feedbacks if item.has_review)])
        for feedback in feedbacks:
            feedback.lay_out(shared if feedback.has_review else feedback.own_times(timeline), timeline)
        for feedback in feedbacks:
            with feedback.owner.blamed():
                try:
                    feedback.bind(columns, timeline)
                except DemariumError as error:
                    if feedback in self.feedbacks:
                        raise
                    self.substitutes.feedbacks.remove(feedback)
                    self.substitutes.faults.append((feedback.owner, str(error).rstrip(".")))
            if feedback.method == "exact" and feedback in self.feedbacks:
                self.censuses.append(Census(feedback.owner, feedback.times[:-1], feedback.look))
        self.censuses.sort(key=lambda census: census.owner.name)

    def check(self, name: str) -> None:
        if name not in self.names:
            raise DemariumError(f"there is no event '{name}'. {suggest(name, self.names)}")

    def hazard(self, name: str) -> Hazard:
        hazards = {hazard.name: hazard for hazard in self.hazards}
        if name not in hazards:
            raise DemariumError(f"there is no hazard '{name}'. {suggest(name, hazards)}")
        return hazards[name]
