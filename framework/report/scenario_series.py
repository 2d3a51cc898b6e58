"""Each scenario's curves and their paired differences. Intervals do not add up, so replicates are summed first."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.formats import unreadable
from ..results.summaries import Outline, Replicated
from .charted_tables import spread
from .fans import LEVELS
from .numbers import listed
from .scenario_folder import ScenarioFolder
from .scenario_intervals import PERIOD
from .table_files import TableFile

_FLOWS = ["births", "deaths", "immigrants", "emigrants", "person_years"]
_INDICATORS = {"total_fertility_rate": "rate", "life_expectancy": "rate", "median_age": "stock"}
_INDICATORS |= {"dependency_ratio": "stock"}
_PARTS = {"levels": "summaries", "differences": "differences"}
_SIDES = {"mean": "", "lower": "_lower", "upper": "_upper"}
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
        totals = {part: self._read_totals(self._folder.totals[part]) for part in self._folder.totals}
        found = [self._measure(pd.concat([starts, ends]), "population", "stock", totals)]
        found += [self._measure(accounts, name, "flow", totals) for name in _FLOWS if accounts[name].any()]
        return found + self._indicators(self._folder.merged.tables.get("indicators"))

    def _read_totals(self, file: TableFile) -> pd.DataFrame:
        """A population has rows of its own, whose years begin and end together."""
        measures = ("population_start", "population_end", *_FLOWS)
        frame = file.frame(["scenario", "region"], [*PERIOD, *_with_sides(*measures)])
        frame = frame.assign(area=np.where(frame["region"] == "", 0, self._places(frame)))
        dated = frame.dropna(subset=PERIOD)
        stocks = [
            dated.assign(year_start=dated[f"year_{side}"], year_end=dated[f"year_{side}"]).rename(
                columns=dict(zip(_with_sides(f"population_{side}"), _with_sides("population"), strict=True))
            )
            for side in ("start", "end")
        ]
        return pd.concat([frame, *stocks], ignore_index=True)

    def _read_accounts(self, file: TableFile) -> pd.DataFrame:
        numbers = ["replicate", *PERIOD, "population_start", "population_end", *_FLOWS]
        frame = file.frame(["scenario", *(["region"] if "region" in file.columns else [])], numbers)
        if (gaps := ~np.isfinite(frame[numbers].to_numpy(dtype=float)).all(axis=1)).any():
            raise unreadable(file.path, f"row {gaps.argmax() + 2} lacks a number")
        rows = frame.groupby(["scenario", "replicate"]).size().unstack()
        rows = rows.reindex(index=self.names, columns=self._replicates)
        if len(frame) and (uneven := rows.isna().any(axis=1) | (rows.nunique(axis=1) > 1)).any():
            raise unreadable(file.path, f"the scenario '{uneven.idxmax()}' lacks rows")
        return frame if "region" in frame else frame.assign(region="")

    def _indicators(self, file: TableFile | None) -> list[dict[str, Any]]:
        if not file or not {*PERIOD, "population", "median_age"} <= set(file.columns):
            return []
        labels = file.columns[file.columns.index("year_end") + 1 : file.columns.index("population")]
        names = [name for name in _INDICATORS if name in file.columns]
        frame = self._by_area(file, labels, ["replicate", *names])
        files = {part: self._folder.derived.get(f"{part}/indicators") for part in _PARTS.values()}
        summaries = {
            part: self._by_area(summary, labels, _with_sides(*names))
            for part, summary in files.items()
            if summary and len(self._replicates) == 1 and {*labels, *_with_sides(*names)} <= {*summary.columns}
        }

        def measure(name: str, kind: str) -> dict[str, Any]:
            def dated(rows: pd.DataFrame) -> pd.DataFrame:
                return rows.assign(year_end=rows["year_start"]) if kind == "stock" else rows

            return self._measure(dated(frame), name, kind, {part: dated(rows) for part, rows in summaries.items()})

        return [measure(name, _INDICATORS[name]) for name in names if frame[name].notna().any()]

    def _by_area(self, file: TableFile, labels: list[str], numbers: list[str]) -> pd.DataFrame:
        frame = file.frame(["scenario", *labels], [*PERIOD, *numbers]).dropna(subset=PERIOD)
        # A label is empty in a scenario that lacks its column.
        whole = frame[labels].isin([_MARGIN, ""])
        areas = np.where(whole["region"], 0, self._places(frame)) if "region" in labels else 0
        return frame.assign(area=areas)[whole.drop(columns="region", errors="ignore").all(axis=1)]

    def _places(self, frame: pd.DataFrame) -> Any:
        places = pd.Index(self.areas).get_indexer(pd.Index(frame["region"]))
        return np.where(places < 0, -1, places + 1)

    def _measure(self, frame: pd.DataFrame, name: str, kind: str, summaries: dict[str, pd.DataFrame]) -> dict[str, Any]:
        """After the periods comes one more cell: a flow's total, or else the last value, in the years of `over`.

        A single replicate's intervals are taken from `summaries`.
        """
        periods, bounds = pd.MultiIndex.from_frame(frame[PERIOD]).factorize(sort=True)
        starts, ends = np.array(list(bounds), dtype=float).reshape(-1, 2).T
        replicates = self._replicates.get_indexer(pd.Index(frame["replicate"]))
        scenarios = pd.Index(self.names).get_indexer(pd.Index(frame["scenario"]))
        cells = np.array([replicates, scenarios, frame["area"], periods])
        kept = cells.min(axis=0) >= 0
        values = np.full((len(self._replicates), len(self.names), 1 + len(self.areas), len(starts)), np.nan)
        values[tuple(cells[:, kept])] = 0
        np.add.at(values, tuple(cells[:, kept]), frame[name].to_numpy()[kept])
        has_reference = self._folder.has_reference
        # Scenarios may end in different years. They are compared over those of the first.
        over = np.unique(periods[scenarios == scenarios[kept].min(initial=len(self.names))])
        over = over if kind == "flow" else over[-1:]
        values = np.concatenate([values, values[..., over].sum(axis=3, keepdims=True)], axis=3)

        def summary(part: str, values: Floats, least: float) -> dict[str, Any]:
            if len(values) > 1:
                return self._summary(values, least)
            found = {"mean": listed(values[0], 9)}
            if (rows := summaries.get(_PARTS[part])) is not None:
                sides = self._placed(rows.dropna(subset=name), name, pd.MultiIndex.from_arrays([starts, ends]))
                if kind != "flow":
                    sides[..., -1] = sides[..., over[0]]
                # A scenario's own total may be over other years than those of `over`.
                sides[:, ~np.isclose(sides[0], values[0], atol=1e-6)] = np.nan
                found |= {"lower": listed(sides[1], 9), "upper": listed(sides[2], 9)}
            return found

        return {
            "name": name,
            "kind": kind,
            "starts": listed(starts, 10),
            "ends": listed(ends, 10),
            "over": listed([starts[over].min(initial=starts[-1]), ends[over].max(initial=ends[0])], 10),
            "levels": summary("levels", values, 0),
            "differences": summary("differences", values - values[:, :1], -np.inf) if has_reference else None,
        }

    def _placed(self, rows: pd.DataFrame, name: str, periods: pd.MultiIndex) -> Floats:
        """The mean, the lower and the upper end. Rows without years are for the whole run, and come last."""
        places = periods.get_indexer(pd.MultiIndex.from_frame(rows[PERIOD]))
        places = np.where(rows["year_start"].isna(), len(periods), places)
        cells = pd.Index(self.names).get_indexer(pd.Index(rows["scenario"])), rows["area"].to_numpy(), places
        shape = len(self.names), 1 + len(self.areas), len(periods) + 1
        return np.stack([spread(rows[column], cells, shape) for column in _with_sides(name)])

    def _summary(self, values: Floats, least: float) -> dict[str, Any]:
        draws = [item.input_draw for item in self._folder.design.replicates]
        cells = values[0].size
        table = pd.DataFrame({"replicate": np.repeat(np.arange(len(values)), cells), "x": values.ravel()})
        levels = LEVELS if least == 0 and len(set(draws)) > 1 else ()
        summary = Replicated(
            Outline([], ["x"], [], limits={"x": (least, np.inf)}, quantiles=levels), [table], draws
        ).summary()

        def column(ending: str) -> Any:
            return listed(summary[f"x{ending}"].to_numpy().reshape(values.shape[1:]), 9)

        fan = {"fan": [column(f"_q{level:g}") for level in levels]} if levels else {}
        return {side: column(ending) for side, ending in _SIDES.items()} | fan


def _with_sides(*names: str) -> list[str]:
    return [name + ending for name in names for ending in _SIDES.values()]
