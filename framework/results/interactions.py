"""Whether one life has a hand in another's. Errors that are estimated within one run hold only if none has."""

import zlib
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
from loguru import logger

from ..core.arrays import Integers
from ..core.callbacks import Callback
from ..core.state import State
from ..core.time import INSTANT
from ..model.population.store import DUE, TIME, Store
from .observer import Observer, Recorder
from .reach import Reach

if TYPE_CHECKING:
    from ..model.instance import Instance

# What a listener can do to people though its component has no column and no timer.
_DEEDS = {"remove", "add_children", "add_arrivals", "emit"}
_ACTS = "changes people while it sees everyone"
_Contents = list[tuple[Callback, list[object]]]


class Interactions(Recorder["_Lookout"]):
    """An alignment ties lives together. So does a step hook or a census that changes people, or anything that a rate,
    an effect, a listener or an initializer reads. One that only watches does not."""

    def __init__(self, model: "Instance") -> None:
        self.model = model
        self._cleared = {e.owner.name for e in model.spec.entries if e.component.keeps_lives_independent}
        lookers = {entry.owner.name for entry in model.spec.entries if entry.owner.listens_to_steps}
        self._lookers = (lookers | {census.owner.name for census in model.events.censuses}) - self._cleared
        self._cause = ""
        self._paused: _Contents = []
        self._explained = False
        for link in model.columns.links.values():
            self.note(link.owner.name, "links people")
        for alignment in model.events.alignments:
            self.note(alignment.owner.name, f"holds '{alignment.hazard.name}' to a total")
        for feedback in model.events.feedbacks:
            if feedback.method == "exact":
                self.note(feedback.owner.name, "follows the totals of the run's own people")

    @property
    def cause(self) -> str:
        """The first that was found, as a clause. It is empty while lives are independent."""
        # The engine has seen these rates change, even if what they read is hidden in a file or a library.
        for hazard in () if self._cause or self._cleared else self.model.events.hazards:
            if hazard.has_changed:
                self._cause = f"the rate of '{hazard.name}' reads something that changes during the run"
        return self._cause

    def note(self, component: str, deed: str) -> None:
        self._cause = self._cause or f"the component '{component}' {deed}"

    @property
    def has_suspects(self) -> bool:
        return bool(self._lookers) and not self.cause

    def suspects(self, component: str) -> bool:
        return component in self._lookers and not self.cause

    def explain(self) -> None:
        """Say once why errors are empty."""
        if self.cause and not self._explained:
            self._explained = True
            logger.info(
                "Lives interact, since {}. One run cannot tell its own Monte Carlo error, so its standard errors are "
                "empty. With --replicates, the tables in summaries/ have them.",
                self.cause,
            )

    def pause(self) -> None:
        """The caller of `run_until` sees everyone too."""
        self._paused = [] if self.cause else self.contents()

    def go_on(self) -> None:
        for callback in _changed(self._paused, self.contents() if self._paused else []):
            if callback.owner.name not in self._cleared:
                self.note(callback.owner.name, f"reads in {callback.role} what was changed while the run stood still")
        self._paused = []

    def contents(self) -> _Contents:
        """All that the functions which decide lives can read."""
        return [(callback, reach.contents()) for callback, reach in self._reaches]

    def check_rates(self, earlier: _Contents, later: _Contents) -> None:
        """From one hook to the next, a rate may follow what listeners have counted."""
        count = len(self._stages)
        for callback in _changed(earlier[:count], later[:count]):
            if callback.owner.name not in self._cleared:
                self.note(callback.owner.name, f"reads in {callback.role} what events change")

    @cached_property
    def _stages(self) -> list[Callback]:
        hazards = self.model.events.hazards
        stages = [stage for hazard in hazards for stage in (hazard.rate.source, *hazard.rate.factors)]
        for pipeline in self.model.pipelines.values():
            stages += filter(None, (pipeline.source, *pipeline.modifiers, *pipeline.post_processors))
        return [stage.callback for stage in stages]

    @cached_property
    def _reaches(self) -> list[tuple[Callback, Reach]]:
        model, events = self.model, self.model.events
        deciding = [
            *self._stages,
            *(clock.effect for clock in events.clocks if clock.effect),
            *(timer.initializer for timer in events.timers if timer.initializer),
            *(column.initializer for column in model.columns.stored.values() if column.initializer),
        ]
        deciding += [
            Callback(source.owner, initializer, f"the initializer of '{name}'")
            for source in model.entrants
            for name, initializer in source.initializers.items()
            if callable(initializer)
        ]
        kinds = [kind for entry in model.spec.entries for kind in type(entry.component).__mro__]
        packages = {kind.__module__.partition(".")[0] for kind in kinds} - {"builtins", "abc", "typing"}
        reaches = [(callback, Reach(callback.function, packages)) for callback in deciding]
        setters = {column.owner for column in model.columns.stored.values()}
        setters |= {events.owners[timer.name] for timer in events.timers}
        for listener in (listener for listeners in events.listeners.values() for listener in listeners):
            reach = Reach(listener.function, packages)
            reach.contents()
            if listener.owner in setters or reach.names & _DEEDS:
                reaches.append((listener, reach))
        return reaches

    def observer(self, store: Store) -> "_Lookout":
        return _Lookout(self, store)

    def absorb(self, observer: "_Lookout") -> None:
        """It has told what it saw at once."""

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        return {}

    def state(self, observer: "_Lookout | None") -> State:
        return {"cause": self.cause}

    def merge(self, state: State, observer: "_Lookout | None") -> None:
        self._cause = self._cause or state.get("cause", "")
        for name in () if state else sorted(self._lookers):
            self.note(name, "may have acted on everyone before the checkpoint")


