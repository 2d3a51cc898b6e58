"""The spec's `uncertainty`: what a draw gives each setting."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from demarium import DemariumError, Model
from demarium.model.specification import Specification
from demarium.model.uncertainty.distributions import drawn_number
from demarium.model.uncertainty.scores import Scores
from demarium.spec.uncertainty import Uncertain
from tests.models import cohort, table

PEOPLE = pd.concat([cohort(1000, 30, sex, region=region) for sex in ("female", "male") for region in "AB"])
WALK = {"random_walk": {"sd": 0.001}}


def spec(uncertainty, rate=0.02, end=2024, **blocks):
    configuration = {"time": {"start": 2020, "end": end}, "population": {"structure": PEOPLE}}
    configuration |= {"mortality": {"rate": rate}, "emigration": {"rate": 0}, **blocks}
    components = ["BasePopulation", "Mortality", "Emigration"]
    return {"components": components, "configuration": configuration, "uncertainty": uncertainty}


def death_rates(model, draw, settings=None):
    """By year, sex and region."""
    accounts = model.solve({"input_data.input_draw_number": draw, **(settings or {})})["accounts"]
    return (accounts["deaths"] / accounts["person_years"]).to_numpy().reshape(-1, 2, 2)


def scores(uncertainty, draw, seed=0):
    return Scores(Specification(spec(uncertainty)).uncertainty, seed, draw)


def steps(draw, size=4):
    return scores({"mortality.rate": WALK}, draw).of("mortality.rate", size)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ({"normal": {"sd": 0.1}}, stats.norm(0.3, 0.1)),
        ({"normal": {"mean": 1, "sd": 2}, "limits": [0, None]}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"lognormal": {"median": 2, "sd": 0.3}}, stats.lognorm(0.3, scale=2)),
        ({"uniform": {"low": 1, "high": 4}, "limits": [2, None]}, stats.uniform(2, 2)),
        ({"beta": {"a": 2, "b": 5}}, stats.beta(2, 5)),
        ({"beta": {"sd": math.sqrt(0.21 / 11)}}, stats.beta(3, 7)),
    ],
)
def test_a_distribution_has_its_quantiles(written, expected):
    for chance in (0.01, 0.5, 0.9):
        assert drawn_number(Uncertain(**written), 0.3, stats.norm.ppf(chance)) == pytest.approx(expected.ppf(chance))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(0.1, 5))
def test_a_higher_score_gives_a_higher_number_within_the_limits(first, second, sd):
    uncertain = Uncertain(lognormal={"sd": sd}, limits=[0.2, 0.5])
    low, high = (drawn_number(uncertain, 0.3, score) for score in sorted([first, second]))
    assert 0.2 <= low <= high + 1e-12 <= 0.5 + 1e-12


def test_a_draw_depends_on_the_seed_the_name_and_its_number_alone():
    both = {"emigration.rate": WALK, "mortality.rate": WALK}
    assert (scores(both, 3).of("mortality.rate", 9)[:4] == steps(3)).all()
    others = [steps(4), scores(both, 3).of("emigration.rate", 4), scores(both, 3, seed=1).of("mortality.rate", 4)]
    assert not np.isin(others, steps(3)).any()
    assert stats.kstest(np.concatenate([steps(draw, 500) for draw in range(10)]), "norm").pvalue > 0.001


def test_scores_have_the_correlations_that_were_asked_for():
    correlation = {"emigration.rate": -0.6, "regions": 0.5, "sexes": 0.8}
    drawn = scores(
        {
            "mortality.rate": WALK | {"correlation": correlation},
            "emigration.rate": WALK | {"correlation": {"regions": 0.5, "sexes": 0.8}},
        },
        0,
    )
    cases = [("mortality", "f", "A"), ("mortality", "f", "B"), ("mortality", "m", "A"), ("mortality", "m", "B")]
    cases.append(("emigration", "f", "A"))
    rows = [drawn.of(f"{name}.rate", 40_000, {"sex": sex, "region": region}) for name, sex, region in cases]
    assert np.cov(rows)[0] == pytest.approx([1, 0.5, 0.8, 0.4, -0.6], abs=4 * math.sqrt(2 / 40_000))


def test_a_walk_steps_in_each_year_and_without_a_draw_is_left_out():
    model = Model(spec({"mortality.rate": WALK}))
    assert death_rates(model, 2)[:, 0, 0] == pytest.approx(0.02 + 0.001 * steps(2).cumsum(), rel=1e-4)
    assert death_rates(model, None) == pytest.approx(0.02, rel=1e-4)
    assert death_rates(model, 2, {"uncertainty.mortality.rate": None}) == pytest.approx(0.02, rel=1e-4)


def test_ar1_is_added_to_one_sex_of_a_path_and_kept_within_its_limits():
    drawn = {"ar1": {"sd": 0.01, "autocorrelation": 0.5}, "limits": [0.015, 0.03]}
    model = Model(spec({"mortality.rate.male": drawn}, {"female": 0.01, "male": {2020: 0.02, 2024: 0.028}}))
    z = scores({"mortality.rate.male": drawn}, 1).of("mortality.rate.male", 4)
    change = [0.01 * sum(z[n] * 0.5 ** (year - n) for n in range(year + 1)) for year in range(4)]
    rates = death_rates(model, 1)
    assert rates[:, 1, 0] == pytest.approx(np.clip(np.add([0.021, 0.023, 0.025, 0.027], change), 0.015, 0.03), rel=1e-3)
    assert rates[:, 0] == pytest.approx(0.01, rel=1e-4)


def test_a_log_walk_multiplies_a_table_by_age_and_year():
    rows = [(y, y + 2, age, age + 32, (1 + age / 32) * (y - 2018) / 100) for y in (2020, 2022) for age in (0, 32)]
    rates = table("year_start year_end age_start age_end value", *rows)
    model = Model(spec({"mortality.rate": {"random_walk": {"sd": 0.1, "log": True}}}, rates))
    expected = np.array([0.02, 0.02, 0.08, 0.08]) * np.exp(0.1 * steps(0).cumsum())
    assert death_rates(model, 0)[:, 0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("autocorrelation", [None, 0.6])
def test_bounds_give_each_side_its_own_spread(autocorrelation):
    bounds = {"lower": 0.019, "upper": {"female": 0.024, "male": 0.022}, "autocorrelation": autocorrelation}
    model = Model(spec({"mortality.rate": {"bounds": bounds}}, {"female": 0.02, "male": 0.02}))
    for draw in range(3):
        z = steps(draw)
        unit = z.cumsum() / np.sqrt([1, 2, 3, 4])
        for year in range(1, 4) if autocorrelation else ():
            unit[year] = 0.6 * unit[year - 1] + 0.8 * z[year]
        expected = 0.02 + unit / 1.28155 * np.where(unit > 0, 0.004, 0.001)
        assert death_rates(model, draw)[:, 0, 0] == pytest.approx(expected, rel=1e-3)


def test_trajectories_are_read_as_bayestfr_writes_them(tmp_path):
    rows = [
        f"{place},{start}-{start + 2},{start + 1},{number},{number / 100 + (start - 2020) / 1000 + place / 1e4}"
        for place in (4, 8) for number in (1, 2, 10) for start in (2020, 2022)
    ]  # fmt: skip
    (file := tmp_path / "ascii_trajectories.csv").write_text("\n".join(["LocID,Period,Year,Trajectory,TF", *rows]))
    model = Model(spec({"mortality.rate": {"trajectories": {"file": file, "where": {"LocID": 8}}}}))
    assert death_rates(model, 2)[:, 0, 0] == pytest.approx([0.1008, 0.1008, 0.1028, 0.1028], rel=1e-3)
    with pytest.raises(DemariumError, match="3 trajectories, too few"):
        death_rates(model, 3)
    with pytest.raises(DemariumError, match="several places: 4, 8"):
        Model(spec({"mortality.rate": {"trajectories": file}}))


def test_a_point_of_a_path_and_a_tables_scale_are_drawn(tmp_path):
    narrow = {"uniform": {"low": 0.04, "high": 0.0400001}}
    model = Model(spec({"mortality.rate.2024": narrow}, {2020: 0.02, 2024: 0.02}))
    assert death_rates(model, 0)[:, 0, 0] == pytest.approx([0.0225, 0.0275, 0.0325, 0.0375], rel=1e-3)
    (file := tmp_path / "rates.csv").write_text("sex,value\nfemale,0.1\nmale,0.2\n")
    rates = death_rates(Model(spec({"mortality.rate.scale": narrow}, str(file))), 0)
    assert rates[0, :, 0] == pytest.approx([0.004, 0.008], rel=1e-3)


@pytest.mark.parametrize(
    ("uncertainty", "rate", "message"),
    [
        ({"mortality.rat": WALK}, 0.02, "Did you mean 'rate'"),
        ({"mortality.rate": {"gamma": {"sd": 1}}}, 0.02, "names no way to draw"),
        ({"mortality.rate": {"normal": {"sd": -1}}}, 0.02, "normal.sd"),
        ({"mortality.rate": WALK | {"normal": {"sd": 1}}}, 0.02, "exactly one of"),
        ({"mortality.rate": {"normal": {"sd": 1}}}, table("sex value", ("female", 0), ("male", 0)), "whole table"),
        ({"mortality.rate": {"normal": {"sd": 1}}}, {2020: 0.1, 2030: 0.2}, "would replace several"),
        ({"mortality.rate": WALK}, {"age": {0: 0.1, 50: 0.2}}, "log: true"),
        ({"mortality.rate": WALK | {"correlation": {"regions": 0.5}}}, 0.02, "not by region"),
        ({"mortality.rate": WALK | {"correlation": {"x.y": 0.5}}}, 0.02, "no other uncertain setting"),
        ({"mortality.rate": {"bounds": {"lower": 0.03, "upper": 0.04}}}, 0.02, "not between"),
        ({"mortality.rate": {"normal": {"sd": 0.001}, "limits": [1, 2]}}, 0.02, "within its limits"),
        ({"population.population_size": WALK}, 0.02, "not a data source|has no value"),
        ({"time.end": {"normal": {"sd": 1}}}, 0.02, "no component has"),
    ],
)
def test_a_slip_is_refused_before_any_draw(uncertainty, rate, message):
    with pytest.raises(DemariumError, match=message):
        Model(spec(uncertainty, rate))


def test_an_impossible_draw_is_refused_with_its_remedy():
    model = Model(spec({"mortality.rate": {"random_walk": {"sd": 1}}}))
    draw = next(n for n in range(20) if steps(n)[0] < -0.1)
    with pytest.raises(DemariumError, match=r"Add 'limits: \[0, null\]'"):
        death_rates(model, draw)
