"""Which row of a table of net losses each person belongs to."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, DataTable, Labels, People

Integers = NDArray[np.int64]


class LossCells:
    """A table's combinations of labels and age bin, numbered across its years. The last number is for everyone else."""

    def __init__(self, losses: DataTable, builder: Builder) -> None:
        frame, population = losses.frame, builder.population
        self._labels: dict[str, dict[str, int]] = {}
        self._groups = np.zeros(len(frame), np.int64)
        base = population.get_base_population()
        numbers_of_base = () if base is None else base.frame.select_dtypes(["number", "bool"]).columns
        for name in losses.attributes:
            # A label that everyone shares describes the table, and people have no column for it.
            if len(population.get_categories(name)) > 1 or population.has_column(name) or name in numbers_of_base:
                labels = pd.Index(frame[name].astype(str).unique())
                self._labels[name] = {label: place for place, label in enumerate(labels, start=1)}
                self._groups = self._groups * (len(labels) + 1) + labels.get_indexer(pd.Index(frame[name])) + 1
        if (exact := frame["age_start"] == frame["age_end"]).any():
            raise losses.error("a loss needs a range of ages to be taken from.", frame.index[exact][:1])
        self.edges = np.union1d(frame["age_start"], frame["age_end"])
        self._first, self._stop = (np.searchsorted(self.edges, frame[side]) + 1 for side in ("age_start", "age_end"))
        bins = len(self.edges) + 1
        keys = (self._groups * bins + self._first) * bins + self._stop
        self.of_row: Integers = np.unique(keys, return_inverse=True)[1]
        self.size = int(self.of_row.max()) + 2
        # Edges are nearly always whole or half years, and then a list by age saves a search for each person.
        finite = 2 * self.edges[np.isfinite(self.edges)]
        listed = finite[-1] < 2000 and not (finite % 1).any()
        self._slots = np.searchsorted(finite, np.arange(finite[-1] + 1), side="right") if listed else None

    def labels_of(self, people: People) -> list[object]:
        """All that `of_people` reads, besides age."""
        return [people[name] for name in self._labels]

    def of_people(self, people: People, rows: Integers) -> Integers:
        groups, count = np.zeros(len(people), np.int64), 1
        for name, labels in self._labels.items():
            groups *= len(labels) + 1
            groups += _places(people[name], labels)
            count *= len(labels) + 1
        cells = np.full((count, len(self.edges) + 1), self.size - 1)
        widths = self._stop[rows] - self._first[rows]
        each = np.repeat(rows, widths)
        slots = np.arange(len(each)) + np.repeat(self._stop[rows] - widths.cumsum(), widths)
        cells[self._groups[each], slots] = self.of_row[each]
        groups *= cells.shape[1]
        if self._slots is None:
            return cells.take(groups + np.searchsorted(self.edges, people.age, side="right"))
        return cells.take(groups + self._slots.take((2 * people.age).astype(np.int64), mode="clip"))


def _places(column: Labels | NDArray[Any], labels: dict[str, int]) -> Integers:
    """One more than the place of each person's value among a table's labels, and 0 if it is not there."""
    if isinstance(column, Labels):
        return np.array([labels.get(label, 0) for label in column.categories], np.int64).take(column.codes)
    # The table's gains have already checked that each label is a value of this column.
    places = np.zeros(len(column), np.int64)
    for label, place in labels.items():
        value = label.lower() in ("true", "yes", "1", "1.0") if column.dtype.kind == "b" else float(label or "nan")
        places[column == value] = place
    return places
