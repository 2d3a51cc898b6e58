"""Net migration as a residual: the change in each cohort over ten years that deaths do not explain."""

import numpy as np

from ...core.arrays import Floats
from .schedules import MIGRANTS_AGES, migration_shares

# Cohorts are compared between these ages. Below them, errors in births would be mistaken for migration, and above them,
# errors in deaths.
YOUNGEST, OLDEST = 10, 70
# Neighbouring ages reach the same cohorts, so cohorts alone cannot tell them apart. This much pull towards the usual
# age pattern keeps the answer from zigzagging.
_PULL = 0.03


def usual_shares() -> Floats:
    """Shares of migrants by sex and MIGRANTS_AGES, where nothing else is known."""
    return np.outer([0.5, 0.5], migration_shares())


def residual_migration(before: Floats, after: Floats, death_rates: Floats) -> Floats:
    """The steady net migrants a year, by sex and MIGRANTS_AGES, that best lead from one population to the next.

    Populations are by sex and single age from 0, ten years apart. Death rates are by year, sex and single age.
    """
    groups = len(MIGRANTS_AGES) - 1
    # One migrant a year in each sex and age group. Half are a year older by the end of their first year.
    entering = np.eye(2 * groups).reshape(-1, 2, groups).repeat(5, axis=-1)[..., :OLDEST] / 5
    entering = (entering + _a_year_older(entering)) / 2
    stayers, migrants = before[:, :OLDEST], np.zeros_like(entering)
    for rates in death_rates:
        surviving = np.exp(-(rates[:, :OLDEST] + rates[:, 1 : OLDEST + 1]) / 2)
        stayers = _a_year_older(stayers * surviving)
        migrants = _a_year_older(migrants * surviving) + entering
    effects, gaps = (_cohorts(people) / len(death_rates) for people in (migrants, after[:, :OLDEST] - stayers))
    usual = usual_shares().ravel()
    usual *= gaps.sum() / (usual @ effects).sum()
    departure = np.linalg.solve(effects @ effects.T + _PULL * np.eye(len(usual)), effects @ (gaps - usual @ effects))
    return np.asarray((usual + departure).reshape(2, groups))


def _a_year_older(people: Floats) -> Floats:
    return np.concatenate([np.zeros_like(people[..., :1]), people[..., :-1]], axis=-1)


def _cohorts(people: Floats) -> Floats:
    """The five-year groups that are compared, those of women first."""
    return np.asarray(people[..., YOUNGEST:].reshape(*people.shape[:-2], -1, 5).sum(axis=-1))
