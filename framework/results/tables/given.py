"""The cells of a table in which the population at the start is an input, and so has no Monte Carlo error."""

from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Floats
from ...core.time import INSTANT

if TYPE_CHECKING:
    from ...model.instance import Instance


class GivenStart:
    def __init__(self, model: "Instance") -> None:
        self._columns = model.columns
        self._sources = [source for source in model.entrants if source.entrance == "start"]
        self._is_drawn = any(entrance == "start" for entrance, _ in model.events.declared_entrants)

    def fixes(self, column: str) -> bool:
        """Whether the counts themselves are by this column. What a draw or a donor decides is chance."""
        supplied = all(source.attributes.get(column) is source.table for source in self._sources)
        return supplied and not self._is_drawn and not self._columns.varies_with_time(column)

    def fixes_edges(self, clock: str, edges: Floats) -> bool:
        """Whether these ages or durations cut through no row of the counts."""
        edges = edges[(edges > 0) & np.isfinite(edges)]
        if self._is_drawn or not len(edges):
            return not self._is_drawn
        if clock != "age" or not all("age" in source.table.bins for source in self._sources):
            return False
        for source in self._sources:
            youngest, oldest = (source.table.frame[side].to_numpy() for side in ("age_start", "age_end"))
            if (np.searchsorted(edges, youngest + INSTANT) < np.searchsorted(edges, oldest - INSTANT)).any():
                return False
        return True
