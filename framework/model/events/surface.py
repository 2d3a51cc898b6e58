"""A hazard's rates over age and time, for each kind of person that occurs."""

import hashlib
import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from loguru import logger

from ...core.arrays import Array, Floats, Integers
from ...core.callbacks import Callback
from ...core.errors import DemariumError
from ...core.kernel.lifelines import FIRST_ROW, IDLE, OWN, Sums, accumulate
from ...core.time import INSTANT
from ..population.batch import Batch
from ..population.columns import Columns
from ..population.store import TIME, Store
from ..values.cells import Cells, Pieces, discover, starts_steeply
from ..values.needs import Needs, Resolution
from ..values.proportional import continuous, split
from .factors import Elapsing, distinct, duration_of, edges_of, factor_of
from .personal import PersonalFactor
from .rates import Rate
from .steps import Census

_MOST_BYTES = 512 << 20
_MOST_KINDS = 1 << 26
_CELLS_AT_ONCE = 1 << 17
# Beyond this, the running sums would lose the digits that place an event.
_MOST_INTEGRAL = 1e6
# Two evaluations of one rate may differ by this share, if it is worked out in single precision.
ROUNDING = 1e-6
_UNSEEN = 0
_NOTHING = np.empty(0)
_NOT_ALONE = (
    "the rate of a person depends on who else is asked about, or on chance. A source or modifier must look at each "
    "person alone. Work out totals in on_time_step, and make draws in an initializer."
)


class Rates(NamedTuple):
    """Some people's rates: each one's row of the sums, and what it is multiplied by (nothing, if that is 1 for all)."""

    rows: Array
    scales: Floats
    # When each one's personal factor ends (nothing, if none does).
    scale_ends: Floats
    # People, and the times at which their rates must be looked up again for other reasons.
    expiries: list[tuple[Integers, Floats]]


