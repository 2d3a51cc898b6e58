"""Finding the bins and cells that people fall in."""

from typing import Any, NamedTuple

import numpy as np

from demarium.arrays import Array, Floats, Integers
from demarium.kernel.compiling import compiled, inlined


class Axis(NamedTuple):
    """Rising edges closed by infinity, and a guide from evenly spaced points to their bins."""

    edges: Floats
    guide: Array
    density: float


def make_axis(edges: Floats) -> Axis:
    size = 4 * len(edges)
    density = size / (float(edges[-1] - edges[0]) or 1.0)
    points = edges[0] + (np.arange(size + 1) - 1e-6) / density
    guide = np.maximum(np.searchsorted(edges, points, side="right") - 1, 0)
    return Axis(np.append(edges, np.inf), guide.astype(np.uint32), density)


@inlined
def locate(axis: Axis, value: float) -> Any:
    """The bin that holds a value; the first for a value below them all."""
    point = min(max((value - axis.edges[0]) * axis.density, 0.0), len(axis.guide) - 1.0)
    found = np.uint64(axis.guide[np.uint64(np.int64(point))])
    while value >= axis.edges[found + np.uint64(1)]:
        found += np.uint64(1)
    return found


@compiled
def find_bins(axis: Axis, values: Floats, out: Integers) -> None:
    """The bin of each value. NaN has one of its own, after the last."""
    for n, value in enumerate(values):
        out[n] = len(axis.edges) - 1 if np.isnan(value) else np.int64(locate(axis, min(value, 1e300)))


@compiled
def fold(people: Integers, column: Array, size: int, cells: Integers) -> None:
    """Append a column's codes to people's cell numbers, as a digit in base `size`."""
    for n in range(len(people)):
        cells[n] = cells[n] * size + column[np.uint64(people[n])]


@compiled
def choose(cumulative: Floats, lines: Integers, draws: Floats, out: Array) -> None:
    """For each draw, the first place in its line of `cumulative` that holds more than it."""
    for n, line in enumerate(lines):
        found, span = 0, cumulative.shape[1]
        while span > 1:
            half = span >> 1
            found += half * (cumulative[line, found + half - 1] <= draws[n])
            span -= half
        out[n] = found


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
