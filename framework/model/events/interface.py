"""`builder.event`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError, suggest
from ...core.keys import salt_of
from ...inputs.table import DataTable
from ..population.columns import ENTRANCES, EXITS, Columns
from ..population.people import People
from ..population.subgroup import Subgroup
from ..values.interface import Producer, make_stage
from ..values.pipeline import Requirement, Stage
from .alignment import Alignment
from .clocks import Clock, Hazard, Signal, Timer
from .expected_alignment import ExpectedAlignment
from .feedback import Decide, Feedback, Finish, Method, Review
from .registry import DeclaredEffect, DeclaredRate, DeclaredTimer, Events
from .steps import Census, Event
from .totals import Grouping

Effect: TypeAlias = Callable[[People], object]


class EventInterface:
    def __init__(self, owner: Owner, columns: Columns, events: Events, seed: int) -> None:
        self._owner, self._columns, self._events, self._seed = owner, columns, events, seed
        self._substituting = False

    def register_hazard(
        self,
        name: str,
        rate: Producer,
        *,
        effect: Effect | None = None,
        where: Mapping[str, object] | None = None,
        requires: Iterable[Requirement] = (),
    ) -> None:
        """An event that happens at a rate per person-year, again and again, to those who meet `where`."""
        subgroup = self._subgroup(where)
        stage = make_stage(self._owner, self._columns, rate, f"the rate of '{name}'", requires)
        salt = salt_of(self._seed, "hazard", name)
        self._add(Hazard(name, self._owner, self._callback(effect, f"the effect of '{name}'"), stage, subgroup, salt))

    def register_timer(
        self, name: str, *, effect: Effect | None = None, initializer: Callable[[People], ArrayLike] | None = None
    ) -> Timer:
        """An event at a set time. `initializer` gives that time for people as they enter."""
        first = self._callback(initializer, f"the initializer of '{name}'")
        timer = Timer(name, self._owner, self._callback(effect, f"the effect of '{name}'"), first)
        self._add(timer)
        return timer

    def register_event(self, name: str) -> Signal:
        """An event that this component announces with `emit(people)`."""
        signal = Signal(name, self._owner)
        self._add(signal)
        return signal

    def register_listener(self, name: str, listener: Effect) -> None:
        """Run after an event's effect, on the same people. Entrances and exits are events too."""
        self._columns.when_settled(self._owner, lambda: self._events.check(name))
        listeners = self._events.listeners.setdefault(name, [])
        listeners.append(Callback(self._owner, listener, f"a listener to '{name}'"))
        listeners.sort(key=lambda callback: callback.owner.name)

    def register_census(self, times: ArrayLike, function: Callable[[Event], object]) -> None:
        """See and change everyone at these decimal years, whatever the step size. The run's end is not one of them."""
        self._add_look(self._events.censuses, "census", times, function)

    def register_market(self, times: ArrayLike, function: Callable[[Event], object]) -> None:
        """A census for linking strangers. It comes after rates are looked up, so `event.is_due` can look ahead.

        Rates are not looked up again for it: keep what they read in columns.
        """

        def check() -> None:
            if not self._columns.links:
                raise DemariumError("a market needs a link. Register one, or use register_census.")

        self._columns.when_settled(self._owner, check)
        self._add_look(self._events.markets, "market", times, function)

    def _add_look(self, looks: list[Census], kind: str, times: ArrayLike, function: Callable[[Event], object]) -> None:
        self._columns.check_open()
        moments = np.unique(np.asarray(times, dtype=float))
        if not np.isfinite(moments).all():
            raise DemariumError(f"the times of a {kind} must be decimal years.")
        looks.append(Census(self._owner, moments, function))
        looks.sort(key=lambda look: look.owner.name)

    def register_feedback(
        self,
        function: Decide,
        *,
        by: Iterable[Grouping] = (),
        times: ArrayLike | None = None,
        initial: ArrayLike = 1.0,
        per_cell: bool = False,
        method: Method = "expected",
        review: Review | None = None,
        finish: Finish | None = None,
    ) -> Feedback:
        """Let rates or entrants depend on totals. `function(totals)` gives the numbers that hold for the next period.

        Periods begin at the run's start and at `times`, by default each reporting year. The numbers have the shape of
        `initial`, or with `per_cell` that of the counts. `review(trial)` sees what a period came to, and returns other
        numbers to try, or None. `finish()` is called once all periods are done, and may return tables by name.
        """
        self._columns.check_open()
        _check_method(method)
        if review and method == "exact":
            raise DemariumError("only the solution can try a period again, so a 'review' needs the method 'expected'.")
        moments = None if times is None else np.unique(np.asarray(times, dtype=float))
        if moments is not None and not np.isfinite(moments).all():
            raise DemariumError("the times of a feedback must be decimal years.")
        first, by = np.array(initial, dtype=float), [by] if isinstance(by, str | Mapping) else by
        if per_cell and first.shape:
            raise DemariumError("with 'per_cell', 'initial' is one number for all cells.")
        feedback = Feedback(self._owner, function, by, moments, first, per_cell, method, review, finish)
        (self._events.substitutes.feedbacks if self._substituting else self._events.feedbacks).append(feedback)
        return feedback

    @contextmanager
    def in_place_of_census(self) -> Iterator[None]:
        """Hazards and feedbacks that are registered in the body serve the noise-free solution alone.

        They must do on average what this component's censuses do in a run.
        """
        self._events.substitutes.owners.add(self._owner)
        self._substituting = True
        try:
            yield
        finally:
            self._substituting = False

    def register_factor(self, hazard: str, factor: Producer) -> None:
        """Multiply a hazard itself, after its pipeline and anything that its owner does to that."""
        stage = make_stage(self._owner, self._columns, factor, f"a factor of '{hazard}'", ())
        self._columns.when_settled(self._owner, lambda: self._events.hazard(hazard).factors.append(stage))

    def register_alignment(
        self,
        hazard: str,
        targets: DataTable,
        *,
        follow: str | None = None,
        where: Mapping[str, object] | None = None,
        method: Method = "exact",
    ) -> None:
        """Find factors at which a hazard has each row's `value` of weighted events, plus as many as the event `follow`.

        `targets` has bins of years, and any other columns as strata. Anyone in no stratum, or outside `where`, keeps
        their rate. The results get two tables named after the component. With the method `expected`, the factors are
        those at which the expected numbers meet the targets.
        """
        _check_method(method)
        subgroup = Subgroup(where or {})
        alignment = Alignment(self._owner, targets, follow, subgroup)

        def bind() -> None:
            events = self._events
            for name, owner in events.aligners.items():
                if name == hazard or owner == self._owner:
                    raise DemariumError(f"'{name}' is already aligned by {owner}. Keep one.")
            if follow == hazard:
                raise DemariumError(f"'{hazard}' cannot follow itself.")
            self._events.check(follow or hazard)
            if follow and follow not in [clock.name for clock in self._events.clocks]:
                raise DemariumError(f"'{follow}' is no hazard or timer in this model, so it cannot be followed.")
            subgroup.bind(self._columns)
            alignment.bind(self._events.hazard(hazard), self._columns)
            events.aligners[hazard] = self._owner
            expected = ExpectedAlignment(alignment)
            factor = Stage(Callback(self._owner, expected, f"a factor of '{hazard}'"))
            if method == "expected":
                events.feedbacks.append(expected.feedback)
                alignment.hazard.factors.append(factor)
            else:
                events.alignments.append(alignment)
                events.substitutes.feedbacks.append(expected.feedback)
                events.substitutes.factors[hazard] = [factor]

        self._columns.when_settled(self._owner, bind)
        if method == "exact":
            self.register_factor(hazard, alignment)

    def declare_effect(
        self,
        name: str,
        *,
        sets: Mapping[str, object] | None = None,
        adds: Mapping[str, int] | None = None,
        child: Mapping[str, object] | None = None,
        removes: str | None = None,
        at_age: float | None = None,
    ) -> None:
        """For the noise-free solution, say all that this component's effect and listeners do at an event.

        `sets` and `child` give an outcome for each column or duration: a value, a mapping from values to chances, a
        distribution, or a function of people that returns values or such a mapping. `adds` raises counts. `at_age`
        is for a timer that removes everyone at one age, which also closes life tables. No life depends on this.
        """
        self._columns.check_open()
        if (name, self._owner) in self._events.declared_effects:
            raise DemariumError(f"the effect of '{name}' is declared twice. Keep one.")
        if removes is not None and removes not in EXITS:
            raise DemariumError(f"people cannot leave by {removes!r}. {suggest(removes, EXITS)}")
        if not all(isinstance(step, int) and step > 0 for step in (adds or {}).values()):
            raise DemariumError("'adds' takes whole numbers above 0. For any other change, use 'sets'.")
        if at_age is not None and not (removes and 0 < at_age < np.inf):
            raise DemariumError("'at_age' takes an age above 0, and goes with 'removes'.")
        self._columns.when_settled(self._owner, lambda: self._events.check(name))
        role = f"the declared effect of '{name}'"
        self._outcomes(adds or {}, role)
        born = None if child is None else self._outcomes(child, role)
        effect = DeclaredEffect(self._outcomes(sets or {}, role), dict(adds or {}), born, removes, at_age)
        self._events.declared_effects[name, self._owner] = effect

    def declare_timer(
        self, name: str, *, when: str, reaches: float, where: Mapping[str, object] | None = None, chance: Producer = 1
    ) -> None:
        """For the noise-free solution, say that a timer goes off as `when`, age or a duration, `reaches` some years.

        It does so for those who then meet `where`, with a `chance`. One component's timers for the same point exclude
        one another. Whoever enters with a longer duration has it at once if it is certain, and else never.
        """
        self._columns.check_open()
        timer = next((item for item in self._events.timers if (item.name, item.owner) == (name, self._owner)), None)
        if timer is None:
            raise DemariumError(f"'{name}' is no timer of this component. Register it before declaring it.")
        if name in self._events.declared_timers:
            raise DemariumError(f"the timer '{name}' is declared twice. Keep one.")
        if not (isinstance(reaches, int | float) and 0 < reaches < np.inf):
            raise DemariumError(f"'reaches' takes a number of years above 0, not {reaches!r}.")

        def check() -> None:
            if when not in self._columns.durations:
                raise DemariumError(f"'when' takes age or a duration. {suggest(when, self._columns.durations)}")

        self._columns.when_settled(self._owner, check)
        stage = make_stage(self._owner, self._columns, chance, f"the chance of '{name}'", ())
        chances = Hazard(name, self._owner, timer.effect, stage, self._subgroup(where), 0)
        self._events.declared_timers[name] = DeclaredTimer(when, float(reaches), chances)

    def declare_initializer(self, column: str, outcome: object) -> None:
        """For the noise-free solution, give the outcome of this component's random initializer of a column."""
        outcomes = self._outcomes({column: outcome}, f"the declared initializer of '{column}'")
        self._events.declared_initializers[column, self._owner] = outcomes[column]

    def declare_entrants(self, cells: DataTable, entrance: str) -> None:
        """For the noise-free solution, give the expected cells in place of those that this component drew."""
        self._columns.check_open()
        if entrance not in ENTRANCES:
            raise DemariumError(f"people cannot enter by {entrance!r}. {suggest(entrance, ENTRANCES)}")
        self._events.declared_entrants[entrance, self._owner] = cells

    def declare_rate(
        self,
        name: str,
        rate: Producer,
        *,
        where: Mapping[str, object] | None = None,
        per: str = "person-years",
        note: str = "",
    ) -> None:
        """For the report, give the rate at which an event should happen to those who meet `where`.

        Without this, an event is compared with its hazard. `per` names their exposure, and `note` goes under the chart.
        """
        self._columns.check_open()
        if other := self._events.declared_rates.get(name):
            raise DemariumError(f"the rate of '{name}' is already declared by {other.owner}. Keep one.")
        if name in ENTRANCES:
            raise DemariumError(f"no one is at risk of '{name}', so it has no rate. Name an event of those present.")
        self._columns.when_settled(self._owner, lambda: self._events.check(name))
        stage = make_stage(self._owner, self._columns, rate, f"the declared rate of '{name}'", ())
        self._events.declared_rates[name] = DeclaredRate(self._owner, stage, self._subgroup(where), str(per), str(note))

    def get_max_age(self) -> float:
        """The age at which everyone dies, as declared with `at_age`, or else infinity. Ask in `post_setup`."""
        return self._events.max_age

    def _subgroup(self, where: Mapping[str, object] | None) -> Subgroup | None:
        subgroup = Subgroup(where) if where else None
        if subgroup:
            self._columns.when_settled(self._owner, lambda: subgroup.bind(self._columns))
        return subgroup

    def _outcomes(self, given: Mapping[str, object], role: str) -> dict[str, Callback]:
        def callback(outcome: object) -> Callback:
            return Callback(self._owner, outcome if callable(outcome) else lambda _: outcome, role)

        def check() -> None:
            for name in given:
                if self._columns[self._columns.durations.get(name, name)].owner is None:
                    raise DemariumError(f"in {role}, '{name}' is set by the engine.")
                for duration in (other for other, since in self._columns.durations.items() if since == name):
                    raise DemariumError(f"in {role}, give the years of '{duration}' in place of '{name}'.")

        self._columns.when_settled(self._owner, check)
        return {name: callback(outcome) for name, outcome in given.items()}

    def _add(self, event: Clock | Signal) -> None:
        self._columns.check_open()
        if not self._substituting:
            self._events.add(event)
        elif isinstance(event, Hazard):
            self._events.substitutes.hazards.append(event)
        else:
            raise DemariumError("only hazards and feedbacks can take the place of a census.")

    def _callback(self, function: Effect | None, role: str) -> Callback | None:
        if function is not None and not callable(function):
            raise DemariumError(f"{role} must be a function of people, not {function!r}.")
        return None if function is None else Callback(self._owner, function, role)


def _check_method(method: str) -> None:
    if method not in ("expected", "exact"):
        raise DemariumError(f"the method is 'expected' or 'exact', not {method!r}.")
