"""The table `verification`: the simulated accounts beside the noise-free solution."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.formats import unreadable
from .charted_tables import places_of, spread
from .numbers import listed
from .table_files import TableFile

_NUMBERS = ["simulated", "expected", "se"]
_MARGIN = "all"
_MOST_FLAGGED = 200


def verification(drawn: TableFile, judged: TableFile) -> dict[str, Any] | None:
    """Curves by measure, area, sex and year from one run's table, and the worst flagged cells of all runs.

    None for a table of the user's own that has this name.
    """
    if not {"expected", "flagged"} & set(drawn.columns):
        return None
    frame = _read(drawn)
    cells = frame if judged is drawn else _read(judged)
    flagged = cells[cells["flagged"]]
    flagged = flagged.assign(gap=(flagged["simulated"] - flagged["expected"]) / flagged["se"])
    worst = flagged.sort_values("gap", key=np.abs, ascending=False, kind="stable").head(_MOST_FLAGGED)
    labels = [name for name in ("scenario", "replicate", "sex", "region") if name in cells]
    return _curves(frame.dropna(subset="year_start")) | {
        "cells": len(cells),
        "flagged": len(flagged),
        "labels": labels,
        "worst": {name: worst[name].tolist() for name in (*labels, "measure")}
        | {name: listed(worst[name], 10) for name in ("year_start", "year_end", *_NUMBERS, "gap")},
    }


def _read(file: TableFile) -> pd.DataFrame:
    labels = [name for name in ("scenario", "replicate", "sex", "region") if name in file.columns]
    frame = file.frame([*labels, "measure", "flagged"], ["year_start", "year_end", *_NUMBERS])
    flags = frame["flagged"].str.lower()
    if (odd := ~flags.isin(["true", "false"]).to_numpy()).any():
        raise unreadable(file.path, f"'flagged' in row {odd.argmax() + 2} is neither True nor False")
    return frame.assign(flagged=flags == "true")


def _curves(frame: pd.DataFrame) -> dict[str, Any]:
    measures, names = frame["measure"].factorize()
    sexes, sex_names = frame.get("sex", pd.Series(_MARGIN, frame.index)).factorize(sort=True)
    periods, starts = frame["year_start"].factorize(sort=True)
    places, areas = places_of(frame, max(4 * len(names) * len(sex_names) * len(starts), 1))
    cells, shape = (measures, places, sexes, periods), (len(names), 1 + len(areas), len(sex_names), len(starts))
    return {
        "measures": list(names),
        "areas": areas,
        "sexes": list(sex_names),
        "starts": listed(starts, 10),
        "ends": listed(frame.groupby("year_start")["year_end"].max(), 10),
        **{name: listed(spread(frame[name], cells, shape), 3 if name == "se" else 9) for name in _NUMBERS},
        "flags": (spread(frame["flagged"], cells, shape) == 1).astype(int).tolist(),
    }
