"""The part of a rate that is each person's own, such as a frailty, or a relative risk to the power of an exposure."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Floats, Integers
from ..population.batch import Batch
from ..population.columns import Columns
from ..population.store import TIME, Store
from ..values.cells import Pieces
from ..values.needs import Needs
from .factors import Elapsing


class PersonalFactor:
    """A person keeps their factor until a column that it reads is set, or they pass an edge of one of its `axes`.

    The axes are those of age, time and the durations that it reads, cut at its own edges and not at the shared rate's.
    """

    def __init__(
        self, function: Callable[[Batch], Floats], needs: Needs, columns: Columns, axes: Sequence[Elapsing]
    ) -> None:
        self.function, self._needs, self._columns, self.axes = function, needs, columns, axes
        self._stored = sorted({*needs.values, *needs.edges} - {axis.name for axis in axes})
        self.columns = [*self._stored, *(axis.column for axis in axes if axis.column)]

    def cells(self, store: Store, rows: Integers) -> tuple[Pieces, Floats | None]:
        """These people as the function is to see them, and until when that holds, if not for good."""
        values, expiry = {name: store[name].take(rows) for name in (TIME, *self._stored)}, None
        now = values[TIME]
        for axis in self.axes:
            values[axis.name], ends = axis.values_and_expiry(store, rows, now)
            expiry = ends if expiry is None else np.minimum(expiry, ends)
        return Pieces(self._columns, self._needs, values, now.min()), expiry
