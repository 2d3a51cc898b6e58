"""Writing the report, and rebuilding it."""

import base64
import gzip
import json
import re
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands import command

SPEC = """\
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2025}
  population: {structure: people.csv}
  mortality: {rate: 0.1}
results:
  tables:
    deaths: {by: [region], measures: [deaths]}
"""


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.yaml").write_text(SPEC)
    Path("people.csv").write_text("region,age_start,age_end,value\nNA,0,80,300\n01,0,80,200\n=1+1,0,80,100\n")


def run(*arguments):
    return command("run", "model.yaml", "-o", "out", *arguments)


def content(part="content"):
    page = Path("out/report.html").read_text("utf-8")
    return json.loads(re.search(f'id="{part}">(.*?)</script>', page)[1])


def tables():
    def column(pack):
        texts, _, steps = zlib.decompress(base64.b64decode(page["packs"][pack])).partition(b"\0")
        return [json.loads(texts)[code] for code in np.frombuffer(steps, "<i4").cumsum()]

    page = content()
    return {t["name"]: t | {"rows": list(zip(*map(column, t["packs"]), strict=True))} for t in page["tables"]}


def test_the_report_is_rebuilt_from_a_moved_folder_without_the_inputs():
    assert "report.html" in run()
    shutil.move("out", "moved")
    first = Path("moved/report.html").read_bytes()
    for name in ("moved/report.html", "people.csv", "model.yaml"):
        Path(name).unlink()
    assert "report.html" in command("report", "moved")
    assert Path("moved/report.html").read_bytes() == first


def test_no_report_leaves_none_behind_but_the_tables_can_still_give_one():
    run()
    assert "report.html" not in run("--no-report", "--overwrite")
    assert not list(Path("out").glob("report*"))
    command("report", "out")
    assert content("sample") is None
    assert content()["accounts"]["population"][0][0] == 600
    run("--no-report", "--overwrite")
    assert not list(Path("out").glob("report*"))


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_tables_in_every_format_keep_their_labels(ending):
    run("--set", f"results.format={ending}")
    assert [row[0] for row in tables()["deaths"]["rows"]] == content()["accounts"]["regions"] == ["01", "=1+1", "NA"]


def test_only_the_first_records_of_persons_are_shown():
    run("--set", "results.persons=true")
    persons = tables()["persons"]
    assert (len(persons["rows"]), persons["size"]) == (200, 600)
    assert persons["rows"][0][0] == str(pd.read_parquet("out/results/persons.parquet")["id"][0])


def test_the_page_gives_away_no_folder_of_the_machine(tmp_path):
    run()
    assert str(tmp_path) in Path("out/model_specification.yaml").read_text()
    assert f"…/{tmp_path.name}/people.csv" in content()["about"]["spec"]
    assert str(tmp_path) not in json.dumps(content())


@pytest.mark.parametrize(
    ("broken", "has_report"),
    [("sample.rank", True), ("sample.input_rates", True), ("detail.biographies", True), ("writing.page", False)],
)
def test_a_fault_in_the_report_spares_the_results(monkeypatch, broken, has_report):
    command("run", "model.yaml", "-o", "sound")
    monkeypatch.setattr(f"demarium.report.{broken}", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in run()
    assert "ZeroDivisionError" in Path("out/simulation.log").read_text()
    assert Path("out/results/accounts.csv").read_bytes() == Path("sound/results/accounts.csv").read_bytes()
    assert Path("out/report.html").exists() == has_report == ("report.html" in Path("out/metadata.yaml").read_text())


@pytest.mark.parametrize(("folder", "cause"), [(".", "no metadata.yaml"), ("nowhere", "no such folder")])
def test_a_folder_that_is_no_run_is_refused(folder, cause):
    assert re.search(f"{folder} is not the output of a run: .*{cause}", command("report", folder, status=1))


def zipped(value):
    return lambda _: gzip.compress(json.dumps(value).encode())


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("metadata.yaml", lambda old: b"[1]", "no format_version"),
        ("metadata.yaml", lambda old: old.replace(b"format_version: 1", b"format_version: 9"), "Upgrade"),
        ("metadata.yaml", lambda old: old.replace(b"files:", b"lost:"), "'files'"),
        ("model_specification.yaml", None, "No such file"),
        ("report_data/sample.json.gz", None, "No such file"),
        ("report_data/sample.json.gz", lambda old: old[:-50], "ended before"),
        ("report_data/sample.json.gz", zipped({"format_version": 9}), "Upgrade"),
        ("report_data/sample.json.gz", zipped({"format_version": 1, "sample": {}}), "missing"),
        ("results/accounts.csv", lambda old: b"", "empty"),
        ("results/accounts.csv", lambda old: old.replace(b"births", b"babies"), "no column 'births'"),
        ("results/accounts.csv", lambda old: old.replace(b",150,", b",many,", 1), "many"),
        ("results/accounts.csv", lambda old: old.replace(b",150,", b",,", 1), "row 4 lacks a number"),
        ("results/accounts.csv", lambda old: old[: old.rindex(b"\n2024")], "lack rows"),
        ("results/deaths.csv", lambda old: old + b"1\n", "row 5 has 1 cells"),
        ("results/deaths.csv", lambda old: b"\xff\xfe", "utf-8"),
        ("results/persons.parquet", lambda old: old[:-9], "Parquet"),
    ],
)
def test_a_damaged_file_is_named_and_the_old_report_stays(name, damage, cause):
    run("--set", "results.persons=true")
    path, report = Path("out", name), Path("out/report.html").read_bytes()
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    output = command("report", "out", status=1)
    assert output.startswith(f"Error: {path}")
    assert cause in output
    assert Path("out/report.html").read_bytes() == report


def test_rebuilding_imports_neither_plotly_nor_the_kernel():
    run()
    script = "import sys; from demarium.cli import simulate; simulate(['report', 'out'], standalone_mode=False)"
    output = subprocess.check_output([sys.executable, "-c", f"{script}; print(*sys.modules)"], text=True).split()
    assert {"pandas", "plotly", "numba"}.intersection(output) == {"pandas"}
