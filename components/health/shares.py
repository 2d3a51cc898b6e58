"""Inputs that are shares of people, and people's lasting ranks within them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from demarium import Builder, DataSource, DataTable, DemariumError, People

from .ledger import Floats, Value

# Shares that were rounded for print may add up to a little more or less than 1.
_ROUNDING = 0.005
_MOST_BANDS = 20


def share_table(builder: Builder, source: DataSource, where: dict[str, Any] | None = None) -> Value:
    if not callable(source):
        table = builder.data.load(source, minimum=0)
        if len(above := table.frame[table.frame["value"] > 1]):
            cause = f"{above['value'].iloc[0]:g} is above 1. Give a share, not a percentage."
            raise table.error(cause, above.index)
    return builder.lookup.build_table(source, minimum=0, where=where)


def at_start(builder: Builder, source: DataSource) -> Value:
    """A table that holds on to its values of the run's start, by age and all else."""
    if callable(source):
        raise DemariumError("an exposure must be a number, a path or a table, not a function.")
    table = builder.data.load(source)
    if "year" not in table.bins:
        return builder.lookup.build_table(source)
    frame, start = table.frame, builder.time.start
    keys = [name for name in frame.columns if name not in ("year_start", "year_end", "value")]
    parts = []
    for _, rows in frame.groupby(keys, observed=True, dropna=False) if keys else [((), frame)]:
        years = rows.sort_values("year_start")
        first = years.iloc[[max(int(years["year_start"].searchsorted(start + 1e-9)) - 1, 0)]]
        is_path = (years["year_start"] == years["year_end"]).all()
        parts.append(first.assign(value=np.interp(start, years["year_start"], years["value"])) if is_path else first)
    held = pd.concat(parts).assign(year_start=start, year_end=builder.time.end)
    return builder.lookup.build_table(DataTable(table.name, held), binned=["year"])


def whole(shares: Sequence[Value | None], people: People) -> Floats:
    """A row for each category and a column for each person. A category without a table takes the rest."""
    rows = np.array([np.zeros(len(people)) if share is None else share(people) for share in shares])
    totals, has_rest = rows.sum(axis=0), None in shares
    if (wrong := (totals > 1 + _ROUNDING) | ((totals < 1 - _ROUNDING) & (not has_rest))).any():
        raise DemariumError(
            f"the shares of 'exposure' add up to {totals[wrong][0]:g}. They must add up to 1. "
            "One category can be given as 'rest'."
        )
    if has_rest:
        rows[shares.index(None)] = (1 - totals).clip(0)
    return np.asarray(rows / rows.sum(axis=0))


class Ranks:
    """Everyone has a rank from 0 to 1 for life, and the categories take the ranks in order as their shares change.

    Ranks are kept in bands, so that the model can be solved. The bands are cut where the tables' categories meet. If
    that would make too many, a band may lie across two categories, and its people are then partly in each.
    """

    def __init__(
        self, builder: Builder, name: str, sources: Sequence[DataSource | None], where: dict[str, Any] | None = None
    ) -> None:
        self.column = f"_{name}_rank"
        self.shares = [None if source is None else share_table(builder, source, where) for source in sources]
        self.edges = _edges([None if source is None else builder.data.load(source) for source in sources])
        bands, widths = [str(band) for band in range(len(self.edges) - 1)], np.diff(self.edges)
        random = builder.randomness.get_stream(f"{name} rank")
        builder.population.register_column(
            self.column, bands, initializer=lambda people: random.choice(people, bands, widths)
        )
        builder.event.declare_initializer(self.column, dict(zip(bands, widths, strict=True)))

    def part(self, category: int, people: People) -> Floats:
        """How much of each person's band is in a category: as a rule 0 or 1."""
        band = people[self.column].codes
        low, high, shares = self.edges[band], self.edges[band + 1], whole(self.shares, people)
        below = shares[:category].sum(axis=0)
        overlap = np.minimum(high, below + shares[category]) - np.maximum(low, below)
        return np.asarray((overlap / (high - low)).clip(0, 1).round(9))


def _edges(tables: Sequence[DataTable | None]) -> Floats:
    """Categories before the rest are added up from 0, and those after it down from 1."""
    rest = next((n for n, table in enumerate(tables) if table is None), len(tables) - 1)
    cuts = [np.array([0.0, 1.0])]
    for is_upper, side in ((False, tables[:rest]), (True, tables[:rest:-1])):
        sums, slopes = pd.DataFrame({"any": [0], "total": [0.0]}), False
        for table in filter(None, side):
            frame = table.frame
            slopes |= any((frame[f"{name}_start"] == frame[f"{name}_end"]).any() for name in table.bins)
            joined = sums.merge(frame.assign(any=0))
            sums = joined.assign(total=joined["total"] + joined["value"]).drop(columns="value")
            totals = np.unique(sums["total"].round(9))
            if not len(totals):
                totals, slopes = np.array([0.0, 1.0]), True
            if slopes or len(totals) > _MOST_BANDS:
                totals = np.linspace(totals[0], totals[-1], _MOST_BANDS + 1)
            cuts.append(1 - totals if is_upper else totals)
    return np.unique(np.concatenate(cuts).clip(0, 1).round(9))
