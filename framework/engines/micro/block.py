"""A block of people, and the changes that can be made to them."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from ...core.kernel.bins import keep_present
from ...core.keys import derived
from ...model.instance import Instance
from ...model.population.admission import Admission
from ...model.population.batch import Batch, beginnings
from ...model.population.column import Column
from ...model.population.columns import EXITS
from ...model.population.entrants import Newcomers
from ...model.population.store import DUE, EXIT, LINEAGE, TIME, Store
from ...results.observer import Observer

_LONGEST_CHAIN = 10_000


class Block:
    """People who are simulated together. Every change to them passes through it, so observers hear of each."""

    def __init__(self, model: Instance, store: Store | None = None) -> None:
        self.model = model
        self.store = store or Store(model.dtypes)
        self.observers: list[Observer] = []
        # Counts calls into components, so that a batch kept from an earlier one can be refused.
        self.turn = 0
        # The people whose columns were set since their rates were looked up.
        self.changed: dict[str, list[Integers]] = {}
        self.arrivals_so_far: dict[int, int] = {}
        self._queue: deque[tuple[str, Integers, Callback | None, Integers | None]] = deque()
        self._running = ""

    def people(self, rows: Integers, actor: Owner | None, mothers: Integers | None = None) -> Batch:
        self.turn += 1
        return Batch(self, rows).but(actor=actor, mothers=mothers)

    def everyone(self, actor: Owner | None) -> Batch:
        return self.people(self.store.present(), actor)

    def admit(self, newcomers: Newcomers, mothers: Integers | None = None) -> Integers:
        store, entrance = self.store, newcomers.entrance
        added = store.extend(len(newcomers))
        admission = Admission(self, added, newcomers, mothers)
        if not len(newcomers):
            return admission.rows
        for name, values in newcomers.values.items():
            store[name][added] = values
        store["parent_id"][added] = -1 if mothers is None else store["id"].take(mothers)
        store["entrance"][added] = self.model.columns["entrance"].parse(entrance)
        store["entrance_time"][added] = newcomers.values[TIME]
        store[DUE][added] = np.inf
        admission.complete()
        for timer in self.model.events.timers:
            if timer.initializer:
                times = admission.run(f"timer {timer.name}", timer.initializer, Column(timer.name, np.dtype(float)))
                with timer.owner.blamed(str(timer.initializer)):
                    timer.write(store, admission.rows, times)
        for observer in self.observers:
            observer.entered(admission.rows, entrance)
        self._queue.append((entrance, admission.rows, None, mothers))
        return admission.rows

    def admit_relatives(
        self, rows: Integers, entrance: str, age: float | Floats, values: Mapping[str, object]
    ) -> Integers:
        """One newcomer for each of these people, whose key comes from theirs and from how many came before."""
        store = self.store
        counter = store.counter(entrance)
        ordinals = counter.take(rows)
        counter[rows] = ordinals + 1
        keys = derived(store["id"].take(rows), entrance, ordinals)
        values = {"weight": store["weight"].take(rows), **values}
        origins = {"id": keys, TIME: store[TIME].take(rows), LINEAGE: store[LINEAGE].take(rows)}
        return self.admit_given(origins, entrance, age, values, rows if entrance == "birth" else None)

    def admit_given(
        self, origins: dict[str, Array], entrance: str, age: float | Floats, values: Mapping[str, object],
        mothers: Integers | None = None,
    ) -> Integers:  # fmt: skip
        """Admit people whom a component has described. `origins` holds their ids, times and lineages."""
        columns, times = self.model.columns, origins[TIME]
        stored = {}
        for name, given in values.items():
            column = None if name == "time" else columns[columns.durations.get(name, name)]
            if column is None or (name != "weight" and column.owner is None):
                raise DemariumError(f"'{name}' is set by the engine.")
            stored[column.name] = (
                column.encode(given, len(times)) if column.name == name else beginnings(name, given, times)
            )
        ages = Column("age", np.dtype(float)).encode(age, len(times))
        for name, numbers in (("age", ages), ("weight", stored["weight"])):
            if not (numbers.min(initial=0) >= 0 and numbers.max(initial=0) < np.inf):
                raise DemariumError(f"a newcomer's {name} must be a finite number, not below 0.")
        return self.admit(Newcomers(entrance, origins | {"birth_time": times - ages} | stored), mothers)

    def write(self, name: str, rows: Integers, values: Array) -> None:
        old = self.store[name].take(rows)
        differs = old != values
        if values.dtype.kind == "f":
            differs &= ~(np.isnan(old) & np.isnan(values))
        if not differs.all():
            rows, values = rows[differs], values[differs]
        if len(rows):
            for observer in self.observers:
                observer.changing(name, rows)
            self.store[name][rows] = values
            for observer in self.observers:
                observer.changed(name, rows)
            self.changed.setdefault(name, []).append(rows)

    def remove(self, rows: Integers, reason: str) -> None:
        rows = self.staying(rows)
        for observer in self.observers:
            observer.leaving(rows, reason)
        self.store[EXIT][rows] = 1 + EXITS.index(reason)
        if reason != self._running:
            self.emit(reason, rows)

    def staying(self, rows: Integers) -> Integers:
        staying = np.empty(len(rows), np.int64)
        return staying[: keep_present(rows, self.store[EXIT], staying)]

    def emit(self, name: str, rows: Integers) -> None:
        if len(rows):
            self._queue.append((name, rows, None, None))

    def move(self, rows: Integers, regions: Array, mover: Owner) -> None:
        """As an event of its own, so that tables see the origin before it and the destination after it."""
        moving = (self.store["region"].take(rows) != regions) & (self.store[EXIT].take(rows) == 0)
        rows, regions = rows[moving], regions[moving]
        if "move" not in self.model.events.owners:
            self.write("region", rows, regions)
        elif len(rows):
            effect = Callback(mover, lambda _: self.write("region", rows, regions), "move_to")
            self._queue.append(("move", rows, effect, None))

    def happen(self, name: str, rows: Integers, effect: Callback | None, mothers: Integers | None = None) -> None:
        with self.during(name, rows):
            for callback in (effect, *self.model.events.listeners.get(name, ())):
                if callback:
                    callback(self.people(rows, callback.owner, mothers))

    @contextmanager
    def during(self, name: str, rows: Integers) -> Iterator[None]:
        """Whatever changes in the body is put down to this event."""
        self._running = name if len(rows) else ""
        for observer in self.observers:
            observer.event_begins(name, rows)
        yield
        for observer in self.observers:
            observer.event_ends()

    def announce(self) -> None:
        """Let listeners hear of the events that others set off, and of those that they set off in turn."""
        for _ in range(_LONGEST_CHAIN):
            if not self._queue:
                return
            for _ in range(len(self._queue)):
                name, rows, effect, mothers = self._queue.popleft()
                self.happen(name, rows, effect, mothers)
        listeners = self.model.events.listeners.get(name, [])
        owners = " and ".join(str(listener.owner) for listener in listeners)
        raise DemariumError(f"the event '{name}' sets itself off without end.\n  in a listener of {owners}")
