"""A block whose people have links, which it keeps right through every change."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Floats, Integers
from ...core.callbacks import Callback
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...model.instance import Instance
from ...model.population.columns import EXITS
from ...model.population.entrants import Newcomers
from ...model.population.links import Link
from ...model.population.store import EXIT, TIME, Store
from ...results.observer import Observer
from .block import Block

# The number of the circle that each person is in: all who can be reached from them by links, in either direction.
CIRCLE = ":circle"
_NO_ONE = np.empty(0, np.int64)


class LinkedBlock(Block):
    """It holds everyone. No link leads to or from someone whose exit has been announced."""

    def __init__(self, model: Instance, store: Store | None = None) -> None:
        super().__init__(model, store)
        self.links = list(model.columns.links.values())
        self.store.arrays[CIRCLE] = np.zeros(0, np.int32)
        # During a round, the members of the circles that have an event. No one else can be reached.
        self.awake: Integers | None = None
        self._filled = {name: link for link in self.links for name in (link.rows, *link.copies)}
        self._event, self._subjects = "", _NO_ONE
        # How many have been admitted at the start, and the observers who wait to hear of them.
        self._starters = 0
        self._unaware: list[Observer] = []
        self._has_started = False

    def link(self, link: Link, rows: Integers, others: Integers) -> None:
        store = self.store
        if store[EXIT].take(rows).any() or store[EXIT].take(others).any():
            raise DemariumError(f"'{link.name}' cannot link people who have died or emigrated.")
        apart = np.abs(store[TIME].take(rows) - store[TIME].take(others)) > 2 * INSTANT
        if self.awake is not None:
            apart |= store[CIRCLE].take(rows) != store[CIRCLE].take(others)
        if apart.any():
            raise DemariumError(
                f"'{link.name}' cannot link people who are at different moments. Link strangers in a market, a census "
                "or a listener to 'start'."
            )
        if link.mutual:
            rows, others = np.concatenate([rows, others]), np.concatenate([others, rows])
            if len(np.unique(rows)) < len(rows):
                raise DemariumError(f"'{link.name}' is mutual, so no one can be in two of its pairs, or twice in one.")
            self.unlink(link, rows[store[link.rows].take(rows) != others])
        store[link.rows][rows] = others
        for name, (source, _) in link.copies.items():
            self._write(name, rows, store[source].take(others) if source else np.ones(len(rows), bool))

    def unlink(self, link: Link, rows: Integers) -> None:
        others = self.store[link.rows].take(rows)
        rows = rows[others >= 0]
        if len(rows):
            rows = np.union1d(rows, others[others >= 0]) if link.mutual else rows
            self.store[link.rows][rows] = -1
            for name, (_, without) in link.copies.items():
                self._write(name, rows, np.full(len(rows), without, self.store[name].dtype))

    def linked_from(self, link: Link, rows: Integers) -> Integers:
        """Those whose link leads to any of these people, by id, since the order of rows depends on pauses."""
        store, targets = self.store, self.store[link.rows]
        if link.mutual or not len(rows):
            found = np.unique(targets.take(rows))
            found = found[found >= 0]
        else:
            # The last place stays False, for those whose link is -1.
            wanted = np.zeros(store.size + 1, bool)
            wanted[rows] = True
            if self.awake is None:
                found = np.flatnonzero(wanted.take(targets[: store.size]))
            else:
                found = self.awake[wanted.take(targets.take(self.awake))]
        return found[store["id"].take(found).argsort()]

    def find_circles(self) -> None:
        store, size = self.store, self.store.size
        targets = np.column_stack([store[link.rows][:size] for link in self.links])
        has = targets >= 0
        firsts = np.concatenate([[0], has.ravel().cumsum()[len(self.links) - 1 :: len(self.links)]]).astype(np.int32)
        graph = csr_array((np.ones(firsts[-1]), targets[has], firsts), shape=(size, size))
        store[CIRCLE][:size] = connected_components(graph, connection="weak")[1]

    def renumber(self, kept: Integers) -> None:
        """Call it before everyone else is dropped from the store."""
        places = np.full(self.store.size + 1, -1, np.int32)
        places[kept] = np.arange(len(kept))
        for link in self.links:
            targets = self.store[link.rows][: self.store.size]
            targets[:] = places.take(targets)

    def admit(self, newcomers: Newcomers, mothers: Integers | None = None) -> Integers:
        for name in sorted(self._filled.keys() & {*newcomers.values, *newcomers.initializers}):
            raise self._refusal(name, "Rename or remove it in the data of those who enter.")
        if newcomers.entrance == "start":
            # What listeners to `start` set are first values too, so observers hear of these people after that.
            self._starters += len(newcomers)
            self._unaware, self.observers = self._unaware or self.observers, []
        else:
            self._introduce()
        return super().admit(newcomers, mothers)

    def admit_relatives(
        self, rows: Integers, entrance: str, age: float | Floats, values: Mapping[str, object]
    ) -> Integers:
        added = super().admit_relatives(rows, entrance, age, values)
        self.store[CIRCLE][added] = self.store[CIRCLE].take(rows)
        if self.awake is not None:
            self.awake = np.concatenate([self.awake, added])
        return added

    def write(self, name: str, rows: Integers, values: Array) -> None:
        if name in self._filled:
            raise self._refusal(name, "Use people.link or people.unlink.")
        self._write(name, rows, values)

    def remove(self, rows: Integers, reason: str) -> None:
        self._introduce()
        rows = self.staying(rows)
        super().remove(rows, reason)
        if reason == self._event:
            # The running event only tells of its own people, not of the relatives who go with them.
            self.emit(reason, np.setdiff1d(rows, self._subjects))

    def happen(self, name: str, rows: Integers, effect: Callback | None, mothers: Integers | None = None) -> None:
        if name == "start":
            # They were admitted in parts, but a listener must have them all at once to link them.
            if self._has_started:
                return
            rows, self._has_started = np.arange(self._starters), True
        elif not name.startswith("_"):
            self._introduce()
        super().happen(name, rows, effect, mothers)

    def announce(self) -> None:
        super().announce()
        self._introduce()

    def _introduce(self) -> None:
        if self._unaware:
            self.observers, self._unaware = self._unaware, []
            for observer in self.observers:
                if self._starters:
                    observer.entered(np.arange(self._starters), "start")
                if self._event:
                    observer.event_begins(self._event, self._subjects)

    @contextmanager
    def during(self, name: str, rows: Integers) -> Iterator[None]:
        self._event, self._subjects = name if len(rows) else "", rows
        with super().during(name, rows):
            yield
            if name in EXITS:
                gone = rows[self.store[EXIT].take(rows) > 0]
                for link in self.links:
                    self.unlink(link, np.union1d(gone, self.linked_from(link, gone)))
        self._event = ""

    def _write(self, name: str, rows: Integers, values: Array) -> None:
        super().write(name, rows, values)
        for link in self.links:
            for copy in (copy for copy, (source, _) in link.copies.items() if source == name):
                linked = self.linked_from(link, rows)
                super().write(copy, linked, self.store[name].take(self.store[link.rows].take(linked)))

    def _refusal(self, name: str, remedy: str) -> DemariumError:
        link = self._filled[name]
        return DemariumError(f"'{name}' is filled by the link '{link.name}' of {link.owner}. {remedy}")
