"""Diseases, risks, interventions and burden, against closed forms and matrix exponentials."""

import math

import numpy as np
import pandas as pd
import pytest
from loguru import logger
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import lognorm, norm

from demarium import DemariumError, Model, Simulation
from demarium.components import Disease
from demarium.results.ratios import across_draws, within_noise
from tests.models import cohort, poisson, table

SIZE, YEARS = 20_000, 10
FLU = {"name": "flu", "prevalence": 0.1, "incidence": 0.05, "remission": 0.1, "excess_mortality": 0.08}
SMOKING = {
    "name": "smoking",
    "exposure": {"smoker": 0.3, "never": "rest"},
    "effects": {"flu_incidence_rate": {"smoker": 3}},
}
BMI = {"name": "bmi", "distribution": "normal", "mean": 26, "sd": 4}
engines = pytest.mark.parametrize("engine", ["run", "solve"])


def spec(*components, measures=("deaths",), by=(), end=2020 + YEARS, age=40, mortality=None, **sections):
    return {
        "components": ["BasePopulation", "Mortality", *components],
        "configuration": {
            "time": {"start": 2020, "end": end},
            "population": {"structure": cohort(SIZE, age)},
            "mortality": mortality or {"rate": 0.03},
        },
        "results": {"tables": {"t": {"measures": list(measures), "by": list(by)}}},
        **sections,
    }


def results(engine, model, scenario=None):
    return getattr(Model(model), engine)(**({"scenarios": [scenario]} if scenario else {}))


def agrees(row, name, expected):
    """To four standard errors in a run, and to 0.1% in a solution."""
    return row[name] == pytest.approx(expected, rel=1e-3, abs=4 * row.get(f"{name}_se", 0))


def years_in(rates, first, discount=0.0, years=YEARS):
    rates = np.array(rates) - math.log1p(discount) * np.eye(len(first))
    return SIZE * np.array(first) @ np.linalg.solve(rates, expm(rates * years) - np.eye(len(first)))


def flu_years(incidence=0.05, excess=0.08, discount=0.0):
    other = 0.03 - 0.1 * 0.08
    return years_in([[-incidence - other, incidence], [0.1, -0.1 - other - excess]], [0.9, 0.1], discount)


@engines
def test_the_discounted_burden_and_cost_of_a_disease_with_a_risk_follow_the_matrix_exponential(engine):
    disease, burden = FLU | {"disability_weight": 0.3, "cost": 100}, {"life_expectancy": 30, "discount": 0.03, "by": []}
    found = results(engine, spec({"Disease": disease}, {"Risk": SMOKING}, {"Burden": burden}, by=["cause_of_death"]))
    plain, discounted = (
        0.3 * flu_years(0.15 / 1.6, discount=r) + 0.7 * flu_years(0.05 / 1.6, discount=r) for r in (0, 0.03)
    )
    left, rows = (1 - 1.03**-30) / math.log(1.03), found["burden"].set_index("cause")
    assert agrees(rows.loc["flu"], "deaths", 0.08 * plain[1])
    assert agrees(rows.loc["other"], "deaths", 0.022 * plain.sum())
    assert agrees(rows.loc["flu"], "daly", (0.08 * left + 0.3) * discounted[1])
    lost_per_death = rows["yll"]["other"] / rows["deaths"]["other"]
    assert lost_per_death == pytest.approx(left * discounted.sum() / plain.sum(), rel=0.006)
    assert agrees(found["burden_totals"].iloc[0], "cost", 100 * discounted[1])
    assert found["burden_totals"]["daly"][0] == pytest.approx(rows["daly"]["all"])
    np.testing.assert_allclose(found["t"]["deaths"], rows["deaths"][["flu", "other"]], rtol=1e-6)


@engines
def test_immunity_wanes(engine):
    disease = {"name": "flu", "incidence": 0.5, "remission": 1, "immunity": True, "waning": 0.2}
    found = results(engine, spec({"Disease": disease}, measures=["person_years"], by=["flu"]))["t"]
    expected = years_in([[-0.53, 0.5, 0], [0, -1.03, 1], [0.2, 0, -0.23]], [1, 0, 0])
    assert all(agrees(row, "person_years", years) for (_, row), years in zip(found.iterrows(), expected, strict=True))


