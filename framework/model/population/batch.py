"""`Batch`: the engine's side of `People`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, Self, cast, overload

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers, Mask
from ...core.callbacks import Owner
from ...core.errors import DemariumError, suggest
from ...core.kernel.advancing import years_since
from ...core.time import INSTANT
from .column import Column, widened
from .columns import EXITS, Columns
from .labels import Labels
from .links import Link, Linking
from .people import People
from .store import TIME, Store

if TYPE_CHECKING:
    from ..instance import Instance
    from .admission import Admission


class ReadOnlyError(DemariumError):
    """People who can only be read were asked for more. `deed` is what for, such as "remove people"."""

    def __init__(self, deed: str, remedy: str = "") -> None:
        super().__init__(deed, remedy)
        self.deed, self._remedy = deed, remedy

    def __str__(self) -> str:
        return f"cannot {self.deed} here, where people are only read. {self._remedy}".strip()


class Home(Protocol):
    """Where people are stored, and what carries out changes to them. In a run it is a block."""

    model: "Instance"
    store: Store
    turn: int
    arrivals_so_far: dict[int, int]

    def write(self, name: str, rows: Integers, values: Array) -> None: ...

    def remove(self, rows: Integers, reason: str) -> None: ...

    def emit(self, name: str, rows: Integers) -> None: ...

    def move(self, rows: Integers, regions: Array, mover: Owner) -> None: ...

    def admit_relatives(
        self, rows: Integers, entrance: str, age: float | Floats, values: Mapping[str, object]
    ) -> Integers: ...

    def admit_given(
        self, origins: dict[str, Array], entrance: str, age: float | Floats, values: Mapping[str, object]
    ) -> Integers: ...


class Batch(People):
    """Some rows of a block, and what may be done with them. Its fields cannot be set: `but` gives a changed copy."""

    block: Home
    rows: Integers
    _turn: int
    columns: Columns
    # The component that may change these people. Without one they can only be read.
    actor: Owner | None = None
    admission: "Admission | None" = None
    mothers: Integers | None = None
    years_back = 0.0
    # The pipelines that are being evaluated.
    within: tuple[str, ...] = ()
    probing = False
    # Links led to these people, so someone may be among them twice.
    may_repeat = False

    def __init__(self, block: Home, rows: Integers) -> None:
        self.__dict__.update(block=block, rows=rows, _turn=block.turn, columns=block.model.columns)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    @overload
    def __getitem__(self, key: str) -> Any: ...
    @overload
    def __getitem__(self, key: Mask | Integers | slice) -> Self: ...
    def __getitem__(self, key: str | Mask | Integers | slice) -> Any:
        if not isinstance(key, str):
            return self._subset(key)
        if self.columns.varies_with_time(key):
            moving = self.moving(key)
            return _Reading.of(moving, key) if self.actor and key not in ("age", "time") else moving
        values = self.columns[key].decode(self.stored(key))
        return values if isinstance(values, Labels) else _Reading.of(values, key)

    def __setitem__(self, name: str, values: object) -> None:
        column, stored = self.to_store(name, values, self.acting(f"set '{name}'"))
        self.block.write(column, self.rows, stored)

    @property
    def time(self) -> Floats:
        return self.moving("time")

    @property
    def age(self) -> Floats:
        return self.moving("age")

    @property
    def weight(self) -> Floats:
        return self.stored("weight")

    @property
    def entrance(self) -> Labels:
        labels: Labels = self["entrance"]
        return labels

    @property
    def mother(self) -> "People | None":
        if self.mothers is None:
            return None
        return self.but(rows=self.mothers, mothers=None, admission=None)

    def earlier(self, years: float) -> Self:
        return self.but(years_back=self.years_back + years, actor=None)

    def to_frame(self) -> pd.DataFrame:
        waiting = self.admission.waiting if self.admission else ()
        names = [name for name in self.columns.names if self.columns.durations.get(name, name) not in waiting]
        return pd.DataFrame(
            {
                name: np.asarray(self.moving(name))
                if self.columns.varies_with_time(name)
                else self.columns[name].to_pandas(widened(self.stored(name)) if self.actor else self.stored(name))
                for name in names
            }
        )

    def remove(self, reason: str) -> None:
        self.acting("remove people")
        if reason not in EXITS:
            raise DemariumError(f"people cannot leave by {reason!r}. {suggest(reason, EXITS)}")
        self.block.remove(self.rows, reason)

    def add_children(self, **values: object) -> "People":
        actor = self.acting("add children")
        rows = self.block.admit_relatives(self.rows, "birth", 0.0, values)
        return self.but(rows=rows, mothers=self.rows, actor=actor)

    def add_arrivals(self, age: float | Floats, **values: object) -> "People":
        self.acting("add arrivals")
        return self.but(rows=self.block.admit_relatives(self.rows, "immigration", age, values), mothers=None)

    def move_to(self, regions: object) -> None:
        actor = self.acting("move people")
        self.block.move(self.rows, self.columns["region"].encode(regions, len(self)), actor)

    def link(self, name: str, others: People, positions: Integers | None = None) -> None:
        link, block = self._linking(name, "set")
        others = as_batch(others)
        others.check_current()
        places = np.arange(len(others)) if positions is None else np.asarray(positions)
        if places.shape != (len(self),):
            raise DemariumError(f"{len(self)} people cannot be linked to {places.size}. Each needs one other.")
        if len(places) and (places.dtype.kind not in "iu" or places.min() < 0 or places.max() >= len(others)):
            raise DemariumError(f"'positions' must be places among the {len(others)} others.")
        block.link(link, self.rows, others.rows[places.astype(np.int64)])

    def unlink(self, name: str) -> None:
        link, block = self._linking(name, "end")
        block.unlink(link, self.rows)

    def linked(self, name: str) -> People:
        link, _ = self._linking(name)
        rows = self.stored(link.rows).astype(np.int64)
        if (rows < 0).any():
            raise DemariumError(f"some have no '{name}'. Choose those who do: people[people['{name}_id'] >= 0].")
        return self.but(rows=rows, mothers=None, may_repeat=self.may_repeat or not link.mutual)

    def linked_from(self, name: str) -> People:
        link, block = self._linking(name)
        return self.but(rows=block.staying(block.linked_from(link, self.rows)), mothers=None, may_repeat=False)

    def _linking(self, name: str, deed: str = "") -> tuple[Link, Linking]:
        if name not in self.columns.links:
            raise DemariumError(f"there is no link '{name}'. {suggest(name, self.columns.links)}")
        link = self.columns.links[name]
        if deed and self.acting(f"{deed} the link '{name}'") != link.owner:
            raise DemariumError(f"the link '{name}' belongs to {link.owner}. Only its owner may {deed} it.")
        if self.actor is None or self.within:
            raise ReadOnlyError(f"follow the link '{name}'", "Read a column that it 'shows' instead.")
        self.check_current()
        return link, cast(Linking, self.block)

    def to_store(self, name: str, values: object, actor: Owner) -> tuple[str, Array]:
        """The column to write, and its values. A duration is stored as the time at which it began."""
        column = None if name == "time" else self.columns[self.columns.durations.get(name, name)]
        if column is None or column.owner != actor:
            owner = column.owner if column and column.owner else "the engine"
            raise DemariumError(f"'{name}' belongs to {owner}. Only a column's owner may set it.")
        if column.name == name:
            return name, column.encode(values, len(self))
        return column.name, beginnings(name, values, self.elapsed("time"))

    def stored(self, name: str) -> Array:
        return self.block.store.take(self._array(name), self.rows)

    def _array(self, name: str) -> Array:
        self.check_current()
        if self.admission:
            self.admission.ensure(name)
        return self.block.store[name]

    def elapsed(self, name: str, margin: float = 0.0, rounded: bool = False) -> Floats:
        """The time, or a duration. One that never began is infinite."""
        if name == "time":
            return self.stored(TIME) + (margin - self.years_back)
        values, since = np.empty(len(self)), self._array(self.columns.durations[name])
        years_since(self.rows, self._array(TIME), since, margin - self.years_back, rounded, values)
        return values

    def moving(self, name: str) -> Floats:
        # Subtracting a birth time leaves noise, which must not make someone of exactly 5 younger than 5.
        return self.elapsed(name, rounded=True)

    def binned(self, name: str, edges: Floats) -> Array:
        """Values for a caller that only asks which side of each edge they are on."""
        return self.elapsed(name, INSTANT) if self.columns.varies_with_time(name) else self.stored(name)

    def levelled(self, name: str, edges: Floats) -> Array:
        """Values for a caller whose result a hazard holds level between these edges."""
        return self.binned(name, edges)

    def earliest(self) -> float:
        return float(self.block.store[TIME].take(self.rows, mode="clip").min())

    def but(self, **changes: object) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other

    def _subset(self, which: Array | slice) -> Self:
        if not isinstance(which, slice):
            which = np.asarray(which)
            if which.ndim != 1 or (which.size and which.dtype.kind not in "biu"):
                raise DemariumError("people[...] takes one column's name, a mask, or an array of positions.")
            if which.dtype.kind != "b":
                which = which.astype(np.int64)
                rows = self.rows[which]
                if not (rows[1:] > rows[:-1]).all() and len(np.unique(rows)) < len(which):
                    raise DemariumError("people[positions] names someone twice. Is it meant to be a boolean mask?")
        mothers = None if self.mothers is None else np.ascontiguousarray(self.mothers[which])
        return self.but(rows=np.ascontiguousarray(self.rows[which]), mothers=mothers)

    def acting(self, deed: str) -> Owner:
        if self.actor is None:
            raise ReadOnlyError(deed, "Only effects, listeners and on_time_step may change people.")
        self.check_current()
        if self.may_repeat and len(np.unique(self.rows)) < len(self):
            raise DemariumError(
                f"cannot {deed} while several links lead to the same person. Choose each once, by their 'id'."
            )
        return self.actor

    def check_current(self) -> None:
        if self._turn != self.block.turn:
            raise DemariumError("these people were kept from an earlier call. Keep a column or a frame instead.")


def as_batch(people: People) -> Batch:
    """People whom a component hands back. Only the engine makes them, so they are a batch."""
    return cast(Batch, people)


def beginnings(duration: str, values: object, now: Floats) -> Floats:
    """When a duration began, if it has these values now."""
    years = Column(duration, np.dtype(float)).encode(values, len(now))
    if not (years >= 0).all():
        raise DemariumError(f"'{duration}' is a number of years, so it cannot be set to {years[~(years >= 0)][0]:g}.")
    return np.where(years < np.inf, now - years, np.nan)


class _Reading(np.ndarray[Any, Any]):
    """A column's values. They are a copy, so setting some of them would change no one: that is refused."""

    _column: str | None = None

    @classmethod
    def of(cls, values: Array, column: str) -> Array:
        reading = values.view(cls)
        reading._column = column
        return reading

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._column:
            name = self._column
            raise DemariumError(f"people['{name}'][...] = ... would change no one. Write people[...]['{name}'] = ...")
        super().__setitem__(key, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)
