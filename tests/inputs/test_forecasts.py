import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from demarium import DemariumError, Model
from demarium.cli import simulate
from demarium.inputs.forecasting.factors import life_expectancy
from demarium.preparing.reading import new_loader
from demarium.spec.source import Source
from tests.models import SHARED, needs_shared, table

DATA = SHARED / "data" / "lee_carter"
AGES, YEARS = np.arange(0, 100, 10), np.arange(1980, 2020)
A, B = np.log(0.0005) + 0.065 * AGES, np.linspace(0.16, 0.04, 10)
K = -0.2 * (YEARS - 1999.5) + 0.3 * np.resize([1, -1, -1, 1], 40)
LEE_CARTER = {"model": "lee_carter"}


def deaths(k=K, size=1e5, seed=None, **labels):
    """Deaths that follow the model exactly, or with a seed, Poisson counts."""
    expected = size * np.exp(A + np.outer(k, B)).ravel()
    counts = expected if seed is None else np.random.default_rng(seed).poisson(expected)
    ages = {"age_start": np.tile(AGES, 40), "age_end": np.tile([*AGES[1:], np.inf], 40)}
    return pd.DataFrame({**labels, "year": np.repeat(YEARS, 10), **ages, "deaths": counts, "exposure": size})


def rates(rows, **forecast):
    return {"file": rows, "value": "deaths / exposure", "forecast": LEE_CARTER | forecast}


def series(values, **forecast):
    return {"file": pd.DataFrame({"year": 2020 + np.arange(-len(values), 0), "value": values}), "forecast": forecast}


def load(source, minimum=None):
    loader = new_loader()
    frame = loader.load(source, minimum=minimum).frame
    return frame, next(iter(loader.forecasts.made.values())).fit


def in_year(frame, year):
    return frame["value"][frame["year_start"] == year].to_numpy()


def model(rate, structure=None, **spec):
    structure = table("sex age_start age_end value", ("female", 60, 62, 1e5)) if structure is None else structure
    blocks = {"time": {"start": 2030, "end": 2032}, "population": {"structure": structure, "population_size": 500}}
    spec |= {"components": ["BasePopulation", "Mortality"], "configuration": blocks | {"mortality": {"rate": rate}}}
    return Model(spec)


@pytest.mark.parametrize("method", ["poisson", "svd"])
@pytest.mark.parametrize("adjust", [None, "deaths", "life_expectancy"])
def test_planted_parameters_are_found_and_carried_forward(method, adjust):
    frame, fit = load(rates(deaths(), method=method, adjust=adjust))
    assert fit.level[0] == pytest.approx(A)
    assert fit.terms[0].pattern[0] == pytest.approx(B)
    assert in_year(frame, 2029) == pytest.approx(np.exp(A + B * (K[-1] - 0.2 * 10)))


def test_an_observed_jump_off_starts_from_the_last_rates_unless_they_are_zero():
    rows = deaths(seed=1, size=2e4)
    rows.loc[390, "deaths"] = 0
    (fitted, fit), (observed, _) = (load(rates(rows, jump_off=way)) for way in ("fitted", "observed"))
    change = in_year(fitted, 2020) / fit.fitted()[0, :, -1]
    assert in_year(observed, 2020)[1:] == pytest.approx((rows["deaths"][391:] / 2e4 * change[1:]).tolist())
    assert in_year(observed, 2020)[0] == in_year(fitted, 2020)[0] > 0


def test_missing_cells_and_those_without_exposure_are_left_out_of_the_fit():
    rows = deaths()
    rows.loc[[5, 399], ["deaths", "exposure"]] = 0
    rows.loc[17, "deaths"] = np.nan
    assert in_year(load(rates(rows))[0], 2019) == pytest.approx(np.exp(A + B * K[-1]))


def test_an_open_age_pools_deaths_and_exposure():
    rows = deaths()
    frame, _ = load(rates(rows, open_age=80))
    assert frame["age_start"].max() == 80
    assert in_year(frame, 2019)[-1] == pytest.approx(rows["deaths"][-2:].sum() / 2e5)


def test_coherent_sexes_stop_drifting_apart():
    rows = pd.concat([deaths(1.5 * K, seed=1, sex="female"), deaths(0.5 * K, seed=2, sex="male")])

    def gaps(**options):
        fit = load(rates(rows, **options))[1]
        future = fit.future(fit.paths(3000)[:, [-1000, -1]])
        return np.log(future[1, 5] / future[0, 5])

    assert np.diff(gaps()) == pytest.approx(0.2 * B[5] * 999, rel=0.2)
    assert abs(np.diff(gaps(coherent="sex"))) < 0.01


