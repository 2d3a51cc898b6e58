import math

import pytest

from demarium import DemariumError
from tests.models import binomial, simulation, table

SIZE = 50_000
PEOPLE = table("sex age_start age_end value", ("female", 60, 60, SIZE), ("male", 60, 60, SIZE))


def deaths(*policies):
    parts = [{"ScaleRate": {"name": f"p{n}", "target": "mortality_rate", **own}} for n, own in enumerate(policies)]
    return simulation(PEOPLE, "Mortality", *parts, mortality={"rate": 0.2}).run()["accounts"]["deaths"].tolist()


@pytest.mark.parametrize(
    ("policies", "women", "men"),
    [
        ([{"factor": 2}], 2, 2),
        ([{"factor": 2}, {"factor": 3}], 6, 6),
        ([{"factor": 0, "start": "2020-07-02"}], 0.5, 0.5),
        ([{"factor": 11, "start": 2020.3, "end": 2020.4}], 2, 2),
        ([{"factor": 5, "where": {"sex": "male", "age_start": 60.75}}], 1, 2),
        ([{"factor": table("sex value", ("female", 0.5), ("male", 3))}], 0.5, 3),
        ([{"factor": table("sex value", ("male", 3)), "where": {"sex": ["male"]}}], 1, 3),
    ],
)
def test_the_integrated_rate_is_scaled_for_the_subgroup_and_period(policies, women, men):
    assert deaths(*policies) == [binomial(SIZE, 1 - math.exp(-0.2 * factor)) for factor in (women, men)]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"factor": -1}, "cannot be below 0"),
        ({"factor": 1, "where": {"sex": "men"}}, "'sex' cannot be 'men'"),
        ({"factor": 1, "where": {"sexx": "male"}}, "Did you mean 'sex'"),
        ({"factor": 1, "where": {"age": 60}}, "age_start and age_end"),
        ({"factor": 1, "start": 2030, "end": 2025}, "must come after the start"),
    ],
)
def test_a_policy_that_cannot_be_meant_is_refused(policy, message):
    with pytest.raises(DemariumError, match=message):
        deaths(policy)


@pytest.mark.parametrize("edge", [{"start": "2020-08-10"}, {"where": {"sex": "male", "age_start": 60.6}}])
def test_a_policy_that_starts_inside_a_level_piece_leaves_the_others_alone(edge):
    rates = table(
        "year_start year_end age_start age_end value",
        *((year, year, age, age, 0.1 * (year - 2019) * (age - 59)) for year in (2020, 2022) for age in (60, 62)),
    )

    def women_die(*policy):
        blocks = {"mortality": {"rate": {"file": rates, "order": 1}}, "results": {"persons": True}}
        persons = simulation(PEOPLE.assign(value=2000), "Mortality", *policy, **blocks).run()["persons"]
        return persons.query("sex == 'female'").sort_values("id")["exit_time"].to_numpy()

    policy = {"target": "mortality_rate", "factor": 0.5, "where": {"sex": "male"}} | edge
    assert women_die({"ScaleRate": policy}) == pytest.approx(women_die(), abs=1e-9, nan_ok=True)
