"""Measures of a column that their own event sets."""

import pytest

from demarium import DemariumError
from demarium.engines.expected.solution import solve
from tests.models import cohort, component, simulation


def setting(event, column="lost", first=1.0, value=30.0, dtype=float):
    def setup(builder):
        builder.population.register_column(column, dtype, initializer=first)
        builder.event.register_listener(event, lambda people: people.__setitem__(column, value))

    return component(setup)


def measured(*components, measures, by=(), max_age=None, **blocks):
    run = simulation(
        cohort(300, 30, parity=2), "Mortality", "FertilityAgeSpecificRates", *components, end=2022,
        mortality={"rate": 0.2, "max_age": max_age}, fertility={"rate": 0.3},
        results={"tables": {"asked": {"by": list(by), "measures": measures}}}, **blocks,
    )  # fmt: skip
    return run.run()["asked"]


def early(log):
    return [message for message in log if "as it was before" in message]


@pytest.mark.parametrize("event", ["death", "childbirth", "birth", "start"])
def test_a_measure_of_what_its_event_sets_gets_one_warning_that_says_what_to_write(log, event):
    measured(setting(event), measures=[f"sum(lost, {event})"], execution={"block_size": 100})
    [warning] = early(log)
    assert "'asked'" in warning and f"'{event}'" in warning and "'lost_to'" in warning


@pytest.mark.parametrize("max_age", [None, 31])
@pytest.mark.parametrize("event", ["death", "birth", "start"])
def test_to_reads_after_the_listeners_and_from_before(log, event, max_age):
    measures = [{"count": event}, {"after": f"sum(lost_to, {event})"}, {"before": f"sum(lost_from, {event})"}]
    found = measured(setting(event), measures=measures, by=["year", "sex"], max_age=max_age)
    assert found["count"].sum() > 20
    assert found["after"].tolist() == (30 * found["count"]).tolist()
    assert found["before"].tolist() == found["count"].tolist()
    assert not early(log)


def test_to_goes_with_destinations():
    found = measured(measures=[{"order": "mean(parity_to, childbirth)"}], by=[{"parity_to": [3, 4, 5]}])
    assert found.set_index("parity_to_start")["order"].loc[[3, 4]].tolist() == [3, 4]


def test_deaths_by_a_cause_that_a_listener_sets_get_a_warning(log):
    measured(setting("death", "cause", "none", "flu", ["none", "flu"]), measures=["deaths"], by=["cause"])
    [warning] = early(log)
    assert "'cause'" in warning and "register_event" in warning


def test_no_warning_for_what_another_event_sets_or_for_a_duration_that_starts_again(log):
    measured(setting("childbirth"), measures=["sum(lost, death)", "mean(time_since_last_birth, childbirth)"])
    assert not early(log)


def test_to_needs_an_event():
    with pytest.raises(DemariumError, match="'parity_to' goes with an event"):
        measured(measures=[{"x": "sum(parity_to, exits(parity))"}])


def test_the_noise_free_solution_reads_them_alike(log):
    measures = [{side: f"mean(parity{side}, childbirth)"} for side in ("_from", "_to")] + ["mean(parity, childbirth)"]
    run = simulation(
        cohort(300, 30, parity=2), "FertilityAgeSpecificRates", fertility={"rate": 0.3, "max_parity": 3},
        results={"tables": {"asked": {"where": {"entrance": "start"}, "measures": measures}}},
    )  # fmt: skip
    [found] = solve(run._model)["asked"].to_dict("records")
    assert found == pytest.approx({"_from": 2, "_to": 3, "mean_parity_at_childbirth": 2})
    assert len(early(log)) == 1
