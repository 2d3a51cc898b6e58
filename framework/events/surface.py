"""A hazard's rates over age and time, for each kind of person that occurs."""

import hashlib
import math
import threading
from collections.abc import Callable

import numpy as np
from loguru import logger

from demarium.arrays import Array, Floats, Integers
from demarium.callbacks import Callback
from demarium.errors import DemariumError
from demarium.events.factors import Elapsing, distinct, edges_of, factor_of
from demarium.kernel.lifelines import FIRST_ROW, IDLE, OWN, Sums, accumulate
from demarium.population.columns import Columns
from demarium.population.people import People
from demarium.population.store import TIME, Store
from demarium.spec.time import INSTANT
from demarium.values.cells import Cells, discover
from demarium.values.needs import Resolution

_MOST_BYTES = 512 << 20
_MOST_KINDS = 1 << 26
_CELLS_AT_ONCE = 1 << 17
# Beyond this, the running sums would lose the digits that place an event.
_MOST_INTEGRAL = 1e6
_UNSEEN = 0
_NO_RATES = np.empty(0)


class Surface:
    """The rate is evaluated once for each kind of person, when the first of them appears, and kept as a row of sums.

    A kind that cannot have a row gets its rates person by person, from the same function and the same boxes of age and
    time. That is slower, but gives the same lives.
    """

    def __init__(
        self, rate: Callable[[People], Floats], blame: Callback, columns: Columns, resolution: Resolution, start: float,
        end: float,
    ) -> None:  # fmt: skip
        self._rate, self._blame, self._columns = rate, blame, columns
        self.needs = needs = discover(rate, columns, resolution.timeline)
        ages, times = edges_of("age", needs, resolution), edges_of("time", needs, resolution)
        ages = np.concatenate([[0], ages[ages > INSTANT]])
        times = np.concatenate([[start], times[(times > start + INSTANT) & (times < end - INSTANT)], [end]])
        self._age = Elapsing("age", "birth_time", ages[1:], (ages + np.append(ages[1:], ages[-1] + 1)) / 2)
        self._time = Elapsing("time", None, times[1:-1], (times[:-1] + times[1:]) / 2)
        names = sorted({*needs.values, *needs.edges} - {"age", "time"})
        self._factors = [factor_of(name, needs, columns, resolution) for name in names]
        self.durations = [factor for factor in self._factors if isinstance(factor, Elapsing)]
        self.columns = [factor.column for factor in self._factors]
        self.has_own_rates = False

        self._shape = tuple(len(factor.levels) for factor in self._factors)
        cohorts = distinct(np.subtract.outer(times, ages[1:]).ravel()) if len(ages) > 1 else times[:1]
        row_bytes = 8 * len(times) * (2 * len(ages) + len(cohorts) + 1)
        kinds = math.prod(self._shape)
        rows = min(kinds, _MOST_BYTES // row_bytes) if kinds <= _MOST_KINDS else 0
        self._row_of = np.zeros(kinds if rows else 0, np.int32)
        self._by_content: dict[bytes, int] = {}
        self._lock = threading.Lock()
        self.sums = Sums.empty(rows, ages, times, cohorts)

    def rates_of(self, store: Store, rows: Integers) -> tuple[Array, Floats]:
        """Each person's row, and the rates of those whose row is OWN."""
        if self._row_of.size:
            kinds = np.zeros(len(rows), np.int64)
            for factor in self._factors:
                factor.fold(store, rows, kinds)
            found = self._row_of.take(kinds)
            if found.min() == _UNSEEN:
                self._add(np.flatnonzero(np.bincount(kinds[found == _UNSEEN])))
                found = self._row_of.take(kinds)
        else:
            found = np.full(len(rows), self._per_person("its cells are too many"), np.int32)
        if not self.has_own_rates or not (own := found == OWN).any():
            return found, _NO_RATES
        rates, rows = np.ones(len(rows)), rows[own]
        values = {item.name: item.values(store, rows) for item in (self._age, self._time, *self._factors)}
        rates[own] = self._rate(Cells(self._columns, self.needs, values, store[TIME].take(rows).min()))
        return found, rates

    def expiry_of_own(self, store: Store, rows: Integers) -> Floats:
        return np.minimum(self._age.expiry(store, rows), self._time.expiry(store, rows))

    def _add(self, kinds: Integers) -> None:
        with self._lock:
            kinds = kinds[self._row_of[kinds] == _UNSEEN]
            for factor, levels in zip(self._factors, self._levels(kinds), strict=True):
                if (mixed := kinds[factor.mixed[levels]]).size:
                    self._row_of[mixed] = self._per_person(f"it needs the exact value of '{factor.name}'")
            kinds = kinds[self._row_of[kinds] == _UNSEEN]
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
        cells = Cells(self._columns, self.needs, values, self.sums.periods.edges[0])
        try:
            with np.errstate(all="ignore"):
                rates = self._rate(cells)
                highest = int(rates.argmax())
                alone = self._rate(cells[highest : highest + 1])[0]
        except DemariumError:
            # Perhaps no one reaches the age at which it fails. If someone does, the error is raised for them.
            if len(kinds) == 1:
                self._row_of[kinds] = self._per_person("it fails at some ages or times")
            for half in np.array_split(kinds, 2) if len(kinds) > 1 else ():
                self._fill(half)
            return
        if not math.isclose(alone, rates[highest], rel_tol=1e-6):
            raise self._blame.error(
                "the rate of a person depends on who else is asked about, or on chance. A source or modifier must "
                "look at each person alone. Work out totals in on_time_step, and make draws in an initializer.",
                cells,
            )
        for kind, grid in zip(kinds, rates.reshape(shape), strict=True):
            self._row_of[kind] = self._row_with(grid)

    def _row_with(self, rates: Floats) -> int:
        if not rates.any():
            return IDLE
        content, row = hashlib.sha1(rates.tobytes(), usedforsecurity=False).digest(), len(self._by_content)
        if content not in self._by_content:
            by_age, by_cohort = self.sums[:2]
            if row == len(by_age):
                return self._per_person("its cells are too many")
            accumulate(rates, row, *self.sums)
            if max(by_cohort[row, :, -1].max(), by_age[row].max()) > _MOST_INTEGRAL:
                return self._per_person("its rates are very high")
            self._by_content[content] = FIRST_ROW + row
        return self._by_content[content]

    def _per_person(self, reason: str) -> int:
        if not self.has_own_rates:
            self.has_own_rates = True
            logger.trace("{} of {} is evaluated person by person: {}.", self._blame.role, self._blame.owner, reason)
        return OWN
