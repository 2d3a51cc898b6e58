"""The tables of the component Burden: DALYs by cause, and each scenario's cost against its effect."""

from collections.abc import Mapping
from typing import Any

from .numbers import listed
from .table_files import TableFile

_MEASURES = ["deaths", "yll", "yld", "daly"]
_RATIO = "cost_per_daly_averted"
_ANSWERS = ["daly", "cost", _RATIO, f"{_RATIO}_lower", f"{_RATIO}_upper"]
_MOST_CAUSES, _MOST_POINTS = 25, 1000


def burden(file: TableFile | None) -> dict[str, Any] | None:
    """Totals over the run, by cause. There are none for a table of the user's own that has this name."""
    if not file or not {"cause", *_MEASURES} <= set(file.columns):
        return None
    totals = file.frame(["cause"], _MEASURES).query("cause != 'all'").groupby("cause")[_MEASURES].sum()
    shown = totals.sort_values("daly", ascending=False).head(_MOST_CAUSES)
    found = {"cause": list(shown.index), "size": len(totals)} | {name: listed(shown[name], 7) for name in _MEASURES}
    return found if len(totals) else None


def cost_effectiveness(tables: Mapping[str, TableFile], reference: str | None) -> list[dict[str, Any]]:
    """For each other scenario, its mean difference from the reference, and that of each replicate."""
    means, each = tables.get("differences/burden_totals"), tables.get("burden_totals")
    if not means or not each or not set(_ANSWERS) <= set(means.columns):
        return []
    runs = each.frame(["scenario"], ["replicate", "daly", "cost"]).set_index(["scenario", "replicate"])
    found = []
    for _, row in means.frame(["scenario"], _ANSWERS).iterrows():
        points = (runs.loc[row["scenario"]] - runs.loc[str(reference)]).head(_MOST_POINTS)
        answers = listed(row[_ANSWERS].astype(float), 7)
        found.append(
            dict(zip(("daly", "cost", "ratio", "lower", "upper"), answers, strict=True))
            | {"scenario": row["scenario"], "x": listed(-points["daly"], 7), "y": listed(points["cost"], 7)}
        )
    return found
