"""People who are known before the run: a table of cells, turned into simulants a stretch at a time."""

import zlib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from ...core.kernel.hashing import draw
from ...core.keys import derived, salt_of
from ...core.time import INSTANT, Timeline
from ...inputs.counts import cut_years
from ...inputs.donors import Donors
from ...inputs.labels.cells import as_numbers, as_text
from ...inputs.table import DataTable, as_read
from ..events.totals import StandIns
from ..values.cells import discover
from ..values.pipeline import Stage
from .column import Column
from .columns import Columns
from .first_values import check_has_default
from .people import People
from .store import LINEAGE, TIME

Initializer: TypeAlias = Callable[[People], object] | bool | float | str

# Multiples of these fill the unit cube evenly, however many are taken: 1/p and 1/p^2 for the plastic number p, and
# the golden ratio.
_STRIDES = {"age": 0.7548776662466927, "time": 0.5698402909980532, "donor": 0.6180339887498949}
_MOST_SIMULANTS = 1e12
# The width that an open bin of age is taken to have.
_AGES = 100


@dataclass
class Newcomers:
    """People about to enter: `id`, `time`, `birth_time`, `weight` and any other columns, as they are stored."""

    entrance: str
    values: dict[str, Array]
    # For these people, they take the place of the columns' own.
    initializers: Mapping[str, Callback] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values[TIME])

    def __getitem__(self, which: Array) -> "Newcomers":
        return replace(self, values={name: values[which] for name, values in self.values.items()})


