"""What a component is handed when it sees everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.callbacks import Owner
from ...core.errors import DemariumError
from ...core.keys import derived, salt_of
from ...core.time import INSTANT
from ..population.batch import as_batch
from ..population.people import People
from ..population.store import DUE, LINEAGE, TIME


@dataclass(frozen=True)
class Event:
    """The whole population at `time`, a decimal year. `step_size` is the length of this step in years."""

    people: People
    time: float
    step_size: float

    def is_due(self, hazard: str) -> Mask:
        """In a market: whose hazard will go off before the next one, unless their rate changes first."""
        people = as_batch(self.people)
        events, actor = people.block.model.events, people.acting("look ahead")
        times = [time for market in events.markets if market.owner == actor for time in market.times]
        if not (np.abs(np.subtract(times, self.time)) <= INSTANT).any():
            raise DemariumError("is_due can only be asked in a market. Use builder.event.register_market.")
        due = people.block.store[DUE][people.rows, events.hazard(hazard).index]
        return np.asarray(due < self.time + self.step_size - INSTANT)

    def add_arrivals(self, count: int, age: float | Floats, **values: object) -> People:
        """Let `count` simulants immigrate now. Unless `weight` is given they take the mean weight at the start."""
        people = as_batch(self.people)
        actor, block = people.acting("add arrivals"), people.block
        if not (isinstance(count, Real) and count >= 0 and float(count).is_integer()):
            raise DemariumError(f"the count of arrivals must be a whole number of simulants, not below 0, not {count}.")
        count = int(count)
        # Keys come from the component, the moment and the ordinal, so no one else's arrivals can change them.
        origin = salt_of(actor.name, f"{self.time:.9f}")
        first = block.arrivals_so_far.get(origin, 0)
        block.arrivals_so_far[origin] = first + count
        keys = derived(np.full(count, origin), "arrival", np.arange(first, first + count))
        values = {"weight": block.model.unit_weight, **values}
        origins = {"id": keys, TIME: np.full(count, self.time), LINEAGE: keys.astype(np.uint32)}
        return people.but(rows=block.admit_given(origins, "immigration", age, values))


@dataclass(frozen=True)
class Census:
    """A component's function that is handed the whole population at set times."""

    owner: Owner
    times: Floats
    function: Callable[[Event], object]
