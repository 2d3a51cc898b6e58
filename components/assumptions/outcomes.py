"""The table `assumptions`: each stated level beside what came out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from demarium import Builder

from ..life_tables.survival import ABRIDGED, MEASURES, Floats, ending_at, fertility_of, ratio, survival_of
from .levels import ALL, GROUP_COLUMNS, Group

_NAME = "assumptions"
_MIGRATION = ("immigrants", "net_migration")


class Assumption(NamedTuple):
    """`values` gives them by reporting year and group, once the run is over. `name` is a key of `_Cells.results`."""

    name: str
    groups: Sequence[Group]
    values: Callable[[], Floats]


class Outcomes:
    """A component's part of the table, which all components share. Make it in `setup`."""

    def __init__(self, builder: Builder, brings_immigrants: bool = False) -> None:
        self.assumptions: list[Assumption] = []
        self.brings_immigrants, self.is_ready = brings_immigrants, False
        self._parts: list[Outcomes] = builder.shared.setdefault(__name__, [])
        self._parts.append(self)

    def report(self, builder: Builder, assumptions: Sequence[Assumption] = ()) -> None:
        """Call it in `post_setup`, with or without assumptions. The last to do so declares the table."""
        self.assumptions, self.is_ready = list(assumptions), True
        stated = [item for part in self._parts for item in part.assumptions]
        if not stated or not all(part.is_ready for part in self._parts):
            return
        groups = [group for item in stated for group in item.groups]
        self._by = ["region"] * any(group.region != ALL for group in groups)
        self._by += ["sex"] * bool(builder.population.get_categories("sex"))
        self._max_age, self._edges = builder.event.get_max_age(), builder.time.year_edges
        self._ages = np.array(ending_at(self._max_age, ABRIDGED))
        of_mothers = {"childbirths": "childbirth", "ages_at_childbirth": "sum(age, childbirth)"}
        builder.results.register_table(
            _NAME,
            by=["year", *self._by, {"age": self._ages.tolist()}],
            measures=[*MEASURES, "population_start", "immigrants", "emigrants"]
            + [of_mothers] * builder.results.has_event("childbirth"),
            margins=self._by,
            derive=self._table,
            estimates=["assumed", "result"],
        )

    def _table(self, frame: pd.DataFrame) -> pd.DataFrame:
        cells, tables = _Cells(frame, self._ages, self._max_age), []
        # The accounts do not tell one stream of immigrants from another.
        streams = sum(part.brings_immigrants for part in self._parts)
        for item in (item for part in self._parts for item in part.assumptions):
            results, values = cells.results(item.name), item.values()
            is_mixed = streams > 1 and item.name.startswith(_MIGRATION)
            for number, group in enumerate(item.groups):
                rows = cells.rows_of(group)
                columns = {name: cells.labels[name][rows] for name in ("year_start", "year_end")}
                columns |= {"assumption": item.name, **group.labels, "assumed": values[: len(rows), number]}
                tables.append(pd.DataFrame(columns | {"result": np.nan if is_mixed else results[rows]}))
        return pd.concat(tables, ignore_index=True)


class _Cells:
    """The sums of a run, with a row for each year and group, and a column for each age."""

    def __init__(self, frame: pd.DataFrame, ages: Floats, max_age: float) -> None:
        self._frame, self._ages, self._max_age = frame, ages, max_age
        names = frame.columns.intersection(["year_start", "year_end", *GROUP_COLUMNS])
        self.labels = {name: np.asarray(frame[name].array[:: len(ages)]) for name in names}

    def rows_of(self, group: Group) -> np.ndarray:
        matches = [self.labels[name] == label for name, label in group.labels.items() if name in self.labels]
        return np.flatnonzero(np.all(matches, axis=0)) if matches else np.arange(len(self.labels["year_start"]))

    def results(self, name: str) -> Floats:
        if name == "life_expectancy":
            return survival_of(self._frame, self._max_age).ex[:, 0]
        if name in ("total_fertility_rate", "mean_age_at_childbirth"):
            if "childbirths" not in self._frame:
                return np.full(len(self.labels["year_start"]), np.nan)
            sums = map(self._by_age, ("person_years", "childbirths", "ages_at_childbirth"))
            return fertility_of(self._ages, *sums)[name != "total_fertility_rate"]
        people = self._by_age("immigrants") - self._by_age("emigrants") * name.startswith("net_migration")
        yearly = people.sum(axis=1) / (self.labels["year_end"] - self.labels["year_start"]).astype(float)
        return ratio(yearly, self._by_age("population_start").sum(axis=1)) if name.endswith("_share") else yearly

    def _by_age(self, name: str) -> Floats:
        return np.asarray(self._frame[name], dtype=float).reshape(-1, len(self._ages))