@engines
def test_a_fixed_duration_keeps_a_steady_prevalence(engine):
    disease = {"name": "flu", "prevalence": 0.2, "incidence": 0.125, "duration": "2 years"}
    model = spec({"Disease": disease}, measures=["flu_remission"], by=["year"], end=2023, mortality={"rate": 0})
    for _, row in results(engine, model)["t"].iterrows():
        assert row["flu_remission"] == pytest.approx(SIZE / 10, rel=0.01, abs=4 * row.get("flu_remission_se", 0))


@engines
def test_comorbid_weights_multiply_and_are_shared_in_proportion(engine):
    diseases = [
        {"Disease": {"name": n, "prevalence": 0.5, "disability_weight": w}} for n, w in (("a", 0.2), ("b", 0.6))
    ]
    model = spec(*diseases, {"Burden": {"life_expectancy": 1, "by": []}}, end=2021, mortality={"rate": 0})
    rows = results(engine, model)["burden"].set_index("cause")
    assert agrees(rows.loc["all"], "yld", SIZE * (1 - 0.9 * 0.7))
    assert agrees(rows.loc["a"], "yld", SIZE * (0.2 + 0.68 / 4) / 4)
    assert rows["yld"]["other"] == 0


def test_twenty_diseases_run_and_leave_all_cause_mortality_at_its_input():
    each = {"prevalence": 0.1, "excess_mortality": 0.01, "disability_weight": 0.01}
    diseases = [{"Disease": {"name": f"d{n}", **each}} for n in range(20)]
    found = results("run", spec(*diseases, {"Burden": {"life_expectancy": 1}}, end=2021))["burden_totals"].iloc[0]
    assert agrees(found, "deaths", SIZE * (1 - math.exp(-0.01) * (0.9 + 0.1 * math.exp(-0.01)) ** 20))


@engines
def test_states_of_a_transition_can_be_a_disease_and_a_cause_needs_no_disease(engine):
    stage = {
        "name": "stage",
        "states": ["well", "late"],
        "transitions": {"onset": {"from": "well", "to": "late", "rate": 0.1}},
    }
    disease = {"name": "cancer", "where": {"stage": "late"}, "excess_mortality": 0.2}
    mortality = {"rate": 0.03, "causes": {"cancer": 0.01, "injury": 0.005}}
    model = spec({"Transition": stage}, {"Disease": disease}, by=["cause_of_death"], mortality=mortality)
    rows, years = results(engine, model)["t"].set_index("cause_of_death"), years_in([[-0.12, 0.1], [0, -0.22]], [1, 0])
    assert agrees(rows.loc["cancer"], "deaths", 0.2 * years[1])
    assert agrees(rows.loc["injury"], "deaths", 0.005 * years.sum())
    assert agrees(rows.loc["other"], "deaths", 0.015 * years.sum())


@engines
def test_people_keep_their_rank_as_the_shares_change_with_age(engine):
    shares = table("age_start age_end value", (0, 45, 0.1), (45, None, 0.4))
    risk = SMOKING | {"exposure": {"smoker": shares, "never": "rest"}, "effects": {"mortality_rate": {"smoker": 5}}}
    young, old = 0.15 / 1.4, 0.15 / 2.6
    alive = 0.1 * math.exp(-5 * young - 5 * old) + 0.3 * math.exp(-young - 5 * old) + 0.6 * math.exp(-young - old)
    assert agrees(results(engine, spec({"Risk": risk}))["t"].iloc[0], "deaths", SIZE * (1 - alive))


