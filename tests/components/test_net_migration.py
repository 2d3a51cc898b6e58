import numpy as np
import pytest

from demarium import DemariumError
from tests.models import binomial, component, simulation, table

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


def test_ages_at_the_end_of_the_year_are_on_average_those_that_migrants_then_have():
    counts = table("sex age_start age_end value", ("male", 0, 1, 500), ("male", 30, 31, 500), ("female", 50, 53, -200))
    settings = {"net_migration": {"count": counts, "age_at": "year_end"}, "results": {"persons": True}}
    people = simulation(PEOPLE, "NetMigration", **settings).run()["persons"]
    moved = people.query("entrance == 'immigration' or exit_reason == 'emigration'")
    ages = 2021 - moved["birth_time"]
    assert ages.groupby(ages > 10).size().tolist() == [500, 700]
    assert ages[ages.between(10, 40)].mean() == pytest.approx(30.5, abs=0.02)
    assert ages[ages > 40].mean() == pytest.approx(51.5, abs=4 * (10 / 12 / 200) ** 0.5)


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


REGIONS = table("region sex age_start age_end value", ("North", "male", 0, 80, 6000), ("South", "male", 0, 80, 2000))


def alone(people, counts, *more, **blocks):
    return simulation(people, "NetMigration", *more, net_migration={"count": counts}, **blocks).run()


def by_region(results, column):
    return results["accounts"].groupby("region", observed=True)[column].sum().to_dict()


def test_without_regions_gains_settle_like_the_base_population_and_losses_come_from_everywhere():
    results = alone(REGIONS, table("sex age_start age_end value", ("male", 0, 40, -2000), ("male", 50, 60, 4000)))
    gains, losses = by_region(results, "immigrants"), by_region(results, "emigrants")
    assert (sum(gains.values()), sum(losses.values())) == (4000, 2000)
    assert (gains["North"], losses["North"]) == (binomial(4000, 0.75), binomial(2000, 0.75))


def test_with_regions_each_has_its_own_gains_and_losses():
    counts = table("region sex age_start age_end value", ("South", "male", 0, 80, -100), ("North", "male", 0, 80, 70))
    results = alone(REGIONS, counts)
    assert by_region(results, "immigrants") == {"North": 70, "South": 0}
    assert by_region(results, "emigrants") == {"North": 0, "South": 100}


def test_losses_of_a_quarter_of_a_simulant_at_each_age_are_not_all_rounded_away():
    counts = table("sex age value", *((sex, age, -0.25) for sex in ("female", "male") for age in range(80)))
    # Independent rounding would have a standard error of 5.5. The even kind stays within two simulants a sex.
    assert alone(PEOPLE, counts)["accounts"]["emigrants"].sum() == pytest.approx(40, abs=4)


def test_losses_keep_to_fractional_ages():
    counts = table("sex age_start age_end value", ("male", 20.5, 22.25, -40))
    gone = alone(PEOPLE, counts, results={"persons": True})["persons"].query("exit_reason == 'emigration'")
    assert len(gone) == 40
    assert (gone["exit_time"] - gone["birth_time"]).between(20.5, 22.25).all()


def test_a_gain_may_have_an_exact_age_but_a_loss_may_not():
    def counts(value):
        return table("sex age_start age_end value", ("male", 10, 20, -8), ("male", 30, 30, value))

    assert alone(PEOPLE, counts(5))["accounts"]["immigrants"].sum() == 5
    with pytest.raises(DemariumError, match="row 2: a loss needs a range of ages"):
        alone(PEOPLE, counts(-5))


@pytest.mark.parametrize(("yes", "no"), [(True, False), (1, 0)])
@pytest.mark.parametrize("gain", [None, 5])
def test_losses_by_a_number_or_by_true_and_false_take_only_those_who_have_it(yes, no, gain):
    records = table("sex age weight foreign", *[("male", 30, 1, value) for value in (yes, no) * 50])
    rows = [(yes, "male", 0, 80, -20), *([(no, "male", 0, 80, gain)] if gain else [])]
    blocks = {"net_migration": {"count": table("foreign sex age_start age_end value", *rows)}}
    run = simulation(None, "NetMigration", population={"microdata": records}, results={"persons": True}, **blocks)
    assert run.run()["persons"].query("exit_reason == 'emigration'")["foreign"].tolist() == [yes] * 20
