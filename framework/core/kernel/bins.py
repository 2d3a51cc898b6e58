"""Finding the bins and cells that people fall in."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Integers
from .compiling import compiled, inlined


class Axis(NamedTuple):
    """Rising bin edges, the last infinite. `guide` has the bin of evenly spaced points, where a search starts."""

    edges: Floats
    guide: Array
    first: float
    density: float
    last_point: float
    # Whether the edges are evenly spaced, so that the guide's points are the edges themselves.
    even: bool


def make_axis(edges: Floats) -> Axis:
    first, span = float(edges[0]), float(edges[-1] - edges[0]) or 1.0
    even = bool(np.abs(edges - np.linspace(first, edges[-1], len(edges))).max() < 1e-12 < span / len(edges) / 1e6)
    size = len(edges) - 1 if even else 4 * len(edges)
    points = first + (np.arange(size + 1) - 1e-6) * span / max(size, 1)
    guide = np.maximum(np.searchsorted(edges, points, side="right") - 1, 0)
    return Axis(np.append(edges, np.inf), guide.astype(np.uint32), first, size / span, float(size), even)


@inlined
def point_of(axis: Axis, value: float) -> Any:
    point = (value - axis.first) * axis.density
    point = point if point > 0.0 else 0.0
    return np.uint64(np.int64(point if point < axis.last_point else axis.last_point))


@inlined
def locate(axis: Axis, value: float) -> Any:
    """The bin that holds a value; the first for a value below them all."""
    found = np.uint64(axis.guide[point_of(axis, value)])
    # The bin is often one past the guide's and seldom more, so the first step is taken without a branch.
    found += np.uint64(value >= axis.edges[found + np.uint64(1)])
    while value >= axis.edges[found + np.uint64(1)]:
        found += np.uint64(1)
    return found


@inlined
def locate_roughly(axis: Axis, value: float) -> Any:
    """Faster, for a function that is continuous at the edges: a value within rounding of one may fall either side."""
    return point_of(axis, value) if axis.even else locate(axis, value)


@compiled
def find_bins(axis: Axis, values: Floats, out: Integers) -> None:
    """The bin of each value. NaN has one of its own, after the last."""
    for n, value in enumerate(values):
        out[n] = len(axis.edges) - 1 if np.isnan(value) else np.int64(locate(axis, min(value, 1e300)))


@compiled
def fold(people: Integers, column: Array, size: int, cells: Integers) -> None:
    """Append a column's codes to people's cell numbers, as a digit in base `size`."""
    for n in range(np.uint64(len(people))):
        cells[n] = cells[n] * size + column[np.uint64(people[n])]


@compiled
def keep_present(people: Integers, exits: Array, out: Integers) -> int:
    """Copy to the front of `out` those who have not left, and return their number."""
    count = np.uint64(0)
    for n in range(np.uint64(len(people))):
        out[count] = people[n]
        count += np.uint64(exits[np.uint64(people[n])] == 0)
    return int(np.int64(count))


@compiled
def choose(cumulative: Floats, lines: Integers, draws: Floats, out: Array) -> None:
    """For each draw, the first place in its line of `cumulative` that holds more than it."""
    one = np.uint64(1)
    # A few searches advance together, so that their reads from a large table overlap.
    for first in range(0, len(lines), 64):
        span, start, stop = np.uint64(cumulative.shape[1]), np.uint64(first), np.uint64(min(first + 64, len(lines)))
        for n in range(start, stop):
            out[n] = 0
        while span > one:
            half = span >> one
            for n in range(start, stop):
                found = np.uint64(out[n])
                out[n] = found + half * np.uint64(cumulative[np.uint64(lines[n]), found + half - one] <= draws[n])
            span -= half


class Bins:
    """Bin 0 lies below the first edge, bin k starts at edge k - 1, and NaN has the bin `size`."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self.size = len(edges) + 1
        self.starts = np.concatenate([[edges[0] - 1 - abs(edges[0]) * 1e-9 if len(edges) else 0.0], edges])
        self.ends = np.append(edges, np.inf)
        self._axis = make_axis(self.starts)

    def of(self, values: Array) -> Integers:
        found = np.empty(len(values), np.int64)
        find_bins(self._axis, np.require(values, np.float64, ["C", "W", "E"]), found)
        return found
