"""Intervals of summaries and differences.

`python -m tests.results.test_intervals 400` measures the coverage of paired ones.
"""

import json
import math
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError, Simulation
from demarium.model.instance import Instance
from demarium.model.specification import Specification
from demarium.results.summaries import Replicated
from demarium.results.tables.formulas import evaluate
from demarium.results.tables.measures import Earlier
from demarium.studies.run import Run
from demarium.studies.scenarios.jobs import SavedJob, save_job
from tests.commands import command
from tests.models import binomial, cohort, component, table

SPEC = """\
components: [BasePopulation, Mortality, Emigration]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  mortality: {rate: 0.2}
  emigration: {rate: 0.01}
results:
  tables:
    t: {by: [{age: 10}], measures: [deaths, emigrants, {share: deaths / (deaths + emigrants)}, {gap: 1 - deaths}]}
"""
CARE = "scenarios: {usual: {}, care: {configuration: {mortality: {rate: 0.15}}}, same: {}}\n"
HOOK = """\
from demarium import Component
class Cull(Component):
    def on_time_step(self, event):
        if event.time < 2020.5:
            event.people[: len(event.people) // 10].remove("death")
"""
LEAKY = """\
from demarium.components import Emigration
class Leaky(Emigration):
    name = "emigration"
    def leave(self, people):
        people[people["id"] % 2 > 0].remove("emigration")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text("sex,region,age_start,age_end,value\nfemale,A,0,80,600\nmale,B,0,80,400\n")


def run(spec, *flags, status=0, report=False):
    Path("model.yaml").write_text(spec)
    return command(
        "run", "model.yaml", "-o", "out", "--overwrite", *flags, *["--no-report"] * (not report), status=status
    )


def read(name):
    return pd.read_csv(f"out/{name}.csv")


def comparison():
    return json.loads(re.search('id="content">(.*?)</script>', Path("out/report.html").read_text("utf-8"))[1])[
        "comparison"
    ]


@pytest.mark.parametrize("replicates", ["1", "2"])
def test_intervals_keep_to_what_a_measure_can_be(replicates):
    run(SPEC + CARE, "--replicates", replicates)
    summary, difference, accounts = read("summaries/t"), read("differences/t"), read("summaries/accounts")
    assert summary["emigrants_lower"].min() == accounts["emigrants_lower"].min() == 0
    assert summary["share_upper"].max() == 1
    assert summary["gap_lower"].min() < 0
    assert difference["deaths_lower"].min() < 0
    assert difference["share_lower"].min() >= -1


def test_a_derived_table_keeps_to_its_limits():
    births = SPEC.replace("Emigration]", "Emigration, FertilityAgeSpecificRates, Indicators, LifeTable]")
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,0,100,300\nmale,0,100,300\n")
    run(births, "--replicates", "2", "--set", "fertility.rate=0.01", "--set", "life_table.ages=abridged")
    indicators, life = read("summaries/indicators"), read("summaries/life_table")
    assert indicators["total_fertility_rate_lower"].min() == 0
    assert indicators["crude_growth_rate_upper"].min() < 0 or indicators["crude_growth_rate_lower"].min() < 0
    assert (life["qx_lower"].min(), life["qx_upper"].max()) == (0, 1)


def layout(measures, **keys):
    settings = {"time": {"start": 2020, "end": 2021}, "population": {"structure": cohort(5)}}
    spec = {"components": ["BasePopulation"], "results": {"tables": {"t": {"measures": measures, **keys}}}}
    ill = component(lambda builder: builder.population.register_column("ill", bool, initializer=True))
    return Simulation(spec, components=[ill], configuration=settings, report=False)._run.results.layouts["t"]


def test_limits_follow_from_formulas_or_are_stated():
    measures = {
        "ill": "mean(ill, death)",
        "per_cent": "100 * deaths / (deaths + emigrants)",
        "rest": "100 - per_cent",
        "net": "births - deaths",
        "left": "population_end / population_start",
        "gone": "1 - left",
    }
    assert layout([measures], limits={"left": [0, 1]}).limits == {
        **dict.fromkeys(("ill", "left", "gone"), (0, 1)),
        **dict.fromkeys(("per_cent", "rest"), (0, 100)),
        "net": (-math.inf, math.inf),
    }
    for limits, cause in (({"death": [0, 1]}, "not a measure"), ({"deaths": [1, 0]}, "must rise")):
        with pytest.raises(DemariumError, match=cause):
            layout(["deaths"], limits=limits)


FORMULAS = st.recursive(
    st.sampled_from(["deaths", "births", "person_years", "0", "0.5", "3"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
    max_leaves=6,
)


@given(st.lists(FORMULAS, min_size=8, max_size=8))
def test_no_formula_passes_its_limits(texts):
    found, random = layout(["deaths", {f"m{n}": text for n, text in enumerate(texts)}]), np.random.default_rng(0)
    values = {name: random.choice([0, 0.1, 1, 7], 100) for name in found.measures.quantities}
    for name, formula in found.measures.formulas.items():
        result = values[Earlier(name)] = evaluate(formula, values)
        least, most = found.limits[name]
        assert not np.any((result < least - 1e-9 * abs(least)) | (result > most + 1e-9 * abs(most)))


def difference(seed, usual, changed):
    """The row of a table of totals, for one scenario minus another."""
    both = []
    for settings in (usual, changed):
        spec = {
            "components": ["BasePopulation", "Mortality", "FertilityAgeSpecificRates", "Immigration"],
            "configuration": {"time": {"start": 2020, "end": 2025}, "randomness": {"random_seed": seed}},
            "results": {"tables": {"t": {"measures": ["population_end", "deaths", {"rate": "deaths / person_years"}]}}},
        }
        job = Run(lambda: Instance(Specification(spec, (), settings)), paired=True)  # noqa: B023
        with tempfile.TemporaryDirectory() as place:
            Path(place, "tables").mkdir()
            save_job(job, job.finish(), Path(place), first=False)
            saved = SavedJob(Path(place))
            both.append(Replicated(saved.outlines["t"], [saved.table("t")], [None], saved.deviations("t")))
    return both[1].minus(both[0]).iloc[0]


def scenario(mortality=0.05, fertility=0.08, immigrants=200):
    arrivals = table("sex age_start age_end value", ("female", 20, 30, immigrants), ("male", 20, 30, immigrants))
    return {
        "population": {"structure": pd.concat([cohort(1500, 20), cohort(1500, 20, "male")])},
        "mortality": {"rate": mortality},
        "fertility": {"rate": fertility, "sex_ratio_at_birth": 100},
        "immigration": {"count": arrivals},
    }


def closed_form(mortality=0.05, fertility=0.08, immigrants=200):
    """Both sexes are as many throughout, so the population grows at half the women's rate of births less deaths."""
    growth, arrivals = fertility / 2 - mortality, 2 * immigrants
    grown = math.expm1(5 * growth) / growth
    lived = 3000 * grown + arrivals * (grown - 5) / growth
    return pd.Series(
        {"population_end": 3000 + 5 * arrivals + growth * lived, "deaths": mortality * lived, "rate": mortality}
    )


