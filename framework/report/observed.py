"""The tables `observed` and `observed_errors`, as curves."""

from typing import Any

from .numbers import listed
from .table_files import TableFile

_NUMBERS = ["year_start", "year_end", "observed", "simulated"]
_NOT_LABELS = (*_NUMBERS, "series", "error", "percent_error", "scenario", "replicate", "input_draw")
_MOST_ROWS = 50_000


def observed(file: TableFile | None) -> list[dict[str, Any]]:
    """A curve for each series by year, and each group in it. A table of the user's own with this name has none."""
    if not file or not {"series", *_NUMBERS} <= set(file.columns):
        return []
    labels = [name for name in file.columns if name not in _NOT_LABELS]
    frame = file.frame(["series", *labels], _NUMBERS).dropna(subset="year_start").head(_MOST_ROWS)
    frame["group"] = [_name(dict(zip(labels, row, strict=True))) for row in frame[labels].to_numpy()]
    return [
        {"series": series, "group": group, **{name: listed(rows.sort_values("year_end")[name], 7) for name in _NUMBERS}}
        for (series, group), rows in frame.groupby(["series", "group"], sort=False)
    ]


def _name(labels: dict[str, str]) -> str:
    parts = []
    for name, label in labels.items():
        stem = name.removesuffix("_start")
        if label != "all" and f"{stem}_end" in labels and stem != name:
            end = labels[f"{stem}_end"]
            parts.append(f"{stem} {label} and over" if end in ("", "inf") else f"{stem} {label} to under {end}")
        elif label != "all" and not (name.endswith("_end") and f"{name[:-4]}_start" in labels):
            parts.append(label)
    return ", ".join(parts)