def _changed(before: _Contents, after: _Contents) -> list[Callback]:
    return [callback for (callback, old), (_, new) in zip(before, after, strict=False) if old != new]


class _Lookout(Observer):
    """Watches what is done during each step hook and census."""

    def __init__(self, interactions: Interactions, store: Store) -> None:
        self._interactions, self._store, events = interactions, store, interactions.model.events
        self._timers = [1 + events.clocks.index(timer) for timer in events.timers]
        self._signals = events.owners.keys() - {clock.name for clock in events.clocks}
        # The component whose hook is running, and the one whose hook was the last thing to happen.
        self._looker = self._latest = ""
        # A run that is resumed makes its observer once the components have their state back.
        self._contents = interactions.contents() if interactions.has_suspects else []
        self._due = 0

    def event_begins(self, name: str, rows: Integers) -> None:
        if self._latest and len(rows) and name in self._signals:
            self._interactions.note(self._latest, f"sets off '{name}' while it sees everyone")
        self._latest = ""
        if not len(rows) and self._interactions.suspects(name):
            earlier, self._contents = self._contents, self._interactions.contents()
            self._interactions.check_rates(earlier, self._contents)
            self._looker, self._due = name, self._settings_of_timers()

    def event_ends(self) -> None:
        if self._looker:
            if self._settings_of_timers() != self._due:
                self._acts()
            before, self._contents = self._contents, self._interactions.contents()
            changed = _changed(before, self._contents)
            # What is changed once the run is over reaches no one.
            if changed and not self._is_over():
                self._interactions.note(self._looker, f"sees everyone and changes what {changed[0].role} reads")
            self._looker, self._latest = "", self._looker

    def entered(self, rows: Integers, entrance: str) -> None:
        self._acts()

    def leaving(self, rows: Integers, reason: str) -> None:
        if len(rows):
            self._acts()

    def changing(self, column: str, rows: Integers) -> None:
        self._acts()

    def _acts(self) -> None:
        if self._looker:
            self._interactions.note(self._looker, _ACTS)

    def _settings_of_timers(self) -> int:
        return zlib.crc32(self._store[DUE][: self._store.size, self._timers].tobytes())

    def _is_over(self) -> bool:
        latest = self._store[TIME][: self._store.size].max(initial=self._interactions.model.timeline.start)
        return bool(latest > self._interactions.model.timeline.end - INSTANT)
