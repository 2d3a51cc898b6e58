"""Rates from events and exposure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from loguru import logger

from ..core.arrays import Floats, Integers, Mask
from ..core.errors import listing, suggest
from ..inputs.checks.hidden_totals import hidden_total
from ..inputs.counts import refuse_included_ends, refuse_overlaps
from ..inputs.table import ReadTable, interval
from ..spec.source import DataSource, Source
from .exposure import is_dated, person_years
from .reading import new_loader, without_measures

_MOST_CELLS = 50_000_000


def rates_from_events(events: DataSource, exposure: DataSource, *, add_up: str | Sequence[str] = ()) -> pd.DataFrame:
    """Events per person-year, in the bins of `events`. The bins of `exposure` may be finer, and may reach further.

    A combination that `events` leaves out, between its first and last bins, has no events. An exposure by `date`
    is a population on those dates. Both tables are first summed over the columns in `add_up`.
    """
    loader = new_loader()
    counts, years = (without_measures(loader.load(source, minimum=0)) for source in (events, exposure))
    names = [add_up] if isinstance(add_up, str) else list(add_up)
    for name in names:
        if name not in (known := {*counts.attributes, *years.attributes} - {"date"}):
            raise counts.error(f"neither it nor {years.name} has labels '{name}' to add up. {suggest(name, known)}")
    for given in (counts, years):
        if "age" in given.bins:
            refuse_included_ends(given)
    counts, years = _added_up(counts, Source.parse(events), names), _added_up(years, Source.parse(exposure), names)
    if is_dated(years) and "year" in counts.bins:
        years = person_years(years, counts, Source.parse(exposure).dates)
    counts, years = _comparable(counts, years), _comparable(years, counts)
    shared = [name for name in counts.bins if name in years.bins]
    lattice = _Lattice(counts, years, shared)
    owners, exposed = lattice.paint(counts), lattice.paint(years)

    rows = np.empty(len(years.frame), np.int64)
    for n, box in enumerate(lattice.boxes(years)):
        rows[n] = owners[box].max()
        if owners[box].min() != rows[n]:
            cause = f"these bins reach across an edge in {counts.name}. Exposure needs the events' bins, or finer ones."
            raise years.error(cause, years.frame.index[n : n + 1])
    uncovered = np.isin(np.arange(len(counts.frame)), owners[(exposed < 0) & lattice.needed(years)])
    uncovered |= np.bincount(rows[rows >= 0], minlength=len(uncovered)) == 0
    if uncovered.any():
        raise counts.error(f"{years.name} lacks all or part of this exposure.", counts.frame.index[uncovered][:1])

    totals = np.bincount(rows[rows >= 0], years.frame["value"][rows >= 0], len(counts.frame))
    numbers = counts.frame["value"].to_numpy()
    if (impossible := (totals == 0) & (numbers > 0)).any():
        remedy = "If the counts are rounded, add up small groups, or leave them out with 'without'."
        raise counts.error(
            f"there are events, but no exposure in {years.name}. {remedy}", counts.frame.index[impossible][:1]
        )
    if (totals == 0).any():
        cause = "there are neither events nor exposure, so the rate is set to 0."
        logger.warning("{}", counts.error(cause, counts.frame.index[totals == 0]))
    rates = counts.frame.assign(value=numbers / np.where(totals > 0, totals, 1))
    quiet = years.frame[(rows < 0) & _within(years, counts, shared)].assign(value=0.0)
    quiet = quiet.assign(**{name: rates[name].iloc[0] for name in rates.columns if name not in quiet})
    labels = dict.fromkeys(counts.attributes, str)
    table = pd.concat([part.astype(labels) for part in (rates, quiet[rates.columns]) if len(part)])
    order = [*counts.attributes, *(f"{name}_start" for name in counts.bins[::-1])]
    return table.sort_values(order, kind="stable").reset_index(drop=True)


def _added_up(table: ReadTable, source: Source, names: list[str]) -> ReadTable:
    """Sum a table over the columns `names`. Each sum keeps the number of its first row, for error messages."""
    if not set(names) & set(table.attributes):
        return table
    columns = [name for name in table.frame.columns if name != "value"]
    refuse_overlaps(table, None, columns)
    if {"region", "destination"} & set(names) and (total := hidden_total(table, source)) and total.refused:
        raise total.error
    kept = [name for name in columns if name not in names or name not in table.attributes]
    frame = table.frame[[*kept, "value"]]
    if not kept:
        return table.with_frame(frame[:1].assign(value=frame["value"].sum()))
    sums = frame.groupby(kept, observed=True)["value"].transform("sum").to_numpy()
    return table.with_frame(frame.assign(value=sums).drop_duplicates(kept))


def _comparable(table: ReadTable, other: ReadTable) -> ReadTable:
    """Drop the columns of labels that `other` lacks. Refuse a table that varies by a column that `other` lacks."""
    frame = table.frame
    own = [name for name in table.attributes if name not in other.attributes]
    columns = {name: [name] for name in own}
    columns |= {name: [f"{name}_start", f"{name}_end"] for name in table.bins if name not in other.bins}
    for name, held_in in columns.items():
        if len(frame[held_in].drop_duplicates()) > 1:
            summed = f"sum over it (--add-up {name}), " * (name in own and name != "date")
            remedy = f"Add it there, {summed}or choose one with 'where'."
            raise table.error(f"it is by '{name}', but {other.name} is not. {remedy}")
    return table.with_frame(frame.drop(columns=own))


def _within(years: ReadTable, counts: ReadTable, bins: list[str]) -> pd.Series:
    inside = pd.Series(True, index=years.frame.index)
    for name in counts.attributes:
        inside &= years.frame[name].isin(counts.frame[name].unique().tolist())
    for name in bins:
        inside &= years.frame[f"{name}_start"] >= counts.frame[f"{name}_start"].min()
        inside &= years.frame[f"{name}_end"] <= counts.frame[f"{name}_end"].max()
    return inside


class _Lattice:
    """The cells that two tables make, cut at every label and edge of either."""

    def __init__(self, counts: ReadTable, years: ReadTable, bins: list[str]) -> None:
        both = pd.concat([table.frame.astype(dict.fromkeys(table.attributes, str)) for table in (counts, years)])
        self._labels = {name: pd.Index(both[name].unique()) for name in counts.attributes}
        self._edges: dict[str, Floats] = {name: np.union1d(*_sides(both, name)) for name in bins}
        self._shape = (*map(len, self._labels.values()), *(len(edges) - 1 for edges in self._edges.values()), 1)
        if np.prod(self._shape, dtype=float) > _MOST_CELLS:
            by = listing([*self._labels, *bins])
            raise counts.error(f"with {years.name}, it has more than {_MOST_CELLS:,} combinations of {by}.")

    def boxes(self, table: ReadTable) -> list[tuple[slice, ...]]:
        """The cells of each row."""
        frame, sides = table.frame, []
        for name, labels in self._labels.items():
            places = labels.get_indexer(pd.Index(frame[name].astype(str)))
            sides.append((places, places + 1))
        for name, edges in self._edges.items():
            first, stop = (np.searchsorted(edges, side) for side in _sides(frame, name))
            if (empty := first == stop).any():
                bin_ = interval(edges[first[empty][0]], edges[first[empty][0]])
                raise table.error(f"the {name} bin {bin_} has no width, so no time is lived in it.", frame.index[empty])
            sides.append((first, stop))
        return [tuple(slice(first[n], stop[n]) for first, stop in sides) for n in range(len(frame))]

    def paint(self, table: ReadTable) -> Integers:
        """The row of each cell, or -1."""
        rows = np.full(self._shape, -1)
        for n, box in enumerate(self.boxes(table)):
            if (earlier := rows[box].max()) >= 0:
                raise table.error("these rows overlap. Each count belongs in one row.", table.frame.index[[earlier, n]])
            rows[box] = n
        return rows

    def needed(self, years: ReadTable) -> Mask:
        """The cells that must have exposure if they have events: all but an open age bin past the oldest people."""
        needed = np.ones(self._shape, bool)
        if "age" in self._edges and self._edges["age"][-2:].tolist() == [years.frame["age_end"].round(9).max(), np.inf]:
            np.moveaxis(needed, len(self._labels) + list(self._edges).index("age"), 0)[-1] = False
        return needed


def _sides(frame: pd.DataFrame, name: str) -> tuple[Floats, Floats]:
    return frame[f"{name}_start"].to_numpy().round(9), frame[f"{name}_end"].to_numpy().round(9)
