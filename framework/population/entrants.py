"""People who are known before the run: a table of cells, turned into simulants a stretch at a time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from demarium.arrays import Array, Floats, Integers
from demarium.callbacks import Owner
from demarium.data.table import DataTable
from demarium.kernel.hashing import draw
from demarium.population.admission import check_has_default
from demarium.population.column import Column
from demarium.population.columns import Columns
from demarium.population.store import LINEAGE, TIME
from demarium.randomness.keys import derived, salt_of
from demarium.spec.time import INSTANT, Timeline

# Multiples of these fill the unit square evenly, however many are taken (1/p and 1/p^2 for the plastic number p).
_STRIDES = (0.7548776662466927, 0.5698402909980532)
_MOST_SIMULANTS = 1e12


@dataclass
class Newcomers:
    """People about to enter: `id`, `time`, `birth_time`, `weight` and any other columns, as they are stored."""

    entrance: str
    values: dict[str, Array]

    def __len__(self) -> int:
        return len(self.values[TIME])

    def __getitem__(self, which: Array) -> "Newcomers":
        return Newcomers(self.entrance, {name: values[which] for name, values in self.values.items()})


class Entrants:
    """Someone's key comes from their cell and their place in it, so a change to one cell leaves the others alone."""

    def __init__(self, owner: Owner, table: DataTable, entrance: str, label: str) -> None:
        self.owner, self.table, self.entrance, self._label = owner, table, entrance, label
        self.attributes = [name for name in table.attributes if name != "simulants"]

    def plan(self, columns: Columns, timeline: Timeline, unit_weight: float, seed: int) -> None:
        frame = self.table.frame
        supplied = {name: known for name in self.attributes if (known := columns.match(name))}
        self._keys = self._cell_keys(supplied)
        self._count(frame["value"].to_numpy(), unit_weight)
        self._ages = frame["age_start"].to_numpy(), (frame["age_end"] - frame["age_start"]).to_numpy()
        begins, ends = (
            np.full(len(frame), timeline.start) if self.entrance == "start" else frame[side].to_numpy(dtype=float)
            for side in ("year_start", "year_end")
        )
        if (outside := (begins < timeline.start - INSTANT) | (ends > timeline.end + INSTANT)).any():
            raise self.table.error("these people would enter outside the run.", frame.index[outside][:1])
        self._times = begins, ends - begins
        self._span = timeline.start, timeline.end - 2 * INSTANT
        self._offsets = [self._uniform(salt_of(seed, "spread", axis)) for axis in ("age", "time")]
        self._values = {known: self._stored(name, columns[known]) for name, known in supplied.items()}
        for column in columns.attributes:
            if column.name not in self._values and self.size:
                check_has_default(column, self.entrance)

    @property
    def size(self) -> int:
        return int(self._firsts[-1])

    def between(self, first: int, stop: int) -> Newcomers:
        """The simulants with these numbers, counting through the cells in order."""
        low, high = np.searchsorted(self._firsts, [first, stop - 1], side="right") - 1
        bounds = self._firsts[low : high + 2].clip(first, stop)
        return self._make(np.arange(low, high + 1), bounds[:-1] - self._firsts[low : high + 1], np.diff(bounds))

    def beginning(self, after: float, until: float) -> Newcomers:
        """The simulants of the cells whose period begins from `after` and before `until`."""
        cells = np.flatnonzero((after <= self._times[0]) & (self._times[0] < until))
        return self._make(cells, np.zeros(len(cells), np.int64), self._counts[cells])

    def _make(self, cells: Integers, skipped: Integers, counts: Integers) -> Newcomers:
        def each(values: Array) -> Array:
            return np.repeat(values[cells], counts)

        def spread(bins: tuple[Floats, Floats], axis: int) -> Floats:
            if not bins[1][cells].any():
                return each(bins[0])
            shares = each(self._offsets[axis]) + ordinals * _STRIDES[axis]
            shares -= np.floor(shares)
            return np.asarray(each(bins[0]) + each(bins[1]) * shares)

        ends = np.cumsum(counts)
        ordinals = np.arange(counts.sum()) - np.repeat(ends - counts - skipped, counts)
        times = spread(self._times, 1).clip(*self._span)
        weights = each(self._weights)
        whole = (counts > 0) & (skipped + counts == self._counts[cells])
        weights[ends[whole] - 1] = self._last_weights[cells[whole]]
        values = {
            "id": derived(each(self._keys), "entrant", ordinals),
            LINEAGE: (each(self._firsts) + ordinals).astype(np.uint32),
            TIME: times,
            "birth_time": times - spread(self._ages, 0),
            "weight": weights,
        }
        return Newcomers(self.entrance, values | {name: each(column) for name, column in self._values.items()})

    def _count(self, people: Floats, unit_weight: float) -> None:
        if "simulants" in self.table.frame:
            counts = self.table.frame["simulants"].to_numpy(dtype=float)
            self._weights = self._last_weights = people / np.maximum(counts, 1)
        else:
            counts = np.where(people > 0, np.maximum(np.ceil(people / unit_weight - 1e-9), 1), 0)
            self._weights = np.full(len(people), unit_weight)
            self._last_weights = people - (counts - 1) * unit_weight
        if counts.sum() > _MOST_SIMULANTS:
            raise self.table.error(f"this makes {counts.sum():.3g} simulants. Check the units and population_size.")
        self._counts = counts.astype(np.int64)
        self._firsts = np.concatenate([[0], np.cumsum(self._counts)])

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

    def _uniform(self, salt: int) -> Floats:
        draws = np.empty(len(self._keys))
        draw(np.arange(len(draws)), self._keys, np.zeros(len(draws), np.uint32), salt, draws)
        return draws

    def _stored(self, name: str, column: Column) -> Array:
        given = self.table.frame[name]
        if column.owner is None:
            raise self.table.error(f"'{name}' is set by the engine. Rename or remove the column.")
        if not isinstance(given.dtype, pd.CategoricalDtype):
            return column.encode(given.to_numpy(), len(given))
        given = given.cat.remove_unused_categories()
        parsed = [column.parse(text) for text in given.cat.categories]
        if None in parsed:
            text = given.cat.categories[parsed.index(None)]
            raise self.table.error(column.refusal(text), given.index[given == text][:1])
        return np.asarray(np.array(parsed, dtype=column.dtype)[given.cat.codes.to_numpy()])


def unit_weight(sources: Iterable[Entrants]) -> float:
    """The mean weight at the start, which later entrants take. It is 1 unless the number of simulants was given."""
    frames = [source.table.frame for source in sources if source.entrance == "start"]
    frames = [frame[frame["simulants"] > 0] for frame in frames if "simulants" in frame]
    simulants = sum(frame["simulants"].sum() for frame in frames)
    return float(sum(frame["value"].sum() for frame in frames) / simulants) if simulants else 1.0
