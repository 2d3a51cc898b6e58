"""Aligning hazards: a stretch of time is tried out on copies of people until its events meet their targets.

The real run then repeats the last trial, event for event. Someone who has no aligned event at high factors has none at
lower ones, so after one trial on everyone the others need only the few who had one.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from demarium.arrays import Floats, Integers
from demarium.events.alignment import Alignment
from demarium.population.people import People
from demarium.population.store import LINEAGE
from demarium.results.observer import Observer
from demarium.running.block import Block
from demarium.running.model import Model
from demarium.running.rounds import Rounds
from demarium.running.search import HIGHEST_FACTOR, Search

Group: TypeAlias = tuple[Rounds, Integers]

_MOST_TRIALS = 200
_HEADROOM = 2.0


class _Counts(Observer):
    """Weighted events by stratum in one trial. The last place is for people in no stratum."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self.achieved, self.followed, self.heaviest = np.zeros((3, alignment.size + 1))
        self.lineages: list[Integers] = []
        self.block: Block

    def event_begins(self, name: str, rows: Integers) -> None:
        if name in (self._alignment.hazard.name, self._alignment.follow) and len(rows):
            people = People(self.block, rows)
            strata = self._alignment.strata(people)
            np.add.at(self.followed if name == self._alignment.follow else self.achieved, strata, people.weight)
            np.maximum.at(self.heaviest, strata, people.weight)
            self.lineages.append(self.block.store[LINEAGE].take(rows))


def align(model: Model, everyone: Sequence[Group], start: float, end: float) -> None:
    """Set each alignment's factors for a stretch."""
    alignments = model.events.alignments
    owed = [alignment.owed(start, end) for alignment in alignments]
    searches = [Search(_first_guess(item.factors, due)) for item, due in zip(alignments, owed, strict=True)]
    ceilings, heaviest = ([np.zeros(alignment.size) for alignment in alignments] for _ in range(2))
    candidates: Sequence[Group] = ()
    for trial in range(_MOST_TRIALS):
        if any((search.factors > ceiling).any() for search, ceiling in zip(searches, ceilings, strict=True)):
            for n, search in enumerate(searches):
                # A stratum that has had no event yet is small, and its factor may have far to go.
                headroom = np.where((heaviest[n] == 0) & (trial > 0), 16, 1) * _HEADROOM
                ceilings[n] = np.maximum(ceilings[n], np.where(np.isnan(owed[n]), 1, search.factors * headroom))
            targeted = any(not np.isnan(due).all() for due in owed)
            candidates = _try(model, everyone if targeted else (), ceilings, start, end)[1]
        tried = [search.factors for search in searches]
        counts = _try(model, candidates, tried, start, end)[0]
        met, improving = [], False
        for n, count in enumerate(counts):
            heaviest[n] = np.maximum(heaviest[n], count.heaviest[:-1])
            achieved, wanted = count.achieved[:-1], owed[n] + count.followed[:-1]
            one_person = np.where(heaviest[n] > 0, heaviest[n], model.unit_weight)
            met.append(~(np.abs(achieved - wanted) >= one_person * (1 - 1e-6)))
            improving |= searches[n].improve(achieved, wanted, ~met[n])
        if not improving:
            break
    for alignment, factors, count, reached in zip(alignments, tried, counts, met, strict=True):
        # Where no factor brings an event, the highest would only harm a scenario that it is applied to.
        alignment.factors = np.where((factors >= HIGHEST_FACTOR) & (count.achieved[:-1] == 0), 1.0, factors)
        alignment.record(start, end, count.followed[:-1], count.achieved[:-1], reached)


def _first_guess(earlier: Floats, owed: Floats) -> Floats:
    """The last stretch's level. Its single strata's factors are mostly noise if they are small."""
    usable = earlier[(earlier > 0) & (earlier < HIGHEST_FACTOR) & ~np.isnan(owed)]
    return np.where(np.isnan(owed), 1.0, np.median(usable) if len(usable) else 1.0)


def _try(
    model: Model, groups: Sequence[Group], factors: list[Floats], start: float, end: float
) -> tuple[list[_Counts], list[Group]]:
    """The events at these factors, and the people who had one or whose newborn did."""
    alignments, size = model.events.alignments, model.settings.execution.block_size
    for alignment, values in zip(alignments, factors, strict=True):
        alignment.factors = values
    surfaces = {alignment.hazard: model.surface(alignment.hazard, start, end) for alignment in alignments}
    counts, candidates = [_Counts(alignment) for alignment in alignments], []
    for original, rows in groups:
        involved = np.zeros(len(rows), dtype=bool)
        for first in range(0, len(rows), size):
            copy = original.copy(rows[first : first + size])
            store = copy.block.store
            store[LINEAGE][: store.size] = first + np.arange(store.size)
            for count in counts:
                count.block = copy.block
            copy.block.observers = [*counts]
            copy.renew(surfaces)
            copy.advance(end)
            # The counts refer to the block too, and a cycle would keep its people in memory.
            copy.block.observers = []
        for count in counts:
            while count.lineages:
                involved[count.lineages.pop()] = True
        candidates.append((original, rows[involved]))
    return counts, candidates
