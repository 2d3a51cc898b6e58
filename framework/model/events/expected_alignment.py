"""Aligning the expected number of a hazard's events, in the noise-free solution."""

from copy import copy

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Integers
from ..population.batch import as_batch
from ..population.people import People
from .alignment import Achieved, Alignment
from .feedback import Feedback
from .totals import Totals, Trial

_HIGHEST = 1e4
# The share of its target by which a stratum may miss and still count as met.
_MET = 1e-4


class ExpectedAlignment:
    """Call it on people for their factors. Its feedback has one for each stratum, and a last 1 for everyone else."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._strata: Integers | None = None
        self._outcomes: dict[float, tuple[float, Achieved]] = {}
        by = [lambda people: alignment.strata(as_batch(people))]
        ones = np.ones(alignment.size + 1)
        self.feedback = Feedback(
            alignment.owner, self._first_try, by, alignment.edges, ones, False, "expected", self._review, self._tables
        )

    def __call__(self, people: People) -> Floats:
        return self.feedback(people, self._alignment.strata(as_batch(people)))

    def _first_try(self, totals: Totals) -> Floats:
        targets = np.append(self._alignment.targets_of(totals.start, totals.end), np.nan)
        return np.where(np.isnan(targets) | (totals.previous <= 0) | (totals.previous >= _HIGHEST), 1, totals.previous)

    def _review(self, trial: Trial) -> Floats | None:
        alignment, totals = self._alignment, trial.totals
        if self._strata is None:
            self._strata = alignment.strata(as_batch(totals.people)) % (alignment.size + 1)
        achieved, followed = (
            np.bincount(self._strata, trial.events(name).ravel(), alignment.size + 1)[:-1].astype(float)
            if name
            else np.zeros(alignment.size)
            for name in (alignment.hazard.name, alignment.follow)
        )
        wanted = alignment.targets_of(totals.start, totals.end) + followed
        met = ~(np.abs(achieved - wanted) > _MET * wanted)
        found = Achieved(trial.values[:-1], followed, achieved, met, np.zeros(alignment.size))
        self._outcomes[totals.start] = totals.end, found
        return trial.towards(np.append(wanted, np.nan), np.append(achieved, 0), highest=_HIGHEST)

    def _tables(self) -> dict[str, pd.DataFrame]:
        # A run with the exact method keeps its own record in the original.
        record = copy(self._alignment)
        record.restore({"factors": record.factors, "stretches": [], "outcomes": []})
        for start, (end, found) in sorted(self._outcomes.items()):
            record.record(start, end, found)
        return record.tables()