@pytest.mark.parametrize(("engine", "more"), [("run", {}), ("solve", {"bands": 100})])
@pytest.mark.parametrize("shape", ["per unit", "curve"])
def test_a_continuous_risk_follows_its_integral(engine, more, shape):
    if shape == "curve":
        variance = math.log1p((4 / 26) ** 2)
        given, density = {22: 1, 30: 2, 35: 5}, lognorm(math.sqrt(variance), scale=26 * math.exp(-variance / 2)).pdf
        more, risk = more | {"distribution": "lognormal"}, lambda x: np.interp(x, [22, 30, 35], [1, 2, 5])
    else:
        given, density, risk = (
            {"relative_risk": 2, "per": 5, "above": 25},
            norm(26, 4).pdf,
            lambda x: 2 ** (max(x - 25, 0) / 5),
        )
    mean = quad(lambda x: risk(x) * density(x), 1, 60)[0]
    alive = quad(lambda x: math.exp(-2 * risk(x) / mean) * density(x), 1, 60)[0]
    model = spec({"Risk": BMI | more | {"effects": {"mortality_rate": given}}}, mortality={"rate": 0.2})
    assert agrees(results(engine, model)["t"].iloc[0], "deaths", SIZE * (1 - alive))


def test_a_trend_in_exposure_moves_the_rate():
    risk = BMI | {
        "mean": {2020: 26, 2030: 21},
        "sd": 0,
        "bands": 2,
        "effects": {"mortality_rate": {"relative_risk": 2, "per": 5}},
    }
    hazard = 0.03 * YEARS * 0.5 / math.log(2)
    assert agrees(results("solve", spec({"Risk": risk}))["t"].iloc[0], "deaths", SIZE * -math.expm1(-hazard))


QUITTING = {"Intervention": {"name": "quitting", "coverage": 0.5, "multiply": {"smoking_smoker": 0}, "cost": 10}}
SCENARIOS = {
    "baseline": {},
    "fewer": {"configuration": {"smoking": {"exposure": {"smoker": 0.15}}}},
    "quitting": {"components": [QUITTING]},
}


@engines
@pytest.mark.parametrize("scenario", ["fewer", "quitting"])
def test_a_scenario_keeps_the_baselines_mean_relative_risk(engine, scenario):
    model = spec({"Disease": FLU}, {"Risk": SMOKING}, measures=["flu_death"], scenarios=SCENARIOS)
    years = 0.15 * flu_years(0.15 / 1.6) + 0.85 * flu_years(0.05 / 1.6)
    assert agrees(results(engine, model, scenario)["t"].iloc[0], "flu_death", 0.08 * years[1])


def test_better_treatment_gives_no_deaths_to_other_causes_and_its_resolved_spec_repeats_it(tmp_path):
    cohort(SIZE, 40).to_csv(tmp_path / "people.csv", index=False)
    model = spec({"Disease": FLU}, scenarios={"care": {"configuration": {"flu": {"excess_mortality": 0.02}}}})
    model["configuration"]["population"]["structure"] = str(tmp_path / "people.csv")
    run = Simulation(model, scenario="care")
    run.run()
    run.save(tmp_path / "out")
    years = flu_years(excess=0.02)
    again = results("solve", tmp_path / "out" / "model_specification.yaml")
    assert agrees(again["t"].iloc[0], "deaths", years @ [0.022, 0.042])


@engines
def test_calibration_always_holds_the_rate_while_the_exposed_die_out_and_a_policy_still_tells(engine):
    risk = SMOKING | {"effects": {"mortality_rate": {"smoker": 5}}, "calibration": "always"}
    ban = {"components": [{"Intervention": {"name": "ban", "start": 2025, "multiply": {"smoking_smoker": 0}}}]}
    model = spec(
        {"Risk": risk},
        by=["year"],
        measures=["deaths", "person_years", {"rate": "deaths / person_years"}],
        scenarios={"plain": {}, "ban": ban},
        mortality={"rate": 0.1},
    )
    for _, row in results(engine, model, "plain")["t"].iterrows():
        expected = 0.1 * row["person_years"]
        assert row["deaths"] == (poisson(expected) if engine == "run" else pytest.approx(expected, rel=1e-3))

    # After the ban, all have the rate that the baseline's non-smokers have: its rise over the year that follows.
    def hazard(years):
        return brentq(lambda h: 0.3 * math.exp(-5 * h) + 0.7 * math.exp(-h) - math.exp(-0.1 * years), 0, 9)

    assert agrees(results(engine, model, "ban")["t"].iloc[-1], "rate", hazard(10) - hazard(9))