def test_a_tiny_region_borrows_the_common_trend():
    rows = pd.concat([deaths(seed=1, size=1e6, region="big"), deaths(seed=2, size=20, region="tiny")])
    with pytest.raises(DemariumError, match="for tiny"):
        load(rates(rows))
    big, tiny = in_year(load(rates(rows, coherent="region"))[0], 2060).reshape(2, -1)
    assert np.abs(np.log(tiny / big)).max() < 1
    assert tiny[-1] == pytest.approx(big[-1], rel=0.3)


def test_draws_have_the_spread_of_a_walk_with_an_uncertain_drift():
    values = np.random.default_rng(0).normal(1, 2, 21).cumsum()
    fit, steps = load(series(values, model="random_walk", drift=True))[1], np.diff(values)
    centre, sd = values[-1] + 30 * steps.mean(), steps.std(ddof=1) * np.sqrt(30 + 30**2 / 20)
    assert fit.quantile(30, 1)[0, 0, -1] == pytest.approx(centre + sd)
    drawn = fit.future(fit.paths(30, fit.scores(30, 0, "x", range(800))))[:, 0, 0, -1]
    assert drawn.mean() == pytest.approx(centre, abs=4 * sd / np.sqrt(800))
    assert drawn.std() == pytest.approx(sd, rel=4 / np.sqrt(1600))


def test_groups_move_together_as_they_did():
    steps = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 30)
    rows = pd.concat(series(steps[:, n].cumsum())["file"].assign(region=name) for n, name in enumerate("ab"))
    fit = load({"file": rows, "forecast": {"model": "random_walk", "drift": True}})[1]
    drawn = fit.paths(5, fit.scores(5, 0, "x", range(600)))[..., -1]
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(np.corrcoef(steps[1:].T)[0, 1], abs=0.1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 0, 0), (1, 1, 1), (2, 2, 0)])
def test_an_arima_forecast_is_that_of_statsmodels_at_any_magnitude(order):
    from scipy.signal import lfilter
    from statsmodels.tsa.arima.model import ARIMA

    values = lfilter([1, 0.3], [1, -0.6], np.random.default_rng(3).normal(size=120))
    for _ in range(order[1]):
        values = values.cumsum()
    theirs = ARIMA(values, order=order, trend="n").fit().get_forecast(10)
    fit = load(series(1e5 * values, model="arima", order=order, mean=None if order[1] else 0))[1]
    central = fit.quantile(10, 0)[0, 0] / 1e5
    assert np.abs((central - theirs.predicted_mean) / theirs.se_mean).max() < 0.002
    assert fit.quantile(10, 1)[0, 0] / 1e5 - central == pytest.approx(theirs.se_mean, rel=0.002)


def test_the_error_of_a_mean_is_that_of_generalised_least_squares():
    values = 1.8 + 0.1 * np.sin(np.arange(40) / 2)
    [fitted] = load(series(values, model="ar1"))[1].series
    keep = fitted.ar[0]
    assert fitted.constant_se == pytest.approx(fitted.sd / np.sqrt(1 - keep**2 + 39 * (1 - keep) ** 2), rel=1e-4)
    frame, fit = load(series(values, model="ar1", mean=2.1, log=True))
    assert in_year(frame, 2069) == pytest.approx(2.1 * (values[-1] / 2.1) ** (fit.series[0].ar[0] ** 50))


@settings(max_examples=8)
@given(st.lists(st.integers(-1000, 1000), min_size=5, max_size=12), st.integers(1, 9), st.sampled_from([0, 0.5, 3]))
def test_a_longer_run_keeps_a_draw_and_a_scale_multiplies_the_forecast(values, count, scale):
    source = series(values, model="random_walk", drift=True)
    frame, fit = load(source)
    short, long = (fit.paths(n, fit.scores(n, 1, "x", [2])) for n in (count, count + 5))
    assert short == pytest.approx(long[..., :count])
    assert load(source | {"scale": scale})[0]["value"].tolist() == pytest.approx((scale * frame["value"]).tolist())


def test_periods_of_five_years_go_on_in_fives():
    starts = np.arange(1990.5, 2020, 5)
    rows = pd.DataFrame({"year_start": starts, "year_end": starts + 5, "value": np.arange(6)})
    frame, _ = load({"file": rows, "forecast": {"model": "random_walk", "drift": True}})
    assert frame.iloc[7].tolist() == [2025.5, 2030.5, 7]


def test_a_forecast_can_be_of_a_list_or_of_one_of_its_files():
    rows, expected = deaths(), np.exp(A + B * (K[-1] - 0.2))
    assert in_year(load(rates([rows[:200], rows[200:]]))[0], 2020) == pytest.approx(expected)
    others = {"file": table("age_start age_end value", (0, 50, 0.001)), "fill_in": True}
    frame, _ = load([rates(rows, ages=[50, None]), others])
    assert sorted(frame.query("year_start <= 2020 < year_end")["value"]) == pytest.approx([0.001, *expected[5:]])


