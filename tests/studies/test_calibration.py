"""Observed series, and the settings that repeat them. A cohort's deaths and survivors have closed forms."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from demarium import DemariumError, Model, open_results
from demarium.studies.calibration import trials
from tests.commands import command
from tests.models import cohort, component, table

PEOPLE, YEARS = 10_000, np.arange(2020, 2026)


def deaths(rate):
    alive = PEOPLE * np.exp(-rate * (YEARS - 2020))
    return pd.DataFrame({"year": YEARS, "value": alive * -math.expm1(-rate)})


def spec(data, vary=None, *more, method="least_squares", measure="deaths", **series):
    content = {
        "components": ["BasePopulation", "Mortality", *more],
        "configuration": {
            "time": {"start": 2020, "end": 2026},
            "population": {"structure": cohort(PEOPLE, 30)},
            "mortality": {"rate": 0.05},
        },
        "observed": {"seen": {"measure": measure, "data": data, **series}},
    }
    return content | ({"calibration": {"vary": vary, "method": method}} if vary else {})


def found(content):
    return Model(content).calibrate()["calibration"].set_index("setting")


def scale(name):
    return {"ScaleRate": {"name": name, "target": "mortality_rate", "factor": 1}}


def test_any_run_sets_its_figures_beside_the_observed_ones():
    seen = table("date value", ("2022-01-01", 9000), ("2025-12-31", 8000))
    results = Model(spec(seen, measure="population_end")).solve()
    expected = PEOPLE * np.exp(-0.05 * np.array([2, 6]))
    assert results["observed"]["simulated"].tolist() == pytest.approx(expected)
    [errors] = results["observed_errors"].itertuples()
    assert errors.mean_absolute_percent_error == pytest.approx(100 * np.abs(expected / [9000, 8000] - 1).mean())


def test_counts_are_added_up_over_years_and_ages_but_rates_are_not(log):
    five = table("year_start year_end value", (2020, 2025, 1))
    assert Model(spec(five)).solve()["observed"]["simulated"].item() == pytest.approx(PEOPLE * -math.expm1(-0.25))
    ages = {"results.tables.ages": {"by": [{"age": 1}], "measures": ["deaths", {"rate": "deaths / person_years"}]}}
    wide = table("age_start age_end value", (30, 32, 1))
    content = spec(wide, table="ages") | {"results": {"tables": {"ages": ages["results.tables.ages"]}}}
    assert Model(content).solve()["observed"]["simulated"].item() == pytest.approx(PEOPLE * -math.expm1(-0.1), rel=1e-3)
    content["observed"]["seen"]["measure"] = "rate"
    assert "observed" not in Model(content).solve()
    assert any("cannot be added up" in line for line in log)


def test_a_poisson_fit_has_the_error_of_its_information():
    row = found(spec(deaths(0.1), {"mortality.rate": [0.01, 0.5]}, method="poisson")).loc["mortality.rate"]
    slopes = (deaths(0.1 + 1e-7)["value"] - deaths(0.1)["value"]) / 1e-7
    assert row["value"] == pytest.approx(0.1, rel=1e-5)
    assert row["se"] == pytest.approx((slopes**2 / deaths(0.1)["value"]).sum() ** -0.5, rel=1e-3)


def test_least_squares_gives_the_value_and_error_of_a_curve_fit():
    from scipy.optimize import curve_fit

    noisy = deaths(0.1).assign(value=lambda frame: frame["value"] + [20, -30, 5, -10, 25, -15])
    [rate], [[variance]] = curve_fit(lambda _, rate: deaths(rate)["value"], YEARS, noisy["value"], [0.1])
    row = found(spec(noisy, {"mortality.rate": [0.01, 0.5]})).loc["mortality.rate"]
    assert [row["value"], row["se"]] == pytest.approx([rate, math.sqrt(variance)], rel=1e-3)


def test_the_points_of_a_path_and_a_factor_for_each_region_are_found():
    people = pd.concat([cohort(PEOPLE, 30, region=name) for name in "AB"])
    # In A the rate rises from 0.02 to 0.08. In B it is twice as high.
    hazard = 0.02 * (YEARS - 2019) + 0.005 * (YEARS - 2019) ** 2
    seen = pd.concat(
        pd.DataFrame({"region": name, "year": YEARS, "value": PEOPLE * np.exp(-factor * hazard)})
        for name, factor in {"A": 1, "B": 2}.items()
    )
    vary = {"mortality.rate.2020": [0, 0.2], "mortality.rate.2026": [0, 0.2], "local.factor.B": [0.5, 4]}
    content = spec(seen, vary, scale("local"), measure="population_end")
    content["components"][-1]["ScaleRate"]["factor"] = {"A": 1, "B": 1}
    content["configuration"] |= {"population": {"structure": people}, "mortality": {"rate": {2020: 0.05, 2026: 0.05}}}
    assert found(content)["value"].tolist() == pytest.approx([0.02, 0.08, 2], rel=1e-3)


def test_a_bound_and_settings_that_the_data_cannot_tell_apart_are_named(log):
    bounded = found(spec(deaths(0.1), {"mortality.rate": [0.01, 0.08]})).iloc[0]
    assert (bounded["value"], bounded["note"], math.isnan(bounded["se"])) == (pytest.approx(0.08), "at a bound", True)
    twins = found(spec(deaths(0.1), {"one.factor": [0.5, 3], "two.factor": [0.5, 3]}, scale("one"), scale("two")))
    assert twins["value"].prod() == pytest.approx(2, rel=1e-4)
    assert set(twins["note"]) == {"not told apart"}
    assert twins["se"].isna().all()
    assert any("cannot tell these apart: one.factor, two.factor" in line for line in log)


def test_a_model_that_cannot_be_solved_is_run_and_its_error_includes_the_noise_of_lives():
    stepper = component(None, on_time_step=lambda event: None)
    row = found(spec(deaths(0.1), {"mortality.rate": [0.05, 0.2]}, stepper, sd=0.01 * PEOPLE)).iloc[0]
    noise = 0.1 / math.sqrt(deaths(0.1)["value"].sum())
    assert row["value"] == pytest.approx(0.1, abs=4 * noise)
    assert row["se"] > noise


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (spec(deaths(0.1).assign(year=YEARS + 1), {"mortality.rate": [0, 1]}), "2027 is outside the run"),
        (spec(deaths(0.1), {"mortality.rate": [1, 0]}), "The first must be the lower"),
        (spec(deaths(0.1), {"mortality.rate": [-1, 1]}), "does not take the lower bounds"),
        (spec(deaths(0.1), {"mortality.rat": [0, 1]}), "Did you mean 'rate'"),
        (spec(deaths(0.1), {"mortality.rate": [0, 1]}, measure="death"), "Did you mean 'deaths'"),
        (spec(deaths(0.1).assign(age=3), {"mortality.rate": [0, 1]}), "it is by 'age'"),
        (spec(deaths(0.1)), "a spec needs 'observed' series, and 'calibration"),
    ],
)
def test_bad_input_is_refused_before_any_trial(content, cause, monkeypatch):
    monkeypatch.setattr(trials.Trials, "figures", None)
    with pytest.raises(DemariumError, match=cause):
        found(content)


def test_a_stopped_search_goes_on_and_its_spec_runs_from_any_folder_with_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    content = spec("deaths.csv", {"mortality.rate": [0.01, 0.5]}, method="poisson")
    content["configuration"]["population"]["structure"] = "people.csv"
    content["scenarios"] = {"same": {}, "other": {"configuration": {"population": {"structure": "people.csv"}}}}
    cohort(PEOPLE, 30).to_csv("people.csv", index=False)
    deaths(0.1).to_csv("deaths.csv", index=False)
    Path("spec.yaml").write_text(yaml.dump(content))
    tried, try_one = [], trials.Trials._try

    def counted(self, choice):
        tried.append(choice)
        if len(tried) == 4:
            raise KeyboardInterrupt
        return try_one(self, choice)

    monkeypatch.setattr(trials.Trials, "_try", counted)
    assert "simulate resume out" in command("calibrate", "spec.yaml", "-o", "out", "--threads", "1", status=130)
    assert "mortality.rate = 0.1 " in command("resume", "out")
    assert not [choice for choice in tried[:3] if choice in tried[4:]]
    assert b"function showObserved" in Path("out/report.html").read_bytes()
    se = open_results("out")["calibration"]["se"].item()
    drawn = Model("out/calibrated.yaml").solve({"time.end": 2021, "results.observed.seen": None}, draws=40)["accounts"]
    women = drawn.query("scenario == 'other' and sex == 'female'")
    rates = women["deaths"] / women["person_years"]
    assert rates.mean() == pytest.approx(0.1, abs=4 * se / math.sqrt(40))
    assert rates.std() == pytest.approx(se, rel=4 / math.sqrt(2 * 39))
