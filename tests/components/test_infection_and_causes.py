"""A force of infection against its differential equations, and causes of death from a table."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from demarium import DemariumError, Model
from tests.models import cohort, simulation, table

DAY = 1 / 365.25


def epidemic(people, days, prevalence, **infection):
    flu = {"name": "flu", "prevalence": prevalence, "remission": 0.2 / DAY, "immunity": True}
    components = {"Disease": flu}, {"Infection": {"disease": "flu", "transmission_rate": 0.5 / DAY, **infection}}
    by = ["flu", *(["region", {"age": [50]}] if "region" in people else [])]
    results = {"tables": {"t": {"by": by, "measures": ["population_end"]}}}
    return simulation(people, *components, end=2020 + days * DAY, results=results, make=Model)


def ill_after(days, first, mixing):
    def change(_, state):
        well, ill = state.reshape(2, -1)
        new = 0.5 * well * (mixing @ ill)
        return np.append(-new, new - 0.2 * ill)

    return solve_ivp(change, (0, days), np.append(1 - first, first), rtol=1e-9, atol=1e-14).y[len(first) :, -1]


@pytest.mark.parametrize(("days", "step", "within"), [(15, 1, 0.02), (40, 1, 0.02), (15, 0.25, 0.002)])
def test_an_epidemic_follows_its_equations(days, step, within):
    found = epidemic(cohort(1000, 30), days, 0.001, step=f"{step} days").solve()["t"].set_index("flu")
    expected = 1000 * ill_after(days, np.array([0.001]), np.eye(1))[0]
    assert found["population_end"]["ill"] == pytest.approx(expected, rel=within)


@pytest.mark.parametrize("method", ["expected", "exact"])
def test_a_run_has_the_epidemic_by_either_method(method):
    found = epidemic(cohort(40_000, 30), 8, 0.05, method=method).run()["t"].set_index("flu")
    assert found["population_end"]["ill"] == pytest.approx(
        40_000 * ill_after(8, np.array([0.05]), np.eye(1))[0], rel=0.06
    )


def test_it_spreads_by_the_contacts_of_age_groups_and_between_regions():
    people = pd.concat([cohort(1000, age, region=region) for region in "AB" for age in (20, 70)], ignore_index=True)
    first = table(
        "region age_start age_end value", ("A", 0, 50, 0.01), ("A", 50, None, 0), ("B", 0, 50, 0), ("B", 50, None, 0)
    )
    contacts = [[0.9, 0.1], [0.5, 0.2]]
    found = epidemic(people, 10, first, ages=[0, 50], contacts=contacts, within_region=0.8, step="0.25 days").solve()[
        "t"
    ]
    expected = ill_after(10, np.array([0.01, 0, 0, 0]), np.kron([[0.9, 0.1], [0.1, 0.9]], contacts))
    np.testing.assert_allclose(found.query("flu == 'ill'")["population_end"], 1000 * expected, rtol=0.01)


def test_contacts_must_fit_the_ages():
    with pytest.raises(DemariumError, match="a row and a column for each of the 2"):
        epidemic(cohort(10), 1, 0.1, ages=[0, 50]).solve()


@pytest.mark.parametrize("engine", ["run", "solve"])
def test_deleting_a_cause_from_a_table_gives_the_life_expectancy_of_the_rest(engine):
    rates = table("cause value", ("Road injury", 0.02), ("Cancer", 0.04), ("All causes", 0.1))
    people = table("sex age_start age_end value", ("female", 0, 110, 50_000))
    model = simulation(
        people, "Mortality", "CauseDeletedLifeExpectancy", mortality={"rate": 0.1, "by_cause": rates}, make=Model
    )
    found = getattr(model, engine)()["cause_deleted_life_expectancy"].query("sex == 'all' and age == 0")
    assert list(found["cause"]) == ["cancer", "road_injury"]
    for (_, row), rest in zip(found.iterrows(), (0.06, 0.08), strict=True):
        assert row["gain"] == pytest.approx(1 / rest - 10, rel=0.005, abs=4 * row.get("gain_se", 0))
