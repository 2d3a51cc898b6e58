import math
from pathlib import Path

import family_paths
import numpy as np
import pandas as pd
import pytest

from demarium import Simulation
from demarium.testing import check_rate, check_same_lives

STATUSES = ["single", "first_union", "separated", "second_union", "separated_twice"]


def read(name, points, status=None):
    """A table's value at each of some ages or durations."""
    table = pd.read_csv(Path(family_paths.__file__).parent / "specs" / f"{name}.csv")
    table = table[table["union_status"] == status] if status else table
    starts = table.filter(like="_start").iloc[:, 0].to_numpy()
    return table["value"].to_numpy()[np.searchsorted(starts, points, side="right") - 1]


def solve(step):
    """The shares of women at 40 by motherhood and status, from the shares at each duration, a small step at a time."""
    count = round(25 / step)
    ages, durations = 15 + (np.arange(count) + 0.5) * step, (np.arange(count + 1) + 0.5) * step
    leaving = np.zeros((2, 5, count + 1))
    for index in (1, 3):
        leaving[:, index] = np.outer([1, 0.6], read("dissolution_rate", durations, STATUSES[index]))
    leaving[:, 2] = read("second_union_rate", durations)
    risk = np.array([read("first_birth_risk", durations, status) for status in STATUSES])
    shares = np.zeros_like(leaving)
    shares[0, 0, 0] = 1
    for union, baseline in zip(read("first_union_rate", ages), read("first_birth_baseline", ages), strict=True):
        leaving[:, 0] = union
        births = shares[0] * -np.expm1(-baseline * risk * step)
        shares += [-births, births]
        moving = shares * -np.expm1(-leaving * step)
        shares = np.roll(shares - moving, 1, axis=2)
        shares[:, 1:, 0] = moving.sum(axis=2)[:, :-1]
    return shares.sum(axis=2)


def test_the_cohort_at_40_agrees_with_a_numerical_solution():
    # The error of the steps is proportional to their length, so two lengths cancel it.
    expected = 2 * solve(1 / 40) - solve(1 / 20)
    simulation = Simulation("family_paths", report=False)
    childless = simulation.run()["cohort"]["share_childless"].item()
    women = simulation.get_population()
    for row, group in enumerate([women["childless"], ~women["childless"]]):
        for status, share in zip(STATUSES, expected[row], strict=True):
            error = math.sqrt(share * (1 - share) / len(women))
            assert (group & (women["union_status"] == status)).mean() == pytest.approx(share, abs=4 * error)
    assert childless == pytest.approx(women["childless"].mean())


@pytest.mark.parametrize(
    ("event", "where", "rate"),
    [
        (
            "first_birth",
            {"childless": True, "union_status": "second_union", "age_start": 25, "age_end": 30},
            0.45 * 0.8,
        ),
        ("dissolution", {"childless": False, "union_status": "first_union", "status_duration_start": 13}, 0.015 * 0.6),
    ],
)
def test_a_rate_is_its_baseline_times_its_relative_risk(event, where, rate):
    check_rate("family_paths", event, rate, where=where, configuration={"population": {"population_size": 200_000}})


def test_lives_do_not_depend_on_how_the_model_is_run():
    check_same_lives("family_paths", configuration={"population": {"population_size": 1000}})
