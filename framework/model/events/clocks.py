"""Hazards and timers. Each is a clock: a column of the times at which it next falls due for each person."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats, Integers
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from ...core.kernel.lifelines import IDLE
from ...core.kernel.scheduling import schedule
from ...core.time import INSTANT
from ..population.batch import as_batch
from ..population.column import Column
from ..population.people import People
from ..population.store import DUE, TIME, Store
from ..population.subgroup import Subgroup
from ..values.pipeline import Stage
from .rates import Rate
from .surface import Rates, Surface

# The engine's own clock. It falls due when a rate must be looked up again though nothing happened to the person.
REVIEW = 0


@dataclass(eq=False)
class Signal:
    """An event that its owner announces. Listeners hear of it once the running event is over."""

    name: str
    owner: Owner

    def emit(self, people: People) -> None:
        people = as_batch(people)
        people.acting(f"emit '{self.name}'")
        people.block.emit(self.name, people.rows)


@dataclass(eq=False)
class Clock:
    """An event with a time at which it is next due for each person. `index` is its column of those times."""

    name: str
    owner: Owner
    effect: Callback | None
    index = REVIEW


@dataclass(eq=False)
class Timer(Clock):
    """An event at a time that is set for each person. It goes off once."""

    initializer: Callback | None

    def set(self, people: People, times: ArrayLike) -> None:
        """Let it go off at these decimal years, in place of any earlier setting. NaN and infinity mean never."""
        people = as_batch(people)
        if people.acting(f"set the timer '{self.name}'") != self.owner:
            raise DemariumError(f"the timer '{self.name}' belongs to {self.owner}. Only its owner may set it.")
        self.write(people.block.store, people.rows, Column(self.name, np.dtype(float)).encode(times, len(people)))

    def cancel(self, people: People) -> None:
        self.set(people, np.inf)

    def write(self, store: Store, rows: Integers, times: Floats) -> None:
        now = store[TIME].take(rows)
        if (past := times < now - 2 * INSTANT).any():
            raise DemariumError(
                f"the timer '{self.name}' was set to {times[past][0]:g}, which is past. "
                "It takes a decimal year, such as people.time + 0.5."
            )
        store[DUE][rows, self.index] = np.fmin(times, np.inf)
        store.stir(rows)


@dataclass(eq=False)
class Hazard(Clock):
    """An event that happens at a rate. It falls due when the summed rate uses up a person's random budget."""

    stage: Stage
    where: Subgroup | None
    _salt: int
    factors: list[Stage] = field(default_factory=list)
    # Its rate reads state that has changed during the run, so from then on it is evaluated anew at every stop.
    has_changed: bool = False

    @property
    def budgets(self) -> str:
        return f":budget of {self.name}"

    @property
    def scales(self) -> str:
        """The array of what each person's row of rates is multiplied by. A store has it once someone needs one."""
        return f":scale of {self.name}"

    @property
    def rate(self) -> Rate:
        return Rate(self.stage, self.where, self.factors)

    def schedule(self, surface: Surface, store: Store, rows: Integers) -> None:
        """Look up these people's rates and set when the event falls due."""
        rates = surface.rates_of(store, rows)
        self._move(surface, store, rows, rates)
        store.stir(rows)
        reviews = store[DUE][:, REVIEW]
        for some, times in rates.expiries:
            reviews[some] = np.minimum(reviews[some], times)

    def suspend(self, surface: Surface, store: Store, rows: Integers) -> None:
        """Take these people off a surface, with what is left of their budgets."""
        self._move(surface, store, rows, Rates(np.full(len(rows), IDLE, np.int32), np.empty(0), np.empty(0), []))

    def _move(self, surface: Surface, store: Store, rows: Integers, rates: Rates) -> None:
        if len(rates.scales) and self.scales not in store.arrays:
            # Another thread may be making it too.
            store.arrays.setdefault(self.scales, np.ones(len(store[TIME])))
        held = store.arrays.get(self.scales, np.empty(0))
        people = store["id"], store["birth_time"], store[TIME], store[self.budgets], held, store[DUE]
        schedule(rows, rates.rows, rates.scales, rates.scale_ends, *people, self.index, self._salt, *surface.sums)
