"""Records of single people and events, which grow with the population."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Integers, Mask
from ..core.state import State
from ..model.population.column import Column
from ..model.population.columns import ENTRANCES, EXITS, Columns
from ..model.population.labels import Labels
from ..model.population.store import EXIT, TIME, Store
from .ledger import Ledger
from .observer import Observer, Recorder


def persons(columns: Columns, store: Store, rows: Integers) -> pd.DataFrame:
    frame = store.to_frame(columns, rows)
    exits = store[EXIT].take(rows)
    after_birth = list(frame.columns).index("birth_time") + 1
    frame.insert(after_birth, "exit_reason", Labels(exits - 1, EXITS).to_pandas())
    frame.insert(after_birth, "exit_time", np.where(exits > 0, store[TIME].take(rows), np.nan))
    return frame


class Changes(Observer):
    """A row for each person that an event happens to or changes."""

    def __init__(self, events: "EventRecords", store: Store) -> None:
        self._events, self._store = events, store
        self.batches: list[dict[str, Array]] = []
        self._before: dict[str, list[tuple[Integers, Array]]] = {}

    def entered(self, rows: Integers, entrance: str) -> None:
        first_values = {f"{name}_to": self._store[name].take(rows) for name in self._events.columns}
        self.batches.append(self._batch(entrance, rows) | first_values)

    def event_begins(self, name: str, rows: Integers) -> None:
        self._name, self._rows = name, rows[:0] if name in ENTRANCES or name.startswith("_") else rows

    def changing(self, column: str, rows: Integers) -> None:
        if column in self._events.columns:
            self._before.setdefault(column, []).append((rows, self._store[column].take(rows)))

    def event_ends(self) -> None:
        rows = np.unique(np.concatenate([self._rows, *(r for writes in self._before.values() for r, _ in writes)]))
        name = self._name if self._name not in ENTRANCES else f"after_{self._name}"
        batch = self._batch(name, rows)
        if self._events.has_links and len(self._rows):
            # A relative who is changed by a death has not died.
            batch["event"][~np.isin(rows, self._rows)] = self._events.names.index(f"after_{name}")
        for column, writes in self._before.items():
            after = batch[f"{column}_to"] = self._store[column].take(rows)
            before = batch[f"{column}_from"] = after.copy()
            unchanged = batch[f"{column}_unchanged"] = np.ones(len(rows), dtype=bool)
            for written, values in reversed(writes):
                places = np.searchsorted(rows, written)
                before[places], unchanged[places] = values, False
        self._before.clear()
        if len(rows):
            self.batches.append(batch)

    def _batch(self, name: str, rows: Integers) -> dict[str, Array]:
        event = np.full(len(rows), self._events.names.index(name), np.int16)
        return {"id": self._store["id"].take(rows), "time": self._store[TIME].take(rows), "event": event}


class EventRecords(Recorder[Changes]):
    def __init__(self, columns: Columns, names: list[str]) -> None:
        self.columns = {column.name: column for column in columns.attributes if not column.name.startswith("_")}
        self.has_links = bool(columns.links)
        self.names = sorted({*names, *(f"after_{name}" for name in (names if self.has_links else ENTRANCES))})
        self.ledger = Ledger(self._frame([]))

    def observer(self, store: Store) -> Changes:
        return Changes(self, store)

    def absorb(self, observer: Changes) -> None:
        if observer.batches:
            self.ledger.add(self._frame(observer.batches))
            observer.batches = []

    def state(self, observer: Changes | None) -> State:
        """All of it is in the ledger, which is saved apart."""
        if observer:
            self.absorb(observer)
        return {}

    def merge(self, state: State, observer: Changes | None) -> None:
        pass

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        tables = self.ledger.tables("events")
        return {
            name: table.assign(event=table["event"].cat.remove_unused_categories()) for name, table in tables.items()
        }

    def _frame(self, batches: list[dict[str, Array]]) -> pd.DataFrame:
        bounds = np.cumsum([0, *(len(batch["id"]) for batch in batches)])

        def gathered(key: str, dtype: Any, unchanged: str = "") -> tuple[Array, Mask]:
            values, missing = np.zeros(bounds[-1], dtype), np.ones(bounds[-1], dtype=bool)
            for batch, first, stop in zip(batches, bounds, bounds[1:], strict=False):
                if key in batch:
                    values[first:stop], missing[first:stop] = batch[key], batch.get(unchanged, False)
            return values, missing

        frame: dict[str, Any] = {"id": gathered("id", np.int64)[0], "time": gathered("time", float)[0]}
        frame["event"] = pd.Categorical.from_codes(gathered("event", np.int16)[0], pd.Index(self.names))
        for name, column in self.columns.items():
            for key in (f"{name}_from", f"{name}_to"):
                frame[key] = _with_gaps(column, *gathered(key, column.dtype, f"{name}_unchanged"))
        return pd.DataFrame(frame, copy=False)


def _with_gaps(column: Column, values: Array, missing: Mask) -> Any:
    if column.categories is not None:
        return pd.Categorical.from_codes(np.where(missing, -1, values), pd.Index(column.categories))
    if column.dtype.kind == "f":
        return np.where(missing, np.nan, values)
    return (pd.arrays.BooleanArray if column.dtype.kind == "b" else pd.arrays.IntegerArray)(values, missing)
