"""A setting that is drawn year by year: as a walk, between bounds, or from trajectories."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...core.arrays import Floats
from ...core.errors import DemariumError, suggest
from ...inputs.loader import DataLoader
from ...inputs.table import ReadTable
from ...spec.order import Order
from ...spec.source import Source
from ...spec.tables import as_range
from ...spec.uncertainty import GROUPS, Bounds, Uncertain
from .scores import Scores
from .trajectories import trajectory
from .yearly import Yearly, cut_at

_LABELS = tuple(GROUPS.values())


@dataclass(frozen=True)
class Surroundings:
    """What a draw by year needs of the model. `edges` are the reporting years', and `order` the model's own."""

    loader: DataLoader
    edges: Floats
    order: Order
    scores: Scores


class DrawnPath:
    """`part` has the sex or region that its key ends in, if any. `drawn` has its values once the table is read."""

    def __init__(self, name: str, uncertain: Uncertain, place: str, part: tuple[str, ...]) -> None:
        self.name, self._uncertain, self._place, self._part = name, uncertain, place, part
        self.drawn: dict[str, Any] | None = None

    def error(self, cause: str) -> DemariumError:
        return DemariumError(f"{self._place}: the uncertainty of {self.name}: {cause}")

    def vary(self, table: ReadTable, minimum: float | None, model: Surroundings) -> ReadTable:
        uncertain, walk = self._uncertain, self._uncertain.random_walk or self._uncertain.ar1
        order = model.order if table.order is None else table.order
        given = Yearly.of(table, order)
        if "year" in table.bins:
            model.loader.remarks.hold_years(table, given.starts[0], given.ends[-1])
        finer = [str(name).removesuffix("_start") for name in given.groups if name not in _LABELS]
        if finer and not (walk and walk.log):
            raise self.error(
                f"its table is by {finer[0]}, so no one amount fits all its values. Multiply them by a walk, "
                "as in {random_walk: {sd: 0.02, log: true}}, or make a level or a total uncertain."
            )
        others = None
        if isinstance(uncertain.trajectories, Source):
            others = self._yearly(trajectory(uncertain.trajectories, model.loader, model.loader.draw or 0), model)
            if not self._part and {*others.groups} > {*given.groups}:
                given = others
        edges = cut_at(model.edges, np.concatenate([given.knots, others.knots if others else []]))
        middles = (edges[:-1] + edges[1:]) / 2
        central, rows = given.at(middles), self._rows(given.groups)
        groups, years = given.groups[rows], np.searchsorted(model.edges, middles) - 1
        labels, places = _labels(groups)
        values = central.copy()
        if others:
            values[rows] = self._matched(others, groups, "trajectories").at(middles)
        elif uncertain.bounds:
            values[rows] += self._between(uncertain.bounds, replace(given, groups=groups, values=given.values[rows]),
                                          model, labels)[:, years]  # fmt: skip
        elif walk:
            keep = uncertain.ar1.autocorrelation if uncertain.ar1 else 1.0
            steps = walk.sd * _carried(self._scores(labels, model), keep)[:, years]
            values[rows] = central[rows] * np.exp(steps[places]) if walk.log else central[rows] + steps[places]
        values[rows] = values[rows].clip(*as_range(*uncertain.limits))
        if model.loader.draw is None:
            self.drawn = {}
            return table
        if minimum is not None and values.min() < minimum:
            raise self.error(
                f"it reaches {values.min():g} in {edges[values.min(axis=0).argmin()]:g}, but it cannot be below "
                f"{minimum:g}. Add 'limits: [{minimum:g}, null]'{', or log: true' if walk else ''}."
            )
        shown = {"factor": np.exp(steps)} if finer else {"value": values[rows]}
        self.drawn = {
            **{name: np.repeat([item[name] for item in labels], len(middles)) for name in labels[0]},
            "year_start": np.tile(edges[:-1], len(labels)),
            "year_end": np.tile(edges[1:], len(labels)),
            **{name: numbers.ravel() for name, numbers in shown.items()},
        }
        return Yearly(given.groups, edges[:-1], edges[1:], values).in_place_of(table, order)

    def _rows(self, groups: pd.DataFrame) -> Any:
        rows = np.ones(len(groups), bool)
        columns = [groups[name].astype(str).to_numpy() for name in _LABELS if self._part and name in groups]
        for label in self._part:
            if not (matching := [column == label for column in columns if label in column]):
                known = {item for column in columns for item in column}
                hint = suggest(label, known) if known else "A step in each year needs the whole setting."
                raise self.error(f"the setting has no sex or region '{label}'. {hint}")
            rows &= matching[0]
        return rows

    def _scores(self, labels: list[dict[str, str]], model: Surroundings) -> Floats:
        for key, column in GROUPS.items():
            if self._uncertain.correlation.get(key, 1) < 1 and column not in labels[0]:
                raise self.error(f"the setting is not by {column}, so its {key} cannot differ. Give each its value.")
        return np.array([model.scores.of(self.name, len(model.edges) - 1, item) for item in labels])

    def _between(self, bounds: Bounds, given: Yearly, model: Surroundings, labels: list[dict[str, str]]) -> Floats:
        """The change in each reporting year. Each side of the median has the spread that its bound calls for."""

        def read(name: str) -> Floats:
            table = model.loader.load(getattr(bounds, name))
            return _means(self._matched(self._yearly(table, model), given.groups, f"'{name}' bounds").at, model.edges)

        lower, upper = read("lower"), read("upper")
        median = _means(given.at, model.edges) if bounds.median is None else read("median")
        slack = 1e-9 * np.abs(median)
        if (outside := (lower > median + slack) | (median > upper + slack)).any():
            cell = np.unravel_index(outside.argmax(), outside.shape)
            where = ", ".join([f"{model.edges[cell[1]]:g}", *labels[cell[0]].values()])
            remedy = " If the bounds are round another projection, give that as 'median'." * (bounds.median is None)
            raise self.error(
                f"in {where}, {median[cell]:g} is not between the lower bound {lower[cell]:g} and the upper bound "
                f"{upper[cell]:g}.{remedy}"
            )
        scores, keep = self._scores(labels, model), bounds.autocorrelation
        if keep is None:
            scores = scores.cumsum(axis=1) / np.sqrt(np.arange(1, scores.shape[1] + 1))
        else:
            scores[:, 1:] *= np.sqrt(1 - keep**2)
            scores = _carried(scores, keep)
        return np.asarray(
            scores * np.where(scores > 0, upper - median, median - lower) / ndtri(0.5 + bounds.level / 200)
        )

    def _yearly(self, table: ReadTable, model: Surroundings) -> Yearly:
        yearly = Yearly.of(table, table.order or 0)
        if "year" in table.bins:
            model.loader.remarks.hold_years(table, yearly.starts[0], yearly.ends[-1])
        return yearly

    def _matched(self, other: Yearly, groups: pd.DataFrame, what: str) -> Yearly:
        """The rows of `other` that serve these groups."""
        for name in other.groups.columns.difference(groups.columns):
            if name not in _LABELS or other.groups[name].nunique() > 1:
                raise self.error(f"its {what} are by {name}, but the setting is not. Choose one with 'where'.")
        shared = [name for name in other.groups if name in groups]
        theirs, ours = ([tuple(row) for row in frame[shared].to_numpy(str)] for frame in (other.groups, groups))
        if len(set(theirs)) < len(theirs):
            raise self.error(f"its {what} have two values for one year. Choose one with 'where'.")
        for row in ours:
            if row not in theirs:
                raise self.error(f"its {what} have nothing for {', '.join(row)}.")
        return replace(other, groups=groups, values=other.values[[theirs.index(row) for row in ours]])


def _labels(groups: pd.DataFrame) -> tuple[list[dict[str, str]], list[int]]:
    """The different sexes and regions, and each row's place among them."""
    columns: Mapping[str, list[str]] = {name: list(map(str, groups[name])) for name in _LABELS if name in groups}
    rows = list(zip(*columns.values(), strict=True)) or [()] * len(groups)
    places = {row: place for place, row in enumerate(dict.fromkeys(rows))}
    return [dict(zip(columns, row, strict=True)) for row in places], [places[row] for row in rows]


def _means(at: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """In each reporting year, from its twelve months."""
    times = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(12) + 0.5) / 12
    return np.asarray(at(times.ravel()).reshape(-1, *times.shape).mean(axis=2))


def _carried(steps: Floats, keep: float) -> Floats:
    """Each year has its own step, and this share of the year before."""
    sums = steps.copy()
    for year in range(1, steps.shape[1]):
        sums[:, year] += keep * sums[:, year - 1]
    return sums
