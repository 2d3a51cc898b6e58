"""What holds for every fertility model."""

from importlib import resources
from itertools import combinations_with_replacement

import pandas as pd
import pytest

from demarium import DemariumError, Simulation
from tests.models import component, poisson, simulation, table

PEOPLE = table("sex age_start age_end value", ("female", 0, 50, 300), ("male", 0, 50, 300))
SETTINGS = {
    "FertilityAgeSpecificRates": {"total_fertility_rate": 6, "age_distribution": PEOPLE.assign(age_start=15)},
    "FertilityWithPregnancy": {"distribution": str(resources.files("demarium.artifacts") / "fertility/matrix.json")},
    "FertilityDeterministic": {"number_of_new_simulants_each_year": 33.3},
    "FertilityCrudeBirthRate": {"live_births": 40},
}


@pytest.mark.parametrize(("first", "second"), list(combinations_with_replacement(SETTINGS, 2)))
def test_two_models_that_would_both_produce_births_are_refused(first, second):
    models = {first: {"name": "one", **SETTINGS[first]}}, {second: {"name": "two", **SETTINGS[second]}}
    with pytest.raises(DemariumError, match=r"'two' and component 'one' .* would both produce births"):
        simulation(PEOPLE, *models)


def test_a_second_model_may_only_set_the_target_of_the_first():
    women = table("sex age_start age_end value", ("female", 20, 30, 20_000))
    shares = table("age_start age_end value", (15, 45, 1))
    base = {"name": "base", "target_only": True, "total_fertility_rate": 3, "age_distribution": shares}
    results = simulation(
        women,
        {"FertilityAgeSpecificRates": {"rate": shares.assign(value=0.02)}},
        {"FertilityAgeSpecificRates": base},
        {"Alignment": {"event": "childbirth", "follow": "base"}},
    ).run()
    assert results["accounts"]["births"].sum() == results["alignment"]["target"].item() == poisson(20_000 * 3 / 30)


@pytest.mark.parametrize("model", SETTINGS)
def test_lives_do_not_depend_on_steps_blocks_or_threads(model):
    def lives(*components, **blocks):
        blocks |= {"mortality": {"rate": 0.05}, "results": {"persons": True}}
        run = simulation(PEOPLE, {model: SETTINGS[model]}, "Mortality", *components, end=2023, **blocks)
        return run.run()["persons"].sort_values("id", ignore_index=True)

    whole = lives()
    assert (whole["entrance"] == "birth").sum() > 20
    stepped = lives(component(None, on_time_step=lambda event: None), step_size="5 months")
    for other in (stepped, lives(execution={"block_size": 170, "threads": 2})):
        pd.testing.assert_frame_equal(whole, other, rtol=0, atol=1e-8)


@pytest.mark.parametrize("example", ["age_specific", "pregnancy", "deterministic", "crude_birth_rate"])
def test_an_example_runs_and_its_resolved_spec_repeats_it(example, tmp_path):
    run = Simulation(
        f"fertility_{example}", configuration={"population": {"population_size": 2000}, "time": {"end": 2031}}
    )
    accounts = run.run()["accounts"]
    assert (accounts.groupby("year_start")["births"].sum() > 0).all()
    run.save(tmp_path / "run")
    pd.testing.assert_frame_equal(Simulation(tmp_path / "run/model_specification.yaml").run()["accounts"], accounts)
