"""Samples of each stored format, as each of its versions was written.

If one of these tests fails, mend the reader, or raise the format's version and add a sample. Never edit a sample.
"""

import gzip
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from demarium import Simulation
from demarium.inspecting import get_values
from tests.commands import command
from tests.models import cohort, simulation

SAMPLE = Path(__file__).parents[1] / "formats" / "version_1"
READERS = {".csv": pd.read_csv, ".parquet": pd.read_parquet}


@pytest.fixture(autouse=True)
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLE, tmp_path / "sample"))


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """The sample's spec, as this release runs it."""
    folder = shutil.copytree(SAMPLE, tmp_path_factory.mktemp("formats") / "sample")
    command("run", str(folder / "spec.yaml"), "-o", str(folder / "fresh"))
    return folder / "fresh"


def metadata(folder):
    return yaml.safe_load(Path(folder, "metadata.yaml").read_bytes())


def report_data(folder):
    return json.loads(gzip.decompress(Path(folder, "scenarios/2/report_data/sample.json.gz").read_bytes()))


def key_paths(value, above=""):
    if isinstance(value, dict):
        return {above}.union(*(key_paths(item, f"{above}.{key}") for key, item in value.items()))
    return {above}.union(*(key_paths(item, f"{above}[]") for item in value)) if isinstance(value, list) else {above}


def test_an_artifact_of_version_1_gives_its_rates_and_credits():
    run = simulation(
        cohort(3, age=60), "Mortality", input_data={"artifact_path": "artifact"}, mortality={"rate": "mortality.rate"}
    )
    assert list(get_values(run, "mortality_rate")["mortality_rate"]) == [0.04] * 3
    listed = command("artifact", "list", "artifact")
    assert "Version 2025a" in listed and re.search(r"mortality\.rate +ok .* deaths per person-year", listed)
    assert "source: Made up" in command("artifact", "show", "artifact", "mortality.rate")


def test_a_report_is_rebuilt_from_an_output_folder_of_version_1():
    command("report", "output")
    command("report", "output/scenarios/2")
    assert '"in_blocks"' in Path("output/report.html").read_text("utf-8")
    families = json.dumps(report_data("output")["sample"]["families"], separators=(",", ":"))
    assert len(families) > 100 and families in Path("output/scenarios/2/report.html").read_text("utf-8")


def test_a_resolved_spec_of_version_1_runs_again():
    shutil.copy("output/scenarios/2/model_specification.yaml", ".")
    accounts = Simulation("model_specification.yaml", report=False).run()["accounts"].query("sex == 'female'")
    assert accounts["population_start"].iloc[0] == 24
    assert list(accounts["immigrants"]) == [1, 2, 3, 4]


def test_a_run_still_writes_the_files_keys_and_columns_of_version_1(fresh):
    old, new = metadata("output"), metadata(fresh)
    assert new["format_version"] == 1
    assert set(old) <= set(new) and set(old["files"]) <= set(new["files"])
    tables = [Path(name) for name in old["files"] if Path(name).suffix in READERS]
    assert {table.parts[0] for table in tables} == {"results", "summaries", "differences", "scenarios"}
    for table in tables:
        read = READERS[table.suffix]
        assert set(read("output" / table)) <= set(read(fresh / table)), table


def test_the_reports_data_still_has_the_keys_of_version_1(fresh):
    # The page's scripts read the file as it is, so a key that they have come to need would be missing from old folders.
    optional = (".sample.life_table.ex_se", ".sample.rates[].per", ".sample.rates[].note", ".sample.rates[].pipeline")
    differing = key_paths(report_data(fresh)) ^ key_paths(report_data("output"))
    assert not [path for path in differing if not path.startswith(optional)]


@pytest.mark.parametrize("version", [1, 2])
def test_unfinished_work_is_completed_from_its_checkpoints(version, fresh):
    shutil.rmtree("stopped")
    shutil.copytree(SAMPLE.with_name(f"version_{version}") / "stopped", "stopped")
    plan = Path("stopped/unfinished/plan.json")
    plan.write_text(json.dumps(json.loads(plan.read_bytes()) | {"versions": {"demarium": "0.0.1"}}))
    printed = command("resume", "stopped")
    assert printed.count("Going on from the last checkpoint") == 2 and printed.count("began with demarium 0.0.1") == 1
    for name in ("accounts.csv", "ages.csv", "persons.parquet"):
        resumed, unbroken = (READERS[Path(name).suffix](Path(root, "results", name)) for root in ("stopped", fresh))
        pd.testing.assert_frame_equal(resumed, unbroken)


@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("artifact/artifact.yaml", "artifact list artifact"),
        ("output/metadata.yaml", "report output"),
        ("output/scenarios/0/report_data/sample.json.gz", "report output"),
        ("stopped/unfinished/plan.json", "resume stopped"),
    ],
)
def test_a_later_version_is_refused_by_name(file, arguments):
    path = Path(file)
    unpack, pack = (gzip.decompress, gzip.compress) if path.suffix == ".gz" else (bytes, bytes)
    path.write_bytes(pack(re.sub(rb'(format_version"?: ?)1', rb"\g<1>9", unpack(path.read_bytes()))))
    assert f"{path}: format_version is 9, and this release reads" in command(*arguments.split(), status=1)
