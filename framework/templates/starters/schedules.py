"""Modelled age patterns, for where the data has none, and an imaginary country made of them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from .starter import Starter

SEXES = ("female", "male")
MOTHERS_AGES = np.arange(15.0, 51, 5)
MIGRANTS_AGES = np.arange(0.0, 76, 5)


def grid(values: ArrayLike, **axes: Sequence[str] | Floats) -> pd.DataFrame:
    """A tidy table from an array. Each of its axes is given as labels, or as the edges of its bins."""
    array = np.asarray(values, dtype=float)
    columns: dict[str, object] = {}
    for (name, axis), places in zip(axes.items(), np.indices(array.shape).reshape(array.ndim, -1), strict=True):
        if isinstance(axis, np.ndarray):
            columns |= {f"{name}_start": axis[places], f"{name}_end": axis[places + 1]}
        else:
            columns[name] = np.array(axis)[places]
    return pd.DataFrame(columns | {"value": _rounded(array.flat)})


def _rounded(values: Iterable[float]) -> list[float]:
    return [round(value, 1) if abs(value) >= 1e4 else float(f"{value:.5g}") for value in map(float, values)]


def fertility_shares() -> Floats:
    """Shares of births at MOTHERS_AGES: a beta curve with a mean of about 29."""
    place = (np.arange(15.5, 50) - 14) / 36
    return _shares(place**2 * (1 - place) ** 3.2)


def migration_shares() -> Floats:
    """Shares of migrants at MIGRANTS_AGES: a Rogers-Castro curve of young adults and their children."""
    ages = np.arange(0.5, 75)
    return _shares(0.02 * np.exp(-0.1 * ages) + 0.06 * np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20))))


def _shares(by_single_age: Floats) -> Floats:
    return np.asarray(by_single_age.reshape(-1, 5).sum(axis=1) / by_single_age.sum())


def imaginary_country() -> Starter:
    ages = np.append(np.arange(0.0, 91, 5), np.inf)
    people = np.exp(-0.008 * ages[:-1] - np.outer([0.0012, 0.0018], np.exp(0.085 * ages[:-1])))
    life_table_ages = np.insert(ages, 1, 1)
    deaths = np.outer([0.8, 1.2], 0.0004 + 0.00005 * np.exp(0.092 * life_table_ages[:-1]))
    deaths[:, 0] += 0.012
    tables = {
        "population": (grid((1e6 * people / people.sum()).round(), sex=SEXES, age=ages), "a million people."),
        "mortality_rate": (grid(deaths, sex=SEXES, age=life_table_ages), "Gompertz-Makeham, with infant deaths."),
        "total_fertility_rate": (grid([2.3, 2.2, 2.1, 2, 1.9], year=np.arange(2025.0, 2051, 5)), "a steady fall."),
        "fertility_by_age": (grid(100 * fertility_shares(), age=MOTHERS_AGES), "a beta curve."),
        "sex_ratio_at_birth": (pd.DataFrame({"value": [105]}), "a usual figure."),
        "net_migration": (
            grid(np.outer([1000, 1000], migration_shares()).round(), sex=SEXES, age=MIGRANTS_AGES),
            "a gain of about 2,000 a year on a Rogers-Castro curve.",
        ),
    }
    credit = "The tables are modelled, not observed: replace them with your own."
    labelled = {name: (frame, f"Modelled: {note}") for name, (frame, note) in tables.items()}
    return Starter("an imaginary country", credit, 2025, 2050, labelled)
