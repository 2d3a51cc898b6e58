"""A tidy table laid out for reading: periods across, and everything else down."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...results.tables.dimensions import MARGIN
from ..run_folder import Caption
from . import wording

_PERIODS = ("year", "period", "time")
_STATISTICS = {"se": "Standard error", "lower": "Lower limit", "upper": "Upper limit"}
_WHOLE_UNITS = ("people", "events", "person-years", "per 100,000")
_MOST_DECIMALS = 6


class Row(NamedTuple):
    labels: tuple[str, ...]
    values: Floats
    # For the whole row, or for each of its values.
    decimals: int | list[int]


@dataclass
class Grid:
    """`headings` has one or more rows, for the columns of values. A block starts where the first label changes."""

    labels: list[str]
    headings: list[list[str]]
    rows: list[Row] = field(default_factory=list)


class Wide:
    """`statistics` are the endings of the columns that tell of a measure's error or range."""

    def __init__(self, frame: pd.DataFrame, caption: Caption, full_names: Mapping[str, Mapping[str, str]]) -> None:
        self._frame, self._caption = frame, caption
        keys = _keys(frame, caption)
        numbers = [str(name) for name in frame.columns if name not in keys]
        endings = {name: match[2] for name in numbers if (match := _statistic(name)) and match[1] in numbers}
        self.measures = [name for name in numbers if name not in endings]
        self.statistics = list(dict.fromkeys(end for name, end in endings.items() if frame[name].notna().any()))
        self._labels: dict[str, list[str]] = {}
        self._periods: tuple[Any, list[list[str]]] | None = None
        for name in keys:
            stem = name.removesuffix("_start")
            ends = frame.get(f"{stem}_end") if stem != name else None
            if stem in _PERIODS and not self._periods:
                self._periods = _periods(frame[name], ends)
            elif ends is not None:
                completed = stem in ("age", "cohort") or stem.endswith("duration")
                self._labels[stem] = _spans(frame[name], ends, completed)
            elif not (name.endswith("_end") and f"{name[:-4]}_start" in keys):
                column = "region" if name in ("origin", "destination") else re.sub("_(from|to)$", "", name)
                self._labels[name] = _texts(frame[name], name, full_names.get(column, {}))

    def grid(self, statistics: Iterable[str] = ()) -> Grid:
        """Of the measures themselves, or of these statistics of them."""
        endings = {f"_{end}": _STATISTICS.get(end, f"Percentile {end[1:]}") for end in statistics} or {"": ""}
        columns = [(name, end) for name in self.measures for end in endings if name + end in self._frame]
        places, groups = _distinct(self._labels.values(), len(self._frame))
        labels = list(map(wording.words, self._labels))
        if not self._periods:
            names = [", ".join(filter(None, (wording.words(name), endings[end].lower()))) for name, end in columns]
            grid = Grid(labels, [names, [self._unit(name) for name, _ in columns]])
            values = self._frame[[name + end for name, end in columns]].to_numpy(float)
            decimals = [self._decimals(name, bool(end)) for name, end in columns]
            grid.rows = [Row(groups[place], row, decimals) for place, row in zip(places, values, strict=True)]
            return grid
        (across, headings), order = self._periods, _totals_first(groups)
        has_endings = "" not in endings
        grid = Grid(["Measure", *["Statistic"] * has_endings, *labels, "Unit"], headings)
        for name, end in columns:
            values = np.full((len(groups), len(headings[0])), np.nan)
            values[places, across] = self._frame[name + end].to_numpy(float)
            first, unit = (wording.words(name), *[endings[end]] * has_endings), self._unit(name)
            places_shown = self._decimals(name, has_endings)
            for place in order:
                group, row = groups[place], values[place]
                if "assumption" in self._labels:
                    # Its rows are of different things, each with a unit of its own.
                    kind = self._frame["assumption"].iloc[int(np.argmax(places == place))]
                    unit = wording.unit_of(str(kind), {})
                    places_shown = _decimals(row, unit)
                grid.rows.append(Row((*first, *group, unit), row, places_shown))
        return _by_assumption(grid) if "assumption" in self._labels else grid

    def _unit(self, measure: str) -> str:
        return self._caption.units.get(measure) or wording.unit_of(measure, self._caption.formulas)

    def _decimals(self, measure: str, is_statistic: bool) -> int:
        usual = _decimals(self._frame[measure].to_numpy(float), self._unit(measure))
        return usual + (is_statistic and usual > 0)


def _by_assumption(grid: Grid) -> Grid:
    """Each assumed value stands directly above what came out."""
    at = grid.labels.index("Assumption")
    order = [at, *(n for n in range(1, len(grid.labels) - 1) if n != at), 0, len(grid.labels) - 1]
    rows = [row._replace(labels=tuple(row.labels[n] for n in order)) for row in grid.rows]
    ranks: dict[tuple[str, ...], int] = {}
    rows.sort(key=lambda row: [ranks.setdefault(key, len(ranks)) for key in (row.labels[:1], row.labels[:-2])])
    return Grid([grid.labels[n] for n in order], grid.headings, rows)


