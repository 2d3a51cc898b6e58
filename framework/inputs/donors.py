"""Matching cells of people with the rows that they may copy."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Integers
from ..core.time import INSTANT
from .table import DataTable, interval


class Donors:
    """A cell's donors share its attributes, its period and its age bin, as far as both tables have them.

    The rows of `table` are sorted so that each cell's are neighbours, and nothing is stored for a pair of the two.
    """

    def __init__(self, cells: DataTable, donors: DataTable) -> None:
        frame = donors.frame[donors.frame["value"] > 0]
        shared = [name for name in cells.attributes if name in donors.attributes]
        wanted, offered = _groups(cells.frame, frame, shared)
        if "year" in donors.bins:
            periods = np.unique(donors.frame["year_start"])
            wanted, offered = (
                groups * len(periods) + np.searchsorted(periods, rows["year_start"] + INSTANT, side="right") - 1
                for groups, rows in ((wanted, cells.frame), (offered, frame))
            )
        ages, levels = np.unique((frame["age_start"] + frame["age_end"]).to_numpy() / 2, return_inverse=True)
        places = offered * (len(ages) + 1) + levels
        order = np.argsort(places, kind="stable")
        self.table = donors.with_frame(frame.iloc[order])
        self.first, self.stop = (
            np.searchsorted(places[order], wanted * (len(ages) + 1) + np.searchsorted(ages, edge))
            for edge in _ages_sought(cells)
        )
        self.cumulative = np.concatenate([[0], self.table.frame["value"].cumsum()])
        if (unmatched := (self.first == self.stop) & (cells.frame["value"] > 0).to_numpy()).any():
            cell = cells.frame[unmatched].iloc[:1]
            traits = [f"{name}={cell[name].iloc[0]}" for name in shared] + [
                f"{name}={interval(cell[f'{name}_start'].iloc[0], cell[f'{name}_end'].iloc[0])}"
                for name in cells.bins
                if name in donors.bins
            ]
            whom = f" with {', '.join(traits)}" if traits else ""
            raise cells.error(f"it counts people{whom}, but there are none in {donors.name}.", cell.index)

    def pick(self, cells: Integers, draws: Floats) -> Integers:
        """A position in `table` for each of these cells, with a chance in proportion to its value."""
        first, stop = self.first[cells], self.stop[cells]
        low, high = self.cumulative[first], self.cumulative[stop]
        rows: Integers = np.searchsorted(self.cumulative, low + draws * (high - low), side="right") - 1
        return rows.clip(first, stop - 1)


def _groups(cells: pd.DataFrame, donors: pd.DataFrame, columns: list[str]) -> tuple[Integers, Integers]:
    """A group number for each cell and each donor. Rows that agree in all these columns get the same number."""
    groups = np.zeros(len(cells) + len(donors), np.int64)
    for name in columns:
        wanted, offered = cells[name].astype("category"), donors[name].astype("category")
        labels = [[_plain(label) for label in side.cat.categories] for side in (wanted, offered)]
        codes, distinct = pd.factorize(np.array(labels[0] + labels[1], dtype=object))
        rows = np.concatenate([wanted.cat.codes, offered.cat.codes.astype(np.int64) + len(labels[0])])
        missing = np.concatenate([wanted.isna(), offered.isna()])
        groups = pd.factorize(groups * (len(distinct) + 1) + np.where(missing, len(distinct), codes[rows]))[0]
    return groups[: len(cells)], groups[len(cells) :]


def _plain(label: object) -> str:
    """A label as text in one spelling, so that a table's "1" matches a record's 1, 1.0 or True."""
    text = str(label).removesuffix(".0")
    return {"true": "1", "false": "0"}.get(text.lower(), text)


def _ages_sought(cells: DataTable) -> tuple[Floats, Floats]:
    if "age" not in cells.bins:
        return np.zeros(1), np.full(1, np.inf)
    starts, ends = cells.frame["age_start"].to_numpy(), cells.frame["age_end"].to_numpy()
    # Almost no donor has one exact age, so an exact age takes donors from its whole year of age.
    exact = starts == ends
    return np.where(exact, np.floor(starts), starts), np.where(exact, np.floor(starts) + 1, ends)
