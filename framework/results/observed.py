"""Observed series beside a run's own figures: the tables `observed` and `observed_errors`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from loguru import logger

from ..core.errors import DemariumError, listing, suggest
from ..core.time import decimal_year
from ..inputs.table import DataTable
from ..model.instance import Instance
from ..spec.observed import Observed
from .accounts_layout import MEASURES
from .tables.layout import Layout
from .tables.measures import Tally

CELLS, ERRORS = "observed", "observed_errors"
_MARGIN = "all"
_WEEK = 7 / 365
_STOCKS = {"population_start": "year_start", "population_end": "year_end"}


class Series:
    """One observed series. `cells` has its dimensions and `value`. What can be checked before the run is checked."""

    def __init__(self, name: str, model: Instance, layouts: Mapping[str, Layout]) -> None:
        self.name, self._data = name, model.observed[name]
        self.settings: Observed = model.settings.results.observed[name]  # type: ignore[assignment]
        self._place = f"{model.spec.origin('results', 'observed', name).place}: observed.{name}"
        self._adds_up = self._check_measure(layouts)
        self.cells = _with_dates_as_years(self._data, self.settings.measure)
        self._bins = self._data.with_frame(self.cells).bins
        self._labels = self._data.with_frame(self.cells).attributes
        self._check_years(model)
        if self.settings.table == "accounts":
            strata = {name: labels for name in ("sex", "region") if (labels := model.columns.categories_of(name))}
            self._check_dimensions({"year": (), **strata})

    def simulated(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """The cells, with `observed` and `simulated` in place of `value`."""
        name, measure = self.settings.table, self.settings.measure
        if name not in tables:
            raise DemariumError(f"{self._place}: the results have no table '{name}'.")
        table = tables[name]
        if measure not in table:
            raise DemariumError(f"{self._place}: '{name}' has no '{measure}'. {suggest(measure, table.columns)}")
        rows = self._rows(table).assign(_simulated=lambda frame: frame[measure].astype(float))
        cells = self.cells.astype(dict.fromkeys(self._labels, str)).assign(_cell=np.arange(len(self.cells)))
        keys = list(self._labels)
        for dimension in self._bins:
            rows, cells = self._in_bins(dimension, rows, cells)
            keys.append(f"_{dimension}")
        pairs = cells[[*keys, "_cell"]].merge(
            rows[[*keys, "_simulated"]], on=keys or None, how="inner" if keys else "cross"
        )
        parts = pairs.groupby("_cell")["_simulated"]
        sizes = parts.size().reindex(cells["_cell"], fill_value=0).to_numpy()
        if (sizes == 0).any():
            raise self._error(f"the table '{name}' has no such cell.", sizes == 0)
        if (sizes > 1).any() and not self._adds_up:
            cause = f"'{measure}' cannot be added up over several rows of '{name}'. Give the table the same dimensions."
            raise self._error(cause, sizes > 1)
        sums = parts.sum().where(parts.count() == parts.size()).to_numpy()
        frame = cells[list(self.cells.columns)].rename(columns={"value": "observed"})
        return frame[[*frame.columns.drop("observed"), "observed"]].assign(simulated=sums)

    def _rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a dimension that the series lacks, the margin if there is one. Of the others, all but the margin."""
        known = dict.fromkeys(table.columns, ()) | {name.removesuffix("_start"): () for name in table.columns}
        self._check_dimensions(known)
        own = {*self._labels, *(f"{name}_{side}" for name in self._bins for side in ("start", "end"))}
        for name in table.columns:
            if table[name].dtype.kind not in "ifb" and (margin := table[name] == _MARGIN).any():
                table = table[~margin if name in own else margin]
        return table.astype(dict.fromkeys(self._labels, str))

    def _in_bins(self, name: str, rows: pd.DataFrame, cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Number the series' bins, and give each row the number of every bin that it lies in."""
        edges, key = [f"{name}_start", f"{name}_end"], f"_{name}"
        rows = rows.assign(**{edge: rows[edge].astype(float).fillna(np.inf) for edge in edges})
        theirs, ours = cells[edges].drop_duplicates(), rows[edges].drop_duplicates()
        theirs[key] = np.arange(len(theirs))
        slack, links = _WEEK if name == "year" else 1e-6, []
        starts, ends = ours.to_numpy().T
        for start, end, number in theirs.itertuples(index=False):
            inside = (starts >= start - slack) & (ends <= end + slack)
            fits = inside.any() and starts[inside].min() <= start + slack and ends[inside].max() >= end - slack
            if name == "year" and self.settings.measure in _STOCKS:
                # People are counted at one end of the period, so the other end need not match.
                at_end = _STOCKS[self.settings.measure] == "year_end"
                inside = np.abs(ends - end if at_end else starts - start) <= slack
                fits = inside.any()
            if not fits or (name == "year" and inside.sum() > 1 and self.settings.table != "accounts"):
                cause = f"the table '{self.settings.table}' has no rows that make up the {name}s [{start:g}, {end:g})."
                raise self._error(cause, (cells[edges] == (start, end)).all(axis=1).to_numpy())
            links.append(ours[inside].assign(**{key: number}))
        return rows.merge(pd.concat(links), on=edges), cells.merge(theirs, on=edges, how="left")

    def _check_measure(self, layouts: Mapping[str, Layout]) -> bool:
        """Gives whether the measure is a count, which can be added up over rows."""
        name, measure = self.settings.table, self.settings.measure
        if name != "accounts" and name not in layouts:
            raise DemariumError(f"{self._place}: there is no table '{name}'. {suggest(name, ['accounts', *layouts])}")
        if name != "accounts" and layouts[name].request.derive:
            return False
        formulas = dict.fromkeys(MEASURES, "") if name == "accounts" else layouts[name].measures.formulas
        if measure not in formulas:
            raise DemariumError(f"{self._place}: '{name}' has no measure '{measure}'. {suggest(measure, formulas)}")
        formula = formulas[measure]
        return isinstance(formula, str) or (isinstance(formula, Tally) and not formula.is_extreme)

    def _check_years(self, model: Instance) -> None:
        start, end, edges = model.timeline.start, model.timeline.end, model.timeline.year_edges
        if "year" not in self._bins:
            if self.settings.measure in _STOCKS and self.settings.table == "accounts" and len(edges) > 2:
                raise self._data.error(f"it needs a column 'date' or 'year', to say when '{self.name}' was counted.")
            return
        sides = [_STOCKS[self.settings.measure]] if self.settings.measure in _STOCKS else list(_STOCKS.values())
        moments = {side: self.cells[side].to_numpy(dtype=float) for side in sides}
        for times in moments.values():
            if (outside := (times < start - _WEEK) | (times > end + _WEEK)).any():
                cause = f"{times[outside][0]:g} is outside the run, {start:g} to {end:g}. Choose rows with 'where'."
                raise self._error(cause, outside)
        for side, times in moments.items():
            usable = edges[1:] if side == "year_end" else edges[:-1]
            if self.settings.table == "accounts" and (off := np.abs(times[:, None] - usable).min(axis=1) > _WEEK).any():
                cause = f"no reporting year {side[5:]}s at {times[off][0]:g}: they run from {start:g}. "
                raise self._error(cause + "Use 'year_starts' or 'where', or compare a table with these periods.", off)

    def _check_dimensions(self, known: Mapping[str, tuple[str, ...]]) -> None:
        for name in (*self._bins, *self._labels):
            if name not in known:
                raise self._data.error(
                    f"it is by '{name}', and the table '{self.settings.table}' is not. "
                    "Compare a table that is, or choose one value with 'where' and 'ignore' the column."
                )
            if known[name] and (wrong := ~self.cells[name].isin(known[name]).to_numpy()).any():
                label = self.cells[name][wrong].iloc[0]
                raise self._error(f"the model has no {name} '{label}'. It has {listing(known[name])}.", wrong)

    def _error(self, cause: str, wrong: np.ndarray) -> DemariumError:
        return self._data.error(cause, self.cells.index[wrong][:1])


def _with_dates_as_years(data: DataTable, measure: str) -> pd.DataFrame:
    """A count on a date becomes one of a period that has no length."""
    frame = data.frame
    if frame.empty:
        raise data.error("it has no rows.")
    if "date" not in data.attributes:
        return frame
    if measure not in _STOCKS or "year" in data.bins:
        raise data.error("only population_start and population_end are counted on a 'date'. Give 'year' alone.")
    try:
        times = frame["date"].astype(object).map({date: _moment(date) for date in frame["date"].unique()})
    except ValueError as error:
        raise data.error(f"in 'date', {error}.") from None
    return frame.drop(columns="date").assign(year_start=times.astype(float), year_end=times.astype(float))


def _moment(text: str) -> float:
    return decimal_year(float(text) if text.replace(".", "", 1).isdecimal() and len(text) != 8 else text)


def series_of(model: Instance, layouts: Mapping[str, Layout]) -> list[Series]:
    if model.observed and (taken := {CELLS, ERRORS} & layouts.keys()):
        raise DemariumError(f"the table '{taken.pop()}' is written for 'observed'. Give yours another name.")
    return [Series(name, model, layouts) for name in model.observed]


def observed_tables(series: list[Series], tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A series that turns out not to fit its table is left out with a warning, since the run is worth keeping."""
    parts = []
    for item in series:
        try:
            parts.append(item.simulated(tables).assign(series=item.name))
        except DemariumError as error:
            logger.warning("The observed series '{}' is not compared. {}", item.name, error)
    if not parts:
        return {}
    cells = pd.concat(parts, ignore_index=True)
    years = [name for name in ("year_start", "year_end") if name in cells]
    others = list(cells.columns.drop(["series", *years, "observed", "simulated"]))
    for name in others:
        if cells[name].isna().any():
            cells[name] = cells[name].astype(object).fillna(_MARGIN)
    misses = cells["simulated"] - cells["observed"]
    cells = cells[["series", *years, *others, "observed", "simulated"]].assign(
        error=misses, percent_error=100 * misses / cells["observed"].abs().where(cells["observed"] != 0)
    )
    errors = [
        {
            "series": name,
            "mean_error": rows["error"].mean(),
            "root_mean_square_error": np.sqrt((rows["error"] ** 2).mean()),
            "mean_percent_error": rows["percent_error"].mean(),
            "mean_absolute_percent_error": rows["percent_error"].abs().mean(),
            "worst_percent_error": max(rows["percent_error"].dropna(), key=abs, default=np.nan),
            "cells_compared": float(rows["error"].count()),
        }
        for name, rows in cells.groupby("series", sort=False)
    ]
    return {CELLS: cells, ERRORS: pd.DataFrame(errors)}
