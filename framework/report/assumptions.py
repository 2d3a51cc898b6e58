"""The table `assumptions`, as curves for each scenario."""

from typing import Any

from .numbers import listed
from .table_files import TableFile

_KEYS = ["assumption", "sex", "region"]
_NUMBERS = ["assumed", "result"]
_MOST_ROWS = 100_000


def assumptions(file: TableFile | None) -> list[dict[str, Any]]:
    """Means over replicates. There are none for a table of the user's own that has this name."""
    if not file or not {"year_start", "year_end", *_KEYS, *_NUMBERS} <= set(file.columns):
        return []
    labels = [*_KEYS, *(["scenario"] if "scenario" in file.columns else [])]
    frame = file.frame(labels, ["year_start", "year_end", *_NUMBERS])
    frame = frame.assign(scenario=frame.get("scenario", ""))
    means = frame.groupby([*_KEYS, "scenario", "year_start", "year_end"], sort=False)[_NUMBERS].mean().reset_index()
    found, room = [], _MOST_ROWS
    for key, rows in means.groupby(_KEYS, sort=False):
        if (room := room - len(rows)) < 0:
            break
        curves = [
            {"scenario": scenario, **{name: listed(own[name], 7) for name in ("year_start", "year_end", *_NUMBERS)}}
            for scenario, own in rows.groupby("scenario", sort=False)
        ]
        found.append(dict(zip(_KEYS, key, strict=True)) | {"curves": curves})
    return found