def with_totals(accounts: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """The accounts with rows for both sexes and all regions first, and without the flows that the model lacks."""
    unused = [name for name in measures if not accounts[name].any()]
    accounts = accounts.drop(
        columns=[c for c in accounts.columns for name in unused if re.fullmatch(f"{name}(_.+)?", c)]
    )
    keys = [name for name in ("scenario", "year_start", "year_end", "region", "sex") if name in accounts]
    used = [name for name in measures if name not in unused]
    for name in ("sex", "region"):
        if name in keys and accounts[name].nunique() > 1 and MARGIN not in set(accounts[name]):
            others = [key for key in keys if key != name]
            totals = accounts.groupby(others, sort=False, observed=True)[used].sum().reset_index()
            accounts = pd.concat([totals.assign(**{name: MARGIN}), accounts], ignore_index=True)
    ranks = accounts[keys].apply(lambda column: pd.factorize(column)[0])
    ordered = accounts.loc[ranks.sort_values(keys, kind="stable").index]
    return ordered[[*keys, *(name for name in accounts.columns if name not in keys)]]


def _statistic(name: str) -> re.Match[str] | None:
    return re.fullmatch(r"(.+)_(se|lower|upper|q[\d.]+)", name)


def _keys(frame: pd.DataFrame, caption: Caption) -> list[str]:
    """The columns that name a row: dimensions, text, and whatever stands before those."""
    names = list(map(str, frame.columns))

    def is_key(name: str) -> bool:
        stem = re.sub("_(start|end)$", "", name)
        is_range = stem != "population" and {f"{stem}_start", f"{stem}_end"} <= {*names}
        is_named = stem in (*caption.by, *_PERIODS) or is_range
        return is_named and name not in caption.formulas and f"{name}_se" not in names

    last = max((n for n, name in enumerate(names) if is_key(name)), default=-1)
    return [name for n, name in enumerate(names) if n <= last or frame[name].dtype.kind not in "iuf"]


def _distinct(columns: Iterable[Iterable[Any]], size: int) -> tuple[Any, list[Any]]:
    """Each row's place among the combinations that occur, and those."""
    found: dict[Any, int] = {}
    rows = list(zip(*columns, strict=True)) or [()] * size
    return np.array([found.setdefault(row, len(found)) for row in rows], dtype=np.int64), list(found)


def _totals_first(groups: list[tuple[str, ...]]) -> list[int]:
    """The order of these rows in which each total stands above its parts."""
    ranks: dict[tuple[str, ...], int] = {}
    keys = [
        [-1 if label == wording.ALL else ranks.setdefault(group[: n + 1], len(ranks)) for n, label in enumerate(group)]
        for group in groups
    ]
    return sorted(range(len(groups)), key=keys.__getitem__)


def _edges(column: "pd.Series[Any]") -> list[float]:
    """A margin is infinite, and an open side is NaN."""
    return [math.inf if edge == MARGIN else math.nan if pd.isna(edge) else float(edge) for edge in column.tolist()]


def _periods(starts: "pd.Series[Any]", ends: "pd.Series[Any] | None") -> tuple[Any, list[list[str]]]:
    """Each row's column, and the columns' headings."""
    pairs = np.nan_to_num(np.array([_edges(starts), _edges(starts if ends is None else ends)]).T, posinf=math.inf)
    found, places = np.unique(pairs, axis=0, return_inverse=True)

    def heading(start: float, end: float) -> list[str]:
        if math.isinf(start):
            return ["Whole run", "", ""]
        if ends is None:
            return [wording.date(start), "", ""]
        return [wording.period(start, end), f"from {wording.date(start)}", f"to {wording.date(end)}"]

    lines = zip(*(heading(*pair) for pair in found.tolist()), strict=True)
    return places.ravel(), [list(line) for line in lines if any(line)]


def _spans(starts: "pd.Series[Any]", ends: "pd.Series[Any]", completed: bool) -> list[str]:
    pairs = zip(_edges(starts), _edges(ends), strict=True)
    return [wording.ALL if start == math.inf else wording.span(start, end, completed) for start, end in pairs]


def _texts(column: "pd.Series[Any]", name: str, full_names: Mapping[str, str]) -> list[str]:
    def spelt(label: object) -> str:
        if isinstance(label, float):
            return "" if math.isnan(label) else f"{label:.15g}"
        if label == MARGIN and name != "scenario":
            return wording.ALL
        return wording.words(str(label)) if name in ("sex", "assumption") else full_names.get(str(label), str(label))

    return list(map(spelt, column.tolist()))


def _decimals(values: Floats, unit: str) -> int:
    """Enough for three digits of a typical value. People are whole unless they are few."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or (unit in _WHOLE_UNITS and sizes.max() >= 100):
        return 0
    return int(np.clip(2 - math.floor(math.log10(np.median(sizes)) + 1e-9), 0, _MOST_DECIMALS))
