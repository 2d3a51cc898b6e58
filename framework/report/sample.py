"""A bounded sample of lineages, followed through the run. It is where the report's detail by age comes from."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd

from ..core.arrays import Array, Integers
from ..core.errors import DemariumError
from ..core.state import State
from ..model.population.columns import ENTRANCES, EXITS
from ..model.population.store import EXIT, LINEAGE, TIME, Store
from ..results.observer import Observer, Recorder
from .input_rates import InputRate, input_rates

if TYPE_CHECKING:
    from ..model.instance import Instance

Records = dict[str, Array]
# ("event", its name), ("change", a column), or BROUGHT: those who entered because of an event in someone's life.
Topic = tuple[str, str]
BROUGHT: Topic = ("entrance", "brought")
RANK = ":rank"

_FOUNDERS = 40_000
# The most that is kept, in records of one event or change. A life counts as several.
_ROOM, _RECORDS_IN_A_LIFE = 600_000, 6
_FEATURED = 10
_STEP_READINGS = 100_000
_FOLLOWED = ":followed"
_RANKS = 2**32
_Arguments = ParamSpec("_Arguments")


def rank(lineages: Array) -> Array:
    """Multiples of the golden ratio. Those below any limit are spread evenly through the table of entrants."""
    return np.asarray((lineages + np.uint32(1)) * np.uint32(0x9E3779B9))


def _lowered(limit: np.uint32) -> np.uint32:
    return np.uint32(int(limit) * 3 // 4)


def _contained(hook: Callable[Concatenate[Any, _Arguments], None]) -> Callable[..., None]:
    """A fault ends the sample, never the run."""

    @wraps(hook)
    def guarded(self: "Follower | Sample", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        if not self.faults:
            try:
                hook(self, *args, **kwargs)
            except Exception as error:
                self.faults.append(error)

    return guarded


class Follower(Observer):
    """Notes what happens to the sampled people of one block. It is called for everyone, so it does little."""

    def __init__(self, sample: "Sample", store: Store) -> None:
        self._sample, self.store, self.faults = sample, store, sample.faults
        self.key, self.limit = object(), sample.limit
        self.notes: dict[Topic, list[tuple[Array, ...]]] = {}
        self.noted = 0
        self._rows = self._followed = np.empty(0, np.int64)
        # In the store, so that it moves with people when the gone are dropped.
        store.arrays[_FOLLOWED] = np.zeros(len(store[TIME]), bool)

    @_contained
    def entered(self, rows: Integers, entrance: str) -> None:
        added = slice(rows[0], rows[-1] + 1)
        np.less_equal(self._sample.ranks(self.store[LINEAGE][added]), self.limit, out=self.store[_FOLLOWED][added])
        if entrance != "birth" and len(self._rows):
            self._note(BROUGHT, self._among(rows))

    @_contained
    def event_begins(self, name: str, rows: Integers) -> None:
        if not len(rows):
            # A step hook is about to run, so components are still as they were during the last step.
            self._sample.read_rates()
        elif name not in ENTRANCES and not name.startswith("_"):
            self._rows, self._followed = rows, self._among(rows)
            followed = self._followed
            if name in EXITS and len(followed):
                # Those who have left already were removed by something else than the hazard of this name.
                followed = followed[self.store[EXIT].take(followed) == 0]
            self._note(("event", name), followed)

    def event_ends(self) -> None:
        self._rows = self._followed = self._rows[:0]

    @_contained
    def changing(self, column: str, rows: Integers) -> None:
        if column in self._sample.tracked:
            self._note(("change", column), self._followed if rows is self._rows else self._among(rows), column)

    def followed(self) -> Integers:
        return np.flatnonzero(self.store[_FOLLOWED][: self.store.size])

    def _among(self, rows: Integers) -> Integers:
        return rows.compress(self.store[_FOLLOWED].take(rows))

    def _note(self, topic: Topic, rows: Integers, *columns: str) -> None:
        if len(rows):
            values = [self.store[name].take(rows) for name in (TIME, *columns)]
            self.notes.setdefault(topic, []).append((rows, *values))
            self.noted += len(rows)
            while self.noted > _ROOM and self.limit:
                self._thin()

    def _thin(self) -> None:
        """This block alone has outgrown the sample's room."""
        self.limit, rows = _lowered(self.limit), self.followed()
        self.store[_FOLLOWED][rows] = self._sample.ranks(self.store[LINEAGE].take(rows)) <= self.limit
        self._followed = self._among(self._followed)
        for topic, notes in self.notes.items():
            columns = [np.concatenate(parts) for parts in zip(*notes, strict=True)]
            kept = self._sample.ranks(self.store[LINEAGE].take(columns[0])) <= self.limit
            self.notes[topic] = [tuple(values[kept] for values in columns)]
        self.noted = sum(len(notes[0][0]) for notes in self.notes.values())


