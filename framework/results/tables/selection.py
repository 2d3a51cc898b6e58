"""Whom a table is about: its `where`."""

import math
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats, Integers, Mask
from ...core.errors import DemariumError
from ...core.time import INSTANT, decimal_year
from ...model.population.columns import Columns
from ...model.population.store import Store
from ...model.population.subgroup import Subgroup
from .dimensions import values_of
from .groups import Grouping

_EVERYTHING = (-math.inf, math.inf)


class Selection:
    def __init__(self, where: Mapping[str, object], columns: Columns, groupings: Mapping[str, Grouping]) -> None:
        self._columns = columns
        subgroup = subgroup_of(where, columns, groupings)
        self.allowed = dict(subgroup.allowed)
        self.ranges: dict[str, tuple[float, float]] = {}
        for name, bound, is_start in subgroup.bounds:
            low, high = self.limits(name)
            self.ranges[name] = (bound, high) if is_start else (low, bound)
            if name in columns.durations and not is_start and bound <= INSTANT:
                raise DemariumError(f"in 'where', {name} ends at {bound:g}: it holds no one.")

    def limits(self, name: str) -> tuple[float, float]:
        return self.ranges.get(name, _EVERYTHING)

    def hand_over(self, name: str) -> tuple[float, float]:
        """The range of something that grows with time, which the grid of periods and ages applies from now on."""
        return self.ranges.pop(name, _EVERYTHING)

    def among(self, store: Store, rows: Integers) -> Integers:
        rows = self.with_values(store, rows)
        return rows[self.within_ranges(store, rows)] if self.ranges else rows

    def with_values(self, store: Store, rows: Integers) -> Integers:
        for name, allowed in self.allowed.items():
            values = store[name].take(rows)
            rows = rows[values == allowed[0] if len(allowed) == 1 else np.isin(values, allowed)]
        return rows

    def within_ranges(self, store: Store, rows: Integers, times: Floats | None = None) -> Mask:
        within = np.ones(len(rows), dtype=bool)
        for name, (low, high) in self.ranges.items():
            values = values_of(name, self._columns, store, rows, times)
            if name == "birth_time" or self._columns.varies_with_time(name):
                values = values + INSTANT
            within &= (values >= low) & ((values < high) | (high == math.inf))
        return within


def subgroup_of(where: Mapping[str, object], columns: Columns, groupings: Mapping[str, Grouping]) -> Subgroup:
    """Beside columns, a table's `where` can name cohorts and groups."""
    subgroup = Subgroup(dict(_as_stored(key, value, columns) for key, value in where.items() if key not in groupings))
    subgroup.bind(columns)
    if empty := [name for name, values in subgroup.allowed.items() if not len(values)]:
        raise DemariumError(f"in 'where', '{empty[0]}' has an empty list: it holds no one.")
    for name in filter(groupings.__contains__, where):
        column, codes = groupings[name].column, groupings[name].codes(name, where[name])
        subgroup.allowed[column] = np.intersect1d(codes, subgroup.allowed.get(column, codes))
        if not len(subgroup.allowed[column]):
            raise DemariumError(f"in 'where', '{name}' leaves no {column}: it holds no one.")
    return subgroup


def _as_stored(key: str, value: object, columns: Columns) -> tuple[str, object]:
    if key not in ("cohort_start", "cohort_end") or "cohort" in columns:
        return key, value
    try:
        return key.replace("cohort", "birth_time"), None if value is None else decimal_year(value)
    except ValueError as error:
        raise DemariumError(f"'{key}': {error}.") from None
