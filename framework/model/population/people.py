"""`People`: the batch that components see."""

from typing import TYPE_CHECKING, Any, Self, overload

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
from .store import TIME

if TYPE_CHECKING:
    from ...engines.micro.block import Block
    from .admission import Admission


class ReadOnlyError(DemariumError):
    """People who can only be read were asked for more. `deed` is what for, such as "remove people"."""

    def __init__(self, deed: str, remedy: str = "") -> None:
        super().__init__(deed, remedy)
        self.deed, self._remedy = deed, remedy

    def __str__(self) -> str:
        return f"cannot {self.deed} here, where people are only read. {self._remedy}".strip()


class People:
    """Some people, each at a moment of their own. `people["x"]` is a column, and `people[mask]` a smaller batch."""

    _block: "Block"
    _rows: Integers
    _turn: int
    _columns: Columns
    # The component that may change these people. Without one they can only be read.
    _actor: Owner | None = None
    _admission: "Admission | None" = None
    _mothers: Integers | None = None
    _years_back = 0.0
    # The pipelines that are being evaluated.
    _within: tuple[str, ...] = ()
    _probing = False

    def __init__(self, block: "Block", rows: Integers) -> None:
        self.__dict__.update(_block=block, _rows=rows, _turn=block.turn, _columns=block.model.columns)

    if not TYPE_CHECKING:

        def __setattr__(self, name, value):
            if not name.startswith("_"):
                raise DemariumError(f"people.{name} = ... would change no one. Write people['{name}'] = ...")
            super().__setattr__(name, value)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} people>"

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    @overload
    def __getitem__(self, key: str) -> Any: ...
    @overload
    def __getitem__(self, key: Mask | Integers | slice) -> Self: ...
    def __getitem__(self, key: str | Mask | Integers | slice) -> Any:
        if not isinstance(key, str):
            return self._subset(key)
        if self._columns.varies_with_time(key):
            moving = self._moving(key)
            return _Reading.of(moving, key) if self._actor and key not in ("age", "time") else moving
        values = self._columns[key].decode(self._stored(key))
        return values if isinstance(values, Labels) else _Reading.of(values, key)

    def __setitem__(self, name: str, values: object) -> None:
        column, stored = self._to_store(name, values, self._acting(f"set '{name}'"))
        self._block.write(column, self._rows, stored)

    @property
    def time(self) -> Floats:
        """Each person's own moment, as a decimal year."""
        return self._moving("time")

    @property
    def age(self) -> Floats:
        """Exact age in years."""
        return self._moving("age")

    @property
    def weight(self) -> Floats:
        """How many real people each stands for."""
        return self._stored("weight")

    @property
    def entrance(self) -> Labels:
        """How each entered: `start`, `birth` or `immigration`."""
        labels: Labels = self["entrance"]
        return labels

    @property
    def mother(self) -> "People | None":
        """The mothers, in the same order, while children are being born (initializers, listeners to `birth`)."""
        if self._mothers is None:
            return None
        return self._with(_rows=self._mothers, _mothers=None, _admission=None)

    def earlier(self, years: float) -> Self:
        """These people with today's columns, but the age and time of some years ago. They can only be read."""
        return self._with(_years_back=self._years_back + years, _actor=None)

    def to_frame(self) -> pd.DataFrame:
        """A copy for pandas, with `time`, `age` and every column. An initializer sees those that are set so far."""
        waiting = self._admission.waiting if self._admission else ()
        names = [name for name in self._columns.names if self._columns.durations.get(name, name) not in waiting]
        return pd.DataFrame(
            {
                name: np.asarray(self._moving(name))
                if self._columns.varies_with_time(name)
                else self._columns[name].to_pandas(widened(self._stored(name)) if self._actor else self._stored(name))
                for name in names
            }
        )

    def remove(self, reason: str) -> None:
        """End these lives in the model, by `death` or `emigration`."""
        self._acting("remove people")
        if reason not in EXITS:
            raise DemariumError(f"people cannot leave by {reason!r}. {suggest(reason, EXITS)}")
        self._block.remove(self._rows, reason)

    def add_children(self, **values: object) -> "People":
        """Give each person a child, now, with her weight. `values` set columns in place of their initializers."""
        actor = self._acting("add children")
        rows = self._block.admit_relatives(self._rows, "birth", 0.0, values)
        return self._with(_rows=rows, _mothers=self._rows, _actor=actor)

    def add_arrivals(self, age: float | Floats, **values: object) -> "People":
        """Let each person bring in one immigrant, now, with their weight."""
        self._acting("add arrivals")
        return self._with(_rows=self._block.admit_relatives(self._rows, "immigration", age, values), _mothers=None)

    def _to_store(self, name: str, values: object, actor: Owner) -> tuple[str, Array]:
        """The column to write, and its values. A duration is stored as the time at which it began."""
        column = None if name == "time" else self._columns[self._columns.durations.get(name, name)]
        if column is None or column.owner != actor:
            owner = column.owner if column and column.owner else "the engine"
            raise DemariumError(f"'{name}' belongs to {owner}. Only a column's owner may set it.")
        if column.name == name:
            return name, column.encode(values, len(self))
        return column.name, beginnings(name, values, self._elapsed("time"))

    def _stored(self, name: str) -> Array:
        return self._block.store.take(self._array(name), self._rows)

    def _array(self, name: str) -> Array:
        self._check_current()
        if self._admission:
            self._admission.ensure(name)
        return self._block.store[name]

    def _elapsed(self, name: str, margin: float = 0.0, rounded: bool = False) -> Floats:
        """The time, or a duration. One that never began is infinite."""
        if name == "time":
            return self._stored(TIME) + (margin - self._years_back)
        values, since = np.empty(len(self)), self._array(self._columns.durations[name])
        years_since(self._rows, self._array(TIME), since, margin - self._years_back, rounded, values)
        return values

    def _moving(self, name: str) -> Floats:
        # Subtracting a birth time leaves noise, which must not make someone of exactly 5 younger than 5.
        return self._elapsed(name, rounded=True)

    def _binned(self, name: str, edges: Floats) -> Array:
        """Values for a caller that only asks which side of each edge they are on."""
        return self._elapsed(name, INSTANT) if self._columns.varies_with_time(name) else self._stored(name)

    def _levelled(self, name: str, edges: Floats) -> Array:
        """Values for a caller whose result a hazard holds level between these edges."""
        return self._binned(name, edges)

    def _earliest(self) -> float:
        return float(self._block.store[TIME].take(self._rows, mode="clip").min())

    def _with(self, **changes: object) -> Self:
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
                if len(np.unique(self._rows[which])) < len(which):
                    raise DemariumError("people[positions] names someone twice. Is it meant to be a boolean mask?")
        mothers = None if self._mothers is None else np.ascontiguousarray(self._mothers[which])
        return self._with(_rows=np.ascontiguousarray(self._rows[which]), _mothers=mothers)

    def _acting(self, deed: str) -> Owner:
        if self._actor is None:
            raise ReadOnlyError(deed, "Only effects, listeners and on_time_step may change people.")
        self._check_current()
        return self._actor

    def _check_current(self) -> None:
        if self._turn != self._block.turn:
            raise DemariumError("these people were kept from an earlier call. Keep a column or a frame instead.")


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
