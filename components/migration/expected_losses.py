"""Net losses as a hazard, at which the expected number of people leave."""

from collections.abc import Callable

import numpy as np
from loguru import logger
from numpy.typing import NDArray

from demarium import Builder, DataTable, People, Totals, Trial

from .loss_cells import LossCells

Floats = NDArray[np.float64]

# At this rate a year, people stay for a few days. A loss that needs more finds no one to leave.
_HIGHEST = 100.0


class ExpectedLosses:
    """The people of one row of `losses` all leave at the same rate. `scale_of` multiplies the rows of a period."""

    def __init__(
        self,
        name: str,
        losses: DataTable,
        cells: LossCells,
        builder: Builder,
        scale_of: Callable[[NDArray[np.int64]], Floats | float],
    ) -> None:
        self.scale_of = scale_of
        self.event, self.losses, self.cells = f"{name}_departure", losses, cells
        self.starts, self.ends, self.counts = (
            losses.frame[column].to_numpy(dtype=float) for column in ("year_start", "year_end", "value")
        )
        # By the start of each period: the rows with a loss, and the departures from each that found no one.
        self.unfilled: dict[float, tuple[NDArray[np.int64], Floats]] = {}
        rates = builder.event.register_feedback(
            self.first_try,
            by=[cells.labels_of, {"age": np.union1d([0], cells.edges)}],
            times=np.union1d(self.starts, self.ends),
            initial=0,
            per_cell=True,
            review=self.review,
            finish=self.warn,
        )
        builder.event.register_hazard(self.event, rates, effect=self.leave)

    def leave(self, people: People) -> None:
        people.remove("emigration")

    def first_try(self, totals: Totals) -> Floats:
        middle, years = (totals.start + totals.end) / 2, totals.end - totals.start
        self.rows = rows = np.flatnonzero((self.starts < middle) & (middle < self.ends))
        self.places = self.cells.of_people(totals.people, rows)
        self.wanted = np.zeros(self.cells.size)
        counts = self.counts[rows] * self.scale_of(rows)
        self.wanted[self.cells.of_row[rows]] = counts * years / (self.ends - self.starts)[rows]
        residents = np.maximum(self.added_up(totals.counts), self.wanted)
        return np.asarray((self.wanted / residents.clip(1e-300) / years).clip(max=_HIGHEST)[self.places])

    def review(self, trial: Trial) -> Floats | None:
        left = self.added_up(trial.events(self.event))
        missing = np.where(left < 0.999 * self.wanted, self.wanted - left, 0)
        self.unfilled[trial.totals.start] = self.rows, missing[self.cells.of_row[self.rows]]
        return trial.towards(self.wanted[self.places], left[self.places], highest=_HIGHEST)

    def added_up(self, counts: Floats) -> Floats:
        return np.bincount(self.places, counts.ravel(), self.cells.size).astype(float)

    def warn(self) -> None:
        rows, missing = (np.concatenate(part) for part in zip(*self.unfilled.values(), strict=True))
        if (total := missing.sum()) >= 0.5:
            cause = f"{total:,.0f} departures ({total / self.counts.sum():.2%}) found no one to leave, the most here."
            logger.warning("{}", self.losses.error(cause, self.losses.frame.index[[rows[missing.argmax()]]]))
