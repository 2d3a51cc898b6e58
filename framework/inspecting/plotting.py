"""A chart of any result table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..core.errors import DemariumError, listing, suggest
from ..core.formats import RECORDS

_STOCKS = ("population_start", "population_end")
_MOST_LINES = 40


def plot(
    results: Mapping[str, pd.DataFrame],
    table: str = "accounts",
    measure: str | None = None,
    *,
    x: str | None = None,
    where: Mapping[str, object] | None = None,
) -> Any:
    """A plotly figure of one measure, by default the last, with bars of two standard errors.

    `x` is a dimension: by default age, or else the first with bins. There is a line for each combination of the others.
    `where` keeps the rows with a value, or one of a list, in some columns. The accounts are summed over regions.
    """
    import plotly.express as px

    if table not in results:
        raise DemariumError(f"there is no table '{table}'. {suggest(table, results)}")
    if table in RECORDS:
        raise DemariumError(f"'{table}' has a row for each record. Declare a table of what you want to see.")
    frame = _chosen(results[table], where or {})
    dimensions = _dimensions(frame)
    taken = {*dimensions.values(), *(f"{name}_end" for name in dimensions)}
    measures = [
        name for name in map(str, frame) if name not in taken and not (name.endswith("_se") and name[:-3] in frame)
    ]
    measure = measure or ("population_end" if table == "accounts" else measures[-1])
    if measure not in measures:
        raise DemariumError(f"'{table}' has no measure '{measure}'. {suggest(measure, measures)}")
    if table == "accounts" and x != "region" and "region" not in (where or {}) and "region" in dimensions:
        del dimensions["region"]
        keys = [*dimensions.values(), "year_end"]
        frame = frame.groupby(keys, observed=True, as_index=False)[[measure]].sum()

    binned = [name for name, column in dimensions.items() if name != column]
    x = x or ("age" if "age" in binned else next(iter([*binned, *dimensions]), None))
    if x is None:
        raise DemariumError(f"'{table}' has no dimension to plot along. Give it a 'by'.")
    if x not in dimensions:
        raise DemariumError(f"'{table}' has no dimension '{x}'. {suggest(x, dimensions)}")
    # The population at the end of a period stands at that end.
    along = "year_end" if (x, measure) == ("year", "population_end") else dimensions[x]
    others = [column for name, column in dimensions.items() if name != x and frame[column].nunique(dropna=False) > 1]
    lines = [", ".join(map(_label, others, row)) for row in frame[others].to_numpy(dtype=object)]
    if len(set(lines)) > _MOST_LINES:
        raise DemariumError(f"that would be {len(set(lines)):,} lines. Choose among {listing(others)} with 'where'.")

    errors = frame.get(f"{measure}_se")
    places = pd.to_numeric(frame[along], errors="coerce") if x in binned else frame[along].astype(str)
    points = pd.DataFrame({"x": places, "y": frame[measure], "line": lines})
    points = points.assign(error=None if errors is None else 2 * errors).dropna(subset="x")
    options = {
        "color": "line" if others else None,
        "error_y": None if errors is None else "error",
        "title": table,
        "labels": {"x": x, "y": measure, "line": ""},
    }
    if x in binned:
        return px.line(points, x="x", y="y", markers=True, **options)
    return px.bar(points, x="x", y="y", barmode="group", **options)


def _chosen(frame: pd.DataFrame, where: Mapping[str, object]) -> pd.DataFrame:
    for column, wanted in where.items():
        if column not in frame:
            raise DemariumError(f"there is no column '{column}'. {suggest(column, map(str, frame))}")
        keep = frame[column].isin(wanted if isinstance(wanted, list | tuple | set) else [wanted])
        if not keep.any():
            raise DemariumError(f"no row has {column} = {wanted!r}. It holds {listing(frame[column].unique())}.")
        frame = frame[keep]
    return frame


def _dimensions(frame: pd.DataFrame) -> dict[str, str]:
    """Each dimension's name, and the column that tells its rows apart. Measures are the other columns of floats."""
    found = {}
    for column in map(str, frame):
        name, _, side = column.rpartition("_")
        if column not in _STOCKS and side in ("start", "end") and {f"{name}_start", f"{name}_end"} <= set(frame):
            found[name] = f"{name}_start"
        elif frame[column].dtype.kind != "f":
            found[column] = column
    return found


def _label(column: str, value: object) -> str:
    if isinstance(value, str) and not column.endswith("_start"):
        return value
    return f"{column}={value:g}" if isinstance(value, float) else f"{column}={value}"
