"""What the page shows of input draws: pyramids with bands, and the sources of the spread."""

from typing import Any

import numpy as np
import pandas as pd

from . import stored
from .numbers import listed
from .table_files import TableFile

# The percentiles at the edges of the bands, and the median.
LEVELS = (2.5, 10, 25, 50, 75, 90, 97.5)
AGES = f"{stored.FOLDER}/draws/ages.parquet"
SPREAD = "sources_of_spread"
NOISE, UNEXPLAINED = "Monte Carlo noise", "unexplained"
_MOST_SCENARIOS = 24


def pyramids(file: TableFile | None, names: list[str], areas: list[str]) -> list[dict[str, Any] | None]:
    """For each scenario. `people` is by area, year, sex, age and level."""
    if not file:
        return []
    levels = [f"q{level:g}" for level in LEVELS]
    frame = file.frame(["scenario", "region", "sex"], ["year_end", "age_start", "draws", *levels])

    def of(rows: pd.DataFrame) -> dict[str, Any]:
        regions = [name for name in areas if name in {*rows["region"]}]
        years, sexes, ages = (np.unique(rows[name]) for name in ("year_end", "sex", "age_start"))
        cells = pd.MultiIndex.from_product([["", *regions], years, sexes, ages])
        people = rows.set_index(["region", "year_end", "sex", "age_start"])[levels].reindex(cells, fill_value=0)
        return {
            "areas": regions,
            "years": listed(years, 10),
            "sexes": list(sexes),
            "ages": listed(ages),
            "draws": int(rows["draws"].iloc[0]),
            "people": listed(people.to_numpy().reshape(-1, len(years), len(sexes), len(ages), len(levels)), 5),
        }

    parts = [frame[frame["scenario"] == name] for name in names[:_MOST_SCENARIOS]]
    return [of(rows) if len(rows) else None for rows in parts]


def spread(file: TableFile | None, names: list[str], areas: list[str]) -> list[dict[str, Any]]:
    if not file:
        return []
    frame = file.frame(["scenario", "region", "measure", "source"], ["share"])
    places = {name: place for place, name in enumerate(["all", *areas])}
    frame = frame[frame["scenario"].isin(names) & frame["region"].isin(places)]
    return [
        {
            "scenario": names.index(str(scenario)),
            "area": places[str(region)],
            "measure": str(measure).removesuffix("_end"),
            "sources": list(rows["source"]),
            "shares": listed(rows["share"], 3),
        }
        for (scenario, region, measure), rows in frame.groupby(["scenario", "region", "measure"], sort=False)
    ]
