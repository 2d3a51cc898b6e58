"""What a component is handed when it sees everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...core.arrays import Floats
from ...core.callbacks import Owner
from ...core.errors import DemariumError
from ...core.keys import derived, salt_of
from ..population.batch import as_batch
from ..population.people import People
from ..population.store import LINEAGE, TIME


@dataclass(frozen=True)
class Event:
    """The whole population at `time`, a decimal year. `step_size` is the length of this step in years."""

    people: People
    time: float
    step_size: float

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
