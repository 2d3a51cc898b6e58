"""The grid of ages, durations and times on which a projection moves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.time import INSTANT
from ...model.events.factors import distinct

_STEPS_A_YEAR = (4, 5, 6, 8, 10, 12, 16, 20, 24)
# Cells times half-steps. Within this, which takes about a second, a finer grid is taken.
_COMFORTABLE_WORK = 1.5e7
# Beyond this on the usual grid, steps are twice as long, unless a finer resolution was asked for.
_HEAVY_WORK = 2e8


@dataclass(frozen=True)
class AgeGrid:
    """Slot 0 holds those born in the first half of this step, slot 1 the first step of age, and the last is open."""

    steps_a_year: int
    oldest: float

    @property
    def step(self) -> float:
        return 1 / self.steps_a_year

    @cached_property
    def starts(self) -> Floats:
        """The age at which each slot begins."""
        return np.append(0, np.arange(math.ceil(self.oldest * self.steps_a_year - 1e-6) + 1) / self.steps_a_year)

    @property
    def middles(self) -> Floats:
        return self.starts + self.step / 2

    @property
    def size(self) -> int:
        return len(self.starts)

    def slot_of(self, ages: Floats) -> Integers:
        return np.asarray((np.floor((ages + INSTANT) * self.steps_a_year) + 1).clip(0, self.size - 1).astype(np.int64))

    def work(self, years: float, kinds: float, spans: list[float]) -> float:
        """About how many cells are moved, over all half-steps. `spans` says how far each duration is followed."""
        levels = math.prod(2 * self.steps_a_year * span + 2 for span in spans)
        return kinds * levels * self.size * 2 * years * self.steps_a_year

    def fits(self, edges: Floats) -> bool:
        return _fits(edges, self.steps_a_year)

    def pieces(self, boxes: Floats) -> "Pieces":
        """How the slots are cut by boxes of age, which begin at `boxes`."""
        starts = self.starts[1:]
        pieces = distinct(np.concatenate([starts, boxes[boxes < starts[-1]]]))
        shares = np.diff(pieces, append=starts[-1] + self.step) / self.step
        firsts = np.searchsorted(pieces, starts - 2 * INSTANT)
        of_pieces = np.searchsorted(boxes, pieces + 2 * INSTANT) - 1
        # Slot 0 is cut as slot 1 is.
        infant = firsts[1] if len(firsts) > 1 else len(pieces)
        order = np.append(np.arange(infant), np.arange(len(pieces)))
        return Pieces(of_pieces[order], shares[order], np.append(0, firsts + infant), len(boxes))


@dataclass(frozen=True)
class Pieces:
    """Each piece lies in one of `count` boxes, and is a share of one slot. `firsts` has each slot's first piece."""

    boxes: Integers
    shares: Floats
    firsts: Integers
    count: int

    def by_slot(self, rates: Floats) -> Floats:
        """The mean in each slot of rates by state and box."""
        values = rates.take(self.boxes, axis=1)
        if len(self.boxes) > len(self.firsts):
            return np.add.reduceat(values * self.shares, self.firsts, axis=1)
        return values

    def by_box(self, numbers: Floats) -> Floats:
        """The sum in each box of numbers by state and slot."""
        if len(self.boxes) > len(self.firsts):
            numbers = np.repeat(numbers, np.diff(self.firsts, append=len(self.boxes)), axis=1) * self.shares
        starts, boxes = self._runs
        sums = np.zeros((len(numbers), self.count))
        np.add.at(sums.T, boxes, np.add.reduceat(numbers, starts, axis=1).T)
        return sums

    @cached_property
    def _runs(self) -> tuple[Integers, Integers]:
        starts = np.flatnonzero(np.diff(self.boxes, prepend=-1))
        return starts, self.boxes[starts]


def choose_lexis(
    longest_step: float, years: float, oldest: float, kinds: float, spans: list[float], edges: Iterable[Floats]
) -> AgeGrid:
    """The finest grid that is quick, among those on which each set of `edges` in turn lies, as far as any does."""
    fewest = max(math.ceil(1 / longest_step - 1e-6), _STEPS_A_YEAR[0])
    options = sorted({fewest, 2 * fewest, *(count for count in _STEPS_A_YEAR if count >= fewest)})
    if fewest == _STEPS_A_YEAR[0] and AgeGrid(fewest, oldest).work(years, kinds, spans) > _HEAVY_WORK:
        options.insert(0, fewest // 2)
    for wanted in edges:
        options = [count for count in options if _fits(wanted, count)] or options
    quick = [count for count in options if AgeGrid(count, oldest).work(years, kinds, spans) <= _COMFORTABLE_WORK]
    return AgeGrid(max(quick, default=options[0]), oldest)


def boxes_of(edges: Floats) -> tuple[Floats, Floats]:
    """Where the boxes of age between these edges begin, and an age in the middle of each."""
    starts = np.append(0, edges[edges > INSTANT])
    return starts, (starts + np.append(starts[1:], starts[-1] + 1)) / 2


def _fits(edges: Floats, count: int) -> bool:
    places = edges[np.isfinite(edges)] * count
    return bool((np.abs(places - places.round()) < 1e-6).all())
