"""Specs written for vivarium. Expected values follow from the figures in tests/vivarium/make_inputs.py."""

import copy
import gzip
import math
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError, Simulation
from demarium.cli import simulate
from demarium.model.vivarium import in_our_terms
from demarium.spec.vivarium.calls import calls_in
from demarium.spec.yaml_reader import Document
from tests.models import binomial, poisson

pytest.importorskip("h5py")
from tests.models import cohort
from tests.models import simulation as small_simulation

INPUTS = Path(__file__).parents[1] / "vivarium"
SPEC = (INPUTS / "spec.yaml").read_text()
NO_DEATHS = {"data_sources": {"all_cause_mortality_rate": 0}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "artifact.hdf").write_bytes(gzip.decompress((INPUTS / "artifact.hdf.gz").read_bytes()))
    monkeypatch.chdir(tmp_path)


def spec(*names, start=2020, end=2021, base="BasePopulation()", **blocks):
    time = {side: {"year": year, "month": 1, "day": 1} for side, year in {"start": start, "end": end}.items()}
    blocks["population"] = {"population_size": 10_000, **blocks.get("population", {})}
    return {
        "components": {"vivarium_public_health": [base, *(f"{name}()" for name in names)]},
        "configuration": {"time": time, "input_data": {"artifact_path": "artifact.hdf"}, **blocks},
    }


def model(*names, **blocks):
    return Simulation(spec(*names, **blocks), report=False)


def first_people(**blocks):
    return model(mortality=NO_DEATHS, **blocks).get_population()


def births_by(column, simulation):
    return simulation.run()["accounts"].groupby(column, observed=True)["births"].sum()


def test_a_spec_runs_unchanged_and_its_resolved_spec_repeats_it():
    Path("spec.yaml").write_text(SPEC.replace("artifact.hdf", "elsewhere.hdf"))
    first = CliRunner().invoke(simulate, ["run", "spec.yaml", "-i", "artifact.hdf", "-o", "first"])
    assert first.exit_code == 0, first.output
    assert "no effect here: randomness.map_size, randomness.key_columns" in Path("first/simulation.log").read_text()
    deaths = pd.read_parquet("first/results/deaths.parquet")
    # These are the columns, the number of rows and the first row that vivarium writes for this spec.
    assert " ".join(deaths) == "measure entity_type entity sub_entity age_group current_year sex value"
    assert len(deaths) == 48
    assert " ".join(deaths.iloc[0, :-1]) == "deaths cause other_causes other_causes 0_to_4 2020 Female"
    again = Simulation("first/model_specification.yaml", report=False).run()
    assert again["deaths"]["value"].tolist() == deaths["value"].tolist()
    assert deaths["value"].sum() == again["accounts"]["deaths"].sum() > 0


@pytest.mark.parametrize("name", ["FertilityCrudeBirthRate", "FertilityDeterministic"])
def test_the_resolved_spec_of_a_model_without_mothers_repeats_it(name):
    first = model(name)
    births = births_by("sex", first)
    first.save("first")
    assert births.equals(births_by("sex", Simulation("first/model_specification.yaml", report=False)))


@pytest.mark.parametrize(
    "components",
    [
        {"vivarium_public_health": {"population": ["BasePopulation()", "Mortality()"]}},
        {"vivarium": {"public_health": {"population": {"base_population": "BasePopulation()"}}}},
        {"vivarium.public_health": [{"population": ["BasePopulation( )"]}]},
        ["vivarium_public_health.population.BasePopulation()"],
    ],
)
def test_every_layout_gives_a_population_with_mortality(components):
    translated = in_our_terms(Document("spec", {"components": components})).content
    assert translated["components"] == ["demarium.components.vivarium.BasePopulation", "Mortality"]