@engines
def test_coverage_follows_a_path_and_the_same_people_stay_covered(engine):
    care = {"name": "care", "coverage": {2020: 0, 2030: 0.8}, "multiply": {"mortality_rate": 0}}
    found = results(engine, spec({"Intervention": care}, mortality={"rate": 0.2}))["t"].iloc[0]
    assert agrees(found, "deaths", SIZE * (1 - 0.2 * math.exp(-2) - 0.8 * -math.expm1(-2) / 2))


def test_an_intervention_shifts_an_exposure_for_those_it_is_meant_for():
    risk = BMI | {"effects": {"mortality_rate": {"relative_risk": 2, "per": 5}}, "sd": 0}
    diet = {"name": "diet", "where": {"age_start": 45}, "add": {"bmi_exposure": -5}}
    found = results("run", spec({"Risk": risk}, {"Intervention": diet}))["t"].iloc[0]
    assert agrees(found, "deaths", SIZE * -math.expm1(-0.15 - 0.075))


def test_a_change_midway_keeps_the_calibration_also_with_components_given_as_objects():
    model = spec(Disease(**FLU), end=2030)
    run = Simulation(model)
    run.change({"flu.excess_mortality": 0.02})
    assert agrees(run.run()["t"].iloc[0], "deaths", flu_years(excess=0.02) @ [0.022, 0.042])


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ([{"Disease": FLU | {"excess_mortality": 0.5}}], "largest is flu.prevalence times flu.excess_mortality"),
        ([{"Disease": FLU | {"prevalence": 12}}], "12 is above 1"),
        ([{"Disease": FLU | {"name": "other"}}], "keep the name 'other'"),
        ([{"Disease": FLU | {"duration": "1 year"}}], "either 'remission' or"),
        ([{"Disease": {"name": "x", "where": {"sex": "male"}, "excess_mortality": 0.1}}], "mortality.causes.x"),
        ([{"Disease": FLU}, {"Risk": SMOKING | {"exposure": {"smoker": 0.3, "never": 0.6}}}], "add up to 0.9"),
        ([{"Risk": SMOKING}], "no component produces a pipeline 'flu_incidence_rate'"),
        ([{"Risk": SMOKING | {"effects": {"mortality_rate": {"smokers": 2}}}}], "names 'smokers'"),
        ([{"Risk": BMI | {"effects": {"mortality_rate": {"per": 2}}}}], "is either like"),
        ([{"Risk": BMI | {"calibration": "always"}}], "needs 'bands'"),
        ([{"Disease": FLU}, {"Alignment": {"event": "death", "count": 5}}], "other causes alone"),
    ],
)
def test_what_cannot_be_right_is_refused(components, message):
    with pytest.raises(DemariumError, match=message):
        results("run", spec(*components))


@pytest.mark.parametrize(("engine", "options"), [("solve", {}), ("solve", {"draws": 3}), ("run", {})])
def test_the_cost_per_daly_averted_has_its_closed_form_and_an_interval(engine, options):
    relief = {"name": "relief", "coverage": 0.5, "multiply": {"pain_disability_weight": 0.5}, "cost": 100}
    model = spec(
        {"Disease": {"name": "pain", "prevalence": 0.4, "disability_weight": 0.2}},
        {"Burden": {"life_expectancy": 1, "by": []}},
        end=2021,
        scenarios={"baseline": {}, "relief": {"components": [{"Intervention": relief}]}},
        uncertainty={"pain.prevalence": {"uniform": {"low": 0.3, "high": 0.5}}} if options else {},
    )
    found = getattr(Model(model), engine)(**options)
    shares = found["drawn_values"].query("scenario == 'relief'")["value"].to_numpy() if options else np.array([0.4])
    ratio, lower, upper = (
        found.differences["burden_totals"][f"cost_per_daly_averted{end}"][0] for end in ("", "_lower", "_upper")
    )
    if engine == "run":
        # Of 10,000 who are covered, 40% are ill: a relative error of 1.2%.
        assert ratio == pytest.approx(2500, rel=0.05) and (upper - lower) / 2500 == pytest.approx(0.05, rel=0.5)
    else:
        assert ratio == pytest.approx(1000 / shares.mean())
        assert [lower, upper] == pytest.approx(
            np.quantile(1000 / shares, [0.025, 0.975]) if options else [np.nan] * 2, nan_ok=True
        )


