"""Making a projection add up to another, such as provinces to the national one."""

import re

import numpy as np
import pandas as pd
from loguru import logger
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from demarium import (
    Builder,
    Component,
    ComponentConfig,
    DataSource,
    DataTable,
    DemariumError,
    People,
    Time,
    Totals,
    Trial,
)

from ..entrants.cells import one_population

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_DAY, _WEEK = 1 / 365, 7.01 / 365
_INSTANT = 1e-6
_OLDEST_GROUP, _OPEN_AGE_WIDTH = 100, 5
# The cumulative hazard that leaves no one.
_EVERYONE = 25.0
_TOLERANCE = 1e-7
# A larger share of the population is more likely a slip in the table than a difference between projections.
_DOUBTFUL = 0.1


class ControlTotals(Component):
    """On the last day before each date, people are added or removed in proportion to those present, to meet a count.

    Its feedback has a number for each cell: the people to add or, if negative, the cumulative hazard of removal.
    """

    class Config(ComponentConfig):
        population: DataSource

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        if not re.fullmatch(r"\w[\w -]*", self.name):
            raise DemariumError("its name also names its result file, so use letters, digits and underscores.")
        builder.population.claim("hold the population to control totals", "Put all the counts in one table.")
        self.targets, moments = _dated(builder.data.load(self.config.population, minimum=0), builder.time.year_edges)
        self.dates, self.date_of_row = np.unique(moments, return_inverse=True)
        self.kinds = _kinds_of_people(builder, self.targets)
        frame, last = self.targets.frame, builder.event.get_max_age()
        edges = np.unique([*range(_OLDEST_GROUP + 1), *frame["age_start"], *frame["age_end"]])
        self.ages = edges[edges < last]
        self.feedback = builder.event.register_feedback(
            self.first_try,
            by=[*self.kinds, {"age": self.ages}],
            times=[*(self.dates - _DAY), *self.dates],
            initial=0,
            per_cell=True,
            review=self.review,
            finish=self.tables,
        )
        self.removal = f"{self.name}_removal"
        builder.event.register_hazard(self.removal, self.removal_rate, effect=self.remove)
        ends = np.append(self.ages[1:], min(self.ages[-1] + _OPEN_AGE_WIDTH, last))
        days = pd.DataFrame({"year_start": self.dates - _DAY, "year_end": self.dates, "value": 1.0})
        cells = days.merge(self.kinds, how="cross").merge(
            pd.DataFrame({"age_start": self.ages, "age_end": ends}), how="cross"
        )
        additions = DataTable(self.targets.name, cells.set_axis([0] * len(cells)))
        builder.population.register_entrants(additions, "immigration", scale=self.additions)
        self.cells: _Cells | None = None
        self.outcomes: dict[int, tuple[Floats, Floats]] = {}

    def removal_rate(self, people: People) -> Floats:
        return np.maximum(-self.feedback(people), 0) / _DAY

    def additions(self, people: People) -> Floats:
        return np.maximum(self.feedback(people), 0)

    def remove(self, people: People) -> None:
        people.remove("emigration")

    def first_try(self, totals: Totals) -> Floats | float:
        date = self.date_at(totals.end)
        return 0.0 if date is None else self.adjustments(date, totals, totals.counts.ravel())

    def review(self, trial: Trial) -> Floats | None:
        if (date := self.date_at(trial.totals.end)) is None:
            return None
        assert self.cells
        rows, wanted = self.cells.rows(self.date_of_row == date)
        people, tried = trial.population_end.ravel(), trial.values.ravel() * _share_of_day(trial.totals)
        added = tried.clip(0)
        self.outcomes[date] = people, added - trial.events(self.removal).ravel()
        excess = (np.bincount(rows, people, len(wanted)) - wanted)[rows]
        is_missed = np.abs(excess) > _TOLERANCE * wanted[rows] + 1e-6
        if not (is_missed & ~((excess > 0) & (tried <= -_EVERYONE + _INSTANT))).any():
            return None
        return self.adjustments(date, trial.totals, people * np.exp(added - tried) - added)

    def adjustments(self, date: int, totals: Totals, unadjusted: Floats) -> Floats:
        self.cells = self.cells or _Cells(totals.people, self.kinds, self.ages, self.targets)
        rows, wanted = self.cells.rows(self.date_of_row == date)
        present = np.bincount(rows, unadjusted, len(wanted))[rows]
        gaps = np.nan_to_num(wanted[rows] - present)
        # Where no one of that age is present, they go by the size of each kind of people at all ages.
        sizes = totals.counts.sum(axis=-1).repeat(len(self.ages))
        weights = (totals.counts.ravel() + 1e-12 * (sizes + 1)) * self.cells.can_gain
        shares = weights / np.bincount(rows, weights)[rows].clip(1e-300)
        kept = (1 + gaps / present.clip(1e-300, None).clip(np.abs(gaps))).clip(np.exp(-_EVERYONE))
        return np.asarray(np.where(gaps > 0, gaps * shares, np.log(kept)) / _share_of_day(totals))

    def date_at(self, time: float) -> int | None:
        nearest = int(np.abs(self.dates - time).argmin())
        return nearest if abs(self.dates[nearest] - time) < _INSTANT else None

    def tables(self) -> dict[str, pd.DataFrame]:
        assert self.cells
        parts, frame = [], self.targets.frame
        names = [name for name in self.kinds if name in ("region", "sex", *self.targets.attributes)]
        for date, (people, change) in sorted(self.outcomes.items()):
            rows = self.cells.rows(self.date_of_row == date)[0]
            inside = rows < len(frame)
            ages = {side: frame[side].to_numpy()[rows[inside]] for side in ("age_start", "age_end")}
            counts = {
                "unadjusted": (people - change)[inside],
                "adjustment": change[inside],
                "population": people[inside],
            }
            parts.append(self.cells.labels[names][inside].assign(year=self.dates[date], **ages, **counts))
        keys = ["year", *names, "age_start", "age_end"]
        table = pd.concat(parts).groupby(keys, observed=True).sum().reset_index()
        sums = table.groupby("year")[["unadjusted", "population"]].sum()
        for year, (before, after) in sums[abs(sums.diff(axis=1)["population"]) > _DOUBTFUL * sums["unadjusted"]][
            :1
        ].iterrows():
            logger.warning(
                "{}: at {:g} it has {:,.0f} people, but the model has {:,.0f}. Check its units and whom it counts.",
                self.targets.name, year, after, before,
            )  # fmt: skip
        return {self.name: table.replace({"age_end": np.inf}, np.nan)}