def coverage(seeds, **change):
    rows = pd.DataFrame(difference(seed, scenario(), scenario(**change)) for seed in range(seeds))
    truth = closed_form(**change) - closed_form()
    return pd.DataFrame(
        {
            name: {
                "covered": ((rows[f"{name}_lower"] <= true) & (true <= rows[f"{name}_upper"])).mean(),
                "error over spread": math.sqrt((rows[f"{name}_se"] ** 2).mean() / ((rows[name] - true) ** 2).mean()),
            }
            for name, true in truth.items()
        }
    )


def test_one_replicate_gives_a_difference_the_error_of_the_lives_that_differ():
    run(SPEC.replace("by: [{age: 10}], ", "") + CARE, "--set", "emigration.rate=0", "--set", "results.subsamples=500")
    care, same = read("differences/t").itertuples()
    # The lower rate saves some lives and shortens none, so the number saved is binomial.
    saved = -care.deaths / 1000
    assert care.deaths_se == pytest.approx(math.sqrt(1000 * saved * (1 - saved)), rel=4 / math.sqrt(2 * 499))
    assert -care.deaths == binomial(1000, math.exp(-0.3) - math.exp(-0.4))
    assert (same.deaths_lower, same.deaths_upper) == (0, 0)
    first = read("differences/accounts").query("scenario == 'care' and year_start == 2020 and deaths != 0")
    assert list(first["deaths_se"]) == pytest.approx(list(np.sqrt(-first["deaths"])), rel=0.15)
    assert list(first["population_start_se"]) == [0, 0]


