"""Conditions on people, as a spec writes them: `{sex: female, region: [A, B], age_start: 15, age_end: 50}`."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from ...core.arrays import Array, Mask
from ...core.errors import DemariumError, suggest
from ...core.time import decimal_year
from ...inputs.tidying.choosing import TRUTH
from .batch import as_batch
from .column import Column
from .columns import Columns
from .people import People


class Subgroup:
    """Called on people, it says who meets every condition. `x_start` and `x_end` bound a half-open range of x."""

    def __init__(self, where: Mapping[str, object]) -> None:
        if callable(where) or isinstance(where, str):
            raise DemariumError("'where' is a mapping, such as {'sex': 'male', 'age_start': 65}.")
        self._where = dict(where)
        # The values that each column may have, as they are stored.
        self.allowed: dict[str, Array] = {}
        self.bounds: list[tuple[str, float, bool]] = []

    def __call__(self, people: People) -> Mask:
        people = as_batch(people)
        inside = np.ones(len(people), dtype=bool)
        for name, allowed in self.allowed.items():
            values = people.stored(name)
            inside &= values == allowed[0] if len(allowed) == 1 else np.isin(values, allowed)
        for name, bound, is_start in self.bounds:
            values = people.binned(name, np.array([bound]))
            inside &= values >= bound if is_start else values < bound
        return inside

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The start and end of each range."""
        ranges: dict[str, tuple[float, float]] = {}
        for name, bound, is_start in self.bounds:
            start, end = ranges.get(name, (-math.inf, math.inf))
            ranges[name] = (bound, end) if is_start else (start, bound)
        return ranges

    def bind(self, columns: Columns) -> None:
        for key, wanted in self._where.items():
            stem, _, side = key.rpartition("_")
            name = columns.match(key)
            if name and columns.varies_with_time(name):
                raise DemariumError(f"'{key}' changes all the time. Give a range: {key}_start and {key}_end.")
            if name:
                options = wanted if isinstance(wanted, list | tuple | set | frozenset | range) else [wanted]
                self.allowed[name] = np.array([_stored(columns[name], option) for option in options])
            elif side in ("start", "end") and (name := columns.match(stem)):
                self._bound(columns, key, name, wanted)
            else:
                keys = [*columns.names, "age_start", "age_end", "year_start", "year_end"]
                raise DemariumError(f"'where' names '{key}', which people do not have. {suggest(key, keys)}")
        starts = {name: bound for name, bound, is_start in self.bounds if is_start}
        for name, end, is_start in self.bounds:
            if not is_start and end <= starts.get(name, -math.inf):
                raise DemariumError(
                    f"in 'where', {name} ends at {end:g} but starts at {starts[name]:g}: it holds no one."
                )

    def _bound(self, columns: Columns, key: str, name: str, bound: object) -> None:
        if bound is None or bound == math.inf:
            return
        if not columns.varies_with_time(name) and columns[name].categories is not None:
            raise DemariumError(f"'{name}' holds labels, so '{key}' means nothing. List the labels instead.")
        try:
            number = decimal_year(bound) if name == "time" else bound
        except ValueError as error:
            raise DemariumError(f"'{key}': {error}.") from None
        if not isinstance(number, Real) or not math.isfinite(number):
            raise DemariumError(f"'{key}' must be a number, not {bound!r}.")
        self.bounds.append((name, float(number), key.endswith("_start")))


def _stored(column: Column, value: object) -> object:
    text = str(value)
    if isinstance(value, bool) and column.dtype.kind != "b":
        meanings = [label for label in column.categories or ("0", "1") if TRUTH.get(label.lower()) is value]
        text = meanings[0] if meanings else text
    stored = column.parse(text)
    if stored is None:
        raise DemariumError(f"in 'where', {column.refusal(value)}")
    return stored
