"""Whether a model can be solved, and what must be followed of its people."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.callbacks import Owner
from ...core.errors import DemariumError
from ...model.events.clocks import Hazard
from ...model.events.registry import DeclaredTimer
from ...model.instance import Instance
from ...model.population.batch import Batch
from ...model.population.columns import EXITS, Columns
from ...model.values.cells import discover
from ...model.values.needs import Needs
from ...model.values.pipeline import Stage
from .effects import Effect

_PERSONAL = ("id", "parent_id", "weight", "birth_time", "entrance_time")
# To size the grid, the number of values that a column of numbers is taken to have.
_VALUES_EXPECTED = 40


class _Unsolvable(DemariumError):
    """`cause` is the message without its advice, for callers who have advice of their own."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}\n'simulate run' can run it.")
        self.cause = cause

    def __reduce__(self) -> tuple[type[DemariumError], tuple[object, ...]]:
        # Another process needs only the message, and __init__ would add the advice to it again.
        return DemariumError, self.args


@dataclass(eq=False)
class Process:
    """A hazard and its effect, with what each reads."""

    hazard: Hazard
    effect: Effect
    rate_needs: Needs
    effect_needs: Needs
    # If it is a timer, the hazard's rate is its chance.
    timer: DeclaredTimer | None = None


class Coverage:
    """`needs` is all that the hazards, their effects, the accounts and `wanted` read."""

    def __init__(self, model: Instance, wanted: Needs) -> None:
        self._model, columns = model, model.columns
        self._faults = _unrepresentable(model)
        self.needs = Needs({name for name in ("sex", "region") if columns.categories_of(name) and name in columns})
        merge(self.needs, wanted)
        self.feedbacks = model.events.all_feedbacks
        for feedback in self.feedbacks:
            if cause := beyond_states(feedback.breakdown.needs, columns):
                self._faults.append((feedback.owner, f"its feedback {cause}"))
            merge(self.needs, feedback.breakdown.needs)
        self.processes = []
        for hazard in _hazards_of(model):
            needs = discover(hazard.rate, columns, model.timeline)
            self._check_rate(hazard, needs)
            merge(self.needs, needs)
            self.processes.append(Process(hazard, Effect(hazard, model.events, columns), needs, Needs()))
        self.timed = [self._timed(timer) for timer in model.events.declared_timers.values()]
        known = None
        while known != (known := self.followed):
            for process in (*self.processes, *self.timed):
                self._probe_effect(process)
        for process in (*self.processes, *self.timed):
            process.effect_needs.closed = True
        if self._faults:
            lines = (f"\n  {owner}: {cause}." for owner, cause in dict.fromkeys(self._faults))
            raise _Unsolvable(f"this model has no noise-free solution.{''.join(lines)}")
        self.needs.closed = True
        # The timers that remove everyone at an age, and for what reason. The youngest is the one that acts.
        self.last_ages = sorted(
            (effect.at_age, name, effect.removes)
            for (name, _), effect in model.events.declared_effects.items()
            if effect.at_age and effect.removes and name in [timer.name for timer in model.events.timers]
        )

    @property
    def followed(self) -> list[str]:
        """The columns and durations that make up a state."""
        return sorted({*self.needs.values, *self.needs.edges} - {"age", "time"})

    @property
    def spans(self) -> dict[str, float]:
        """How far each duration matters."""
        names = [name for name in self.followed if self._model.columns.varies_with_time(name)]
        return {name: float(self.needs.edges[name].max(initial=0)) for name in names}

    @property
    def kinds(self) -> int:
        """About how many states there are, leaving durations aside."""

        def count(name: str) -> int:
            column = self._model.columns[name]
            if column.categories is not None or column.dtype.kind == "b":
                return len(column.categories or (False, True))
            return _VALUES_EXPECTED if name in self.needs.values else len(self.needs.edges[name]) + 1

        return math.prod(count(name) for name in self.followed if name not in self.spans)

    def _timed(self, timer: DeclaredTimer) -> Process:
        model, chance = self._model, timer.chance
        needs = discover(chance.rate, model.columns, model.timeline)
        self._check_rate(chance, needs)
        merge(self.needs, needs)
        # Those who reach an age must have a slot of their own, and not the open one.
        merge(self.needs, Needs(edges={timer.when: np.array([timer.reaches + (timer.when == "age")])}))
        return Process(chance, Effect(chance, model.events, model.columns), needs, Needs(), timer)

    def _check_rate(self, hazard: Hazard, needs: Needs) -> None:
        model = self._model
        if not (cause := beyond_states(needs, model.columns)):
            return
        modifiers = [stage for pipeline in model.pipelines.values() for stage in pipeline.modifiers]
        owner = hazard.owner
        for stage in (*hazard.factors, *modifiers):
            own = discover(partial(_probe_stage, stage, stage in modifiers), model.columns, model.timeline)
            if stage.callback.owner in needs.owners and beyond_states(own, model.columns) == cause:
                owner = stage.callback.owner
        self._faults.append((owner, f"the rate of '{hazard.name}' {cause}"))

    def _probe_effect(self, process: Process) -> None:
        model = self._model
        for owner, step in process.effect.steps:
            needs = discover(partial(process.effect.probe, step, self.followed), model.columns, model.timeline)
            if cause := beyond_states(needs, model.columns):
                remedy = "Say what it does with builder.event.declare_effect"
                self._faults.append((owner, f"its effect at '{process.hazard.name}' {cause}. {remedy}"))
            merge(process.effect_needs, needs)
            merge(self.needs, needs)


