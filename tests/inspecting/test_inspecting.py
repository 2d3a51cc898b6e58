"""`simulate check`, `explain`, `components` and `schema`, and looking into a run from a notebook."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from demarium import DemariumError
from demarium.cli import check, components, explain, schema
from demarium.inspecting import explain as explain_simulation
from demarium.inspecting import get_values, plot
from tests.models import cohort, component, simulation, table

EXAMPLES = sorted((Path(__file__).parents[2] / "model_specs").glob("*.yaml"))
SPEC = """\
components:
  - BasePopulation
  - Mortality
  - InternalMigration
  - ScaleRate: {name: care, target: mortality_rate, factor: 0.9}
configuration:
  time: {start: 2020, end: 2030}
  population: {structure: people.csv}
  mortality: {rate: deaths.csv}
  internal_migration: {rate: 0.1, destinations: moves.csv}
results:
  tables:
    deaths: {by: [region], measures: [deaths]}
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    """Writes a sound model with some of its words replaced, and files of one's own."""
    monkeypatch.chdir(tmp_path)

    def write(*changes, **files):
        text = SPEC
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        Path("spec.yaml").write_text(text)
        sound = {
            "people": "sex,region,age_start,age_end,value\nfemale,a,0,50,900\nmale,b,0,50,900\n",
            "deaths": "age_start,age_end,value\n0,50,0.01\n50,,0.1\n",
            "moves": "origin,destination,value\na,b,1\nb,a,1\n",
        }
        for name, content in (sound | files).items():
            Path(f"{name}.csv").write_text(content)

    return write


