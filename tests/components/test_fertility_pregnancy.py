import json
import math

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError
from demarium.components.fertility import FertilityDistribution
from tests.models import binomial, cohort, component, poisson, simulation

GESTATION = 280 / 365.25


@pytest.fixture
def model(tmp_path):
    def make(structure, *components, matrix=([30], [2020], [[400]]), fertility=(), **blocks):
        FertilityDistribution(*matrix).write(tmp_path / "matrix.json")
        fertility = {"distribution": tmp_path / "matrix.json", **dict(fertility)}
        results = {"persons": True, "events": True}
        components = ("FertilityWithPregnancy", *components)
        return simulation(structure, *components, fertility=fertility, results=results, **blocks)

    return make


def births(results):
    """Each child, with the mother's columns under `mother_`."""
    people = results["persons"]
    return people[people["entrance"] == "birth"].join(people.set_index("id").add_prefix("mother_"), on="parent_id")


def test_births_follow_the_matrix_from_the_first_day_on(model):
    times = births(model(cohort(40_000, 25), end=2023).run())["birth_time"]
    assert np.histogram(times, np.arange(2020, 2023.1, 0.25))[0].tolist() == [poisson(4000)] * 12


def test_the_rate_is_bilinear_within_the_matrix_and_clamped_outside(model):
    def setup(builder):
        builder.population.register_column("rate", float, initializer=builder.value.get_value("fertility_rate"))

    women = pd.concat([cohort(1, age) for age in (13.9, 16, 22.5, 44, 45)])
    matrix = [20, 30], [2010, 2020], [[100, 200], [300, 600]]
    for year, expected in ((2000, [100, 150, 300]), (2015, [150, 225, 450]), (2050, [200, 300, 600])):
        people = model(women, component(setup), matrix=matrix, start=year, end=year + 1).get_population()
        assert (1000 * people["rate"]).tolist() == pytest.approx([0, *expected, 0])


def test_a_birth_comes_280_days_after_its_conception(model):
    events = model(cohort(2000, 25, pregnant=False), end=2024).run()["events"].sort_values("time")
    events = events[events["event"].isin(["conception", "childbirth"])].drop_duplicates(["id", "time"])
    waits = events.groupby("id")["time"].diff()[events["event"] == "childbirth"]
    assert len(waits) > 2000
    np.testing.assert_allclose(waits, GESTATION, atol=1e-9)


def test_only_women_from_14_to_45_conceive(model):
    ages = [(sex, 12, 47, 30_000) for sex in ("female", "male")]
    born = births(model(pd.DataFrame(ages, columns=["sex", "age_start", "age_end", "value"]), end=2022).run())
    at_conception = born["birth_time"] - GESTATION - born["mother_birth_time"]
    assert set(born["mother_sex"]) == {"female"}
    assert 14 - 1e-6 <= at_conception.min() < 14.05
    assert 44.95 < at_conception.max() <= 45 + 1e-6


@pytest.mark.parametrize(("age", "years"), [(30, GESTATION), (14.25, 0.25), (45.5, GESTATION - 0.5), (46, 0)])
def test_women_start_with_the_pregnancies_of_the_last_280_days(model, age, years):
    assert model(cohort(30_000, age)).get_population()["pregnant"].sum() == binomial(30_000, 0.4 * years)


def test_immigrants_arrive_with_their_share_of_pregnancies(model):
    run = model(cohort(0, 30), "Immigration", immigration={"count": cohort(40_000, 30)})
    assert len(births(run.run())) == poisson(40_000 * 0.5 * 0.4)


@pytest.mark.parametrize("leaving", ["Mortality", "Emigration"])
def test_a_woman_who_dies_or_leaves_while_pregnant_has_no_child(model, leaving):
    run = model(cohort(20_000, 45, pregnant=True), leaving, **{leaving.lower(): {"rate": 1}})
    born = births(run.run())
    assert len(born) == binomial(20_000, (1 - math.exp(-GESTATION)) / GESTATION)
    assert not (born["mother_exit_time"] < born["birth_time"]).any()


def test_scale_multiplies_the_hazard_of_conception(model):
    hazard = 0.5 * 0.4 / (1 - 0.4 * GESTATION)
    times = births(model(cohort(60_000, 25), fertility={"scale": 0.5}, end=2022).run())["birth_time"]
    assert np.histogram(times, [2020, 2021, 2022])[0].tolist() == [poisson(60_000 / (1 / hazard + GESTATION))] * 2
    assert births(model(cohort(100, 25), fertility={"scale": 0}).run()).empty


def test_a_modifier_of_the_fertility_rate_scales_births_in_proportion(model):
    policy = {"ScaleRate": {"target": "fertility_rate", "factor": 0.5}}
    assert len(births(model(cohort(40_000, 25), policy, end=2022).run())) == poisson(16_000)


def test_mothers_keep_their_parity_and_pass_on_their_region(model):
    women = pd.concat([cohort(300, 25, region="a"), cohort(300, 25, region="b")])
    born = births(model(women, fertility={"sex_ratio_at_birth": 300}, end=2025).run())
    assert born["region"].equals(born["mother_region"])
    assert (born.groupby("parent_id")["id"].transform("size") == born["mother_parity"]).all()
    assert (born["sex"] == "male").sum() == binomial(len(born), 0.75)
    assert not born["pregnant"].any()


def test_no_one_starts_with_a_pregnancy_that_began_before_her_last_birth(model):
    born = births(model(cohort(5000, 30, parity=1, last_birth_time=2019.9)).run())
    assert born["birth_time"].min() >= 2019.9 + GESTATION - 1e-6


def test_a_rate_beyond_one_birth_in_280_days_is_refused(model):
    with pytest.raises(DemariumError, match=r"matrix.json, ResultValues\[1\]\[0\]: 1400 births .* below 1304"):
        model(cohort(10, 30), matrix=([20, 30], [2020], [[100], [1400]]))
    with pytest.raises(DemariumError, match=r"1600 births .* below 1304"):
        model(cohort(10, 30), {"ScaleRate": {"target": "fertility_rate", "factor": 4}}).run()


def test_a_pregnant_man_is_refused(model):
    with pytest.raises(DemariumError, match="a man enters with 'pregnant' set"):
        model(cohort(10, 30, "male", pregnant=True)).run()


def test_a_fault_in_the_file_is_reported_with_its_name(tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps({"ResultValues": []}))
    with pytest.raises(DemariumError, match=r"bad\.json: 'PopulationGroups' is missing"):
        simulation(cohort(1), "FertilityWithPregnancy", fertility={"distribution": tmp_path / "bad.json"})
