"""From a table of results to its life tables. Arrays have a row for each table and a column for each age group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Survival

Floats = NDArray[np.float64]

ABRIDGED = (0.0, 1.0, *map(float, range(5, 101, 5)))
MEASURES: list[str | dict[str, str]] = [
    "person_years",
    "deaths",
    {"ages_at_death": "sum(age, death)", "squared_weights": "sum(weight, death)"},
]
# The columns that MEASURES gives, in the order that Survival takes them.
SUMS = ("person_years", "deaths", "ages_at_death", "squared_weights")
_SAME_AGE = 1e-6


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    quotients = np.full(np.broadcast(above, below).shape, np.nan)
    np.divide(above, below, out=quotients, where=below > 0)
    return quotients


def among(ages: Floats, others: Sequence[float]) -> NDArray[np.bool_]:
    known = np.sort(np.asarray(others, dtype=float))
    return np.searchsorted(known, ages + _SAME_AGE) > np.searchsorted(known, ages - _SAME_AGE)


def narrowed(edges: Sequence[float]) -> list[float]:
    """Cut groups of more than five years. The rate of a wide one would depend on how old its people happen to be."""
    bounds, cuts = np.array([0, *edges, np.inf]), np.array(ABRIDGED[1:])
    is_wide = np.diff(bounds)[np.searchsorted(np.maximum.accumulate(bounds), cuts) - 1] > 5 + _SAME_AGE
    return _with(edges, cuts[is_wide & ~among(cuts, edges)].tolist())


def ending_at(max_age: float, edges: Sequence[float]) -> list[float]:
    """Add an edge at `max_age`, so that the deaths forced at that age do not count in a death rate."""
    if np.isinf(max_age):
        return list(edges)
    return _with([edge for edge in edges if abs(edge - max_age) > _SAME_AGE], [max_age])


def _with(edges: Sequence[float], more: list[float]) -> list[float]:
    # Edges that do not rise are left as they are, for the table to refuse.
    return sorted([*edges, *more]) if list(edges) == sorted(edges) else list(edges)


def age_edges(cells: pd.DataFrame) -> Floats:
    """The edges of a table's age groups. An open one ends at infinity."""
    if cells.empty:
        return np.array([0.0, 1.0])
    starts, rows = np.unique(cells["age_start"].to_numpy(), return_index=True)
    return np.append(starts, np.nan_to_num(cells["age_end"].to_numpy()[rows[-1]], nan=np.inf, posinf=np.inf))


def labels_up_to(last: str, cells: pd.DataFrame, step: int = 1) -> dict[str, Any]:
    """The columns as far as `last`, of every so many rows."""
    names = list(cells)
    return {str(name): cells[str(name)].array[::step] for name in names[: names.index(last) + 1]}


def is_subsample(cells: pd.DataFrame) -> bool:
    """Only the whole run may leave a figure empty. A standard error needs a figure from every sub-sample."""
    return bool(cells.attrs.get("subsample"))


def survival_of(cells: pd.DataFrame, max_age: float) -> Survival:
    """The life tables of a table of MEASURES whose last dimension is age."""
    edges = age_edges(cells)
    sums = (np.asarray(cells[name], dtype=float).reshape(-1, len(edges) - 1) for name in SUMS)
    return Survival(edges, *sums, max_age=max_age, guess=is_subsample(cells))


def fertility_of(
    starts: Floats, exposure: Floats, childbirths: Floats, ages_at_childbirth: Floats
) -> tuple[Floats, Floats]:
    """Total fertility and the mean age at childbearing. Both come from the rates, whatever the age structure."""
    per_birth = np.nan_to_num(ratio(np.diff(starts), exposure[:, :-1]))
    total = (childbirths[:, :-1] * per_birth).sum(axis=1)
    total[~(exposure[:, (starts >= 15) & (starts < 45)] > 0).all(axis=1)] = np.nan
    return total, ratio((ages_at_childbirth[:, :-1] * per_birth).sum(axis=1), total)
