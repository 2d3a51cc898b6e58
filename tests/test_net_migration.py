import numpy as np
import pytest
from models import component, simulation, table

PEOPLE = table("sex age_start age_end value", ("female", 0, 80, 8000), ("male", 0, 80, 8000))
COUNTS = table(
    "year sex age_start age_end value",
    (2020, "female", 20, 30, -400),
    (2020, "female", 60, None, -100),
    (2020, "male", 20, 30, 250.5),
    (2021, "female", 20, 30, 30),
    (2021, "male", 0, 10, -60),
)


def run(counts=COUNTS, *more, **blocks):
    settings = {"end": 2022, "mortality": {"rate": 0.2}, "results": {"persons": True}} | blocks
    return simulation(PEOPLE, "Mortality", "NetMigration", *more, net_migration={"count": counts}, **settings).run()


def test_gains_arrive_and_losses_leave_from_their_own_cells_despite_deaths():
    results = run()
    assert results["accounts"]["immigrants"].tolist() == pytest.approx([0, 250.5, 30, 0])
    assert results["accounts"]["emigrants"].tolist() == [500, 0, 0, 60]
    gone = results["persons"].query("exit_reason == 'emigration'")
    ages = gone["exit_time"] - gone["birth_time"]
    assert np.histogram(ages, [0, 10, 20, 30, 60, 200])[0].tolist() == [60, 0, 400, 0, 100]
    assert (gone["exit_time"] % 1).mean() == pytest.approx(0.5)


def test_losses_smaller_than_a_simulant_add_up():
    counts = table("sex age_start age_end value", ("male", 0, None, -3))
    accounts = run(counts, end=2040, mortality={"rate": 0}, population={"population_size": 1000})["accounts"]
    assert accounts["emigrants"].sum() == pytest.approx(60, abs=16 / 2)


def test_a_start_in_mid_year_takes_half_of_each_calendar_year():
    accounts = run(start=2020.5, end=2021.5)["accounts"]
    assert accounts["emigrants"].tolist() == [250, 30]


def test_the_step_size_changes_no_departure():
    stepper = component(None, on_time_step=lambda event: None)
    yearly, weekly = run()["persons"], run(COUNTS, stepper, step_size=7)["persons"]
    assert set(yearly.query("exit_reason == 'emigration'")["id"]) == set(
        weekly.query("exit_reason == 'emigration'")["id"]
    )


def test_a_loss_larger_than_its_cell_is_reported(log):
    counts = table("sex age_start age_end value", ("female", 0, 5, 0), ("male", 0, None, -10_000))
    assert run(counts, end=2021, mortality={"rate": 0})["accounts"]["emigrants"].sum() == 8000
    assert any("row 2: at 2020.88, 2,500.0 people should leave, but only 500.0 are there" in line for line in log)
    assert any("2,000 departures (20.00%) found no one to leave" in line for line in log)
