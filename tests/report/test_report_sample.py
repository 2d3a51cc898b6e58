"""What the report estimates from its sample of lineages."""

import gzip
import json
import math

import numpy as np
import pandas as pd
import pytest

from demarium import Simulation
from demarium.report import sample as sampling
from tests.models import cohort, component, simulation, table

SPREAD = "sex age_start age_end value"
FERTILITY = table("age_start age_end value", (20, 30, 0.2), (30, 40, 0.1))
# Places in the arrays of the sample.
EVERYONE = WHOLE_RUN = BOTH_SEXES = 0


@pytest.fixture
def sampled(tmp_path):
    def save(run):
        run.run()
        run.save(tmp_path, overwrite=True)
        return json.loads(gzip.decompress((tmp_path / "report_data/sample.json.gz").read_bytes()))["sample"]

    return save


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(sampling, "_FOUNDERS", 5000)


def overall(check, name):
    return check[f"{name}_overall"][EVERYONE][WHOLE_RUN][BOTH_SEXES]


def by_age(sample, check, name):
    return dict(zip(sample["ages"], check[name][EVERYONE][WHOLE_RUN][BOTH_SEXES], strict=True))


def checks(sample):
    return {check["event"]: check for check in sample["rates"]}


def projection(size=3000, *more, **blocks):
    return simulation(
        table("region age_start age_end value", ("A", 0, 60, size), ("B", 0, 60, size)),
        *("Mortality", "FertilityAgeSpecificRates", "InternalMigration", *more),
        end=2040,
        mortality={"rate": 0.02},
        fertility={"rate": FERTILITY},
        internal_migration={"rate": 0.05, "destinations": table("destination value", ("A", 1), ("B", 1))},
        **blocks,
    )


def test_the_report_changes_no_life(tmp_path):
    def lives(report):
        stepper = component(lambda builder: builder.event.register_hazard("cough", 0.5), on_time_step=lambda _: None)
        configuration = {"time": {"start": 2020, "end": 2024}, "results": {"events": True}}
        parts = [{"BasePopulation": {"structure": cohort(500, 25)}}, {"FertilityAgeSpecificRates": {"rate": FERTILITY}}]
        run = Simulation(components=[*parts, stepper], configuration=configuration, report=report)
        run.run_until(2022.5)
        run.save(tmp_path / str(report))
        return run.run()["events"]

    pd.testing.assert_frame_equal(lives(True), lives(False))
    assert [(tmp_path / name / "report.html").exists() for name in ("True", "False")] == [True, False]


def test_the_sample_is_the_same_however_the_run_is_cut_up(sampled, monkeypatch):
    monkeypatch.setattr(sampling, "_ROOM", 4000)
    stepper = component(None, on_time_step=lambda event: None)
    whole = sampled(projection())
    assert 0.02 < whole["share"] < 0.1
    for other in (projection(execution={"block_size": 500, "threads": 2}), projection(3000, stepper)):
        cut_up = sampled(other)
        assert (cut_up["share"], cut_up["lives"]) == (whole["share"], whole["lives"])
        assert cut_up["families"] == whole["families"]


def test_neither_the_sample_nor_the_page_grows_with_the_population(sampled, small_sample, tmp_path):
    lives, sizes = [], []
    for simulants in (10_000, 200_000):
        lives.append(sampled(projection(10**6, population={"population_size": simulants}))["lives"])
        sizes.append((tmp_path / "report.html").stat().st_size)
    assert lives[1] == pytest.approx(lives[0], rel=0.05)
    assert sizes[1] == pytest.approx(sizes[0], abs=20_000)


def test_frequent_events_shrink_the_sample_while_a_block_is_running(sampled, monkeypatch):
    monkeypatch.setattr(sampling, "_ROOM", 20_000)
    held, absorb = [], sampling.Sample.absorb
    monkeypatch.setattr(sampling.Sample, "absorb", lambda self, block: (held.append(block.noted), absorb(self, block)))
    sample = sampled(simulation(cohort(2000), component(lambda builder: builder.event.register_hazard("cough", 100.0))))
    assert 10_000 < max(held) <= 20_000
    assert overall(checks(sample)["cough"], "simulated") == pytest.approx(100, rel=4 / math.sqrt(10_000))


def test_the_pyramid_weighs_its_simulants_and_meets_the_accounts(sampled, small_sample):
    def setup(builder):
        rows = [("female", 0, 5, 1000, 10_000), ("female", 60, 65, 9000, 10_000), ("male", 20, 25, 700, 10_000)]
        cells = builder.data.load_counts(table(f"{SPREAD} simulants", *rows))
        builder.population.register_entrants(cells.with_frame(cells.frame.assign(simulants=10_000)), "start")

    pyramids = sampled(simulation(cohort(0), component(setup), end=2030))["pyramids"]
    assert pyramids["years"] == list(range(2020, 2031))
    women, men = (dict(zip(pyramids["ages"], sex, strict=True)) for sex in pyramids["people"][EVERYONE][-1])
    assert {age: people for age, people in women.items() if people} == pytest.approx({10: 1000, 70: 9000}, rel=0.005)
    assert sum(women.values()) == pytest.approx(10_000, rel=1e-4)
    assert {age: people for age, people in men.items() if people} == {30: 700}