class Entrants:
    """Someone's key comes from their cell and their place in it, so a change to one cell leaves the others alone."""

    def __init__(
        self, owner: Owner, table: DataTable, entrance: str, label: str, donors: DataTable | None,
        initializers: Mapping[str, Initializer], keyed_by: Collection[str] | None, scale: Stage | None = None,
    ) -> None:  # fmt: skip
        self.owner, self.entrance, self._label, self.scale = owner, entrance, label, scale
        self.initializers, self._keyed_by = initializers, keyed_by
        self._given_donors = donors
        self._take(table)

    def _take(self, table: DataTable) -> None:
        self.table, donors, initializers = table, self._given_donors, self.initializers
        self.donors = None if donors is None else Donors(table, donors)
        # The rows that say what people are like.
        self.records = self.donors.table if self.donors else table
        # Each attribute, and the table that supplies it.
        self.attributes = {
            name: source
            for source in (self.records, table)
            for name in source.attributes
            if name != "simulants" and name not in initializers
        }

    def reserve(self, columns: Columns) -> None:
        """Add what this table needs to the columns, before they are settled."""
        for name, source in self.attributes.items():
            column = columns.stored.get(columns.match(name) or "")
            if column and column.from_data and not isinstance(source.frame[name].dtype, pd.CategoricalDtype):
                columns.found.setdefault(name, set()).update(as_text(source.frame[name]).categories)

    def plan(self, columns: Columns, timeline: Timeline, unit_weight: float, seed: int) -> None:
        self._columns = columns
        if self.scale:
            needs = discover(partial(self.scale.evaluate, is_rate=True), columns, timeline)
            self._take(cut_years(self.table, needs.edges.get("time", np.empty(0))))
        frame, self._unit_weight = self.table.frame, self._unit_weights(columns, unit_weight)
        supplied = {name: known for name in self.attributes if (known := columns.match(name))}
        self._keys = self._cell_keys(supplied if self._keyed_by is None else self._keyed_by)
        self._count(frame["value"].to_numpy(), self._unit_weight)
        self._seed = seed
        self.ages, self.donor_ages = _ages(self.table), _ages(self.records)
        begins, ends = (
            np.full(len(frame), timeline.start) if self.entrance == "start" else frame[side].to_numpy(dtype=float)
            for side in ("year_start", "year_end")
        )
        if (outside := (begins < timeline.start - INSTANT) | (ends > timeline.end + INSTANT)).any():
            raise self.table.error("these people would enter outside the run.", frame.index[outside][:1])
        self.times = begins, ends
        self._span = timeline.start, timeline.end - 2 * INSTANT
        self._offsets = {axis: _uniform(self._keys, salt_of(seed, "spread", axis)) for axis in _STRIDES}
        self._plan_values(columns, supplied)
        given = {*self.values, *self.copied, *self.constants, *self.initializers}
        for column in columns.attributes:
            if self.size and column.name not in given:
                check_has_default(column, self.entrance)
        for assumption in columns.assumptions:
            if self.size and assumption.column not in given:
                assumption.note_entrants(self.entrance, self.records.name, self._oldest())

    def scales(self, cells: Integers) -> Floats:
        """What these cells' people are multiplied by, as things stand. Each is judged by its middle."""
        assert self.scale
        values = {name: column[cells] for name, column in self.values.items()}
        values["time"] = (self.times[0][cells] + self.times[1][cells]) / 2
        if "age" in self.table.bins:
            values["age"] = (self.ages[0][cells] + np.minimum(self.ages[1][cells], self.ages[0][cells] + _AGES)) / 2
        return self.scale.evaluate(StandIns(self._columns, values), True)

    def rescale(self) -> None:
        """Count the simulants again, if their numbers depend on totals."""
        if self.scale:
            people = self.table.frame["value"].to_numpy(dtype=float)
            self._count(people * self.scales(np.arange(len(people))), self._unit_weight)

    def _oldest(self) -> float:
        """An age that no one is above on entering."""
        ends = [_ages(table)[1][table.frame["value"].to_numpy() > 0] for table in (self.table, self.records)]
        return float(min(ages.max(initial=0) for ages in ends))

    def _plan_values(self, columns: Columns, supplied: Mapping[str, str]) -> None:
        """What is stored for each cell, for each donor and for everyone."""
        self.values: dict[str, Array] = {}
        self.copied: dict[str, Array] = {}
        self.constants: dict[str, Array] = {}
        self.callbacks: dict[str, Callback] = {}
        # Columns of times for which the data gives the years since, and whether those are completed years.
        self.elapsed: dict[str, bool] = {}
        for name, known in supplied.items():
            source = self.attributes[name]
            values = self.values if source is self.table else self.copied
            if known in ("age", "time"):
                raise source.error(f"'{name}' is set by the engine. Rename or remove the column.")
            if since := columns.durations.get(known):
                if since in supplied.values():
                    raise source.error(f"'{name}' and '{since}' say the same. Keep one.")
                years = values[since] = _years_since(source, name)
                self.elapsed[since] = np.array_equal(years, np.floor(years), equal_nan=True)
            else:
                values[known] = _stored(source, name, columns[known])
        for name, initializer in self.initializers.items():
            column = columns[name]
            if column.owner is None:
                raise DemariumError(f"'{name}' is set by the engine.")
            if callable(initializer):
                self.callbacks[name] = Callback(self.owner, initializer, f"the initializer of '{name}'")
            elif (stored := column.parse(word_for(initializer))) is None:
                raise DemariumError(column.refusal(initializer))
            else:
                self.constants[name] = np.array(stored, column.dtype)

    @property
    def size(self) -> int:
        return int(self._firsts[-1])

    @property
    def numbering(self) -> int:
        """A checksum that two scenarios share if they give the same people the same numbers."""
        return zlib.crc32(np.stack([self._keys, self.counts])[:, self.counts > 0].tobytes())

    def typical(self, count: int) -> list[int]:
        """The numbers of the first simulants of a few cells, the larger ones more likely.

        They are chosen by key, so a scenario that scales the counts has the same people.
        """
        cells = np.flatnonzero(self.counts)
        people = self._people[cells]
        with np.errstate(divide="ignore"):
            waits = -np.log(_uniform(self._keys[cells], salt_of("typical"))) / people
        return [int(first) for first in self._firsts[cells[waits.argsort()[:count]]]]

    def between(self, first: int, stop: int) -> Newcomers:
        """The simulants with these numbers, counting through the cells in order."""
        low, high = np.searchsorted(self._firsts, [first, stop - 1], side="right") - 1
        bounds = self._firsts[low : high + 2].clip(first, stop)
        return self._make(np.arange(low, high + 1), bounds[:-1] - self._firsts[low : high + 1], np.diff(bounds))

    def beginning(self, after: float, until: float) -> Newcomers:
        """The simulants of the cells whose period begins from `after` and before `until`."""
        cells = np.flatnonzero((after <= self.times[0]) & (self.times[0] < until))
        return self._make(cells, np.zeros(len(cells), np.int64), self.counts[cells])

    def _make(self, cells: Integers, skipped: Integers, counts: Integers) -> Newcomers:
        def each(values: Array) -> Array:
            return np.repeat(values[cells], counts)

        def spread(axis: str) -> Floats:
            shares = each(self._offsets[axis]) + ordinals * _STRIDES[axis]
            shares -= np.floor(shares)
            return np.asarray(shares)

        def within(starts: Floats, ends: Floats, axis: str) -> Floats:
            widths = ends[cells] - starts[cells]
            return each(starts) + np.repeat(widths, counts) * spread(axis) if widths.any() else each(starts)

        ends = np.cumsum(counts)
        ordinals = np.arange(counts.sum()) - np.repeat(ends - counts - skipped, counts)
        keys = derived(each(self._keys), "entrant", ordinals)
        times = within(*self.times, "time").clip(*self._span)
        values = {name: each(column) for name, column in self.values.items()}
        values |= {name: np.full(len(keys), value) for name, value in self.constants.items()}
        if self.donors:
            # A systematic sample is the most even, but all of it shifts when the count changes.
            fixed = "simulants" in self.table.frame
            draws = (each(self._offsets["donor"]) + ordinals) / each(self.counts) if fixed else spread("donor")
            rows = self.donors.pick(np.repeat(cells, counts), draws)
            values |= {name: column[rows] for name, column in self.copied.items()}
            youngest, oldest = (edge[rows].clip(*map(each, self.ages)) for edge in self.donor_ages)
            ages = youngest + (oldest - youngest) * spread("age")
        else:
            ages = within(*self.ages, "age")
        for name, completed in self.elapsed.items():
            years = np.minimum(values[name], ages)
            if completed:
                years += np.minimum(ages - years, 1) * _uniform(keys, salt_of(self._seed, "spread", name))
            values[name] = times - years
        weights = each(self._weights)
        whole = (counts > 0) & (skipped + counts == self.counts[cells])
        weights[ends[whole] - 1] = self._last_weights[cells[whole]]
        values |= {
            "id": keys,
            LINEAGE: (each(self._firsts) + ordinals).astype(np.uint32),
            TIME: times,
            "birth_time": times - ages,
            "weight": weights,
        }
        return Newcomers(self.entrance, values, self.callbacks)

    def _unit_weights(self, columns: Columns, usual: float) -> Floats:
        """The weight of a whole simulant in each cell."""
        frame = self.table.frame
        for name, weights in columns.unit_weights.items():
            if name in self.initializers:
                usual = weights.get(word_for(self.initializers[name]), usual)
            elif name in frame:
                labels = as_text(frame[name])
                return np.asarray(np.array([weights.get(label, usual) for label in labels.categories])[labels.codes])
        return np.full(len(frame), usual)

    def _count(self, people: Floats, unit_weight: Floats) -> None:
        self._people = people
        if "simulants" in self.table.frame:
            counts = self.table.frame["simulants"].to_numpy(dtype=float)
            self._weights = self._last_weights = people / np.maximum(counts, 1)
        else:
            counts = np.where(people > 0, np.maximum(np.ceil(people / unit_weight - 1e-9), 1), 0)
            self._weights = unit_weight
            self._last_weights = people - (counts - 1) * unit_weight
        if counts.sum() > _MOST_SIMULANTS:
            raise self.table.error(f"this makes {counts.sum():.3g} simulants. Check the units and population_size.")
        self.counts = counts.astype(np.int64)
        self._firsts = np.concatenate([[0], np.cumsum(self.counts)])

    def _cell_keys(self, attributes: Iterable[str]) -> Integers:
        frame = self.table.frame
        keys = np.full(len(frame), salt_of(self._label, self.entrance))
        for name in sorted({*attributes, "age_start", "age_end", "year_start"} & set(frame.columns)):
            if isinstance(frame[name].dtype, pd.CategoricalDtype):
                salts = np.array([salt_of(label) for label in frame[name].cat.categories], dtype=np.int64)
                keys = derived(keys, name, salts[frame[name].cat.codes.to_numpy()])
            else:
                keys = derived(keys, name, (frame[name].to_numpy(dtype=float).round(9) + 0.0).view(np.int64))
        return derived(keys, "repeat", pd.Series(keys).groupby(keys, sort=False).cumcount().to_numpy())


