"""A hazard's targets by stratum and period, and the factors that were found to meet them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from loguru import logger

from demarium.arrays import Floats, Integers, Mask
from demarium.callbacks import Owner
from demarium.data.counts import periods_of
from demarium.data.table import DataTable
from demarium.events.clocks import Hazard
from demarium.lookup.dimensions import Binned, Categorical, dimensions_of
from demarium.lookup.grid import Grid
from demarium.population.columns import Columns
from demarium.population.people import People
from demarium.results.observer import State
from demarium.spec.time import INSTANT


@dataclass(frozen=True)
class Outcome:
    """What a stretch of time came to in each stratum, in weighted events."""

    factors: Floats
    wanted: Floats
    achieved: Floats
    met: Mask


class Alignment:
    """A stratum is a combination of the targets' columns other than the years. People in none keep their rate."""

    def __init__(self, owner: Owner, targets: DataTable, follow: str | None) -> None:
        self.owner, self._targets, self.follow = owner, targets, follow
        self._stretches: list[tuple[float, float, Floats]] = []
        self._outcomes: dict[int, Outcome] = {}

    def bind(self, hazard: Hazard, columns: Columns) -> None:
        self.hazard, targets = hazard, self._targets
        if "year" not in targets.bins:
            raise targets.error("targets need 'year_start' and 'year_end'.")
        self._starts, self._ends = periods_of(targets)
        keys = targets.frame.drop(columns=["year_start", "year_end", "value"])
        strata = np.zeros(len(keys), np.int64)
        if len(keys.columns):
            strata = keys.groupby(list(keys.columns), observed=True, sort=False).ngroup().to_numpy().astype(np.int64)
        self._labels = keys.iloc[np.unique(strata, return_index=True)[1]]
        self.size = len(self._labels)
        self._counts = np.full((len(self._starts), self.size), np.nan)
        self._counts[np.searchsorted(self._starts, targets.frame["year_start"]), strata] = targets.frame["value"]

        table = targets.with_frame(self._labels.assign(value=0.0))
        categorical, binned = dimensions_of(table, columns)
        self._grid = Grid(table, [*categorical, *(Binned(table, header, name) for header, name in binned.items())])
        self._stratum_of = self._grid.place()[:, 0].astype(np.int64)
        self.factors = np.ones(self.size)

    @property
    def edges(self) -> Floats:
        return np.union1d(self._starts, self._ends)

    def strata(self, people: People) -> Integers:
        """Each person's stratum, or -1."""
        return self._stratum_of.take(self._grid.locate(people))

    def __call__(self, people: People) -> Floats:
        return np.append(self.factors, 1.0).take(self.strata(people))

    def owed(self, start: float, end: float) -> Floats:
        """The events that a stretch should have, besides those that it follows: NaN where there is no target.

        A period may be cut into stretches by steps. Each then makes up for those before it.
        """
        period = self._period(start)
        if period is None:
            return np.full(self.size, np.nan)
        earlier = self._outcomes.get(period)
        return self._share(period, start, end) + (earlier.wanted - earlier.achieved if earlier else 0)

    def record(self, start: float, end: float, followed: Floats, achieved: Floats, met: Mask) -> None:
        self._stretches.append((start, end, self.factors.copy()))
        if (period := self._period(start)) is None:
            return
        wanted, factors = self._share(period, start, end) + followed, self.factors * (end - start)
        if earlier := self._outcomes.get(period):
            wanted, achieved, factors = wanted + earlier.wanted, achieved + earlier.achieved, factors + earlier.factors
        self._outcomes[period] = Outcome(factors, wanted, achieved, met)
        if end > self._ends[period] - INSTANT and (missed := np.flatnonzero(~met)).size:
            first = missed[np.argmax(np.abs(wanted - achieved)[missed])]
            label = ", ".join(f"{name}={value}" for name, value in self._labels.iloc[first].items())
            logger.warning(
                "{}: from {:g} to {:g}, '{}' cannot reach its target{}: {:,.1f} wanted, {:,.1f} reached.{}",
                *(self.owner.name, self._starts[period], end, self.hazard.name, label and f" for {label}"),
                *(wanted[first], achieved[first], f" So it is in {len(missed) - 1} more strata." * (len(missed) > 1)),
            )

    def state(self) -> State:
        outcomes = [[period, vars(outcome)] for period, outcome in self._outcomes.items()]
        return {"factors": self.factors, "stretches": self._stretches, "outcomes": outcomes}

    def restore(self, state: State) -> None:
        self.factors = state["factors"]
        self._stretches = [(start, end, factors) for start, end, factors in state["stretches"]]
        self._outcomes = {period: Outcome(**outcome) for period, outcome in state["outcomes"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._outcomes:
            return {}
        rows = []
        for period, outcome in self._outcomes.items():
            start, end = self._starts[period], min(self._ends[period], self._stretches[-1][1])
            measures = {"target": outcome.wanted, "achieved": outcome.achieved, "met": outcome.met}
            part = _dated(self._labels, start, end).assign(**measures, factor=outcome.factors / (end - start))
            rows.append(part[~np.isnan(outcome.wanted)])
        cells, possible = self._cells()
        factors = [
            _dated(cells, start, end).assign(value=np.append(found, 1.0)[self._stratum_of])[possible]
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

    def _cells(self) -> tuple[pd.DataFrame, Mask]:
        """Every cell of the grid as a row of a tidy table, so that the factors cover everyone. And which can occur."""
        grid = self._grid
        cells, possible = pd.DataFrame(index=range(grid.size)), np.ones(grid.size, dtype=bool)
        for item, slots in zip(grid.dimensions, np.indices(grid.shape).reshape(-1, grid.size), strict=True):
            assert isinstance(item, Binned | Categorical)
            if isinstance(item, Categorical) and item.bins is None:
                cells[item.header] = np.array(item.labels, dtype=object)[slots]
            elif item.bins:
                starts = np.append(0 if item.name == "age" else -np.inf, item.bins.edges)[slots]
                cells[f"{item.header}_start"], cells[f"{item.header}_end"] = starts, item.bins.ends[slots]
                possible &= starts < item.bins.ends[slots]
        return cells, possible


def _dated(frame: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """An open bin's end is left empty, as in every other table."""
    frame = frame.replace({name: np.inf for name in frame if str(name).endswith("_end")}, np.nan)
    return frame.assign(year_start=start, year_end=end)[["year_start", "year_end", *frame.columns]]