class Surface:
    """The rate is evaluated once for each kind of person, when the first of them appears, and kept as a row of sums.

    A kind that cannot have a row gets its rates person by person, from the same function and the same boxes of age and
    time. That is slower, but gives the same lives.
    """

    def __init__(
        self, rate: Rate, blame: Callback, columns: Columns, resolution: Resolution, start: float,
        end: float, censuses: Iterable[Census],
    ) -> None:  # fmt: skip
        self._rate: Callable[[Batch], Floats] = rate
        self._blame, self._columns, timeline = blame, columns, resolution.timeline
        self.needs = needs = discover(rate, columns, timeline, check=start == timeline.start)
        for callback in needs.unsound or ():
            raise callback.owner.error(_NOT_ALONE, str(callback))
        # What made-up people show now, to tell later whether that has changed. `needs` is yet to gain edges.
        self.first_answers = discover(rate, columns, timeline) if needs.answers else needs
        columns.note_use(blame.role[0].upper() + blame.role[1:], [*needs.values, *needs.edges])
        # Only where its own components look at everyone is a piece cut in two. Others' steps leave its middle alone.
        looks = [census.times for census in censuses if census.owner in needs.authors]
        cuts = np.concatenate([*looks, [start, end] if needs.stepwise else []])
        self._personal: PersonalFactor | None = None
        may_split = continuous(needs, columns) and not rate.source.requires
        if may_split and (parts := split(rate.source.callback.function, columns, timeline)):
            self._rate = partial(rate, instead_of_source=parts.shared)
            needs = discover(self._rate, columns, timeline)
            function: Callable[[Batch], Floats] = parts.personal
            if _moving(own := discover(function, columns, timeline), columns) and rate.where:
                # It may have no value at the ages or times at which a person is not at risk.
                function = partial(replace(rate, factors=[]), instead_of_source=parts.personal)
                own = discover(function, columns, timeline)
            _add_early_edges(function, own, columns, resolution)
            known = {"age": _ages(own, resolution)[1], "time": _periods(own, resolution, start, end, cuts)[1]}
            axes = [known.get(name) or duration_of(name, own, columns, resolution) for name in _moving(own, columns)]
            self._personal = PersonalFactor(function, own, columns, axes)
        _add_early_edges(self._rate, needs, columns, resolution)
        self._shared_needs = needs
        ages, self._age = _ages(needs, resolution)
        times, self._time = _periods(needs, resolution, start, end, cuts)
        names = sorted({*needs.values, *needs.edges} - {"age", "time"})
        self._factors = [factor_of(name, needs, columns, resolution) for name in names]
        self._durations = [factor for factor in self._factors if isinstance(factor, Elapsing)]
        personal = self._personal.columns if self._personal else []
        self.columns = sorted({*(factor.column for factor in self._factors), *personal})
        # Why some people's rates are worked out one by one, if any are.
        self.per_person = ""

        self._shape = tuple(len(factor.levels) for factor in self._factors)
        cohorts = distinct(np.subtract.outer(times, ages[1:]).ravel()) if len(ages) > 1 else times[:1]
        row_bytes = 8 * len(times) * (2 * len(ages) + len(cohorts) + 1)
        kinds = math.prod(self._shape)
        rows = min(kinds, _MOST_BYTES // row_bytes) if kinds <= _MOST_KINDS else 0
        self.row_of = np.zeros(kinds if rows else 0, np.int32)
        self.by_content: dict[bytes, int] = {}
        self._lock = threading.Lock()
        self.sums = Sums.empty(rows, ages, times, cohorts)

    def rates_of(self, store: Store, rows: Integers) -> Rates:
        if self.row_of.size:
            kinds = np.zeros(len(rows), np.int64)
            for factor in self._factors:
                factor.fold(store, rows, kinds)
            found = self.row_of.take(kinds)
            if found.min() == _UNSEEN:
                self._add(np.flatnonzero(np.bincount(kinds[found == _UNSEEN])))
                found = self.row_of.take(kinds)
        else:
            found = np.full(len(rows), self._per_person("its cells are too many"), np.int32)
        expiries = [(rows, duration.expiry(store, rows)) for duration in self._durations]
        if not self.has_personal_rates:
            return Rates(found, _NOTHING, _NOTHING, expiries)
        scales, ends = np.ones(len(rows)), _NOTHING
        if self.per_person and (own := found == OWN).any():
            some = rows[own]
            values = {item.name: item.values(store, some) for item in (self._age, self._time, *self._factors)}
            scales[own] = self._rate(Pieces(self._columns, self._shared_needs, values, store[TIME].take(some).min()))
            expiries.append((some, np.minimum(self._age.expiry(store, some), self._time.expiry(store, some))))
        if self._personal and (at_risk := found != IDLE).any():
            which = slice(None) if at_risk.all() else at_risk
            people, expiry = self._personal.cells(store, rows[which])
            factors = self._personal.function(people)
            self._check_alone(self._personal.function, people, factors)
            scales[which] *= factors
            if expiry is not None:
                ends = np.full(len(rows), np.inf)
                ends[which] = expiry
        return Rates(found, scales, ends, expiries)

    @property
    def has_personal_rates(self) -> bool:
        """Whether some of the rate is kept with each person, and not in the rows."""
        return bool(self.per_person or self._personal)

    @property
    def expires(self) -> bool:
        """Whether someone's rate may have to be looked up again though nothing has happened to them."""
        return bool(self._durations or self.per_person or (self._personal and self._personal.axes))

    def still_holds(self, start: float, end: float, most_cells: int | None = None) -> bool:
        """Whether the function still gives the rates that the rows hold for this time, in all cells or a sample."""
        kinds, edges = np.flatnonzero(self.row_of != _UNSEEN), self.sums.periods.edges
        kinds = kinds[self.row_of[kinds] != OWN]
        periods = np.flatnonzero((edges[1:] > start + INSTANT) & (edges[:-1] < end - INSTANT))
        shape = (len(kinds), len(periods), len(self._age.levels))
        size = math.prod(shape)
        count = min(size, most_cells or size)
        for first in range(0, count, _CELLS_AT_ONCE):
            chosen = np.arange(first, min(first + _CELLS_AT_ONCE, count)) * size // count
            kind, period, age = np.unravel_index(chosen, shape)
            kind, period = kinds[kind], periods[period]
            values = {"time": self._time.levels[period], "age": self._age.levels[age]} | {
                factor.name: factor.levels[levels]
                for factor, levels in zip(self._factors, self._levels(kind), strict=True)
            }
            rows = self.row_of[kind]
            held = np.where(rows == IDLE, 0.0, self.sums.by_age[np.maximum(rows - FIRST_ROW, 0), period, age, 1])
            try:
                with np.errstate(all="ignore"):
                    rates = self._rate(Pieces(self._columns, self._shared_needs, values, start))
            except DemariumError:
                return False
            if not np.allclose(rates, held, rtol=ROUNDING, atol=0):
                return False
        return True

    def _add(self, kinds: Integers) -> None:
        with self._lock:
            kinds = kinds[self.row_of[kinds] == _UNSEEN]
            for factor, levels in zip(self._factors, self._levels(kinds), strict=True):
                if (mixed := kinds[factor.mixed[levels]]).size:
                    self.row_of[mixed] = self._per_person(f"it needs the exact value of '{factor.name}'")
            kinds = kinds[self.row_of[kinds] == _UNSEEN]
            at_once = max(_CELLS_AT_ONCE // (len(self._age.levels) * len(self._time.levels)), 1)
            for first in range(0, len(kinds), at_once):
                self._fill(kinds[first : first + at_once])

    def _levels(self, kinds: Integers) -> tuple[Integers, ...]:
        return np.unravel_index(kinds, self._shape) if self._shape else ()

    def _fill(self, kinds: Integers) -> None:
        shape = (len(kinds), len(self._time.levels), len(self._age.levels))
        values = {"time": self._time.levels[:, None], "age": self._age.levels} | {
            factor.name: factor.levels[levels][:, None, None]
            for factor, levels in zip(self._factors, self._levels(kinds), strict=True)
        }
        values = {name: np.broadcast_to(levels, shape).ravel() for name, levels in values.items()}
        cells = Pieces(self._columns, self._shared_needs, values, self.sums.periods.edges[0])
        try:
            with np.errstate(all="ignore"):
                rates = self._rate(cells)
        except DemariumError:
            # Perhaps no one reaches the age at which it fails. If someone does, the error is raised for them.
            if len(kinds) == 1:
                self.row_of[kinds] = self._per_person("it fails at some ages or times")
            for half in np.array_split(kinds, 2) if len(kinds) > 1 else ():
                self._fill(half)
            return
        self._check_alone(self._rate, cells, rates)
        for kind, grid in zip(kinds, rates.reshape(shape), strict=True):
            self.row_of[kind] = self._row_with(grid)

    def _check_alone(self, function: Callable[[Batch], Floats], cells: Cells, values: Floats) -> None:
        highest = int(values.argmax())
        with np.errstate(all="ignore"):
            alone = function(cells[highest : highest + 1])[0]
        if not math.isclose(alone, values[highest], rel_tol=ROUNDING):
            raise self._blame.error(_NOT_ALONE, cells)

    def _row_with(self, rates: Floats) -> int:
        if not rates.any():
            return IDLE
        content, row = hashlib.sha1(rates.tobytes(), usedforsecurity=False).digest(), len(self.by_content)
        if content not in self.by_content:
            by_age, by_cohort = self.sums[:2]
            if row == len(by_age):
                return self._per_person("its cells are too many")
            accumulate(rates, row, *self.sums)
            if max(by_cohort[row, :, -1].max(), by_age[row].max()) > _MOST_INTEGRAL:
                return self._per_person("its rates are very high")
            self.by_content[content] = FIRST_ROW + row
        return self.by_content[content]

    def _per_person(self, reason: str) -> int:
        if not self.per_person:
            self.per_person = reason
            logger.trace("{} of {} is evaluated person by person: {}.", self._blame.role, self._blame.owner, reason)
        return OWN


def _moving(needs: Needs, columns: Columns) -> list[str]:
    return sorted(name for name in {*needs.values, *needs.edges} if columns.varies_with_time(name))


def _add_early_edges(rate: Callable[[Batch], Floats], needs: Needs, columns: Columns, resolution: Resolution) -> None:
    for name in needs.values & columns.durations.keys():
        if starts_steeply(rate, name, columns, resolution):
            needs.edges[name] = np.union1d(needs.edges.get(name, []), resolution.early_edges)


def _ages(needs: Needs, resolution: Resolution) -> tuple[Floats, Elapsing]:
    ages = edges_of("age", needs, resolution)
    ages = np.concatenate([[0], ages[ages > INSTANT]])
    return ages, Elapsing("age", "birth_time", ages[1:], (ages + np.append(ages[1:], ages[-1] + 1)) / 2)


def _periods(needs: Needs, resolution: Resolution, start: float, end: float, cuts: Floats) -> tuple[Floats, Elapsing]:
    """Each period from `start` to `end` has the middle of its piece of the whole run, which `cuts` divide further."""
    times, timeline = edges_of("time", needs, resolution), resolution.timeline
    pieces = _between(distinct(np.concatenate([times, cuts])), timeline.start, timeline.end)
    times = _between(times, start, end)
    middles = ((pieces[:-1] + pieces[1:]) / 2)[np.searchsorted(pieces, (times[:-1] + times[1:]) / 2) - 1]
    return times, Elapsing("time", None, times[1:-1], middles)


def _between(edges: Floats, start: float, end: float) -> Floats:
    return np.concatenate([[start], edges[(edges > start + INSTANT) & (edges < end - INSTANT)], [end]])