def test_our_own_specs_are_left_alone_and_import_nothing_more():
    ours = Document("spec", {"components": ["Mortality", {"Indicators": {"measures": ["mean(age, death)"]}}]})
    assert in_our_terms(ours) is ours
    code = (
        "import sys; from demarium.model.specification import Specification; Specification('canada');"
        "print(sorted(name for name in sys.modules if 'vivarium' in name or name == 'h5py'))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "['demarium.model.vivarium']"


def test_what_a_spec_leaves_out_takes_vivariums_default():
    simulation = model(time={"start": {"year": 2021}, "end": {"year": 2022, "month": 1}})
    accounts = simulation.run()["accounts"]
    assert (accounts["year_start"].min(), simulation.time) == pytest.approx((2021.5 + 0.25 / 365, 2022 + 1 / 365))


def test_simulants_have_weight_one_and_follow_the_structure():
    people = first_people()
    assert (people["weight"] == 1).all()
    counts = people.groupby(["sex", pd.cut(people["age"], [0, 5, 15, 30, 50, 70, 100])], observed=True).size()
    assert counts.tolist() == [400, 800, 1200, 1400, 800, 400, 600, 900, 1200, 1300, 700, 300]


def test_ages_thin_out_towards_the_end_of_the_last_bin():
    people = first_people(population={"include_sex": "Female", "population_size": 50_000})
    # People per year of age go in straight lines from 40 at age 60, through 40/3 at 85, to 0 at 100.
    at_85 = 40 / 3
    at_70 = 40 + (at_85 - 40) * 10 / 25
    share = at_85 / (at_70 + 2 * at_85)
    assert (people["age"] >= 85).sum() == pytest.approx(4000 * share, abs=1)


def test_initialization_ages_cut_bins_in_proportion():
    ages = {"initialization_age_min": 10, "initialization_age_max": 20}
    people = first_people(population={"population_size": 800, "include_sex": "Female", **ages})
    assert set(people["sex"]) == {"female"}
    assert people["age"].between(10, 20).all()
    assert ((people["age"] < 15).sum(), len(people)) == (400, 800)


def test_equal_initialization_ages_give_a_cohort():
    people = first_people(population={"initialization_age_min": 0, "initialization_age_max": 0})
    assert set(people["age"]) == {0}
    assert (people["sex"] == "male").sum() == 6000


def test_a_scaled_population_is_the_structure_times_its_argument():
    people = first_people(base="ScaledPopulation('population.share')", population={"population_size": 1500})
    assert people.groupby(["sex", people["age"] < 5], observed=True).size().tolist() == [800, 400, 300]


def test_newborns_of_a_scaled_population_follow_its_infants():
    births = births_by("sex", model("FertilityDeterministic", base="ScaledPopulation('population.share')"))
    assert births["male"] == pytest.approx(1000 * 300 / 700, abs=3)


def test_a_year_of_the_structure_holds_until_the_next_that_has_rows():
    rows = [("Female", 0, 5, 2010, 2011, 1), ("Male", 0, 5, 2021, 2022, 1)]
    structure = pd.DataFrame(rows, columns=["sex", "age_start", "age_end", "year_start", "year_end", "value"])
    assert set(first_people(population={"population_structure": structure})["sex"]) == {"female"}


def test_a_structure_of_one_year_gives_the_sex_of_all_later_newborns(log):
    rows = [("Female", 0, 5, 2010, 2011, 1), ("Male", 0, 5, 2010, 2011, 3)]
    structure = pd.DataFrame(rows, columns=["sex", "age_start", "age_end", "year_start", "year_end", "value"])
    births = births_by("sex", model("FertilityDeterministic", population={"population_structure": structure}))
    assert (births.sum(), births["male"]) == (1000, pytest.approx(750, abs=3))
    assert not [line for line in log if "not one year long" in line]


def test_people_leave_at_the_untracking_age():
    ages = {"initialization_age_min": 50, "initialization_age_max": 50, "untracking_age": 50.25}
    totals = model(mortality=NO_DEATHS, population=ages).run()["accounts"].sum(numeric_only=True)
    assert (totals["emigrants"], totals["person_years"]) == pytest.approx((10_000, 2500))


def test_deaths_and_years_of_life_lost_follow_the_chosen_draw():
    results = model(
        "MortalityObserver",
        population={"initialization_age_min": 79.5, "initialization_age_max": 79.5, "include_sex": "Male"},
        input_data={"artifact_path": "artifact.hdf", "input_draw_number": 1},
        results={"persons": True},
    ).run()
    assert results["deaths"]["value"].item() == binomial(10_000, 1 - math.exp(-0.3))
    times = results["persons"]["exit_time"]
    assert results["ylls"]["value"].item() == 30 * (times < 2020.5).sum() + 5 * (times >= 2020.5).sum()


def test_a_solution_has_the_untracked_and_the_years_of_life_lost():
    ages = {"initialization_age_min": 79.5, "initialization_age_max": 79.5, "untracking_age": 80.25}
    Path("spec.yaml").write_text(yaml.safe_dump(spec("MortalityObserver", population={**ages, "include_sex": "Male"})))
    outcome = CliRunner().invoke(simulate, ["solve", "spec.yaml", "-o", "solved", "--no-report"])
    assert outcome.exit_code == 0, outcome.output
    at_80, untracked = (10_000 * math.exp(-0.15 * years) for years in (0.5, 0.75))
    assert pd.read_csv("solved/results/accounts.csv")["emigrants"].sum() == pytest.approx(untracked, rel=0.005)
    years_lost = pd.read_parquet("solved/results/ylls.parquet")["value"].item()
    assert years_lost == pytest.approx(30 * (10_000 - at_80) + 5 * (at_80 - untracked), rel=0.005)


def test_a_default_has_the_line_of_the_component_that_brings_it():
    Path("spec.yaml").write_text(SPEC)
    explained = CliRunner().invoke(simulate, ["explain", "spec.yaml"]).output
    for key, line in {"mortality.rate": 5, "fertility.rate.file": 6, "population.untracking_age": 30}.items():
        assert re.search(rf"{key} .* line {line}\n", explained), key


def test_live_births_from_a_file_need_no_parameter_column():
    Path("births.txt").write_text("sex,value\nFemale,400\nMale,600\n")
    fertility = {"data_sources": {"live_births_by_sex": "births.txt"}}
    assert births_by("sex", model("FertilityCrudeBirthRate", fertility=fertility)).sum() == poisson(1000)


def test_stratifications_are_included_excluded_and_cut_at_new_year():
    stratification = {
        "default": ["age_group", "sex"],
        "excluded_categories": {"sex": ["Male"]},
        "mortality": {"include": ["event_year"], "exclude": ["age_group"], "aggregate": True},
    }
    time = {"start": {"year": 2020, "month": 10}, "end": {"year": 2021, "month": 10}}
    results = model("MortalityObserver", stratification=stratification, time=time, results={"persons": True}).run()
    deaths, persons = results["deaths"], results["persons"]
    years = persons["exit_time"][persons["sex"] == "female"] // 1
    assert deaths[["entity", "event_year", "sex", "value"]].to_numpy().tolist() == [
        ["all_causes", str(year), "Female", (years == year).sum()] for year in (2020, 2021)
    ]


def test_deaths_beyond_the_age_bins_get_a_group_of_their_own():
    ages = {"initialization_age_min": 99.5, "initialization_age_max": 99.5}
    results = model("MortalityObserver", population=ages, stratification={"default": ["age_group"]}).run()
    assert results["deaths"]["age_group"].tolist() == ["70_plus", "from_age_100"]
    assert results["deaths"]["value"].sum() == results["accounts"]["deaths"].sum()


def test_age_specific_births_follow_the_mean_estimate_and_the_sexes_of_infants():
    ages = {"initialization_age_min": 20, "initialization_age_max": 20, "population_size": 40_000}
    births = births_by("sex", model("FertilityAgeSpecificRates", mortality=NO_DEATHS, population=ages))
    assert births.sum() == binomial(20_000, 0.2)
    assert births["male"] == binomial(births.sum(), 0.6)


@pytest.mark.parametrize(("name", "sex"), [("FertilityDeterministic", "Male"), ("FertilityAgeSpecificRates", "Female")])
def test_newborns_have_only_the_included_sex(name, sex):
    births = births_by("sex", model(name, population={"include_sex": sex}))
    assert births[sex.lower()] == births.sum() > 0


def test_deterministic_births_are_a_thousand_a_year_by_default():
    assert births_by("year_start", model("FertilityDeterministic", end=2022)).tolist() == [1000, 1000]


@pytest.mark.parametrize(
    ("fertility", "population", "rate_in_2024"),
    [
        ({}, {}, 420 / 10_000),
        ({"time_dependent_live_births": False}, {}, 300 / 10_000),
        ({"time_dependent_population_fraction": True}, {}, 420 / 12_000),
        ({}, {"initialization_age_max": 10}, 420 / 1850),
        ({}, {"include_sex": "Female"}, 420 / 10_000),
    ],
)
def test_crude_births_are_live_births_over_the_true_population(fertility, population, rate_in_2024):
    population = {"population_size": 40_000, **population}
    simulation = model("FertilityCrudeBirthRate", end=2025, fertility=fertility, population=population)
    assert births_by("year_start", simulation)[2024] == poisson(40_000 * rate_in_2024)


def test_components_of_ours_can_join_a_spec_of_vivariums():
    joined = spec(emigration={"rate": 0.1}, mortality=NO_DEATHS)
    joined["components"]["demarium.components.migration"] = ["Emigration()"]
    assert Simulation(joined, report=False).run()["accounts"]["emigrants"].sum() == binomial(10_000, 1 - math.exp(-0.1))


def test_a_change_of_the_included_sex_reaches_newborns():
    males = {"population": {"include_sex": "Male"}}
    assert births_by("sex", Simulation(spec("FertilityDeterministic"), configuration=males))["male"] == 1000
    with pytest.raises(DemariumError, match="Set both"):
        Simulation(spec("FertilityDeterministic"), configuration={"fertility": {"include_sex": "Male"}})


def test_a_branches_file_may_use_vivariums_keys():
    Path("spec.yaml").write_text(yaml.safe_dump(spec("MortalityObserver")))
    Path("branches").mkdir()
    Path("branches/high.csv").write_text("value\n0.5\n")
    branch = {"mortality": {"data_sources": {"all_cause_mortality_rate": [0.1, "high.csv"]}}}
    Path("branches/file.yaml").write_text(yaml.safe_dump({"branches": [branch]}))
    flags = ["--branches", "branches/file.yaml", "--set", "stratification.default=[sex]", "--no-report"]
    outcome = CliRunner().invoke(simulate, ["run", "spec.yaml", "-o", "out", *flags])
    assert outcome.exit_code == 0, outcome.output
    deaths = pd.read_parquet("out/results/deaths.parquet")["value"].tolist()
    assert deaths == [binomial(5000, 1 - math.exp(-rate)) for rate in (0.1, 0.1, 0.5, 0.5)]


def test_a_change_under_both_names_is_refused():
    with pytest.raises(DemariumError, match=r"also changed as 'mortality\.rate'"):
        Simulation(spec(), configuration={"mortality": {"rate": 0.1, **NO_DEATHS}})


def test_old_names_of_keys_are_ignored_with_a_warning(log):
    in_our_terms(Document("spec", spec(population={"exit_age": 5})))
    assert "spec: 'exit_age' is ignored, as in vivarium. Write 'untracking_age'." in log


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "ResultsStratifier()",
            "SIS('flu')\n" + 16 * " " + "- Risk('x')",
            r"line 8: .*SIS\.\n.*line 9: .*Risk",
        ),
        ("BasePopulation()", "BasePopulation", "line 5: 'BasePopulation' is not a component"),
        ("BasePopulation()", "BasePopulation('x')", "line 5: BasePopulation takes no arguments"),
        ("BasePopulation()", "Mortality()", "line 5: Mortality needs BasePopulation"),
        ("ResultsStratifier()", "FertilityDeterministic()", "line 8: .* does the work of FertilityAge.*line 6"),
        ("    vivarium:", "    causes: {flu: {}}\n    vivarium:", "line 2: Demarium has no disease models"),
        ("components:", "plugins: {clock: {controller: my.Clock}}\ncomponents:", r"line 1: .* plugin my\.Clock"),
        ("components:", "plugins: {data: vivarium.ExampleArtifactManager}\ncomponents:", "line 1: .* plugin vivarium"),
        ("map_size", "map_sizes", r"line 19: unknown key 'randomness\.map_sizes'"),
        ("untracking_age: 100", "untracked_age: 100", "line 30: .*Did you mean 'untracking_age'"),
        ("untracking_age: 100", "include_sex: Women", r"line 30: .*include_sex: it should be 'Both'"),
        ("age_min: 0", "age_min: 100", "it has no one aged 100 to 100"),
        ("'current_year'", "'region'", "line 32: .*it should be 'age_group'"),
        ("default:", "defaults:", "line 32: .*Did you mean 'default'"),
        ("input_draw_number: 0", "input_draw_number: 7", "key cause.*: there is no column draw_7"),
        ("input_draw_number: 0", "artifact_filter_term: a == 1", "line 14: .*does not run queries"),
        *(
            ("    stratification:", f"    mortality:\n      data_sources: {{{entry}}}\n    stratification:", message)
            for entry, message in {
                "all_cause_mortality_rate: cause.all.rate": "line 32: .*nor such a key in the artifact",
                "all_cause_mortality_rate: 'data::load'": "line 32: .*a function written for vivarium",
                "all_cause_mortality: 0": "line 32: .*Did you mean 'all_cause_mortality_rate'",
            }.items()
        ),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    Path("spec.yaml").write_text(SPEC.replace(old, new))
    with pytest.raises(DemariumError, match=message):
        Simulation("spec.yaml", report=False)


