"""A hazard's targets by stratum and period, and the factors that were found to meet them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Floats, Integers, Mask
from ...core.callbacks import Owner
from ...core.keys import salt_of
from ...core.state import State
from ...core.time import INSTANT
from ...inputs.counts import periods_of
from ...inputs.table import DataTable
from ..population.batch import Batch, as_batch
from ..population.columns import Columns
from ..population.people import People
from ..population.subgroup import Subgroup
from .clocks import Hazard
from .strata import Strata


@dataclass(frozen=True)
class Achieved:
    """What an interval of time came to in each stratum, in weighted events."""

    factors: Floats
    wanted: Floats
    achieved: Floats
    met: Mask
    # The greatest weight that had an event, in the run or in a trial.
    heaviest: Floats

    @property
    def remainders(self) -> Floats:
        """What rounding left. A target that was out of reach is dropped, and leaves nothing."""
        return np.where(self.met, np.nan_to_num(self.wanted - self.achieved), 0)


@dataclass(frozen=True)
class Due:
    """What an interval of time owes in each stratum, in weighted events, and the random numbers that round it."""

    # Besides the events that it follows. NaN where there is no target.
    events: Floats
    # The part of `events` that earlier intervals of this period left, and the greatest weight that they met.
    passed_over: Floats
    heaviest: Floats
    # What rounding left in earlier periods.
    remainders: Floats
    # The strata in the order of their labels, whatever that of the table's rows.
    order: Integers
    random: np.random.Generator
    # A uniform number that is the same all through the run.
    offset: float


class Alignment:
    """A stratum is a combination of the targets' columns other than the years. People in none keep their rate."""

    def __init__(self, owner: Owner, targets: DataTable, follow: str | None, where: Subgroup) -> None:
        self.owner, self._targets, self.follow, self._where = owner, targets, follow, where
        self._stretches: list[tuple[float, float, Floats]] = []
        self._outcomes: dict[int, Achieved] = {}

    def bind(self, hazard: Hazard, columns: Columns) -> None:
        if "year" not in self._targets.bins:
            raise self._targets.error("targets need 'year_start' and 'year_end'.")
        self.hazard, self._strata = hazard, Strata(self._targets, self._where, columns)
        targets, self.size = self._strata.targets, len(self._strata.labels)
        self._starts, self._ends = periods_of(targets)
        self._counts = np.full((len(self._starts), self.size), np.nan)
        periods = np.searchsorted(self._starts, targets.frame["year_start"])
        self._counts[periods, self._strata.of_row] = targets.frame["value"]
        self.factors = np.ones(self.size)

    @property
    def edges(self) -> Floats:
        return np.union1d(self._starts, self._ends)

    def strata(self, people: Batch) -> Integers:
        """Each person's stratum, or -1."""
        return self._strata.of_people(people)

    def __call__(self, people: People) -> Floats:
        people = as_batch(people)
        return np.append(self.factors, 1.0).take(self.strata(people))

    def targets_of(self, start: float, end: float) -> Floats:
        """Each stratum's share for an interval within one period, besides the events that it follows, or NaN."""
        period = self._period(start)
        return np.full(self.size, np.nan) if period is None else self._share(period, start, end)

    def due(self, start: float, end: float, seed: int) -> Due:
        """A period may be cut into intervals by steps. Each then makes up for those before it."""
        period, nothing = self._period(start), np.zeros(self.size)
        earlier = None if period is None else self._outcomes.get(period)
        passed_over = earlier.wanted - earlier.achieved if earlier else nothing
        salt = salt_of(seed, "alignment", self.hazard.name)
        return Due(
            events=self.targets_of(start, end) + passed_over,
            passed_over=passed_over,
            heaviest=earlier.heaviest if earlier else nothing,
            remainders=sum((past.remainders for past in self._outcomes.values() if past is not earlier), nothing),
            order=self._strata.order,
            random=np.random.default_rng(salt_of(salt, f"{start:.9f}")),
            offset=np.random.default_rng(salt).random(),
        )

    def record(self, start: float, end: float, found: Achieved) -> None:
        """Add an interval to its period. In `found`, the events wanted are only those that it followed."""
        self._stretches.append((start, end, found.factors.copy()))
        if (period := self._period(start)) is None:
            return
        wanted, achieved = self._share(period, start, end) + found.wanted, found.achieved
        factors = found.factors * (end - start)
        if earlier := self._outcomes.get(period):
            wanted, achieved, factors = wanted + earlier.wanted, achieved + earlier.achieved, factors + earlier.factors
        self._outcomes[period] = Achieved(factors, wanted, achieved, found.met, found.heaviest)
        if end > self._ends[period] - INSTANT:
            self._warn_of_misses(self._outcomes[period], self._starts[period], end)

    def _warn_of_misses(self, outcome: Achieved, start: float, end: float) -> None:
        wanted, achieved = outcome.wanted, outcome.achieved
        totals = f"{np.nansum(wanted):,.1f} wanted, {achieved[~np.isnan(wanted)].sum():,.1f} reached."
        if (missed := np.flatnonzero(~outcome.met)).size:
            worst = missed[np.argmax(np.abs(wanted - achieved)[missed])]
            label = ", ".join(f"{name}={value}" for name, value in self._strata.labels.iloc[worst].items())
            miss = f"{label and ' for ' + label}: {wanted[worst]:,.1f} wanted, {achieved[worst]:,.1f} reached."
            miss += f" So it is in {len(missed) - 1} more strata. In all strata: {totals}" * (len(missed) > 1)
        elif abs(outcome.remainders.sum()) > outcome.heaviest.max() * (1 + 1e-6) > 0:
            miss = f" in total, to within one simulant: {totals} Use more simulants, or longer steps."
        else:
            return
        name, event = self.owner.name, self.hazard.name
        logger.warning("{}: from {:g} to {:g}, '{}' cannot reach its target{}", name, start, end, event, miss)

    def state(self) -> State:
        outcomes = [[period, vars(outcome)] for period, outcome in self._outcomes.items()]
        return {"factors": self.factors, "stretches": self._stretches, "outcomes": outcomes}

    def restore(self, state: State) -> None:
        self.factors = state["factors"]
        self._stretches = [(start, end, factors) for start, end, factors in state["stretches"]]
        self._outcomes = {period: Achieved(**outcome) for period, outcome in state["outcomes"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._outcomes:
            return {}
        rows = []
        for period, outcome in self._outcomes.items():
            start, end = self._starts[period], min(self._ends[period], self._stretches[-1][1])
            measures = {"target": outcome.wanted, "achieved": outcome.achieved, "met": outcome.met}
            part = _dated(self._strata.labels, start, end).assign(**measures, factor=outcome.factors / (end - start))
            rows.append(part[~np.isnan(outcome.wanted)])
        cells, strata = self._strata.cells()
        factors = [
            _dated(cells, start, end).assign(value=np.append(found, 1.0)[strata])
            for start, end, found in self._stretches
        ]
        return {
            self.owner.name: pd.concat(rows, ignore_index=True),
            f"{self.owner.name}_factors": pd.concat(factors, ignore_index=True),
        }

    def _period(self, time: float) -> int | None:
        period = int(np.searchsorted(self._starts, time + INSTANT, side="right")) - 1
        return period if period >= 0 and time < self._ends[period] - INSTANT else None

    def _share(self, period: int, start: float, end: float) -> Floats:
        return np.asarray(self._counts[period] * (end - start) / (self._ends[period] - self._starts[period]))


def _dated(frame: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """An open bin's end is left empty, as in every other table."""
    frame = frame.replace({name: np.inf for name in frame if str(name).endswith("_end")}, np.nan)
    return frame.assign(year_start=start, year_end=end)[["year_start", "year_end", *frame.columns]]
