import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError
from tests.engines.test_promises import country
from tests.models import cohort, component, simulation, table

BALANCE = "population_start + births + immigrants + moves_in - deaths - emigrants - moves_out - population_end"


def test_six_monthly_steps_from_1_january_end_on_1_july():
    model = simulation(cohort(1), start="2021-01-01", end=2022, step_size="1 month")
    for _ in range(6):
        model.step()
    assert model.time == pytest.approx(2021.5, abs=1e-12)


def test_exposure_equals_ageing_across_leap_years():
    stepper = component(None, on_time_step=lambda event: None)
    model = simulation(cohort(1, age=10), stepper, start="2019-03-01", end="2025-03-01", step_size=28)
    assert model.run()["accounts"]["person_years"].sum() == pytest.approx(6, abs=1e-9)
    assert model.get_population()["age"].tolist() == [16]


def test_the_accounts_agree_with_the_records_of_people():
    results = country().run()
    accounts, persons, events = results["accounts"], results["persons"], results["events"]
    assert accounts.eval(BALANCE).abs().max() < 1e-8
    for year, totals in accounts.groupby("year_start"):
        spans = persons["exit_time"].fillna(2032).clip(year, year + 1) - persons["entrance_time"].clip(year, year + 1)
        assert totals["person_years"].sum() == pytest.approx((spans * persons["weight"]).sum())
    born = persons.query("entrance == 'birth'").groupby("sex", observed=True)["weight"].sum()
    assert accounts.groupby("sex")["births"].sum().tolist() == pytest.approx(born.tolist())
    moves = events.query("event == 'move'").merge(persons[["id", "weight"]])
    for flow, side in (("moves_out", "region_from"), ("moves_in", "region_to")):
        expected = moves.groupby(side, observed=True)["weight"].sum().tolist()
        assert accounts.groupby("region")[flow].sum().tolist() == pytest.approx(expected)


def test_an_event_record_holds_only_what_changed():
    events = country().run()["events"]
    births = events.query("event == 'childbirth'")
    assert (births["parity_to"] == births["parity_from"] + 1).all()
    assert births["region_to"].isna().all()


def test_results_so_far_stop_at_the_moment_reached():
    accounts = simulation(cohort(10), start=2021.5, end=2030).run_until(2022.75)["accounts"].query("sex == 'female'")
    expected = [[2021.5, 2022.5, 10], [2022.5, 2022.75, 2.5]]
    assert accounts[["year_start", "year_end", "person_years"]].to_numpy().tolist() == expected


@pytest.mark.parametrize("hooks", [{}, {"on_time_step": lambda event: event.people.to_frame()}])
@pytest.mark.parametrize("size", [0, 1000.7])
def test_a_population_that_starts_empty_or_dies_out_ends_cleanly(size, hooks, tmp_path):
    settings = {"mortality": {"rate": 30}, "fertility": {"rate": 0.1}, "results": {"persons": True, "events": True}}
    parts = ["Mortality", "FertilityAgeSpecificRates", component(None, **hooks)]
    model = simulation(cohort(size), *parts, end=2030, **settings)
    accounts = model.run()["accounts"]
    assert accounts["deaths"].sum() == pytest.approx(size + accounts["births"].sum())
    assert not accounts.query("year_start > 2022").select_dtypes("number").iloc[:, 2:].to_numpy().any()
    assert model.get_population().empty
    model.save(tmp_path)
    assert pd.read_parquet(tmp_path / "results/persons.parquet")["weight"].sum() == pytest.approx(
        accounts["deaths"].sum()
    )


def test_an_empty_population_can_be_filled_by_immigrants():
    arrivals = {"count": table("sex age_start age_end value", ("male", 20, 30, 100))}
    accounts = simulation(cohort(0), "Immigration", end=2022, immigration=arrivals).run()["accounts"]
    assert accounts.groupby("year_end")["population_end"].sum().tolist() == [100, 200]


def test_the_population_after_a_run_is_those_who_never_left():
    model = country(execution={"block_size": 400})
    persons = model.run()["persons"]
    assert np.array_equal(model.get_population()["id"], persons["id"][persons["exit_time"].isna()])


@pytest.mark.parametrize("moment", [2019, 2022, "soon"])
def test_a_run_cannot_go_outside_its_span(moment):
    with pytest.raises(DemariumError, match="run_until"):
        simulation(cohort(1)).run_until(moment)


def test_a_run_that_failed_gives_no_half_made_results():
    model = simulation(cohort(1), component(None, on_time_step=lambda event: 1 / 0))
    with pytest.raises(DemariumError, match="ZeroDivisionError"):
        model.run()
    with pytest.raises(DemariumError, match="stopped halfway"):
        model.get_results()