@given(st.lists(st.text(st.characters(exclude_characters="'")), max_size=3))
def test_arguments_are_read_as_they_were_written(arguments):
    text = "Name(" + ", ".join(f"'{argument}'" for argument in arguments) + ")"
    [call] = calls_in(Document("spec", {"components": {"a": {"b": [text]}}}))
    assert (call.path, list(call.arguments)) == ("a.b.Name", arguments)


BLOCKS = ["time", "population", "mortality", "fertility", "stratification", "results_stratifier", "input_data"]
WORDS = st.sampled_from([*BLOCKS, "start", "data_sources", "default", "age_bins", "vivarium", "Mortality()", "a::b"])
JUNK = st.recursive(st.none() | st.integers() | WORDS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner))


@given(st.sampled_from(["components", "configuration", "plugins", "results"]), st.lists(WORDS, max_size=2), JUNK)
def test_any_content_is_translated_or_refused_and_never_changed(section, keys, junk):
    content = holder = yaml.safe_load(SPEC)
    *outer, last = [section, *keys]
    for key in outer:
        holder = holder.setdefault(key, {})
        if not isinstance(holder, dict):
            return
    holder[last] = junk
    before = copy.deepcopy(content)
    with suppress(DemariumError):
        in_our_terms(Document("spec", content))
    assert content == before


@pytest.mark.parametrize(("more", "cause"), [({"improvement": 0.01}, "takes no 'improvement'"), ({}, "Mortality")])
def test_vivariums_mortality_refuses_what_only_ours_would_heed(more, cause):
    theirs = {"demarium.components.vivarium.Mortality": {"rate": 0.1, "life_expectancy": 30, **more}}
    with pytest.raises(DemariumError, match=cause):
        small_simulation(cohort(1), theirs, {"Disease": {"name": "flu", "incidence": 0.1, "excess_mortality": 0.1}})
