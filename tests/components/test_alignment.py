import math

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError
from tests.engines.test_promises import IMMIGRANTS, LISTENER, assert_same, country, lives
from tests.models import cohort, component, poisson, simulation, table

RECORDS = {"persons": True, "events": True}
DEATHS = table(
    "sex age_start age_end value",
    *[(sex, *ages) for sex in ("female", "male") for ages in [(0, 40, 77.7), (40, 60, 30), (60, None, 200)]],
)


def aligned(event, name="alignment", **settings):
    return {"Alignment": {"name": name, "event": event, **settings}}


def weighted(results, event):
    """The events as the records have them, which the alignment does not write."""
    events = results["events"].query("event == @event").merge(results["persons"][["id", "birth_time", "weight", "sex"]])
    return events.assign(year=np.floor(events["time"] + 1e-9), age=events["time"] - events["birth_time"])


@pytest.mark.parametrize("more", [{}, {"step_size": "4 months"}])
def test_two_alignments_meet_their_targets_within_one_persons_weight(more):
    listener = [component(None, **LISTENER)] if more else []
    parts = aligned("death", count=DEATHS, end=2024), aligned("childbirth", "births", count=500, end=2024)
    results = country(*parts, *listener, **more).run()
    weight, deaths = results["persons"]["weight"].max(), weighted(results, "death").query("year < 2024")
    totals = deaths.groupby(["year", "sex", pd.cut(deaths["age"], [0, 40, 60, 200], right=False)], observed=False)
    assert np.abs(totals["weight"].sum().to_numpy() - np.tile(DEATHS["value"], 4)).max() < weight
    births = results["accounts"].groupby("year_start")["births"].sum()
    assert (births.loc[:2023.5] - 500).abs().max() < weight
    assert (births.loc[2024:] - 500).abs().max() > 5 * weight
    assert results["births"]["achieved"].tolist() == pytest.approx(births.loc[:2023.5].tolist())
    assert results["alignment"]["met"].all()


def test_uneven_weights_are_counted():
    people = table("sex age_start age_end value", *[("female", n / 10, n / 10, 1 + n % 7) for n in range(600)])
    settings = {"population": {"population_size": 600}, "mortality": {"rate": 0.01}}
    accounts = simulation(people, "Mortality", aligned("death", count=1000), **settings).run()["accounts"]
    assert accounts["deaths"].sum() == pytest.approx(1000, abs=7)


def test_relative_risks_survive():
    people = table("sex age_start age_end value", ("female", 0, 80, 50_000), ("male", 0, 80, 50_000))
    mortality = {"rate": table("sex value", ("female", 0.01), ("male", 0.03))}
    results = simulation(people, "Mortality", aligned("death", count=30_000), mortality=mortality).run()
    accounts = results["accounts"]
    assert accounts["deaths"].sum() == 30_000
    women, men = accounts["deaths"] / accounts["person_years"]
    assert math.log(men / women) == pytest.approx(math.log(3), abs=4 * math.sqrt((1 / accounts["deaths"]).sum()))
    # 0.5 exp(-0.01 f) + 0.5 exp(-0.03 f) = 0.7 at f = 18.70.
    assert results["alignment"]["factor"].item() == pytest.approx(18.70, rel=4 / math.sqrt(30_000))