def test_a_model_takes_the_central_forecast_and_scenarios_share_each_draw():
    half = {"mortality": {"rate": {"scale": 0.5}}}
    both = model(rates(deaths()), scenarios={"same": {}, "half": {"configuration": half}})

    def hazards(results, by):
        rows = results["accounts"].query("year_start == 2030").groupby(by, observed=True)
        return rows["deaths"].sum() / rows["person_years"].sum()

    assert hazards(both.solve(), "scenario")["same"] == pytest.approx(np.exp(A[6] + B[6] * (K[-1] - 2.2)), rel=1e-4)
    drawn = hazards(both.solve(draws=3), ["scenario", "replicate"])
    assert drawn["same"].round(7).nunique() == 3
    assert drawn["half"].tolist() == pytest.approx((drawn["same"] / 2).tolist(), rel=1e-4)


def test_levels_and_counts_can_be_forecast():
    ages = table("age_start age_end value", (20, 40, 1))
    falling = series(np.linspace(2.5, 1.6, 10), model="random_walk", drift=True)
    rising = series(np.arange(100, 1001, 100), model="random_walk", drift=True)
    configuration = {
        "time": {"start": 2020, "end": 2022},
        "population": {"structure": table("sex age_start age_end value", ("female", 25, 30, 1000))},
        "fertility": {"total_fertility_rate": falling, "age_distribution": ages, "birth_spacing": 0},
        "immigration": {"count": rising, "age_distribution": table("age_start age_end value", (60, 70, 1))},
    }
    spec = {"components": ["BasePopulation", "FertilityAgeSpecificRates", "Immigration"]}
    years = Model(spec | {"configuration": configuration}).solve()["accounts"].groupby("year_start")
    assert years["immigrants"].sum().tolist() == pytest.approx([1100, 1200])
    assert years["births"].sum().tolist() == pytest.approx([1000 * 1.5 / 20, 1000 * 1.4 / 20])


def test_what_may_mislead_is_warned_of(log):
    load(rates(deaths(), ages=[0, 70]))
    assert any("leaves out the ages from 70" in line for line in log)
    assert not any("no one trend" in line or "-fold" in line for line in log)
    rows = deaths()
    rows.loc[rows["age_start"] == 90, "deaths"] = 1e4 * np.exp(-0.1 * K)
    load(rates(rows))
    assert any("no one trend" in line for line in log)
    assert any("at age 90 is forecast to rise 2.7-fold" in line for line in log)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (rates(deaths(), model="lee-carter"), "Did you mean 'lee_carter'"),
        (rates(deaths(), jumpoff="fitted"), "Did you mean 'jump_off'"),
        (rates(deaths(), ages=[90, 55]), "'ages' takes the first age"),
        (rates(deaths(), ages=[200, 300]), "hold none of its ages"),
        (rates(deaths(), open_age=85), "no age group starts at"),
        (rates(deaths(), years=[2017, None]), "at least 5 periods of history, and has 3"),
        (rates(deaths().query("year != 2000")), r"\[2001, 2002\) follows \[1999, 2000\)"),
        (rates(deaths(sex="male"), coherent="region"), "no 'region'"),
        (rates(deaths(seed=0, size=2000), method="svd"), "has no logarithm"),
        (rates(pd.concat([deaths()] * 2, ignore_index=True)), "same people and year"),
        ({"file": deaths(), "value": "deaths", "forecast": LEE_CARTER}, "needs the exposure"),
        (series([1] * 9, **LEE_CARTER), "it has no ages"),
        (series([5, 4, 3, 2, 1], model="random_walk", drift=True), "reaches -1 in 2021, but it cannot be below 0"),
        (series([5, 4, 0, 2, 1], model="ar1", log=True), "0 in 2017 has no logarithm"),
        (series([5, 4, 0, 2, 1], model="arima", order=[2, 1, 2]), "needs at least 11 periods"),
        (series([1] * 9, model="ar1", drift=True), "'drift' needs"),
        ({"file": "0.01", "forecast": LEE_CARTER}, "not a number"),
    ],
)
def test_what_cannot_be_forecast_is_refused(source, message):
    with pytest.raises(DemariumError, match=message):
        load(source, minimum=0)


