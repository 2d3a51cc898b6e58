"""Healthy life expectancy and dependency ratios, against closed forms."""

import pandas as pd
import pytest

from demarium import DemariumError, Model


def model(components, ages, **configuration):
    people = pd.DataFrame({"sex": ["female", "male"], "age_start": ages[0], "age_end": ages[1], "value": 3000})
    settings = {"time": {"start": 2000, "end": 2001}, "population": {"structure": people}, "mortality": {"rate": 0.1}}
    return Model(
        {"components": ["BasePopulation", "Mortality", *components], "configuration": settings | configuration}
    )


def test_a_cohorts_healthy_years_are_those_before_death_or_onset():
    health = {"states": ["well", "ill"], "transitions": {"onset": {"from": "well", "to": "ill", "rate": 0.15}}}
    parts = [{"Transition": {"name": "health", **health}}, {"HealthyLifeExpectancy": {"healthy": {"health": "well"}}}]
    cohort = model(parts, (0, 0), time={"start": 2000, "end": 2130})
    solved, lived = (
        tables["healthy_life_expectancy"].query("age == 0").iloc[-1] for tables in (cohort.solve(), cohort.run())
    )
    columns = ["life_expectancy", "healthy_life_expectancy", "healthy_share"]
    assert list(solved[columns]) == pytest.approx([10, 4, 0.4], rel=1e-3)
    assert abs(lived["healthy_life_expectancy"] - 4) < 3.5 * lived["healthy_life_expectancy_se"] < 0.3


def test_a_disability_weight_takes_its_share_of_each_year():
    parts = [{"HealthyLifeExpectancy": {"disability_weight": "weight_of_illness"}}]
    table = model(parts, (0, 110), results={"values": {"weight_of_illness": 0.25}}).solve()["healthy_life_expectancy"]
    assert list(table["age"]) == [0, 65] * 3
    assert list(table["healthy_life_expectancy"]) == pytest.approx([7.5] * 6, rel=0.01)


def test_it_must_be_told_what_health_is():
    with pytest.raises(DemariumError, match="either 'healthy'"):
        model(["HealthyLifeExpectancy"], (0, 100)).solve()


def test_child_and_old_age_dependency_are_per_hundred_of_working_age():
    row = model(["Indicators"], (0, 100)).solve()["indicators"].iloc[0]
    assert list(row[["child_dependency_ratio", "old_age_dependency_ratio"]]) == pytest.approx([30, 70])
