"""A table as an array by group and period, in which a draw can change each year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.time import INSTANT
from ...inputs.counts import periods_of
from ...inputs.table import ReadTable
from ...inputs.years import between_anchors
from ...spec.order import Order

YEARS = ["year_start", "year_end"]


@dataclass(frozen=True)
class Yearly:
    """`groups` has a row of labels and bins for each row of `values`, whose columns lie from `starts` to `ends`.

    If it is `sloping`, they stand at their middles and straight lines join them. It is held beyond its ends.
    """

    groups: pd.DataFrame
    starts: Floats
    ends: Floats
    values: Floats
    sloping: bool = False

    @classmethod
    def of(cls, table: ReadTable, order: Order) -> "Yearly":
        sloping = bool(order.get("year") if isinstance(order, Mapping) else order)
        frame = between_anchors(table, sloping).frame
        keys = [name for name in frame.columns if name not in (*YEARS, "value")]
        if table.measures:
            needed = [name for name in frame.columns if name not in (*table.measures - {"region"}, "value")]
            if len(frame) == 1 or (needed and not frame.duplicated(needed).any()):
                keys = [name for name in keys if name in needed]
        if "year" not in table.bins:
            return cls(frame[keys], np.array([-np.inf]), np.array([np.inf]), frame["value"].to_numpy(float)[:, None])
        if not sloping:
            periods_of(table.with_frame(frame))
        starts, firsts, columns = np.unique(frame["year_start"], return_index=True, return_inverse=True)
        rows = np.zeros(len(frame), int)
        if keys:
            rows = frame.groupby(keys, observed=True, dropna=False, sort=False).ngroup().to_numpy()
        values = np.full((rows.max() + 1, len(starts)), np.nan)
        values[rows, columns] = frame["value"]
        if values.size != len(frame) or np.isnan(values).any():
            raise table.error("for draws by year, each group needs exactly one value in each of the table's years.")
        groups = frame[keys].iloc[np.unique(rows, return_index=True)[1]]
        return cls(groups, starts, frame["year_end"].to_numpy()[firsts], values, sloping)

    @property
    def knots(self) -> Floats:
        """The times at which it jumps or bends."""
        return (self.starts + self.ends) / 2 if self.sloping else self.starts[1:]

    def at(self, times: Floats) -> Floats:
        if self.sloping:
            return np.array([np.interp(times, self.knots, row) for row in self.values])
        return self.values[:, np.searchsorted(self.knots, times)]

    def frame(self) -> pd.DataFrame:
        frame = self.groups.iloc[np.repeat(np.arange(len(self.values)), len(self.starts))]
        years = np.tile([self.starts, self.ends], len(self.values))
        return frame.assign(year_start=years[0], year_end=years[1], value=self.values.ravel())

    def in_place_of(self, table: ReadTable, order: Order) -> ReadTable:
        """Its values hold across their periods. Along other bins, they follow `order` as the table's did."""
        slopes = order if isinstance(order, Mapping) else dict.fromkeys(table.bins, order)
        kept = {name: slope for name, slope in slopes.items() if name != "year" and slope}
        reading = replace(
            table.reading, key=None, source=None, counts=None, holes=[], has_anchor_years=False, stated_per_year=True
        )
        own = (kept or 0) if order else table.order
        return ReadTable(table.name, self.frame(), table.measures & {*self.groups}, own, reading)


def cut_at(edges: Floats, knots: Floats) -> Floats:
    """The reporting years' edges, and the knots between them."""
    inner = knots[(edges[0] < knots) & (knots < edges[-1])]
    return np.union1d(edges, inner[np.abs(inner[:, None] - edges).min(axis=1) > INSTANT])