@given(
    st.sampled_from(["lee_carter", "ar1", "arima", None, 3]),
    st.dictionaries(
        st.sampled_from(["ages", "years", "order", "coherent", "mean", "log", "limits", "open_age", 7]),
        st.one_of(st.none(), st.floats(), st.text(max_size=3), st.lists(st.one_of(st.none(), st.integers(-1, 3)))),
        max_size=2,
    ),
)
def test_any_options_are_refused_in_words_or_survive_being_written(name, options):
    try:
        first = Source.parse({"file": "a.csv", "forecast": {"model": name, **options}})
    except ValueError as error:
        assert "forecast" in str(error)
    else:
        assert Source.parse(first.as_written()).forecast == first.forecast


def command(*arguments, status=0):
    result = CliRunner().invoke(simulate, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_the_command_writes_a_forecast_and_tests_it_against_later_years(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = deaths(region="=<b>x")
    rows.loc[rows["year"] >= 2016, "deaths"] *= 3
    pd.concat([rows, rows.assign(region="y")]).to_csv("deaths.csv", index=False)
    options = ["--set", "value=deaths / exposure", "--set", "forecast={model: lee_carter, years: [1980, 2012]}"]
    output = command("forecast", "deaths.csv", *options, "--until", 2030, "--draws", 50)
    assert "The 95% intervals hold 80 of 160 later values (50%)" in output
    written = pd.read_csv("forecast/rates.csv").query("region == 'y'")
    assert in_year(written, 2029) == pytest.approx(np.exp(A + B * (K[31] - 0.2 * 18)))
    parameters = pd.read_csv("forecast/parameters.csv")
    assert parameters.query("parameter == 'drift'")["value"].tolist() == pytest.approx([-0.2, -0.2])
    assert parameters["region"][0] == "'=<b>x"
    assert "<b>x" not in (tmp_path / "forecast/forecast.html").read_text("utf-8").rpartition("<h1>")[2]
    assert "already exists" in command("forecast", "deaths.csv", *options, status=1)
    assert "say how to forecast it" in command("forecast", "deaths.csv", "-o", "other", status=1)


def test_an_artifact_keeps_the_history_so_that_it_can_still_be_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series(np.linspace(0.03, 0.021, 10))["file"].to_csv("rate.csv", index=False)
    table("sex age_start age_end value", ("female", 60, 62, 1000)).to_csv("people.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        "components: [BasePopulation, Mortality]\nconfiguration:\n  time: {start: 2020, end: 2022}\n"
        "  population: {structure: people.csv}\n"
        "  mortality: {rate: {file: rate.csv, forecast: {model: random_walk, drift: true}}}\n"
    )
    command("artifact", "build", "spec.yaml", "-o", "frozen")
    command("forecast", "frozen", "--set", "time.end=2030")
    assert pd.read_csv("forecast/mortality.rate/rates.csv")["value"].iloc[-1] == pytest.approx(0.011)


def assert_as_published(fit, file, name, tolerance):
    expected = pd.read_csv(DATA / file).query("fit == @name").groupby("parameter")["value"]
    assert fit.level[0] == pytest.approx(expected.get_group("ax").tolist(), abs=1e-7)
    assert fit.terms[0].pattern[0] == pytest.approx(expected.get_group("bx").tolist(), abs=1e-8)
    assert fit.series[0].past == pytest.approx(expected.get_group("kt").tolist(), abs=tolerance)


@needs_shared
def test_england_and_wales_is_fitted_as_by_stmomo():
    frame, fit = load(rates(DATA / "england_wales_male.csv", ages=[55, 90]))
    assert_as_published(fit, "expected_england_wales_parameters.csv", "ew_poisson_55_89", 1e-6)
    assert fit.statistics["log_likelihood"] == pytest.approx(-15163.78, abs=0.005)
    assert in_year(frame, 2061)[10] == pytest.approx(0.003664766)


@needs_shared
@pytest.mark.parametrize(("adjust", "name", "tolerance"), [("deaths", "dt", 1e-4), ("life_expectancy", "e0", 0.03)])
def test_france_is_fitted_as_by_the_demography_package(adjust, name, tolerance):
    """Its life table differs from ours, which has constant hazards."""
    options = {"method": "svd", "exposure": "exposure", "open_age": 100, "years": [1950, 2007], "adjust": adjust}
    source = {"file": DATA / "france.csv.gz", "value": "mx", "where": {"sex": "female", "year": "1950-2006"}}
    fit, name = load(source | {"forecast": LEE_CARTER | options})[1], f"fr_female_1950_2006_{name}"
    assert_as_published(fit, "expected_france_parameters.csv", name, tolerance)
    expected = pd.read_csv(DATA / "expected_france_e0_forecast.csv").query("fit == @name")
    lower = life_expectancy(fit.quantile(44, norm.ppf(0.9)), fit.history.ages)[0]
    assert lower == pytest.approx(expected["lower_80"].tolist(), abs=0.005)
