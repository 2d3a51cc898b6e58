"""Any table of a finished run, with one dimension down and one across."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DemariumError
from ..core.formats import RECORDS
from ..inputs.labels.vocabulary import is_edge
from ..results.reading import open_results

ADDED = "(added up)"
_STOCKS = ("population_start", "population_end")
_COUNTS = (*_STOCKS, "births", "childbirths", "deaths", "immigrants", "emigrants", "moves", "person_years")
_NUMBERED = ("replicate", "input_draw", "year", "age", "cohort", "parity", "size")
_ALTERNATIVES = ("scenario", "replicate", "input_draw")
_TIMES = ("year", "period", "time")
_MOST_CELLS = 100_000


def pivot(folder: Path, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Whatever is not asked for, or does not fit the table, is chosen. The answer says what was."""
    stored = open_results(folder)
    tables = {name: (stored.summaries if name in stored.summaries else stored, name) for name in stored}
    tables = {name: place for name, place in tables.items() if name not in RECORDS}
    tables |= {f"{name}, less the baseline": (stored.differences, name) for name in stored.differences}
    name = _chosen(asked.get("table"), sorted(tables, key=lambda name: name != "accounts"))
    frame = tables[name][0][tables[name][1]]
    labels = _labels(frame)
    edges = {f"{dimension}{side}" for dimension in labels for side in ("", "_start", "_end")}
    measures = [str(column) for column in frame.columns if column not in edges]
    measure = _chosen(asked.get("measure"), sorted(measures, key=lambda name: name != "population_end"))
    dimensions = sorted(map(str, labels.columns), key=lambda name: (name not in _TIMES, name != "scenario"))
    down = _chosen(asked.get("down"), [*dimensions, ""])
    across = _chosen(asked.get("across"), [*(name for name in dimensions if name != down), ""])
    filters, kept = [], pd.Series(True, frame.index)
    for dimension in (name for name in dimensions if name not in (down, across)):
        choices = _choices(labels[dimension][kept], measure)
        label = _chosen((asked.get("filters") or {}).get(dimension), choices)
        kept &= True if label == ADDED else labels[dimension] == label
        filters.append({"name": dimension, "choices": choices, "chosen": label})
    rows, columns = (labels[name][kept] if name else pd.Series(measure, frame.index)[kept] for name in (down, across))
    if rows.nunique() * columns.nunique() > _MOST_CELLS:
        raise DemariumError(f"that would be over {_MOST_CELLS:,} cells. Choose other dimensions.")
    grouped = frame[measure][kept].groupby([rows.rename("down"), columns.rename("across")], sort=False)
    if not any(item["chosen"] == ADDED for item in filters) and (grouped.size() > 1).any():
        raise DemariumError(f"the rows of '{name}' are not told apart by its dimensions. Open it in the report.")
    cells = grouped.sum(min_count=1).unstack().reindex(index=rows.unique(), columns=columns.unique())
    return {
        **{"table": name, "measure": measure, "down": down, "across": across, "filters": filters},
        **{"tables": list(tables), "measures": measures, "dimensions": dimensions},
        **{"rows": list(cells.index), "columns": list(cells.columns)},
        "cells": [
            [value if np.isfinite(value) else None for value in row] for row in cells.astype(float).values.tolist()
        ],
    }


def _chosen(asked: object, options: list[str]) -> str:
    if not options:
        raise DemariumError("that table has no figures to show.")
    return asked if isinstance(asked, str) and asked in options else options[0]


def _choices(labels: "pd.Series[str]", measure: str) -> list[str]:
    """Only counts are added up, never over scenarios or a margin, and people present not over time."""
    found = list(labels.unique())
    if "all" in found:
        return ["all", *(label for label in found if label != "all")]
    is_over_time = labels.name in _TIMES and measure in _STOCKS
    return [ADDED] * (measure in _COUNTS and labels.name not in _ALTERNATIVES and not is_over_time) + found


def _labels(frame: pd.DataFrame) -> pd.DataFrame:
    found: dict[str, Any] = {}
    for name in map(str, frame.columns):
        stem = name.removesuffix("_start").removesuffix("_end")
        if stem != name and is_edge(name) and {f"{stem}_start", f"{stem}_end"} <= set(frame.columns):
            if stem not in found:
                found[stem] = list(map(_span, frame[f"{stem}_start"], frame[f"{stem}_end"]))
        elif name in _NUMBERED or frame[name].dtype.kind not in "iuf":
            found[name] = list(map(_text, frame[name]))
    return pd.DataFrame(found, frame.index)


def _span(start: Any, end: Any) -> str:
    if isinstance(start, str) or pd.isna(start) or start == end:
        return _text(start)
    return f"{start:g} to {end:g}" if np.isfinite(end) else f"{start:g}+"


def _text(label: Any) -> str:
    return "(none)" if pd.isna(label) else f"{label:g}" if isinstance(label, float) else str(label)
