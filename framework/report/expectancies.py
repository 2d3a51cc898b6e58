"""Tables that divide life expectancy: by health, and by the region or state in which the years are lived."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .charted_tables import evenly
from .numbers import listed
from .table_files import TableFile

_MARGIN = "all"
_MOST_BYTES, _MOST_ROWS, _MOST_ORIGINS = 100_000_000, 20_000, 6000
_MOST_GROUPS, _MOST_PLACES = 12, 15
_USUAL_AGES = (0, 20, 40, 65, 80)
_HEALTH = ["life_expectancy", "healthy_life_expectancy"]


def expectancies(tables: Mapping[str, TableFile]) -> dict[str, list[dict[str, Any]]] | None:
    """A table is recognised by its columns, so a component may have any name."""
    files = {name: file for name, file in sorted(tables.items()) if file.bytes <= _MOST_BYTES}
    found = {
        kind: [{"table": name, **content} for name, file in files.items() if (content := read(file))]
        for kind, read in (("healthy", _healthy), ("multistate", _multistate))
    }
    return found if any(found.values()) else None


def _healthy(file: TableFile) -> dict[str, Any] | None:
    if not {"sex", "age", *_HEALTH} <= set(file.columns):
        return None
    labels = [name for name in file.columns[: file.columns.index("sex")] if name != "age"]
    numbers = [*_HEALTH, *({"healthy_life_expectancy_se"} & set(file.columns))]
    frame = _at_a_few_ages(file.frame([*labels, "sex"], ["age", *numbers]).dropna(subset=_HEALTH))
    if frame.empty:
        return None
    if "region" in labels:
        frame = frame.sort_values("region", key=lambda regions: regions != _MARGIN, kind="stable")
    rows = frame.head(_MOST_ROWS)
    rows = rows.assign(**{name: pd.Series(listed(rows[name], 5), rows.index, object) for name in numbers})
    return {"labels": labels, "rows": rows.to_dict("records"), "cut": len(rows) < len(frame)}


def _multistate(file: TableFile) -> dict[str, Any] | None:
    """A view is one group, sex and age. Each origin has its years in all, at home, and in the places with the most."""
    origin = next((name for name in file.columns if name.endswith("_of_birth")), "")
    state = origin.removesuffix("_of_birth")
    if not {"sex", state, "age", "ex"} <= set(file.columns):
        return None
    labels = [name for name in file.columns[: file.columns.index("sex")] if name not in (origin, state, "age")]
    frame = _at_a_few_ages(file.frame([*labels, "sex", origin, state], ["age", "ex"]).dropna())
    if frame.empty:
        return None
    groups = frame.groupby(labels, sort=False).ngroup() if labels else pd.Series(0, frame.index)
    in_a_group = frame["sex"].nunique() * frame["age"].nunique() * frame[origin].nunique()
    kept = evenly(groups.max() + 1, int(np.clip(_MOST_ORIGINS // in_a_group, 2, _MOST_GROUPS)))
    views = []
    for key, rows in frame[groups.isin(kept)].groupby([*labels, "sex", "age"], sort=False):
        origins = [
            _years_of(str(name), dict(zip(own[state], listed(own["ex"], 5), strict=True)))
            for name, own in rows.groupby(origin, sort=False)
        ]
        group = dict(zip(labels, key[:-2], strict=True))
        views.append({"group": group, "sex": key[-2], "age": key[-1], "origins": origins})
    return {"state": state, "views": views, "cut": bool(len(kept) <= groups.max())}


def _years_of(origin: str, years: dict[str, float]) -> dict[str, Any]:
    total = years.pop(_MARGIN, None) or sum(years.values())
    places = sorted(years.items(), key=lambda pair: -pair[1])[:_MOST_PLACES]
    return {"name": origin, "total": total, "home": years.get(origin, 0), "places": places}


def _at_a_few_ages(frame: pd.DataFrame) -> pd.DataFrame:
    ages = frame["age"].unique()
    return frame if len(ages) <= len(_USUAL_AGES) + 1 else frame[frame["age"].isin([ages.min(), *_USUAL_AGES])]