class _Cells:
    """The feedback's cells, and the row of the targets that each belongs to."""

    def __init__(self, people: People, kinds: pd.DataFrame, ages: Floats, targets: DataTable) -> None:
        self.labels = pd.DataFrame({name: people[name].to_pandas() for name in kinds.columns})
        self._targets, self._starts = targets, np.tile(ages, len(people) // len(ages))
        self.can_gain = pd.MultiIndex.from_frame(self.labels).isin(pd.MultiIndex.from_frame(kinds))
        # Cells and rows that agree in the targets' labels have the same group.
        both = pd.concat([self.labels.assign(value=0), targets.frame.assign(value=0)], ignore_index=True)
        groups = both.groupby(["value", *targets.attributes], observed=True).ngroup().to_numpy()
        self._group_of_cell, self._group_of_row = groups[: len(people)], groups[len(people) :]
        self._found: dict[bytes, Integers] = {}

    def rows(self, chosen: NDArray[np.bool_]) -> tuple[Integers, Floats]:
        """Each cell's row among those chosen, and every row's count. One more row, of NaN, is for everyone else."""
        frame, rows = self._targets.frame, np.flatnonzero(chosen)
        if (key := rows.tobytes()) not in self._found:
            self._found[key] = self._match(rows)
        return self._found[key], np.append(frame["value"].to_numpy(dtype=float), np.nan)

    def _match(self, rows: Integers) -> Integers:
        frame = self._targets.frame
        starts, ends, counts = (frame[name].to_numpy() for name in ("age_start", "age_end", "value"))
        found = np.full(len(self._starts), len(frame))
        for row in rows:
            inside = (self._group_of_cell == self._group_of_row[row]) & (starts[row] <= self._starts)
            inside &= self._starts < ends[row]
            if (other := found[inside].min(initial=len(frame))) < len(frame):
                cause = "these rows count the same people on one date. Each person belongs in one row."
                raise self._targets.error(cause, frame.index[[other, row]])
            if counts[row] > 0 and not self.can_gain[inside].any():
                cause = "no one in the model can be in this row. Check its labels and ages against the population's."
                raise self._targets.error(cause, frame.index[[row]])
            found[inside] = row
        return found


def _share_of_day(totals: Totals) -> float:
    """It is 1, unless another component's period ends within the last day."""
    return (totals.end - totals.start) / _DAY


def _dated(table: DataTable, year_edges: Floats) -> tuple[DataTable, Floats]:
    """The rows for the run's dates, without their columns of time, and the moment of each."""
    frame = table.frame
    if other := sorted(set(table.bins) - {"age", "year"}):
        raise table.error(f"control totals can be in bins of age, but not of '{other[0]}'.")
    if "date" in frame and "year" not in table.bins:
        texts = frame["date"].astype(str)
        moments = texts.map({text: _moment(table, text) for text in texts.unique()}).to_numpy(dtype=float)
    elif "year" in table.bins and "date" not in frame and (frame["year_end"] - frame["year_start"]).max() < 1.01:
        starts, ends = (frame[side].to_numpy(dtype=float) for side in ("year_start", "year_end"))
        # The count of a whole year holds at the edge of a reporting year that lies within it.
        moments = np.where(ends > starts, starts + (year_edges[0] - starts + _INSTANT) % 1 - _INSTANT, starts)
    else:
        raise table.error("control totals are counts at a moment. Give them a column 'date', or else single years.")
    nearest = year_edges[np.abs(moments[:, None] - year_edges).argmin(axis=1)]
    moments = np.where(np.abs(nearest - moments) <= _WEEK, nearest, moments)
    if not (inside := (moments > year_edges[0] + _WEEK) & (moments <= year_edges[-1])).any():
        raise table.error(f"it has no date after the run's start, {year_edges[0]:g}, and up to its end.")
    if np.diff(np.unique(moments[inside])).min(initial=1) < _DAY / 1.01:
        raise table.error("two of its dates are less than a day apart. Keep one.")
    if moments.max() < year_edges[-1] - 1 + _WEEK:
        logger.warning(
            "{}: its last date is {:g}. After that the population is not adjusted.", table.name, moments.max()
        )
    frame = frame[inside].drop(columns=["date", "year_start", "year_end"], errors="ignore")
    if "age" not in table.bins:
        frame = frame.assign(age_start=0.0, age_end=np.inf)
    return one_population(table.with_frame(frame)), moments[inside]


def _moment(table: DataTable, text: str) -> float:
    try:
        return float(TypeAdapter(Time).validate_python(float(text) if re.fullmatch(r"\d{1,4}(\.\d*)?", text) else text))
    except (ValidationError, DemariumError):
        rows = table.frame.index[table.frame["date"].astype(str) == text]
        raise table.error(f"'{text}' is not a date. Write it as 2030-07-01 or 2030.5.", rows[:1]) from None


def _kinds_of_people(builder: Builder, targets: DataTable) -> pd.DataFrame:
    """The combinations of labels that added people can have: those at the start, with any that the targets name."""
    population, base = builder.population, builder.population.get_base_population()
    given = [] if base is None else [name for name in base.attributes if base.frame[name].dtype == "category"]
    names = [name for name in given if len(population.get_categories(name)) > 1 or name in ("sex", "region")]
    kinds = base.frame[names].drop_duplicates() if base is not None and names else pd.DataFrame(index=[0])
    for name in dict.fromkeys(["sex", "region", *targets.attributes]):
        labels = population.get_categories(name)
        if name in targets.attributes and not labels:
            raise targets.error(f"people have no labels called '{name}'. Choose one with 'where', or add them up.")
        if labels and name not in kinds:
            kinds = kinds.merge(pd.DataFrame({name: labels}), how="cross")
    return kinds.astype(str).sort_values(list(kinds.columns)).astype("category")
