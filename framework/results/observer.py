"""How results are gathered: a recorder for the run, with an observer in each block. Neither changes anyone."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import pandas as pd

from ..core.arrays import Integers
from ..core.state import State
from ..model.population.store import Store


class Observer:
    """Hears of all that happens in one block. Each person's `time` is the moment at which it happens to them."""

    def entered(self, rows: Integers, entrance: str) -> None:
        """They have all their first values."""

    def leaving(self, rows: Integers, reason: str) -> None:
        """They are still present."""

    def changing(self, column: str, rows: Integers) -> None:
        """The column is about to take another value. Some of them may have left already."""

    def changed(self, column: str, rows: Integers) -> None:
        """It has done so."""

    def event_begins(self, name: str, rows: Integers) -> None:
        """Before its effect. Events never nest. A step hook is an event of no one, named after its component."""

    def event_ends(self) -> None:
        """After its effect and its listeners."""


Watching = TypeVar("Watching", bound=Observer)


class Recorder(ABC, Generic[Watching]):
    """Gathers one kind of result for the whole run, from an observer in each block."""

    @abstractmethod
    def observer(self, store: Store) -> Watching: ...

    @abstractmethod
    def absorb(self, observer: Watching) -> None:
        """Take over what an observer has gathered so far. It may go on observing afterwards."""

    @abstractmethod
    def tables(self, until: float) -> dict[str, pd.DataFrame]: ...

    def state(self, observer: Watching | None) -> State | None:
        """All that has been gathered, with what an observer who is still at work holds. None if it cannot be told."""
        return None

    def merge(self, state: State, observer: Watching | None) -> None:
        """Add what a like recorder gathered, earlier or elsewhere. A new `observer` takes over from that one's."""
        raise NotImplementedError
