"""The population by age in the first draws, from which the report's pyramid has its bands."""

import numpy as np
import pandas as pd

from ...model.instance import Instance
from ...report.fans import LEVELS
from ...results.summaries import Replicated
from ...spec.tables import Request, Table

# No declared table has a dot in its name.
TABLE = "draws.ages"
# A solution may need a second projection for ages, so not every draw pays for it.
MOST_REPLICATES = 200
_MOST_YEARS, _MOST_REGIONS = 5, 60


def count_ages(model: Instance) -> None:
    """Add the table to a model that has been set up."""
    years = model.timeline.year_edges
    step = next(n for n in (1, 5, 10, 20, 50, 100, len(years)) if len(years) - 1 <= n * _MOST_YEARS)
    by = [{"year": step}, "sex", {"age": list(range(5, 101, 5))}]
    by += ["region"] * (1 < len(model.columns.categories_of("region") or ()) <= _MOST_REGIONS)
    if model.columns.categories_of("sex"):
        model.tables[TABLE] = Request(TABLE, Table(by=by, measures=["population_end"], standard_errors=False))


def bands(ages: Replicated) -> pd.DataFrame:
    """Percentiles by year, sex, age and region. An empty region is everyone."""
    keys = ["year_end", "sex", "age_start"]
    rows = ages.rows.reset_index(drop=True).astype({"sex": str}).fillna({"age_start": 0})
    people = pd.DataFrame(ages.by_draw()[..., 0].T)
    parts = [people.groupby([*(rows[key] for key in keys), pd.Series("", rows.index, name="region")]).sum()]
    if "region" in rows:
        parts.append(people.groupby([*(rows[key] for key in keys), rows["region"].astype(str)]).sum())
    sums = pd.concat(parts)
    found = pd.DataFrame(np.percentile(sums, LEVELS, axis=1).T, sums.index, [f"q{level:g}" for level in LEVELS])
    return found.reset_index().assign(draws=people.shape[1])