def word_for(value: object) -> str:
    """A constant as a table would write it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _uniform(keys: Integers, salt: int) -> Floats:
    draws = np.empty(len(keys))
    draw(np.arange(len(draws)), keys, np.zeros(len(draws), np.uint32), salt, draws)
    return draws


def _ages(table: DataTable) -> tuple[Floats, Floats]:
    frame = table.frame
    if "age" not in table.bins:
        return np.broadcast_to(0.0, len(frame)), np.broadcast_to(np.inf, len(frame))
    return frame["age_start"].to_numpy(dtype=float), frame["age_end"].to_numpy(dtype=float)


def _stored(table: DataTable, name: str, column: Column) -> Array:
    given = table.frame[name]
    if column.owner is None:
        raise table.error(f"'{name}' is set by the engine. Rename or remove the column.")
    if column.categories is None and not isinstance(given.dtype, pd.CategoricalDtype):
        # If a number does not fit, the slower way below names its row.
        with suppress(DemariumError):
            return column.encode(given.to_numpy(), len(given))
    texts = as_text(given)
    parsed = [column.parse(text) for text in texts.categories]
    if None in parsed:
        text = texts.categories[parsed.index(None)]
        cause = column.refusal(text) if text else f"'{name}' is empty. Fill it in."
        raise table.error(cause, given.index[texts == text][:1])
    return np.asarray(np.array(parsed, dtype=column.dtype)[texts.codes])


def _years_since(table: DataTable, name: str) -> Floats:
    """A duration in the data. It is NaN for those for whom it never began."""
    years = as_numbers(as_read(table), name, empty=np.nan)
    years = np.where(years == np.inf, np.nan, years)
    if (wrong := (years < 0) | (years > _ages(table)[1] + INSTANT)).any():
        cause = f"'{name}' is {years[wrong][0]:g}, but it must lie between 0 and the person's age."
        raise table.error(cause, table.frame.index[wrong][:1])
    return years


def unit_weight(sources: Iterable[Entrants]) -> float:
    """The mean weight at the start, which later entrants take. It is 1 unless the number of simulants was given."""
    frames = [source.table.frame for source in sources if source.entrance == "start"]
    frames = [frame[frame["simulants"] > 0] for frame in frames if "simulants" in frame]
    simulants = sum(frame["simulants"].sum() for frame in frames)
    return float(sum(frame["value"].sum() for frame in frames) / simulants) if simulants else 1.0