def test_a_base_model_sets_the_number_and_the_refined_one_chooses_the_mothers():
    people = table("sex schooling age_start age_end value", *[("female", s, 20, 38, 20_000) for s in ("long", "short")])
    fertility = {"rate": table("schooling value", ("long", 0.01), ("short", 0.02)), "birth_spacing": 0}
    base = aligned("childbirth", rate=table("age_start age_end value", (15, 30, 0.2), (30, 50, 0.1)), by=[{"age": 10}])
    results = simulation(people, "FertilityAgeSpecificRates", base, fertility=fertility, results=RECORDS).run()
    births, targets = (weighted(results, name) for name in ("childbirth", "childbirth_target"))
    assert (births["age"] // 10).value_counts().to_dict() == (targets["age"] // 10).value_counts().to_dict()
    assert (births["age"] >= 30).sum() == poisson(0.1 * 40_000 * 8.5 / 18)
    assert (births.merge(results["persons"], on="id")["schooling"] == "long").sum() == poisson(len(births) / 3)


def test_the_factors_repeat_the_run_and_let_a_policy_show(tmp_path):
    alignment = aligned("death", count=DEATHS[DEATHS["age_start"] > 0].query("sex == 'male'"), start=2021, end=2025)
    first = country(alignment)
    expected = lives(first)
    first.save(tmp_path)
    reuse = {"alignment": {"factors": str(tmp_path / "results/alignment_factors.csv")}}
    assert_same(lives(country(alignment, **reuse)), expected)

    def older_mens_deaths(model):
        return (
            weighted(model.run(), "death").query("sex == 'male' and age >= 40 and 2021 <= time < 2025")["weight"].sum()
        )

    policy = {"ScaleRate": {"target": "mortality_rate", "factor": 0.5}}
    assert older_mens_deaths(country(alignment, policy)) == pytest.approx(4 * 230, abs=8 * 12.1)
    assert older_mens_deaths(country(alignment, policy, **reuse)) < 0.75 * 4 * 230


def test_stopping_inside_a_year_changes_no_aligned_life():
    parts = aligned("move", count=table("region value", ("east", 900), ("west", 0)), end=2023)
    stopped = country(parts, immigration={"count": IMMIGRANTS}, execution={"block_size": 500})
    stopped.run_until(2021.3)
    assert_same(lives(stopped), lives(country(parts)))


def test_an_unreachable_target_is_reported(log):
    counts = table("sex value", ("female", 150), ("male", 5))
    results = simulation(cohort(100), "Mortality", aligned("death", count=counts), mortality={"rate": 0.1}).run()
    assert results["alignment"][["target", "achieved", "met"]].to_numpy().tolist() == [[150, 100, False], [5, 0, False]]
    assert any("cannot reach its target for sex=female: 150.0 wanted, 100.0 reached" in line for line in log)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"event": "deaths", "count": 1}, "Did you mean 'death'"),
        ({"event": "death"}, "give one target"),
        ({"event": "death", "count": 1, "rate": 1}, "give one target"),
        ({"event": "death", "follow": "death"}, "cannot follow itself"),
        ({"event": "death", "follow": "emigration"}, "'emigration' is no hazard or timer"),
        ({"event": "death", "rate": 1, "by": ["age"]}, "needs a width or edges"),
        ({"event": "death", "count": 1, "start": 2050}, "no part of the run"),
        ({"event": "death", "count": table("caste value", ("a", 1), ("b", 1))}, "varies by 'caste'"),
    ],
)
def test_an_alignment_that_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(DemariumError, match=message):
        simulation(cohort(1), "Mortality", {"Alignment": settings}, mortality={"rate": 0.1})


@pytest.mark.parametrize("name", ["alignment", "targets"])
@pytest.mark.parametrize("column", ["region", "urban", "immigrant"])
def test_strata_can_be_attributes_of_the_data_or_true_and_false_whatever_the_components_name(name, column):
    rows = [("female", 30, 1, "A", True, 3.0), ("female", 30, 1, "B", False, np.nan)] * 300
    records = table("sex age weight region urban years_since_arrival", *rows)
    parts = {"Immigration": {"count": 0, "donors": {}}}, aligned("death", name, rate=0.3, by=[column])
    found = simulation(None, "Mortality", *parts, population={"microdata": records}, mortality={"rate": 0.1}).run()
    assert found[name][column].nunique() == 2
    assert (found[name]["target"] > 50).all() and found[name]["met"].all()


def test_following_an_entrance_is_refused_since_it_would_count_nothing():
    with pytest.raises(DemariumError, match="happens to residents, such as 'childbirth', not 'birth'"):
        country(aligned("death", follow="birth"))