def test_the_error_band_is_binomial_for_the_whole_run_not_for_the_sample(sampled, small_sample):
    run = simulation(
        cohort(400_000), "Mortality", end=2030, mortality={"rate": 0.07}, population={"population_size": 40_000}
    )
    errors = sampled(run)["errors"][EVERYONE]
    survival = np.exp(-0.07 * np.arange(11))
    # An estimate from 200 groups has a relative error of 5%.
    assert errors == pytest.approx(10 * np.sqrt(40_000 * survival * (1 - survival)), rel=0.2)


def test_the_error_band_leaves_out_what_is_certain(sampled):
    run = simulation(
        table(SPREAD, ("female", 0, 80, 10_000)),
        *("Mortality", "Immigration"),
        end=2060,
        mortality={"rate": 0, "max_age": 80},
        immigration={"count": table(SPREAD, ("male", 0, 10, 100))},
    )
    # Half die, each at a time that their age sets. Taken for chance, that would be an error of 50.
    assert max(sampled(run)["errors"][EVERYONE]) < 2


def test_the_error_band_grows_with_descendants(sampled):
    def setup(builder):
        builder.event.register_hazard("split", 0.1, effect=lambda people: people.add_children())

    # The variance of a Yule process.
    exact = math.sqrt(5000 * math.e * (math.e - 1))
    assert sampled(simulation(cohort(5000), component(setup), end=2030))["errors"][0][-1] == pytest.approx(
        exact, rel=0.2
    )


def test_moves_are_the_samples_shares_of_the_accounts(sampled, small_sample):
    run = simulation(
        cohort(50_000, region="A"),
        "InternalMigration",
        end=2030,
        internal_migration={
            "rate": table("region value", ("A", 0.1), ("B", 0), ("C", 0)),
            "destinations": table("origin destination value", ("A", "B", 3), ("A", "C", 1)),
        },
    )
    moves = sampled(run)["moves"]
    assert (moves["origin"], moves["destination"]) == ([0, 0], [1, 2])
    moved = run.get_results()["accounts"]["moves_out"].sum()
    assert sum(moves["people"]) == pytest.approx(moved, rel=1e-4)
    assert moves["people"][0] / moved == pytest.approx(0.75, abs=4 * math.sqrt(0.75 * 0.25 / 3100))


def test_the_curves_give_the_closed_form_of_a_constant_hazard(sampled):
    run = simulation(cohort(30_000), "Mortality", end=2131, mortality={"rate": 0.014, "max_age": 110})
    sample = sampled(run)
    lx, ex = (by_age(sample, sample["life_table"], name) for name in ("lx", "ex"))
    assert ex[0] == pytest.approx((1 - math.exp(-0.014 * 110)) / 0.014, abs=4 * 39 / math.sqrt(30_000))
    assert lx[50] == pytest.approx(100_000 * math.exp(-0.7), abs=4 * 50_000 / math.sqrt(30_000))
    # Those who die of reaching 110 do not die of the hazard.
    assert overall(checks(sample)["death"], "simulated") == pytest.approx(0.014, rel=4 / math.sqrt(23_000))


def test_a_cohort_that_is_not_followed_to_its_end_has_no_life_expectancy(sampled):
    sample = sampled(simulation(cohort(5000, age=20), "Mortality", end=2040, mortality={"rate": 0.02}))
    lx, ex = (by_age(sample, sample["life_table"], name) for name in ("lx", "ex"))
    assert (lx[15], lx[20]) == (None, 100_000)
    assert lx[40] == pytest.approx(100_000 * math.exp(-0.4), abs=4 * 47_000 / math.sqrt(5000))
    assert set(ex.values()) == {None}


def test_childbirths_are_compared_with_the_fertility_rate_of_all_women(sampled):
    people = table(SPREAD, ("female", 15, 45, 20_000), ("male", 15, 45, 5000))
    sample = sampled(simulation(people, "FertilityAgeSpecificRates", end=2025, fertility={"rate": FERTILITY}))
    check = checks(sample)["childbirth"]
    given, simulated = by_age(sample, check, "input"), by_age(sample, check, "simulated")
    assert [given[age] for age in (15, 20, 25, 30, 35, 40)] == [0, 0.2, 0.2, 0.1, 0.1, 0]
    assert simulated[25] == pytest.approx(0.2, rel=4 / math.sqrt(3300))
    assert by_age(sample, check, "error")[25] == pytest.approx(0.2 / math.sqrt(3333), rel=0.1)


