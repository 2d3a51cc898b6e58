"""Results that rest on a column which no one gave."""

import pytest

from tests.models import cohort, simulation, table

BY_PARITY = {"by": [{"parity": [0, 1]}], "measures": ["population_end"]}
RATES = table("parity_start parity_end value", (0, 1, 0.1), (1, 30, 0.05))


def warnings_of(log, structure, *components, declared=None, fertility=(), **blocks):
    tables = {"tables": {"asked": declared}} if declared else {}
    fertility = {"rate": 0.05, **dict(fertility)}
    simulation(structure, "FertilityAgeSpecificRates", *components, fertility=fertility, results=tables, **blocks).run()
    return [message for message in log if "was not given" in message]


@pytest.mark.parametrize(
    "declared",
    [
        BY_PARITY,
        {"where": {"parity": 0}, "measures": ["person_years"]},
        {"measures": ["mean(parity_from, childbirth)"]},
        {"by": [{"parity_to": [1, 2]}], "measures": ["childbirth"]},
    ],
)
def test_a_table_by_a_parity_that_no_one_gave_gets_a_warning(log, declared):
    [warning] = warnings_of(log, cohort(20, 30), declared=declared)
    assert "'asked' uses 'parity'" in warning and "people at the start" in warning and "no children" in warning


@pytest.mark.parametrize("fertility", [{"rate": RATES}, {"max_parity": 2}])
def test_so_does_a_rate(log, fertility):
    [warning] = warnings_of(log, cohort(20, 30), fertility=fertility)
    assert "'childbirth' uses 'parity'" in warning


def test_so_does_the_time_since_a_birth_that_no_one_gave(log):
    declared = {"measures": ["mean(time_since_last_birth, childbirth)"]}
    [warning] = warnings_of(log, cohort(20, 30, parity=1), declared=declared)
    assert "'last_birth_time'" in warning


@pytest.mark.parametrize(
    ("structure", "declared"),
    [
        (cohort(20, 30, parity=0), BY_PARITY),
        (cohort(20, 15), BY_PARITY),
        (cohort(20, 30), None),
        (cohort(20, 30), BY_PARITY | {"where": {"entrance": "birth"}}),
    ],
    ids=["given", "too young", "not used", "born in the run"],
)
def test_no_warning_if_nothing_rests_on_it(log, structure, declared):
    assert not warnings_of(log, structure, declared=declared)


@pytest.mark.parametrize("given", [True, False])
def test_immigrants_need_a_parity_too(log, given):
    immigration = {"count": cohort(5, 30)} | (
        {"parity": table("age_start age_end value", (15, 50, 1))} if given else {}
    )
    found = warnings_of(log, cohort(20, 30, parity=1), "Immigration", declared=BY_PARITY, immigration=immigration)
    assert ["not given for immigrants" in warning for warning in found] == [True] * (not given)


def test_a_table_by_a_birthplace_that_no_one_gave_gets_a_warning(log):
    moves = {"rate": 0.1, "destinations": table("origin destination value", ("a", "b", 1), ("b", "a", 1))}
    declared = {"by": ["region_of_birth"], "measures": ["population_end"]}
    [warning] = warnings_of(
        log, cohort(20, 30, region="a"), "InternalMigration", declared=declared, internal_migration=moves
    )
    assert "born where they live" in warning