def test_a_ratio_has_no_limit_where_the_effect_may_be_nil():
    costs, effects = np.ones((4, 1)), np.array([[1.0], [2], [-1], [0.5]])
    assert np.isnan(across_draws(costs, effects, 0.025)["_upper"])
    assert np.isnan(within_noise(costs, effects, None, 0.025)["_upper"])


def test_calibration_always_holds_for_each_sex_and_region():
    people = table(
        "sex region age_start age_end value", *((s, r, 40, 40, 100) for s in ("female", "male") for r in "AB")
    )
    shares = table("sex region value", ("female", "A", 0), ("female", "B", 0.3), ("male", "A", 0.5), ("male", "B", 0.1))
    risk = SMOKING | {"exposure": {"smoker": shares, "never": "rest"}, "calibration": "always"}
    disease = {"name": "flu", "incidence": 0.3}
    model = spec(
        {"Disease": disease},
        {"Risk": risk},
        by=["sex", "region"],
        measures=["flu_incidence", {"at_risk": {"measure": "person_years", "where": {"flu": "susceptible"}}}],
        end=2023,
    )
    model["configuration"]["population"]["structure"] = people
    found = results("solve", model)["t"]
    np.testing.assert_allclose(found["flu_incidence"] / found["at_risk"], 0.3, rtol=1e-3)


def test_all_the_parts_give_the_same_lives_in_small_blocks_with_births_and_in_any_order():
    shares = table("age_start age_end value", (0, 1, 0.0), (1, None, 0.3))
    parts = [
        {"Disease": FLU | {"remission": None, "duration": "1 year", "birth_prevalence": 0.2, "disability_weight": 0.1}},
        {"Risk": SMOKING | {"exposure": {"smoker": shares, "never": "rest"}}},
        {"Risk": BMI | {"effects": {"flu_excess_mortality_rate": {"relative_risk": 1.5, "per": 5}}}},
        {"Intervention": {"name": "diet", "coverage": {2020: 0, 2022: 0.5}, "add": {"bmi_exposure": -3}, "cost": 5}},
        {"Burden": {"life_expectancy": 30}},
        {"FertilityAgeSpecificRates": {"rate": table("age_start age_end value", (15, 50, 0.3))}},
    ]
    small = {"population.population_size": 500}
    first = Model(spec(*parts, end=2023)).run(small)
    second = Model(spec(*parts[::-1], end=2023)).run(small | {"execution.block_size": 60, "execution.threads": 2})
    assert first["burden"].query("cause == 'flu' and age_start == 0")["yld"].sum() > 0
    for name in ("burden", "burden_totals"):
        pd.testing.assert_frame_equal(first[name], second[name], rtol=1e-5, atol=1e-4)


def test_scaling_other_causes_alone_is_pointed_out():
    said = []
    sink = logger.add(said.append, level="WARNING")
    try:
        Simulation(spec({"Disease": FLU}, {"ScaleRate": {"target": "mortality_rate", "factor": 0.9}}))
    finally:
        logger.remove(sink)
    assert any("other causes alone. The named causes have flu_excess_mortality_rate" in line for line in said)


def test_health_adjusted_life_expectancy_takes_the_combined_weight():
    parts = [
        {"Disease": {"name": "pain", "prevalence": 0.5, "disability_weight": 0.4}},
        {"Burden": {"life_expectancy": 1, "other_disability": 0.1}},
        {"HealthyLifeExpectancy": {"disability_weight": "disability_weight"}},
    ]
    model = spec(*parts, end=2021, mortality={"rate": 0.05})
    model["configuration"]["population"]["structure"] = table("sex age_start age_end value", ("male", 0, 110, 1000))
    found = results("solve", model)["healthy_life_expectancy"]
    assert found["healthy_life_expectancy"][0] == pytest.approx(20 * 0.8 * 0.9, rel=2e-3)