def test_with_pregnancy_both_conceptions_and_childbirths_are_compared(sampled, tmp_path):
    axes = {"AxisNames": ["age", "year"], "AxisScaleFactors": [365, 1], "PopulationGroups": [[0, 125], [2000, 2100]]}
    path = tmp_path / "rates.json"
    path.write_text(
        json.dumps(
            axes
            | {
                "ResultUnits": "annual birth rate per 1000 women",
                "ResultScaleFactor": 0.001 / 365,
                "ResultValues": [[300, 300], [300, 300]],
            }
        )
    )
    run = simulation(cohort(10_000, age=25), "FertilityWithPregnancy", end=2025, fertility={"distribution": path})
    sample = sampled(run)
    for event, rate in {"childbirth": 0.3, "conception": 0.3 / (1 - 0.3 * 280 / 365.25)}.items():
        assert by_age(sample, checks(sample)[event], "input")[25] == pytest.approx(rate, rel=0.002)
        assert by_age(sample, checks(sample)[event], "simulated")[25] == pytest.approx(rate, rel=4 / math.sqrt(15_000))


def test_an_aligned_hazard_is_compared_with_the_factors_of_each_year(sampled):
    targets = table("year_start year_end value", (2020, 2021, 1000), (2021, 2022, 4500))
    aligned = {"Alignment": {"event": "death", "count": targets}}
    run = simulation(table(SPREAD, ("male", 20, 60, 10_000)), "Mortality", aligned, end=2022, mortality={"rate": 0.01})
    [check] = sampled(run)["rates"]
    by_year = [period[BOTH_SEXES] for period in check["input_overall"][EVERYONE][1:]]
    assert by_year == pytest.approx([-math.log(0.9), -math.log(0.5)], rel=4 / math.sqrt(1000))


def test_a_plugins_hazard_is_compared_among_those_at_risk_and_with_its_modifiers(sampled):
    def setup(builder):
        builder.population.register_column("_smokes", bool, initializer=True)
        rate = builder.value.register_rate_producer("quit_rate", 0.1)
        builder.event.register_hazard("quit", rate, effect=quit_smoking, where={"_smokes": True})

    def quit_smoking(people):
        people["_smokes"] = False

    policy = {"ScaleRate": {"target": "quit_rate", "factor": 3, "start": 2025}}
    sample = sampled(simulation(cohort(20_000, age=30), component(setup), policy, end=2030))
    check = checks(sample)["quit"]
    given, simulated, error = (by_age(sample, check, name) for name in ("input", "simulated", "error"))
    assert (given[30], given[35]) == (0.1, 0.3)
    assert error[35] == pytest.approx(0.3 / math.sqrt(20_000 * (math.exp(-0.5) - math.exp(-2))), rel=0.05)
    assert [simulated[30], simulated[35]] == [pytest.approx(given[age], abs=4 * error[age]) for age in (30, 35)]


def test_a_rate_that_a_component_sets_at_each_step_is_read_as_it_was_then(sampled):
    now = {"rate": 0.0}
    epidemic = component(
        lambda builder: builder.event.register_hazard("infection", lambda people: np.full(len(people), now["rate"])),
        on_time_step=lambda event: now.update(rate=event.time - 2019),
    )
    [check] = sampled(simulation(table(SPREAD, ("male", 20, 60, 2000)), epidemic, end=2024))["rates"]
    by_period = [period[BOTH_SEXES] for period in check["input_overall"][EVERYONE]]
    assert by_period == [pytest.approx(2.5, rel=0.02), 1, 2, 3, 4]
    assert overall(check, "simulated") == pytest.approx(2.5, rel=4 / math.sqrt(20_000))


def test_a_hazard_that_no_one_is_at_risk_of_has_no_rates(sampled):
    sample = sampled(simulation(cohort(10, 25, "male"), "FertilityAgeSpecificRates", fertility={"rate": FERTILITY}))
    assert [overall(checks(sample)["childbirth"], name) for name in ("input", "simulated")] == [None, None]


def test_biographies_agree_with_the_records_of_persons_and_events(sampled):
    run = projection(20, results={"persons": True, "events": True})
    families = sampled(run)["families"]
    persons, events = run.get_results()["persons"].set_index("id"), run.get_results()["events"]
    lives = [(life, family["members"]) for family in families for life in family["members"]]
    assert len(lives) == len(persons) > 40
    for life, members in lives:
        person, own = persons.loc[int(life["id"])], events[events["id"] == int(life["id"])]
        mother = None if life["mother"] is None else int(members[life["mother"]]["id"])
        assert mother == (None if pd.isna(person["parent_id"]) else person["parent_id"])
        assert life["until"] == pytest.approx(np.nan_to_num(person["exit_time"], nan=2040), abs=1e-4)
        moved = [change[1:] for moment in life["moments"] for change in moment["changes"] if change[0] == "region"]
        assert moved == own[own["event"] == "move"][["region_from", "region_to"]].to_numpy().tolist()
