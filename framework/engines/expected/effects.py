"""What an event does to stand-ins: as it is declared, or else as its own code does it, if that leaves no chance."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ...core.arrays import Array, Floats
from ...core.callbacks import Callback, ComponentError, Owner
from ...core.errors import DemariumError, suggest
from ...model.events.clocks import Clock
from ...model.events.registry import DeclaredEffect, Events
from ...model.population.batch import Batch, ReadOnlyError
from ...model.population.column import widened
from ...model.population.columns import ENTRANCES, EXITS, Columns
from ...model.population.store import EXIT
from ...model.values.cells import Cells
from ...model.values.needs import Needs
from .outcomes import SOME, Branches, options_of

# Marks a child's values among its mother's.
CHILD = ":child "


class Effect:
    """An event's effect and listeners, in the order in which they run."""

    def __init__(self, clock: Clock, events: Events, columns: Columns) -> None:
        self._name, self._columns, self._initializers = clock.name, columns, events.declared_initializers
        # Whoever hears of an exit is judged apart, since people also leave by other events.
        listeners = [] if clock.name in EXITS else events.listeners.get(clock.name, [])
        self.steps: list[tuple[Owner, DeclaredEffect | Callback]] = []
        for callback in filter(None, (clock.effect, *listeners)):
            declared = events.declared_effects.get((clock.name, callback.owner))
            step = (callback.owner, _completed(declared, columns) if declared else callback)
            if step not in self.steps:
                self.steps.append(step)

    def probe(self, step: DeclaredEffect | Callback, followed: Collection[str], cells: Batch) -> None:
        """Read all that one step needs in order to keep these columns."""
        assert isinstance(cells, Cells)
        if isinstance(step, Callback):
            step(_Traced.of(cells, dict(cells.values) | {EXIT: np.zeros(len(cells), np.int8)}, step.owner))
            return
        for name, outcome in (*((n, o) for n, o in step.sets.items() if n in followed), *(step.child or {}).items()):
            options_of(outcome, cells, name, self._columns)
        if step.child is not None:
            self._probe_children({*followed}, {*step.child}, cells)

    def _probe_children(self, wanted: set[str], done: set[str], mothers: Cells) -> None:
        """Read of the mothers what the initializers of their children's columns do."""
        born = {"entrance": np.full(len(mothers), ENTRANCES.index("birth"), np.int16)}
        children = Entering(self._columns, Needs(), dict(mothers.values) | born, mothers.now)
        children = children.but(probing=True, mothers_values=mothers)
        while wanted - done:
            done.add(name := min(wanted - done))
            column = self._columns.stored.get(self._columns.durations.get(name, name))
            if column and column.owner and column.initializer and not column.inherit:
                # What cannot be solved for is refused when a child is born.
                with suppress(DemariumError):
                    if declared := self._initializers.get((name, column.owner)):
                        options_of(declared, children, name, self._columns)
                    else:
                        column.initializer(children)
                wanted |= {*children.needs.values, *children.needs.edges}

    def apply(self, people: Branches, needs: Needs) -> tuple[Branches, list[Branches]]:
        """The people afterwards, with the reason for which any have left, and the mothers of any children."""
        people.values[EXIT] = np.zeros(len(people), np.int8)
        mothers = []
        for owner, step in self.steps:
            if isinstance(step, Callback):
                people = self._trace(step, people, needs)
                continue
            before = people.values
            options = {
                key: options_of(outcome, stand_ins(self._columns, needs, before), name, self._columns)
                for prefix, outcomes in (("", step.sets), (CHILD, step.child or {}))
                for name, outcome in outcomes.items()
                if (key := prefix + name) in before or prefix
            }
            people = _branched(people, options)
            for name, amount in step.adds.items():
                if name in before:
                    raised = widened(people.values[name]) + amount
                    with owner.blamed(f"the declared effect of '{self._name}'"):
                        column = self._columns.stored.get(name)
                        people.values[name] = column.encode(raised, len(people)) if column else raised
            if step.child is not None:
                mothers.append(people)
                kept = {name: values for name, values in people.values.items() if not name.startswith(CHILD)}
                people = Branches(kept, people.origin, people.share)
            if step.removes:
                gone = people.values[EXIT]
                people.values[EXIT] = np.where(gone, gone, 1 + EXITS.index(step.removes))
        return people, mothers

    def _trace(self, callback: Callback, people: Branches, needs: Needs) -> Branches:
        results = []
        for batch in (people, people[SOME]):
            values = {name: column.copy() for name, column in batch.values.items()}
            seen = values | {name: np.abs(values[name]) for name in self._columns.durations if name in values}
            traced = _Traced.of(Cells(self._columns, needs, seen, float(values["time"][0])), seen, callback.owner)
            traced._copy = values
            try:
                callback(traced)
            except DemariumError as error:
                raise undeclared(error, f"declare_effect('{self._name}', ...)") from None
            results.append(values)
        if not all(np.allclose(results[0][name][SOME], again, equal_nan=True) for name, again in results[1].items()):
            cause = "its outcome depends on chance, or on who else it happens to. Declare it with declare_effect."
            raise callback.owner.error(cause, str(callback))
        return Branches(results[0], people.origin, people.share)


