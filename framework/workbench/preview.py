"""A scenario's projection, as soon as it can be had."""

import json
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from loguru import logger

from ..core.errors import DemariumError
from ..model.instance import Instance
from ..results.log import Log
from ..studies.run import EngineName, Run
from .scenarios import Edits
from .study import BY_AGE, Study, results_of

SMALL_RUN = 5_000
_KEPT = 64
_FLOWS = ("births", "deaths", "immigrants", "emigrants")


class Overtaken(Exception):
    """A preview has given way to a sketch, and can be asked for again."""


class Previews:
    """One is worked out at a time, and kept for as long as its files stay as they are."""

    def __init__(self) -> None:
        self._lock, self._sketch_waits = threading.Lock(), threading.Event()
        self._kept: dict[str, tuple[dict[str, int], dict[str, Any]]] = {}

    def of(self, study: Study, edits: Edits, number: int, is_sketch: bool = False) -> dict[str, Any]:
        """Someone is dragging while they wait for a sketch, so it goes before any other."""
        key, content = _asked(study, edits, number)
        if found := self._known(key):
            return found
        if is_sketch:
            self._sketch_waits.set()
        with self._lock:
            if is_sketch:
                self._sketch_waits.clear()
            if found := self._known(key):
                return found
            with _warnings() as warnings:
                instance, found = _project(study, _trimmed(content), None if is_sketch else self._sketch_waits)
            found["warnings"] = list(dict.fromkeys(warnings))
            self._kept = dict(list(self._kept.items())[-_KEPT:]) | {key: (_stamps(instance.loader.files.hashes), found)}
            return found

    def known(self, study: Study, edits: Edits, number: int) -> dict[str, Any] | None:
        return self._known(_asked(study, edits, number)[0])

    def _known(self, key: str) -> dict[str, Any] | None:
        stamps, found = self._kept.get(key, ({}, None))
        return found if stamps == _stamps(stamps) else None


def _asked(study: Study, edits: Edits, number: int) -> tuple[str, dict[str, Any]]:
    """A key, and the spec with that scenario alone, whatever its name."""
    content = edits.over(study.content)
    content["scenarios"] = {"preview": content["scenarios"][edits.find(number).name]}
    return json.dumps([str(study.path), content]), content


def _stamps(files: Iterable[str]) -> dict[str, int]:
    return {name: Path(name).stat().st_mtime_ns if Path(name).exists() else 0 for name in files}


@contextmanager
def _warnings() -> Iterator[list[str]]:
    heard: list[str] = []
    thread = threading.get_ident()
    handler = logger.add(
        lambda message: heard.append(message.record["message"]),
        level="WARNING",
        filter=lambda record: record["thread"].id == thread,
    )
    try:
        yield heard
    finally:
        logger.remove(handler)


def _trimmed(content: dict[str, Any]) -> dict[str, Any]:
    """Without the tables that no preview shows."""
    if "observed" not in content:
        results = results_of(content)
        results["tables"] = {name: table for name, table in (results.get("tables") or {}).items() if name == BY_AGE}
    return content


def _project(
    study: Study, content: dict[str, Any], give_way: threading.Event | None
) -> tuple[Instance, dict[str, Any]]:
    def on_progress(share: float) -> None:
        if give_way and give_way.is_set():
            raise Overtaken

    def finish(instance: Instance, engine: EngineName) -> dict[str, Any]:
        run = Run(lambda: instance, engine=engine, log=Log(keep=False))
        run.show_progress(on_progress)
        return _figures(run.finish())

    instance = Instance(study.specify(content, "preview"))
    try:
        return instance, finish(instance, "expected") | {"unsolved": ""}
    except DemariumError as error:
        blocks = content["scenarios"]["preview"].setdefault("configuration", {})
        for entry in instance.spec.entries:
            if (getattr(entry.component.config, "population_size", None) or 0) > SMALL_RUN:
                blocks[entry.component.name] = (blocks.get(entry.component.name) or {}) | {"population_size": SMALL_RUN}
        return instance, finish(Instance(study.specify(content, "preview")), "micro") | {"unsolved": str(error)}


def _figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Each series is of the whole population, as years and values."""
    years = tables["accounts"].groupby(["year_start", "year_end"]).sum(numeric_only=True).reset_index()
    moments = [years["year_start"].iloc[0], *years["year_end"]]
    series = {"population": _series(moments, [years["population_start"].iloc[0], *years["population_end"]])}
    lengths = years["year_end"] - years["year_start"]
    flows = {name: years[name] / lengths for name in _FLOWS}
    flows["net_migration"] = flows["immigrants"] - flows["emigrants"]
    series |= {name: _series(years["year_start"] + lengths / 2, values) for name, values in flows.items()}
    if (indicators := tables.get("indicators")) is not None and "year_start" in indicators:
        for name in indicators.select_dtypes(exclude="number").columns:
            indicators = indicators[indicators[name] == "all"]
        middles = (indicators["year_start"] + indicators["year_end"]) / 2
        for name in indicators.select_dtypes("number").columns.difference(["year_start", "year_end", *series]):
            is_stock = name == "median_age" or name.endswith("dependency_ratio")
            series[name] = _series(indicators["year_start"] if is_stock else middles, indicators[name])
    return {"series": series, "pyramids": _pyramids(tables.get(BY_AGE), moments)}


def _pyramids(table: pd.DataFrame | None, moments: list[float]) -> dict[str, Any] | None:
    if table is None or set(table["sex"]) != {"female", "male"} or "population_start" not in table:
        return None
    found: dict[str, Any] = {"years": _numbers(moments), "ages": sorted(map(float, set(table["age_start"])))}
    for sex, rows in table.groupby("sex", observed=True):
        first, later = (
            rows.pivot_table(measure, "year_start", "age_start", "sum").reindex(columns=found["ages"]).fillna(0)
            for measure in ("population_start", "population_end")
        )
        found[str(sex)] = [first.iloc[0].tolist(), *later.to_numpy().tolist()]
    return found


def _series(years: Iterable[float], values: Iterable[float]) -> dict[str, Any]:
    return {"x": _numbers(years), "y": _numbers(values)}


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]
