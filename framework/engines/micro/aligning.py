"""Aligning hazards: an interval is tried out on copies of people until its events meet their targets.

The real run then repeats the last trial, event for event. Someone who has no aligned event at high factors has none at
lower ones, so after one trial on everyone the others need only the few who had one.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats, Integers
from ...model.events.alignment import Achieved, Alignment
from ...model.instance import Instance
from ...model.population.batch import Batch
from ...model.population.store import LINEAGE
from ...results.observer import Observer
from .block import Block
from .rounds import Rounds
from .search import HIGHEST_FACTOR, Fit

Group: TypeAlias = tuple[Rounds, Integers]

_MOST_TRIALS = 400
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
            people = Batch(self.block, rows)
            strata = self._alignment.strata(people)
            np.add.at(self.followed if name == self._alignment.follow else self.achieved, strata, people.weight)
            np.maximum.at(self.heaviest, strata, people.weight)
            self.lineages.append(self.block.store[LINEAGE].take(rows))


def align(model: Instance, everyone: Sequence[Group], start: float, end: float) -> None:
    """Set each alignment's factors for an interval."""
    alignments = model.events.alignments
    dues = [alignment.due(start, end, model.seed) for alignment in alignments]
    fits = [
        Fit(due, _first_guess(alignment.factors, due.events), model.unit_weight)
        for alignment, due in zip(alignments, dues, strict=True)
    ]
    ceilings = [np.zeros(alignment.size) for alignment in alignments]
    candidates: Sequence[Group] = ()
    for trial in range(_MOST_TRIALS):
        if any((fit.factors > ceiling).any() for fit, ceiling in zip(fits, ceilings, strict=True)):
            for n, (fit, due) in enumerate(zip(fits, dues, strict=True)):
                # A stratum that has had no event yet is small, and its factor may have far to go.
                headroom = np.where((fit.heaviest == 0) & (trial > 0), 16, 1) * _HEADROOM
                ceilings[n] = np.maximum(ceilings[n], np.where(np.isnan(due.events), 1, fit.factors * headroom))
            targeted = any(not np.isnan(due.events).all() for due in dues)
            candidates = _try(model, everyone if targeted else (), ceilings, start, end)[1]
        tried = [fit.factors for fit in fits]
        counts = _try(model, candidates, tried, start, end)[0]
        improving = [
            fit.improve(count.achieved[:-1], count.followed[:-1], count.heaviest[:-1])
            for fit, count in zip(fits, counts, strict=True)
        ]
        if not any(improving):
            break
    for alignment, factors, count, fit in zip(alignments, tried, counts, fits, strict=True):
        achieved, followed = count.achieved[:-1], count.followed[:-1]
        # Where no factor brings an event, the highest would only harm a scenario that it is applied to.
        alignment.factors = np.where((factors >= HIGHEST_FACTOR) & (achieved == 0), 1.0, factors)
        alignment.record(start, end, Achieved(alignment.factors, followed, achieved, fit.met, fit.heaviest))


def _first_guess(earlier: Floats, owed: Floats) -> Floats:
    """The last interval's level. Its single strata's factors are mostly noise if they are small."""
    usable = earlier[(earlier > 0) & (earlier < HIGHEST_FACTOR) & ~np.isnan(owed)]
    return np.where(np.isnan(owed), 1.0, np.median(usable) if len(usable) else 1.0)


def _try(
    model: Instance, groups: Sequence[Group], factors: list[Floats], start: float, end: float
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