class Sample(Recorder[Follower]):
    """Every lineage whose rank is at most `limit`. The limit falls whenever the sample outgrows its room.

    Which lineages remain depends on their lives alone, not on threads or blocks.

    Arrivals are numbered anew when their counts change, so two scenarios would sample different ones. A few who are
    the same in all scenarios are therefore `featured`: their rank is 0.
    """

    def __init__(self, model: "Instance") -> None:
        self.model = model
        self.faults: list[Exception] = []
        founders = sum(source.size for source in model.entrants)
        self.limit = np.uint32(_RANKS * _FOUNDERS // max(founders, _FOUNDERS) - 1)
        self.rates: list[InputRate] = []
        # Each moment at which settings were changed, and the rates that held until then.
        self.earlier_rates: list[tuple[float, list[InputRate]]] = []
        self.featured, self._featured_lineages = np.empty(0, np.int64), np.empty(0, np.uint32)
        self._prepare()
        attributes = model.columns.attributes
        self.shown = [item.name for item in attributes if item.dtype.kind != "f" and not item.name.startswith("_")]
        self.tracked = {*self.shown, *(name for rate in self.rates for name in rate.columns)}
        self._kept = sorted({"id", "parent_id", "entrance", "entrance_time", "birth_time", "weight", *self.tracked})
        self._kept += [TIME, EXIT]
        self._gone = [{name: np.empty(0, model.dtypes[name]) for name in self._kept} | {RANK: np.empty(0, np.uint32)}]
        self._present: dict[object, Records] = {}
        self._notes: dict[Topic, list[Records]] = {}
        self._used = 0
        self._read_until = model.timeline.start
        self._everyone: Follower | None = None
        # The rates that cannot be evaluated after the run, as they were at the end of each step.
        self.readings: dict[str, list[Records]] = {rate.event: [] for rate in self.rates if rate.stepwise}

    @_contained
    def _prepare(self) -> None:
        self.rates = input_rates(self.model)
        later = [source for source in self.model.entrants if source.entrance != "start"]
        for source in later:
            for number in source.typical(-(-_FEATURED // len(later))):
                values = source.between(number, number + 1).values
                self.featured = np.append(self.featured, values["id"])
                self._featured_lineages = np.append(self._featured_lineages, values[LINEAGE])

    def ranks(self, lineages: Array) -> Array:
        ranks = rank(lineages)
        for lineage in self._featured_lineages:
            ranks[lineages == lineage] = 0
        return ranks

    @property
    def share(self) -> float:
        """Each lineage's chance of being in the sample."""
        return (int(self.limit) + 1) / _RANKS

    def people(self) -> Records:
        return joined([*self._gone, *self._present.values()])

    def notes(self) -> dict[Topic, Records]:
        """Each has `id` and `time`. A change also has the value `before`."""
        return {topic: joined(parts) for topic, parts in sorted(self._notes.items())}

    def observer(self, store: Store) -> Follower:
        follower = Follower(self, store)
        # Rates that need reading make everyone move together, in one block.
        self._everyone = follower if self.readings else None
        return follower

    @_contained
    def absorb(self, observer: Follower) -> None:
        while self.limit > observer.limit:
            self._thin()
        store, rows = observer.store, observer.followed()
        for topic, notes in observer.notes.items():
            noted, *values = (np.concatenate(parts) for parts in zip(*notes, strict=True))
            records = {"id": store["id"].take(noted), RANK: self.ranks(store[LINEAGE].take(noted))}
            records = self._within_limit(records | dict(zip((TIME, "before"), values, strict=False)))
            self._notes.setdefault(topic, []).append(records)
            self._used += len(records["id"])
        observer.notes, observer.noted = {}, 0

        gone = store[EXIT].take(rows) > 0
        self._used -= _RECORDS_IN_A_LIFE * len(self._present.get(observer.key, {}).get("id", ()))
        self._gone.append(self._people(store, rows[gone]))
        self._present[observer.key] = self._people(store, rows[~gone])
        self._used += _RECORDS_IN_A_LIFE * (len(self._gone[-1]["id"]) + len(self._present[observer.key]["id"]))
        while self._used > _ROOM and self.limit:
            self._thin()
        observer.limit = self.limit
        store[_FOLLOWED][rows] = ~gone & (self.ranks(store[LINEAGE].take(rows)) <= self.limit)

    def state(self, observer: Follower | None) -> State:
        if observer:
            self.absorb(observer)
        if self.faults:
            return {"fault": f"{type(self.faults[0]).__name__}: {self.faults[0]}"}
        # Those whom an observer still follows are in its store, and come again when it is next absorbed.
        final = [people for key, people in self._present.items() if not observer or key is not observer.key]
        return {
            "limit": int(self.limit),
            "featured": self._featured_lineages,
            "gone": joined(self._gone),
            "present": final,
            "notes": list(self.notes().items()),
            "readings": self.readings,
            "read_until": self._read_until,
        }

    @_contained
    def merge(self, state: State, observer: Follower | None) -> None:
        if "fault" in state:
            raise DemariumError(state["fault"])
        # A checkpoint of format 1 featured no one.
        self._featured_lineages = state.get("featured", self._featured_lineages[:0])
        while self.limit > state["limit"]:
            self._thin()
        people = [self._within_limit(records) for records in (state["gone"], *state["present"])]
        self._gone.append(people[0])
        self._present |= {object(): records for records in people[1:]}
        self._used += _RECORDS_IN_A_LIFE * sum(len(records["id"]) for records in people)
        for (kind, name), records in state["notes"]:
            self._notes.setdefault((kind, name), []).append(kept := self._within_limit(records))
            self._used += len(kept["id"])
        while self._used > _ROOM and self.limit:
            self._thin()
        if observer:
            observer.limit, self.readings, self._read_until = self.limit, state["readings"], state["read_until"]

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        return {}

    @_contained
    def read_rates(self) -> None:
        """Once after each step, evaluate the rates that depend on what a component saw in it."""
        if not self._everyone:
            return
        store, timeline, rows = self._everyone.store, self.model.timeline, self._everyone.followed()
        rows = rows[store[EXIT].take(rows) == 0]
        if not len(rows) or (years := float(store[TIME][rows[0]]) - self._read_until) <= 0:
            return
        self._read_until += years
        count = min(int(_STEP_READINGS * years / (timeline.end - timeline.start)) + 20, len(rows))
        people = self._people(store, np.random.default_rng(int(self._read_until * 1e6)).choice(rows, count, False))
        # Just before now, so that the age and the year are still those of the step.
        people[TIME] = np.maximum(people[TIME] - 1e-6, people["entrance_time"])
        people["weight"] = people["weight"] * (years * len(rows) / count / self.share)
        for rate in self.rates:
            if rate.stepwise:
                self.readings[rate.event].append(people | {":rate": rate.of(people), ":at risk": rate.at_risk(people)})

    def _people(self, store: Store, rows: Integers) -> Records:
        values = {name: store[name].take(rows) for name in self._kept}
        return self._within_limit(values | {RANK: self.ranks(store[LINEAGE].take(rows))})

    def _within_limit(self, records: Records) -> Records:
        kept = records[RANK] <= self.limit
        return records if kept.all() else {name: values[kept] for name, values in records.items()}

    def _thin(self) -> None:
        self.limit = _lowered(self.limit)
        self._gone = [self._within_limit(joined(self._gone))]
        self._present = {key: self._within_limit(people) for key, people in self._present.items()}
        self._notes = {topic: [self._within_limit(joined(parts))] for topic, parts in self._notes.items()}
        lives = sum(len(people["id"]) for people in (*self._gone, *self._present.values()))
        self._used = _RECORDS_IN_A_LIFE * lives + sum(len(parts[0]["id"]) for parts in self._notes.values())


def joined(parts: Iterable[Records]) -> Records:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
