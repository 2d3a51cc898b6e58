"""Each scenario's curves and their paired differences. Intervals do not add up, so replicates are summed first."""

from typing import Any

import numpy as np
import pandas as pd

from demarium.arrays import Floats
from demarium.formats import unreadable
from demarium.report.numbers import listed
from demarium.report.scenario_folder import ScenarioFolder
from demarium.report.table_files import TableFile
from demarium.scenarios.summaries import Outline, Replicated

_FLOWS = ["births", "deaths", "immigrants", "emigrants", "person_years"]
_INDICATORS = {"total_fertility_rate": "rate", "life_expectancy": "rate", "median_age": "stock"}
_INDICATORS |= {"dependency_ratio": "stock"}
_PERIOD = ["year_start", "year_end"]
_MOST_SCENARIOS, _MOST_CELLS = 200, 70_000
_MARGIN = "all"


class ScenarioSeries:
    """Arrays are by scenario, area and period. Area 0 is everyone; the others are the largest regions that fit."""

    def __init__(self, folder: ScenarioFolder) -> None:
        self._folder = folder
        self.names = [scenario.name for scenario in folder.design.scenarios[:_MOST_SCENARIOS]]
        self._replicates = pd.Index([item.replicate for item in folder.design.replicates])
        self._accounts = self._read_accounts(folder.merged.tables["accounts"])
        sizes = self._accounts.groupby("region")["person_years"].sum().drop("", errors="ignore")
        in_an_area = len(self.names) * self._accounts["year_end"].nunique() * (1 + len(_FLOWS) + len(_INDICATORS))
        room = max(_MOST_CELLS // max(in_an_area, 1) - 1, 0)
        self.areas: list[str] = list(sizes.nlargest(room).index) if len(sizes) > 1 else []

    def measures(self) -> list[dict[str, Any]]:
        accounts = self._accounts
        if accounts.empty:
            return []
        accounts = pd.concat([accounts.assign(area=0), accounts.assign(area=self._places(accounts))])
        first = accounts[accounts["year_start"] == accounts.groupby("scenario")["year_start"].transform("min")]
        starts = first.assign(year_end=first["year_start"], population=first["population_start"])
        ends = accounts.assign(year_start=accounts["year_end"], population=accounts["population_end"])
        found = [self._measure(pd.concat([starts, ends]), "population", "stock")]
        found += [self._measure(accounts, name, "flow") for name in _FLOWS if accounts[name].any()]
        return found + self._indicators(self._folder.merged.tables.get("indicators"))

    def _read_accounts(self, file: TableFile) -> pd.DataFrame:
        numbers = ["replicate", *_PERIOD, "population_start", "population_end", *_FLOWS]
        frame = file.frame(["scenario", *(["region"] if "region" in file.columns else [])], numbers)
        if (gaps := ~np.isfinite(frame[numbers].to_numpy(dtype=float)).all(axis=1)).any():
            raise unreadable(file.path, f"row {gaps.argmax() + 2} lacks a number")
        rows = frame.groupby(["scenario", "replicate"]).size().unstack()
        rows = rows.reindex(index=self.names, columns=self._replicates)
        if len(frame) and (uneven := rows.isna().any(axis=1) | (rows.nunique(axis=1) > 1)).any():
            raise unreadable(file.path, f"the scenario '{uneven.idxmax()}' lacks rows")
        return frame if "region" in frame else frame.assign(region="")

    def _indicators(self, file: TableFile | None) -> list[dict[str, Any]]:
        if not file or not {*_PERIOD, "population", "median_age"} <= set(file.columns):
            return []
        labels = file.columns[file.columns.index("year_end") + 1 : file.columns.index("population")]
        names = [name for name in _INDICATORS if name in file.columns]
        frame = file.frame(["scenario", *labels], ["replicate", *_PERIOD, *names]).dropna(subset=_PERIOD)
        # A label is empty in a scenario that lacks its column.
        whole = frame[labels].isin([_MARGIN, ""])
        areas = np.where(whole["region"], 0, self._places(frame)) if "region" in labels else 0
        frame = frame.assign(area=areas)[whole.drop(columns="region", errors="ignore").all(axis=1)]
        at_start = frame.assign(year_end=frame["year_start"])
        return [
            self._measure(at_start if _INDICATORS[name] == "stock" else frame, name, _INDICATORS[name])
            for name in names
            if frame[name].notna().any()
        ]

    def _places(self, frame: pd.DataFrame) -> Any:
        places = pd.Index(self.areas).get_indexer(pd.Index(frame["region"]))
        return np.where(places < 0, -1, places + 1)

    def _measure(self, frame: pd.DataFrame, name: str, kind: str) -> dict[str, Any]:
        """After the periods comes one more cell: a flow's total, or else the last value, in the years of `over`."""
        periods, bounds = pd.MultiIndex.from_frame(frame[_PERIOD]).factorize(sort=True)
        starts, ends = np.array(list(bounds), dtype=float).reshape(-1, 2).T
        replicates = self._replicates.get_indexer(pd.Index(frame["replicate"]))
        scenarios = pd.Index(self.names).get_indexer(pd.Index(frame["scenario"]))
        cells = np.array([replicates, scenarios, frame["area"], periods])
        kept = cells.min(axis=0) >= 0
        values = np.full((len(self._replicates), len(self.names), 1 + len(self.areas), len(starts)), np.nan)
        values[tuple(cells[:, kept])] = 0
        np.add.at(values, tuple(cells[:, kept]), frame[name].to_numpy()[kept])
        # Scenarios may end in different years. They are compared over those of the first.
        over = np.unique(periods[scenarios == scenarios[kept].min(initial=len(self.names))])
        over = over if kind == "flow" else over[-1:]
        values = np.concatenate([values, values[..., over].sum(axis=3, keepdims=True)], axis=3)
        return {
            "name": name,
            "kind": kind,
            "starts": listed(starts, 10),
            "ends": listed(ends, 10),
            "over": listed([starts[over].min(initial=starts[-1]), ends[over].max(initial=ends[0])], 10),
            "levels": self._summary(values),
            "differences": self._summary(values - values[:, :1]) if self._folder.has_reference else None,
        }

    def _summary(self, values: Floats) -> dict[str, Any]:
        if len(values) == 1:
            return {"mean": listed(values[0], 9)}
        draws = [item.input_draw for item in self._folder.design.replicates]
        tables = [pd.DataFrame({"x": replicate.ravel()}) for replicate in values]
        summary = Replicated(Outline([], ["x"], []), tables, draws).summary()
        parts = {"mean": "x", "lower": "x_lower", "upper": "x_upper"}
        return {part: listed(summary[x].to_numpy().reshape(values.shape[1:]), 9) for part, x in parts.items()}