def test_paired_intervals_cover_the_closed_form():
    found = coverage(12, mortality=0.045)
    assert found.loc["covered"].min() >= 0.75
    # Without pairing it would be over 4.
    assert found.loc["error over spread"].between(0.55, 1.8).all()


def test_workers_keep_the_sub_samples_too():
    run(SPEC + CARE, "--workers", "1", "--scenario", "usual", "--scenario", "care")
    assert (read("differences/t")["deaths_se"] > 0).any()


def test_the_report_has_the_intervals_of_one_replicate():
    totals = "results.tables.t={by: region, measures: [deaths, population_end], margins: true}"
    run(SPEC + CARE, "--set", totals, report=True)
    shown, rows = comparison(), read("differences/t").query("scenario == 'care'").set_index("region")
    for name, column in (("deaths", "deaths"), ("population", "population_end")):
        [found] = [measure["differences"] for measure in shown["measures"] if measure["name"] == name]
        for side in ("lower", "upper"):
            expected = rows.loc[["all", *shown["areas"]], f"{column}_{side}"]
            assert [area[-1] for area in found[side][1]] == pytest.approx(list(expected), rel=1e-5)


def test_other_numbers_of_entrants_are_said_to_pair_only_in_part():
    Path("few.csv").write_text("sex,region,age_start,age_end,value\nmale,B,0,80,400\n")
    output = run(SPEC + "scenarios: {usual: {}, same: {}, few: {configuration: {population: {structure: few.csv}}}}")
    assert "in 'few' are not the reference's" in output
    assert yaml.safe_load(Path("out/metadata.yaml").read_text())["partly_paired"] == ["few"]


def test_interacting_lives_have_intervals_only_from_replicates():
    Path("cull.py").write_text(HOOK)
    spec = SPEC + "scenarios: {usual: {}, cull: {components: [cull.py:Cull]}}"
    assert "--replicates" in run(spec)
    for name in ("t", "accounts"):
        known = read(f"summaries/{name}").groupby("scenario")["deaths_lower"].count()
        assert (known["cull"], read(f"differences/{name}")["deaths_se"].count()) == (0, 0)
        assert known["usual"] > 0
    run(spec, "--replicates", "2")
    assert read("differences/t")["deaths_se"].notna().all()


def test_verification_can_fail_the_command_and_keeps_the_results():
    Path("leaky.py").write_text(LEAKY)
    Path("people.csv").write_text("sex,age_start,age_end,value\nfemale,0,80,3000\n")
    spec = SPEC.replace("rate: 0.01", "rate: 0.2")
    run(spec, "--verify-or-fail")
    spec = spec.replace("Emigration]", "leaky.py:Leaky]")
    run(spec, "--verify")
    assert "the verification flagged" in run(spec, "--verify-or-fail", status=1)
    assert read("results/verification")["flagged"].any()


if __name__ == "__main__":
    from loguru import logger

    logger.remove()
    for change in ({"mortality": 0.045}, {"fertility": 0.09}, {"immigrants": 240}):
        print(change, coverage(int(sys.argv[1]), **change).round(3), sep="\n")