class Entering(Cells):
    """Stand-ins who are being given their first values."""

    mothers_values: Cells | None = None

    @property
    def mother(self) -> Batch | None:
        return None if self.mothers_values is None else self.mothers_values.but(rows=self.rows)

    def moving(self, name: str) -> Array:
        self.values[name]
        return super().moving(name)


def stand_ins(columns: Columns, needs: Needs, values: dict[str, Array]) -> Cells:
    """A duration that began in the present half-step is held as a negative one."""
    elapsed = {name: np.abs(values[name]) for name in columns.durations if name in values}
    return Cells(columns, needs, values | elapsed, float(values["time"].min(initial=np.inf)))


def undeclared(error: DemariumError, remedy: str) -> DemariumError:
    """Stand-ins cannot draw, set timers or emit. The engine says so in words that are meant for a run."""
    if isinstance(error, ComponentError) and isinstance(error.__cause__, ReadOnlyError):
        cause = f"it needs to {error.__cause__.deed}. Say what comes of it with builder.event.{remedy}."
        return ComponentError(cause, error.place)
    return error


def _completed(effect: DeclaredEffect, columns: Columns) -> DeclaredEffect:
    """Setting a duration sets any other that is counted from the same column."""

    def completed(outcomes: dict[str, Callback]) -> dict[str, Callback]:
        since = {columns.durations[name]: outcome for name, outcome in outcomes.items() if name in columns.durations}
        return {name: since[column] for name, column in columns.durations.items() if column in since} | outcomes

    return replace(effect, sets=completed(effect.sets), child=effect.child and completed(effect.child))


def _branched(people: Branches, options: dict[str, list[tuple[Array, Floats]]]) -> Branches:
    branches = Branches(dict(people.values), np.arange(len(people)), people.share)
    for name, choices in options.items():
        rows = branches.origin
        branches = branches.split(name, [(values[rows], chances[rows]) for values, chances in choices])
    return Branches(branches.values, people.origin[branches.origin], branches.share)


class _Traced(Cells):
    """Stand-ins that an effect may set and remove. They have no actor, so anything else is refused."""

    _owner: Owner
    # A second set of values to keep in step.
    _copy: dict[str, Array]

    @classmethod
    def of(cls, cells: Cells, values: dict[str, Array], owner: Owner) -> "_Traced":
        traced = cls(cells.columns, cells.needs, values, cells.now).but(probing=cells.probing)
        traced._owner, traced._copy = owner, values
        return traced

    def __setitem__(self, name: str, values: object) -> None:
        if self.columns.varies_with_time(name):
            self.needs.add_value("time")
        name, stored = self.to_store(name, values, self._owner)
        changes = {name: stored}
        for duration, since in self.columns.durations.items():
            if since == name:
                self.needs.add_value("time")
                changes[duration] = np.nan_to_num(self.elapsed("time") - stored, nan=np.inf, posinf=np.inf)
        for key, new in changes.items():
            if key in self.values:
                self.values[key][self.rows] = self._copy[key][self.rows] = new

    def remove(self, reason: str) -> None:
        if reason not in EXITS:
            raise DemariumError(f"people cannot leave by {reason!r}. {suggest(reason, EXITS)}")
        gone = self._copy[EXIT]
        gone[self.rows[gone[self.rows] == 0]] = 1 + EXITS.index(reason)

    def check_current(self) -> NoReturn:
        raise ReadOnlyError("look at single people")