def invoke(module, *words, code=0):
    result = CliRunner().invoke(module.command, words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stdout


def problems(*words):
    """The certain problems and the doubtful ones."""
    certain, _, doubtful = invoke(check, "spec.yaml", *words, code=1).partition("These may only follow")
    return [[item.strip() for item in text.split("\n- ")[1:]] for text in (certain, doubtful)]


def assert_one_each(found, *parts):
    assert len(found) == len(parts), found
    for part in parts:
        assert sum(part in message for message in found) == 1, (part, found)


def test_a_sound_model_has_no_problems_and_nothing_is_written(model):
    model()
    assert "No problems" in invoke(check, "spec.yaml")
    assert len(list(Path().iterdir())) == 4


def test_problems_in_settings_data_and_tables_are_all_reported_at_once(model):
    model(
        ("end: 2030", "end: 2030, stepsize: 3"),
        ("people.csv", "people.csv, population_size: -3, open_age_width: wide"),
        ("factor: 0.9", "factor: absent.csv"),
        ("target: mortality_rate", "target: mortality_rat"),
        ("[deaths]}", "[deths]}\n    other: {by: [colour], measures: [moves]}"),
        deaths="age_start,age_end,value\n0,5,0.1\n0,1,0.2\n",
    )
    certain, doubtful = problems("--set", "results.format=doc")
    assert_one_each(
        certain,
        "line 7: unknown key 'time.stepsize'",
        "line 8: population.population_size",
        "line 8: population.open_age_width",
        "line 5: care.factor: there is no file absent.csv",
        "deaths.csv, rows 2 and 3",
        "no component produces a pipeline 'mortality_rat'",
        "line 13: table 'deaths'",
        "line 14: table 'other'",
        "unknown result format 'doc'",
    )
    assert not doubtful


def test_what_may_only_follow_from_a_missing_component_is_set_apart(model):
    files = {"moves": "origin,destination,value\na,b,-1\nb,a,1\n", "deaths": "age_start,age_end,value\n0,5,1\n0,1,1\n"}
    model(("- BasePopulation", "- BasePopulaton"), **files)
    certain, doubtful = problems()
    assert_one_each(certain, "unknown component 'BasePopulaton'", "moves.csv, row 2", "deaths.csv, rows 2 and 3")
    assert any("unknown block 'population'" in message for message in doubtful)


def test_files_are_still_read_when_the_time_or_their_components_settings_are_wrong(model):
    model(("end: 2030", "end: 2010"), ("{rate: 0.1, destinations: moves", "{destinations: gone"), deaths="value\nlow\n")
    certain, doubtful = problems()
    assert_one_each(certain, "must come after", "'internal_migration.rate' is missing", "gone.csv", "deaths.csv, row 2")
    assert not doubtful


def test_an_unknown_key_hides_a_missing_one_only_if_it_is_its_misspelling(model):
    model(("{rate: deaths.csv}", "{rat: deaths.csv}"), ("rate: 0.1", "colour: red"))
    assert_one_each(problems()[0], "'mortality.rat'", "'internal_migration.colour'", "'internal_migration.rate' is")


def test_missing_rows_and_faulty_functions_are_found_without_running(model):
    Path("own.py").write_text(
        "from demarium import Component\n"
        "class Own(Component):\n"
        "    def setup(self, builder):\n"
        "        builder.value.register_modifier('internal_migration_rate', lambda people, rate: -rate)\n"
    )
    model(("- Mortality", "- Mortality\n  - own.py:Own"), deaths="sex,value\nfemale,0.1\n")
    assert_one_each(problems()[0], "sex=male", "the rate became -0.1")


def test_each_scenario_is_checked_and_a_shared_problem_is_said_once(model):
    scenarios = "scenarios:\n  base: {}\n  high: {configuration: {mortality: {rate: gone.csv}}}\nresults:"
    model(("results:", scenarios), ("factor: 0.9", "factor: 0.9, strat: 2025"))
    certain, _ = problems()
    assert_one_each(certain, "'care.strat'", "gone.csv")
    assert ["in the scenario 'high'" in message for message in certain] == [False, True]


def test_each_value_of_a_sweep_is_checked(model):
    model(("results:", "sweep:\n  internal_migration.rate: [0.1, -1]\n  time.end: [2021, 2022]\nresults:"))
    assert_one_each(problems()[0], "spec.yaml, line 12: internal_migration.rate is -1")


@pytest.mark.parametrize("text", ["a: [", "- 1", "components: 3", "scenarios: 3", "", "configuration: {time: 3}"])
def test_a_spec_that_is_no_spec_is_a_problem_without_a_traceback(model, text):
    Path("spec.yaml").write_text(text)
    assert "spec.yaml" in problems()[0][0]


def lines(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()]


def test_explain_shows_columns_pipelines_hazards_and_the_origin_of_each_setting(model):
    model(("results:", "scenarios:\n  long: {configuration: {time: {end: 2050}}}\nresults:"))
    shown = lines(invoke(explain, "spec.yaml", "--scenario", "long", "--set", "mortality.rate.scale=2"))
    for line in [
        ["region", "a, b", "internal_migration"],
        ["mortality_rate", "source", "table deaths.csv", "mortality"],
        ["death", "hazard", "mortality", "mortality_rate", "age", "Mortality.die"],
        ["time.start", "2020.0", "spec.yaml, line 7"],
        ["time.end", "2050.0", "spec.yaml, line 12"],
        ["time.step_size", "1 year", "default"],
        ["care.factor", "0.9", "spec.yaml, line 5"],
        ["mortality.rate.scale", "2.0", "--set mortality.rate.scale=2"],
    ]:
        assert line in shown


def test_explain_lists_modifiers_in_the_order_in_which_they_apply():
    def modifier(name, priority):
        return component(lambda b: b.value.register_modifier("mortality_rate", lambda _, x: x, priority=priority), name)

    run = simulation(
        cohort(1), "Mortality", modifier("a", 9), modifier("c", 1), modifier("b", 1), mortality={"rate": 1}
    )
    assert list(explain_simulation(run)["pipelines"]["owner"]) == ["mortality", "b", "c", "a"]


def test_components_are_listed_and_each_shows_its_settings_with_defaults(model):
    names = [line[0] for line in lines(invoke(components)) if len(line) == 2]
    assert {"Mortality", "BasePopulation", "Transition"} <= set(names)
    shown = {name: lines(invoke(components, name)) for name in names}
    assert ["rate", "data source", "required"] in shown["Mortality"]
    assert ["max_age", "number, > 0", "null"] in shown["Mortality"]
    assert ["birth_spacing", "duration", "9 months"] in shown["FertilityAgeSpecificRates"]
    assert "Did you mean 'Mortality'" in CliRunner().invoke(components.command, ["mortalty"]).output


@pytest.fixture(scope="module")
def validator():
    described = json.loads(invoke(schema))
    jsonschema.Draft202012Validator.check_schema(described)
    return jsonschema.Draft202012Validator(described)


def as_an_editor_reads(text):
    """Dates, and numbers such as 10_000, are text in YAML 1.2."""
    return json.loads(json.dumps(yaml.safe_load(re.sub(r"\b(\d+(_\d{3})+)", r"'\1'", text)), default=str))


def test_the_schema_accepts_every_example(validator):
    for text in [SPEC, SPEC.replace("- Mortality", "- own.py:Own"), *(path.read_text("utf-8") for path in EXAMPLES)]:
        validator.validate(as_an_editor_reads(text))


def test_the_schema_accepts_the_options_for_reading_a_file(validator):
    source = "{file: deaths.xlsx, sheet: 2020, header: [5, 7], unit: per 1000, without: {region: Canada}, scale: 1_000}"
    assert "deaths.csv" in SPEC
    validator.validate(as_an_editor_reads(SPEC.replace("deaths.csv", source)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("- Mortality", "- Mortalty"),
        ("results:", "result:"),
        ("factor:", "facter:"),
        ("{rate: deaths.csv}", "{rat: deaths.csv}"),
        ("deaths.csv", "{file: deaths.csv, scal: 2}"),
        ("people.csv", "people.csv, population_size: many"),
        ("end: 2030", "end: soon"),
        ("by:", "per:"),
    ],
)
def test_the_schema_refuses_mistakes(validator, old, new):
    assert not validator.is_valid(as_an_editor_reads(SPEC.replace(old, new)))


@pytest.fixture
def notebook():
    people = table("sex region age_start age_end value", ("female", "a", 0, 60, 600), ("male", "b", 0, 60, 400))
    rates = table("age_start age_end value", (0, 30, 0.01), (30, 200, 0.05))
    care = {"ScaleRate": {"target": "mortality_rate", "factor": 0.5, "where": {"sex": "female"}}}
    tables = {
        "rates": {
            "by": ["sex", {"age": 30}],
            "measures": ["deaths", {"rate": "deaths / person_years"}],
            "margins": True,
        },
        "totals": {"by": ["region"], "measures": ["population_start"]},
        "fine": {"by": ["year", "age"], "measures": ["deaths"]},
    }
    blocks = {"mortality": {"rate": rates}, "fertility": {"rate": 0.02}, "results": {"tables": tables}}
    return simulation(people, "Mortality", "FertilityAgeSpecificRates", care, end=2025, **blocks)


def test_pipelines_and_hazards_can_be_read_for_the_present_population_at_any_moment(notebook):
    for advance in (lambda: None, notebook.step, notebook.run):
        advance()
        people, values = notebook.get_population(), get_values(notebook, "mortality_rate", "childbirth")
        expected = np.where(people["age"] < 30, 0.01, 0.05) * np.where(people["sex"] == "female", 0.5, 1)
        assert list(values["id"]) == list(people["id"])
        assert values["mortality_rate"].to_numpy() == pytest.approx(expected)
        assert not values["childbirth"][people["sex"] == "male"].any()
        assert list(get_values(notebook)) == ["id", "childbirth", "death"]


def test_values_can_be_read_after_a_run_in_blocks_and_a_misspelt_name_ends_nothing(notebook):
    with pytest.raises(DemariumError, match="Did you mean 'mortality_rate'"):
        get_values(notebook, "mortality")
    notebook.run()
    assert set(get_values(notebook)["death"]) == {0.005, 0.01, 0.025, 0.05}


def test_one_call_plots_the_accounts_or_any_table(notebook):
    results = notebook.run()
    starts = {line.name: (line.x[0], line.y[0]) for line in plot(results, measure="population_start").data}
    assert starts["female"] == (2020, pytest.approx(600)) and starts["male"] == (2020, pytest.approx(400))
    assert list(plot(results).data[0].x) == [2021, 2022, 2023, 2024, 2025]

    male = {line.name: line for line in plot(results, "rates").data}["male"]
    assert list(male.x) == [0, 30, 60]
    assert male.y[1] == pytest.approx(0.05, abs=2 * male.error_y.array[1])
    [bars] = plot(results, "totals").data
    assert dict(zip(bars.x, bars.y, strict=True)) == pytest.approx({"a": 600, "b": 400})
    assert [line.name for line in plot(results, "fine", where={"year_start": [2020, 2021]}).data] == [
        "year_start=2020",
        "year_start=2021",
    ]

    for options, cause in [
        ({"table": "rats"}, "Did you mean 'rates'"),
        ({"measure": "death"}, "Did you mean 'deaths'"),
        ({"x": "age"}, "no dimension 'age'"),
        ({"where": {"sex": "f"}}, "It holds female, male"),
        ({"table": "fine", "x": "year"}, "Choose among age_start"),
    ]:
        with pytest.raises(DemariumError, match=cause):
            plot(results, **options)
