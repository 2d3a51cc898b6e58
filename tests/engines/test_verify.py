"""Runs beside their noise-free solution, and `simulate solve`."""

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from demarium import DemariumError
from demarium.cli.solve import command
from demarium.components import Emigration, InternalMigration
from demarium.model.instance import Instance
from demarium.model.specification import Specification
from demarium.studies.run import Run
from tests.models import component, table

PEOPLE = table("region age_start age_end value", ("A", 0, 80, 60_000), ("B", 0, 80, 40_000))
SPEC = """
components: [BasePopulation, Mortality, LifeTable]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
"""


class FailsToLeave(Emigration):
    """One in fifty stays by mistake."""

    name = "emigration"

    def leave(self, people):
        people[people["id"] % 50 > 0].remove("emigration")


class FailsToMove(InternalMigration):
    name = "internal_migration"

    def move(self, people):
        super().move(people[people["id"] % 50 > 0])


def verified(emigration="Emigration", migration="InternalMigration", fertility=None, *more):
    configuration = {
        "time": {"start": 2020, "end": 2028},
        "population": {"structure": PEOPLE},
        "mortality": {"rate": table("age_start age_end value", (0, 60, 0.005), (60, None, 0.05)), "max_age": 85},
        "fertility": fertility or {"rate": table("age_start age_end value", (15, 30, 0.2), (30, 45, 0.1))},
        "emigration": {"rate": 0.15},
        "internal_migration": {"rate": 0.3, "destinations": table("destination value", ("A", 1), ("B", 1))},
        "immigration": {"count": PEOPLE.assign(value=5000)},
    }
    births = "FertilityCrudeBirthRate" if fertility else "FertilityAgeSpecificRates"
    components = ["BasePopulation", "Mortality", births, emigration, migration, "Immigration", *more]
    return Run(lambda: Instance(Specification(None, components, configuration)), verify=True).finish()["verification"]


@pytest.mark.parametrize("fertility", [None, {"live_births": 3000}])
def test_a_sound_run_has_no_flag(fertility):
    found = verified(fertility=fertility)
    assert list(found) == [
        "year_start",
        "year_end",
        "sex",
        "region",
        "measure",
        "simulated",
        "expected",
        "se",
        "flagged",
    ]
    assert len(found) == 8 * 9 * 3 * 3
    assert not found["flagged"].any()


def test_the_errors_of_counts_are_the_size_of_their_noise():
    cells = verified().query("year_start != 'all' and sex != 'all' and region != 'all'")
    cells = cells[cells["measure"].isin(["births", "emigrants", "moves_out"])]
    scores = (cells["simulated"] - cells["expected"]) / cells["se"]
    assert np.mean(scores**2) == pytest.approx(1, abs=4 * np.sqrt(2 / len(scores)))


@pytest.mark.parametrize(
    ("faulty", "measure"), [({"emigration": FailsToLeave()}, "emigrants"), ({"migration": FailsToMove()}, "moves_out")]
)
def test_an_event_that_is_mishandled_one_time_in_fifty_is_caught(faulty, measure):
    found = verified(**faulty)
    assert measure in set(found["measure"][found["flagged"]])


def test_a_model_without_a_solution_is_refused_before_it_runs():
    with pytest.raises(DemariumError, match="component 'custom'"):
        verified("Emigration", "InternalMigration", None, component(None, on_time_step=pytest.fail))


def solve(folder, spec, *flags):
    PEOPLE.to_csv(folder / "people.csv", index=False)
    (folder / "spec.yaml").write_text(spec)
    return CliRunner().invoke(command, [str(folder / "spec.yaml"), "-o", str(folder / "out"), *flags])


def test_solve_writes_the_files_of_a_run(tmp_path):
    result = solve(tmp_path, SPEC + "results: {persons: true}", "--set", "mortality.rate=0.2")
    assert result.exit_code == 0, result.output
    out = tmp_path / "out"
    assert pd.read_csv(out / "results/accounts.csv")["deaths"].sum() == pytest.approx(1e5 * (1 - np.exp(-0.4)))
    files = {"model_specification.yaml", "simulation.log", "report.html", "results/life_table.csv"}
    assert files < set(yaml.safe_load((out / "metadata.yaml").read_text())["files"])
    assert "records of persons are left out" in (out / "simulation.log").read_text()
    assert "already holds" in solve(tmp_path, SPEC).output


def test_solve_gives_the_differences_between_scenarios(tmp_path):
    scenarios = "scenarios: {usual: {}, safe: {configuration: {mortality: {rate: 0}}}}"
    result = solve(tmp_path, SPEC + scenarios, "--no-report")
    assert result.exit_code == 0, result.output
    differences = pd.read_csv(tmp_path / "out/differences/accounts.csv")
    assert differences["deaths"].sum() == pytest.approx(-1e5 * (1 - np.exp(-0.2)))


def test_a_refusal_names_the_component_and_its_line_and_writes_nothing(tmp_path):
    (tmp_path / "steps.py").write_text(
        "from demarium import Component\nclass Stepper(Component):\n    def on_time_step(self, event): pass\n"
    )
    result = solve(tmp_path, SPEC.replace("LifeTable", "steps.py:Stepper"))
    assert result.exit_code == 1
    assert "component 'stepper'" in result.output
    assert "spec.yaml, line 2" in result.output
    assert not (tmp_path / "out").exists()
