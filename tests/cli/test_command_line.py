import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.commands import command

SPEC = """\
components: [BasePopulation, Mortality, FertilityAgeSpecificRates]
configuration:
  time: {start: 2020, end: 2025}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
  fertility: {rate: 0.1}
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.yaml").write_text(SPEC)
    Path("people.csv").write_text("sex,region,age_start,age_end,value\nfemale,NA,0,80,300\nmale,=1+1,0,80,200\n")


def run(*arguments, spec="model.yaml", status=0):
    return command("run", spec, *arguments, status=status)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_run_writes_its_results_and_says_where():
    output = run()
    [folder] = Path("results/model").iterdir()
    assert str(folder) in output
    assert "Population in 2020 500" in " ".join(output.split())
    assert "people.csv" in (folder / "simulation.log").read_text()
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    assert (metadata["format_version"], metadata["random_seed"]) == (1, 0)
    assert hashlib.sha256(Path("people.csv").read_bytes()).hexdigest() in metadata["inputs"].values()
    assert (folder / "results/accounts.csv").read_text().splitlines()[0] == (
        "year_start,year_end,sex,region,population_start,births,deaths,immigrants,emigrants,moves_in,moves_out,"
        "population_end,person_years"
    )


def test_labels_stay_text_in_a_spreadsheet():
    run("-o", "out")
    assert set(pd.read_csv("out/results/accounts.csv", keep_default_na=False)["region"]) == {"NA", "'=1+1"}


def test_records_on_disk_link_children_to_mothers():
    run("-o", "out", "--set", "results={persons: true, events: true}", "--set", "execution.block_size=100")
    persons, events = (pd.read_parquet(f"out/results/{name}.parquet") for name in ("persons", "events"))
    assert (
        " ".join(persons.columns[:8]) == "id parent_id entrance entrance_time birth_time exit_time exit_reason weight"
    )
    births = events.query("event == 'childbirth'")
    children = persons.query("entrance == 'birth'")
    assert len(births) > 50
    assert set(zip(births["id"], births["time"], strict=True)) == set(
        zip(children["parent_id"], children["birth_time"], strict=True)
    )


def test_the_resolved_spec_repeats_the_run_from_another_folder(monkeypatch):
    run("-o", "one", "--seed", "7", "--set", "mortality.rate=0.3")
    monkeypatch.chdir("one")
    run("-o", "../two", spec="model_specification.yaml")
    assert Path("results/accounts.csv").read_text() == Path("../two/results/accounts.csv").read_text()
    assert yaml.safe_load(Path("../two/metadata.yaml").read_text())["random_seed"] == 7


def test_earlier_results_are_replaced_only_when_asked_and_the_users_files_stay():
    run("-o", "out", "--set", "results.persons=true")
    Path("out/results/notes.txt").write_text("mine")
    before = contents("out")
    assert "--overwrite" in run("-o", "out", status=1)
    assert contents("out") == before
    run("-o", "out", "--overwrite")
    assert sorted(path.name for path in Path("out/results").iterdir()) == ["accounts.csv", "notes.txt"]


def test_a_run_that_fails_halfway_loses_nothing_and_leaves_nothing():
    Path("bad.py").write_text(
        "from demarium import Component\n"
        "class Bad(Component):\n"
        "    def on_time_step(self, event):\n"
        "        assert event.time < 2022\n"
    )
    Path("bad.yaml").write_text(SPEC.replace("Mortality,", "Mortality, 'bad.py:Bad',"))
    run("-o", "out")
    before = contents("out")
    output = run("-o", "out", "--overwrite", spec="bad.yaml", status=1)
    assert "bad.py, line 4" in output
    assert "on_time_step, at time 2022" in output
    assert contents("out") == before
    run("-o", "new/deep", spec="bad.yaml", status=1)
    assert not Path("new").exists()


def test_an_error_gives_the_file_the_line_and_the_nearest_key():
    Path("model.yaml").write_text(SPEC.replace("{rate: 0.1}", "{rat: 0.1}", 1))
    assert run(status=1) == "Error: model.yaml, line 5: unknown key 'mortality.rat'. Did you mean 'rate'?\n"


def test_an_output_path_that_is_a_file_is_refused():
    assert "is a file" in run("-o", "people.csv", status=1)


def test_an_artifact_from_the_command_line_is_found_from_the_current_folder():
    Path("my: data").mkdir()
    Path("my: data/rate.csv").write_text("value\n0\n")
    entry = {"file": "rate.csv", "sha256": hashlib.sha256(Path("my: data/rate.csv").read_bytes()).hexdigest()}
    Path("my: data/artifact.yaml").write_text(yaml.dump({"format_version": 1, "tables": {"no.deaths": entry}}))
    assert "Deaths" not in run("-i", "my: data", "--set", "mortality.rate=no.deaths", "--no-report")


def test_a_verified_run_writes_the_comparison():
    run("-o", "out", "--verify", "--no-report", "--set", "fertility.birth_spacing=0")
    found = pd.read_csv("out/results/verification.csv").query("measure == 'deaths'")
    assert found["simulated"].max() == pd.read_csv("out/results/accounts.csv")["deaths"].sum()


def test_a_plain_run_loads_nothing_of_clusters_summaries_or_the_solver():
    command = [sys.executable, "-X", "importtime", "-m", "demarium", "run", "model.yaml", "--no-report"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    unneeded = (
        "distributed",
        "demarium.studies.cluster",
        "demarium.engines.expected",
        "scenarios.merging",
        "resuming.branching",
    )
    assert not [name for name in unneeded if name in shown]


def test_a_quiet_run_says_nothing():
    assert run("-q") == ""


def test_help_loads_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "demarium", "--help"], capture_output=True, text=True
    )
    assert "run" in shown.stdout
    assert "click" in shown.stderr
    assert not any(name in shown.stderr for name in ("numpy", "pandas", "numba", "pydantic"))


def test_a_terminal_shows_a_progress_bar():
    pty = pytest.importorskip("pty")
    reader, writer = pty.openpty()
    command = [sys.executable, "-m", "demarium", "run", "model.yaml"]
    subprocess.run(command, stderr=writer, stdout=subprocess.DEVNULL, check=True, env=os.environ | {"TERM": "xterm"})
    os.write(writer, b".")
    assert b"100%" in os.read(reader, 65536)
    os.close(reader)
    os.close(writer)