def obstacle(model: Instance) -> str:
    """Why the model has no noise-free solution, or nothing if it has one."""
    try:
        Coverage(model, Needs())
    except DemariumError as error:
        return error.cause if isinstance(error, _Unsolvable) else str(error)
    return ""


def merge(needs: Needs, more: Needs) -> None:
    needs.values |= more.values
    for name, edges in more.edges.items():
        needs.edges[name] = np.union1d(needs.edges.get(name, np.empty(0)), edges)


def beyond_states(needs: Needs, columns: Columns) -> str:
    """Why no finite set of states holds what a function reads, if none does."""
    for name in sorted({*needs.values, *needs.edges} - {"age", "time"}):
        if name in _PERSONAL or name in columns.durations.values():
            return f"reads '{name}', which differs from person to person"
        if name in columns.durations and name in needs.values:
            return f"reads the exact value of '{name}', where only its bins can be followed"
    return ""


def _hazards_of(model: Instance) -> list[Hazard]:
    """The model's, with the hazards and factors that stand in for what only a run can do."""
    events = model.events
    more = events.substitutes.factors
    return [
        replace(hazard, factors=[*hazard.factors, *more[hazard.name]]) if hazard.name in more else hazard
        for hazard in (*events.hazards, *events.substitutes.hazards)
    ]


def _probe_stage(stage: Stage, is_modifier: bool, cells: Batch) -> None:
    stage.evaluate(cells, False, *[np.ones(len(cells))] * is_modifier)


def _unrepresentable(model: Instance) -> list[tuple[Owner, str]]:
    events = model.events
    owners = [entry.owner for entry in model.spec.entries if entry.owner.listens_to_steps]
    faults = [(owner, "it acts on everyone at each step") for owner in owners]
    faults += events.substitutes.faults
    linkers = dict.fromkeys(link.owner for link in model.columns.links.values())
    faults += [(owner, "it links people, whose lives then depend on each other") for owner in linkers]
    looks = [feedback.look for feedback in events.feedbacks]
    for census in events.censuses:
        if census.function not in looks and census.owner not in events.substitutes.owners:
            faults.append((census.owner, "it acts on everyone at set times"))
    for timer in events.timers:
        declared = events.declared_effects.get((timer.name, timer.owner))
        if timer.name in events.declared_timers or (timer.name.startswith("_") and declared and declared.is_empty):
            continue
        if not declared or not declared.at_age or declared.child is not None:
            remedy = "If that is an age or a fixed time, say so with builder.event.declare_timer"
            faults.append((timer.owner, f"'{timer.name}' happens at a time that is set for each person. {remedy}"))
        elif declared.sets or declared.adds:
            faults.append((timer.owner, f"'{timer.name}' changes people as it removes them at a set age"))
    hazards = {hazard.name: hazard.owner for hazard in events.hazards}
    hazards |= {name: timer.chance.owner for name, timer in events.declared_timers.items()}
    for name, listeners in events.listeners.items():
        for listener in listeners if name not in hazards or name in EXITS else ():
            declared = events.declared_effects.get((name, listener.owner))
            if declared is None or not (declared.is_empty or hazards.get(name) == listener.owner):
                remedy = f"If that changes no one, say so with builder.event.declare_effect('{name}')"
                faults.append((listener.owner, f"it listens to '{name}'. {remedy}"))
    return faults
