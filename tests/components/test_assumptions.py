"""Stated levels: life expectancy, fertility and migration."""

import numpy as np
import pandas as pd
import pytest
from loguru import logger

from demarium import DemariumError, Model, Simulation

SIZES = {"north": 30_000, "south": 10_000}
PEOPLE = pd.DataFrame(
    [(sex, region, 0, 100, size) for sex in ("female", "male") for region, size in SIZES.items()],
    columns=["sex", "region", "age_start", "age_end", "value"],
)
BY_REGION = ["region", "age_start", "age_end", "value"]
DEATHS = pd.DataFrame(
    [
        (region, start, end, rate * factor)
        for region, factor in (("north", 1), ("south", 2))
        for start, end, rate in ((0, 60, 0.002), (60, 80, 0.02), (80, np.inf, 0.15))
    ],
    columns=BY_REGION,
)
BIRTHS = pd.DataFrame([("north", 20, 40, 0.06), ("south", 20, 40, 0.12)], columns=BY_REGION)
ARRIVALS = pd.DataFrame([("north", 20, 30, 100), ("south", 20, 30, 300)], columns=BY_REGION)
KINDS = {"mortality": "Mortality", "fertility": "FertilityAgeSpecificRates", "immigration": "Immigration"}
KINDS |= {"net_migration": "NetMigration"}


def spec(*more, **blocks):
    base = {"time": {"start": 2020, "end": 2024}, "population": {"population_size": 8000, "structure": PEOPLE}}
    components = ["BasePopulation", "Indicators", *(KINDS[name] for name in blocks), *more]
    return {"components": components, "configuration": base | blocks}


def solved(*more, **blocks):
    return Model(spec(*more, **blocks)).solve()


def indicator(tables, name, region="all"):
    return tables["indicators"].query("region == @region")[name].to_numpy()


def yearly(tables, name, **where):
    accounts = tables["accounts"]
    for column, label in where.items():
        accounts = accounts[accounts[column] == label]
    return accounts.groupby("year_start")[name].sum().to_numpy()


def test_a_level_death_rate_becomes_one_over_the_life_expectancy():
    tables = solved(mortality={"rate": 0.05, "life_expectancy": {"female": 50, "male": {2020: 40, 2024: 44}}})
    rates = tables["mortality_rates"].query("region == 'north'").groupby("sex", observed=True)["value"]
    assert rates.get_group("female").to_numpy() == pytest.approx(1 / 50)
    by_age_and_year = rates.get_group("male").to_numpy().reshape(4, -1).T
    assert by_age_and_year * [40.5, 41.5, 42.5, 43.5] == pytest.approx(1)


def test_the_whole_meets_the_life_expectancy_along_the_pattern_and_regions_keep_their_ratio():
    pattern = pd.DataFrame({"age_start": [0, 60, 80], "age_end": [60, 80, np.inf], "value": [2, 1, 0]})
    mortality = {"rate": DEATHS, "life_expectancy": 80, "improvement": pattern}
    tables = solved(mortality=mortality, fertility={"rate": BIRTHS, "birth_spacing": 0})
    # In the first year, three quarters of the people of each age live in the north.
    first = tables["mortality_rates"].query("year_start == 2020 and sex == 'male' and region == 'north'")
    young, old, oldest = 1.25 * first.set_index("age_start")["value"][[30, 70, 90]]
    at_60, at_80 = np.exp(-60 * young), np.exp(-60 * young - 20 * old)
    assert (1 - at_60) / young + (at_60 - at_80) / old + at_80 / oldest == pytest.approx(80)
    rates = tables["mortality_rates"].query("year_start == 2022 and sex == 'male'").set_index(["region", "age_start"])
    north, south = rates["value"]["north"], rates["value"]["south"]
    assert (south / north).to_numpy() == pytest.approx(2)
    assert north[90] == pytest.approx(0.15) and north[70] < 0.02
    assert north[30] / 0.002 == pytest.approx((north[70] / 0.02) ** 2)


def test_a_yearly_improvement_compounds():
    tables = solved(mortality={"rate": 0.05, "improvement": 0.1})
    rates = 0.05 * 0.9 ** (np.arange(4) + 0.5)
    assert yearly(tables, "population_end") == pytest.approx(80_000 * np.exp(-rates.cumsum()))


def test_fertility_meets_its_total_and_mean_age():
    tables = solved(fertility={"rate": BIRTHS, "total_fertility_rate": {2020: 1.5, 2024: 1.9}, "mean_age": 32})
    assert indicator(tables, "total_fertility_rate") == pytest.approx([1.55, 1.65, 1.75, 1.85], abs=0.004)
    assert indicator(tables, "mean_age_at_childbirth") == pytest.approx(32, abs=0.02)
    north, south = (indicator(tables, "total_fertility_rate", region) for region in SIZES)
    assert south / north == pytest.approx(2, rel=0.003)


def test_rates_by_parity_are_pooled_to_meet_the_total():
    rates = pd.DataFrame({"parity_start": [0, 1], "parity_end": [1, np.inf], "value": [0.2, 0.05]})
    fertility = {"rate": rates.assign(age_start=20, age_end=40), "total_fertility_rate": 1, "birth_spacing": 0}
    assert indicator(solved(fertility=fertility), "total_fertility_rate") == pytest.approx(1, abs=0.003)


def test_a_relative_level_starts_from_what_the_table_gives():
    tables = solved(fertility={"rate": BIRTHS, "total_fertility_rate": {"relative": {2024: 0.6}}})
    assert tables["assumptions"]["assumed"].to_numpy() == pytest.approx(1.5 * np.array([0.95, 0.85, 0.75, 0.65]))


