"""W1's rates, and its expected totals from a cohort-component projection that shares no code with the engine."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

YEARS, REGIONS, AGES, BOYS, EMIGRATION = 50, 10, 111, 0.512, 0.002
_YEAR, _SEX, _REGION, _AGE = np.indices((YEARS, 2, REGIONS, AGES))
_MIDDLE, _LEVEL = _AGE + 0.5, 1 + _REGION / 100

# By year, sex (female first), region and age.
MORTALITY = (2e-4 + 2e-5 * np.exp(_MIDDLE / 10)) * (1 + 0.3 * _SEX) * _LEVEL * 0.99**_YEAR
FERTILITY = 0.127 * np.exp(-(((_MIDDLE - 30) / 5.5) ** 2) / 2) * _LEVEL * 0.999**_YEAR
FERTILITY *= (_SEX == 0) & (_AGE >= 15) & (_AGE < 50)
MOVES = (0.01 + 0.04 * np.exp(-(((_MIDDLE - 25) / 7) ** 2) / 2)) * _LEVEL
# By age, for a unit of exposure: 1 below 25, and then falling from 2 in five-year groups, up to 95 and over.
RELATIVE_RISK = np.where(np.arange(AGES) < 25, 1, 2 - 0.06 * (np.arange(AGES).clip(max=95) // 5 - 5))

MEASURES = ("person_years", "deaths", "births", "moves_in", "emigrants", "population_end")
# Bounds on each measure's standard deviation for one starting person and their descendants.
DEVIATIONS = np.array([62, 1.0, 0.9, 1.2, 0.4, 1.3])


def expected(
    risks: ArrayLike = (1,), shares: Sequence[float] = (1,), quitting: float = 0, regions: slice = slice(None)
) -> Floats:
    """The measures per starting person. People enter in classes with these relative risks of death.

    A class may have a risk for each age. Those in the first class pass to the last at the rate `quitting`.
    With `regions=slice(1)`, every region has the rates of the first.
    """
    per_year, weights = 12, np.array(shares)[:, None, None, None]
    step, slots = 1 / per_year, np.arange((80 + YEARS + 1) * per_year)
    people = weights * np.broadcast_to(slots < 80 * per_year, (2, REGIONS, len(slots))) / (2 * REGIONS * 80 * per_year)
    # In a step, a cohort spends half its time in its own slot of age and half in the next.
    ages = [np.minimum((slots + shift) // per_year, AGES - 1) for shift in (0, 1)]
    totals = np.zeros(5)
    for year in range(YEARS):
        by_age = MORTALITY[year] * np.reshape(risks, (len(shares), 1, 1, -1)), FERTILITY[year], MOVES[year]
        dying, bearing, moving = (sum(rates[..., regions, age] for age in ages) / 2 for rates in by_age)
        staying = np.exp(-(dying + EMIGRATION) * step)
        for _ in range(per_year):
            people = _mix(people, moving, quitting, step / 2)
            lived = people * (1 - staying) / (dying + EMIGRATION)
            born = (lived * bearing).sum(axis=(0, 1, 3))
            newborn = weights[..., 0] * np.array([1 - BOYS, BOYS])[:, None] * born
            for exposure, at in ((lived, ...), (newborn * step / 2, (..., 0))):
                rates = (1, dying[at], bearing[at], moving[at], EMIGRATION)
                totals += [(exposure * rate).sum() for rate in rates]
            people = np.roll(_mix(people * staying, moving, quitting, step / 2), 1, axis=-1)
            people[..., 0] = newborn * np.sqrt(staying[..., 0])
    return np.append(totals, people.sum())


def _mix(people: Floats, moving: Floats, quitting: float, years: float) -> Floats:
    movers = people * moving * years
    people = people - movers + (movers.sum(axis=2, keepdims=True) - movers) / (REGIONS - 1)
    quitters = people[0] * -np.expm1(-quitting * years)
    people[0] -= quitters
    people[-1] += quitters
    return people
