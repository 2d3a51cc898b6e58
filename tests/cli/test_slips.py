"""Small slips in a spec or a command, which must not pass in silence or end in a traceback."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from demarium import Component, ComponentConfig, DataSource, DemariumError, Simulation
from demarium.cli import terminal
from demarium.studies.resuming.unfinished import Unfinished
from tests.commands import command
from tests.models import cohort, component, simulation, table

SPEC = """
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2025-07-01, end: 2028-07-01}
  population: {structure: people.csv}
  mortality: {rate: rates.csv}
"""


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cohort(100, age=30).to_csv("people.csv", index=False)
    table("year_start year_end value", (2025.5, 2028.5, 0.1)).to_csv("rates.csv", index=False)
    (tmp_path / "spec.yaml").write_text(SPEC)
    return "spec.yaml"


@pytest.mark.skipif(sys.platform == "win32", reason="no name may hold a colon there")
@pytest.mark.parametrize("flags", [(), ("--replicates", "2")])
def test_a_folder_with_a_colon_in_its_name_is_no_url(spec, flags, tmp_path):
    settings = ("--set", "results.persons=true", "--set", "results.format=parquet")
    assert "Warning" not in command("run", spec, "-o", "run-10:30", *settings, *flags)
    assert len(pd.read_parquet(tmp_path / "run-10:30/results/persons.parquet")) == 100 * (1 + bool(flags))
    command("report", "run-10:30")


@pytest.mark.parametrize("verb", ["run", "solve"])
def test_1_july_is_the_middle_of_the_year(spec, verb):
    output = command(verb, spec, "-o", "out", "--set", "interpolation.extrapolate=false")
    assert "2025.49" not in output
    assert sorted(set(pd.read_csv("out/results/accounts.csv")["year_start"])) == [2025.5, 2026.5, 2027.5]


@pytest.mark.parametrize("setting", ["population.population_size", "randomness.random_seed", "mortality.max_age"])
def test_true_is_not_a_number(spec, setting):
    output = command("run", spec, "-o", "out", "--set", f"{setting}=true", status=1)
    assert f"{setting}: it should be a number, not true" in output


def test_true_is_not_a_number_within_a_third_partys_lists_and_mappings():
    class Doses(Component):
        class Config(ComponentConfig):
            by_sex: dict[str, list[float]]
            given: bool | float = True

    simulation(cohort(1), Doses(by_sex={"male": [1, 2]}))
    with pytest.raises(DemariumError, match=r"doses\.by_sex: it should be a number, not false"):
        simulation(cohort(1), Doses(by_sex={"male": [1, False]}))


def test_a_run_of_a_million_million_simulants_says_so_before_it_begins(log):
    def stop(people):
        raise DemariumError("the test has seen enough.")

    stopper = component(lambda builder: builder.event.register_listener("start", stop))
    with pytest.raises(DemariumError, match="seen enough"):
        simulation(cohort(1000), stopper, population={"population_size": 1e12}).run()
    assert any("1,000,000,000,000 simulants" in line and "population_size" in line for line in log)


def test_without_a_terminal_a_long_run_says_how_long_it_has_to_go(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    with terminal.progress_bar("world", quiet=False) as show:
        for now[0] in (10.0, 30.0, 40.0, 60.0):
            show(now[0] / 3600)
    lines = ["world: 0.83% done, about 0:59:30 to go.", "world: 1.7% done, about 0:59:00 to go."]
    assert capsys.readouterr().err.splitlines() == lines


def test_too_many_states_are_blamed_on_all_that_make_them_and_on_no_private_name(spec, monkeypatch):
    monkeypatch.setattr("demarium.engines.expected.states._MOST_CELLS", 5000)
    cohort(100, age=30).merge(pd.DataFrame({"region": list("abc")}), how="cross").to_csv("people.csv", index=False)
    with open(spec, "w") as file:  # noqa: PTH123
        file.write(SPEC.replace("Mortality]", "Mortality, FertilityAgeSpecificRates]"))
        file.write("  fertility: {rate: 0.1, birth_spacing: 2 years}\n")
    output = command("solve", spec, "-o", "out", status=1)
    assert "a value of component 'fertility'" in output
    assert "'region' of component 'population'" in output
    assert "_paused_for" not in output


def test_released_work_from_1_july_starts_again_since_its_years_were_a_day_earlier(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats/version_1/stopped", tmp_path / "stopped")
    path = folder / "unfinished/plan.json"
    saved = json.loads(path.read_text()) | {"inputs": {}}
    saved["plan"]["assignments"].append("time.start=2020-07-01")
    path.write_text(json.dumps(saved))
    with Unfinished.resumed(folder):
        assert not [*folder.glob("unfinished/done-*"), *folder.glob("unfinished/running-*")]


def test_a_later_layer_replaces_a_path_but_adds_to_a_components_own_years():
    class Budget(Component):
        class Config(ComponentConfig):
            by_year: dict[int, float]
            cost: DataSource

    budget, first, later = Budget(), {"2020": 1, "2021": 2}, {"2021": 5}
    spec = {"components": [budget], "configuration": {"budget": {"by_year": first, "cost": first}}}
    Simulation(spec, configuration={"time": {"start": 2020, "end": 2021}, "budget": {"by_year": later, "cost": later}})
    assert budget.config.by_year == {2020: 1, 2021: 5}
    assert budget.config.cost.as_written() == later