def test_regions_converge_even_from_zero():
    tables = solved(fertility={"rate": BIRTHS.assign(value=[0.1, 0]), "regions_converge_by": 2022})
    rates = tables["fertility_rates"].query("age_start == 25").groupby("region", observed=True)["value"]
    assert rates.get_group("south").to_numpy() == pytest.approx(0.075 * np.array([0.25, 0.75, 1, 1]))
    assert indicator(tables, "total_fertility_rate") == pytest.approx(1.5, abs=0.004)


def test_the_rates_that_are_written_repeat_the_projection():
    stated = {"mortality": {"rate": DEATHS, "life_expectancy": 80}, "fertility": {"rate": BIRTHS, "mean_age": 31}}
    first = solved(**stated)
    again = solved(**{name: {"rate": first[f"{name}_rates"]} for name in stated})
    assert yearly(again, "population_end") == pytest.approx(yearly(first, "population_end"), rel=1e-4)


@pytest.mark.parametrize(
    ("total", "south"),
    [({2020: 0, 2024: 800}, [75, 225, 375, 525]), ({"north": 1, "south": 7}, 7), ({"relative": {2020.001: 2}}, 600)],
)
def test_immigrants_add_up_to_their_total(total, south):
    tables = solved(immigration={"count": ARRIVALS, "total": total})
    assert yearly(tables, "immigrants", region="south") == pytest.approx(south, rel=1e-3)


def test_immigrants_are_a_share_of_their_regions_people():
    tables = solved(immigration={"count": ARRIVALS, "share_of_population": {"north": 0, "south": 0.1}})
    assert yearly(tables, "immigrants") == pytest.approx(2000 * 1.1 ** np.arange(4))


@pytest.mark.parametrize("method", ["exact", "expected"])
@pytest.mark.parametrize(
    ("level", "net"), [({"total": -800}, -800), ({"share_of_population": -0.01}, -800 * 0.99 ** np.arange(4))]
)
def test_net_migration_meets_its_level_with_gains_and_losses_that_move_together(level, net, method):
    model = Model(spec(net_migration={"count": ARRIVALS.assign(value=[-100, 300]), "method": method, **level}))
    tables = model.solve()
    gains, losses = yearly(tables, "immigrants"), yearly(tables, "emigrants")
    assert gains - losses == pytest.approx(net, rel=1e-4)
    assert gains * losses == pytest.approx(300 * 100, rel=1e-4)
    # A simulant stands for 10 people, and about 320 of them leave.
    lives = model.run()
    error = 20 if method == "exact" else 4 * 10 * np.sqrt(320)
    assert (yearly(lives, "immigrants") - yearly(lives, "emigrants")).sum() == pytest.approx(
        (gains - losses).sum(), abs=error
    )


def everything(method):
    return spec(
        mortality={"rate": DEATHS, "life_expectancy": {"relative": {2024: 1.05}}, "method": method},
        fertility={"rate": BIRTHS, "total_fertility_rate": 2, "mean_age": 31, "method": method},
        immigration={"count": ARRIVALS, "share_of_population": 0.02, "method": method},
    )


def test_a_run_agrees_with_what_was_assumed():
    table = Model(everything("expected")).run({"population.population_size": 40_000})["assumptions"]
    assert len(table) == 16
    assert (np.abs(table["result"] - table["assumed"]) < 4 * table["result_se"] + 0.01 * table["assumed"]).all()


@pytest.mark.parametrize("method", ["expected", "exact"])
def test_a_fork_goes_on_as_the_whole_run_does(method):
    simulation = Simulation(everything(method))
    simulation.run_until(2021.4)
    fork = simulation.fork()
    fork.run()
    whole = Model(everything(method)).run()
    for name in ("accounts", "assumptions", "mortality_rates"):
        pd.testing.assert_frame_equal(fork.get_results()[name], whole[name])


def test_a_scale_that_a_level_undoes_is_warned_of():
    messages = []
    handler = logger.add(messages.append, level="WARNING")
    solved(immigration={"count": {"file": ARRIVALS, "scale": 0.9}, "total": 5})
    logger.remove(handler)
    assert "immigration.count.scale does not change the level" in "".join(messages)


def test_a_relative_factor_starts_from_one():
    policy = {"ScaleRate": {"target": "mortality_rate", "factor": {"relative": {2024: 0.5}}}}
    tables = solved(policy, mortality={"rate": 0.1})
    assert yearly(tables, "population_end")[-1] == pytest.approx(80_000 * np.exp(-0.3))


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"mortality": {"rate": DEATHS, "life_expectancy": {"female": 80}}}, "no value for male"),
        ({"mortality": {"rate": DEATHS, "life_expectancy": {"north": 80, "suoth": 80}}}, "region 'suoth'"),
        ({"mortality": {"rate": DEATHS, "life_expectancy": 95, "max_age": 90}}, "95 in 2020 cannot be reached"),
        ({"mortality": {"rate": DEATHS, "improvement": 1.5}}, "give 0.015"),
        ({"fertility": {"rate": BIRTHS, "mean_age": 45}}, "45 for female in 2020 cannot be reached"),
        ({"fertility": {"rate": 0.05, "total_fertility_rate": 2}}, "have no total"),
        ({"immigration": {"count": ARRIVALS, "share_of_population": 0.8}}, "give 0.008"),
        ({"immigration": {"count": ARRIVALS.assign(value=0), "total": 5}}, "no one arriving"),
    ],
)
def test_what_cannot_be_met_is_refused(blocks, message):
    with pytest.raises(DemariumError, match=message):
        solved(**blocks)
