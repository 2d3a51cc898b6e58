"""What Windows and macOS do differently, with stand-ins that behave as they do."""

import codecs
import configparser
import csv
import errno
import os
import pickle
import re
import shlex
import shutil
import stat
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from packaging.requirements import Requirement

from demarium import DemariumError, Simulation, open_results
from demarium.core import shell
from demarium.core.writers import write_csv
from demarium.model.population import store
from demarium.report.run_folder import RunFolder
from demarium.report.table_files import TableFile
from demarium.results.folder import output_folder
from demarium.results.metadata import write_metadata
from demarium.studies.cluster import tasks, worker_inputs
from demarium.studies.cluster.client import Cluster
from demarium.studies.resuming import lock
from demarium.studies.scenarios.planning import make_plan
from tests.commands import command

ROOT = Path(__file__).parents[1]
SPEC = """\
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: data/people.csv}
  mortality: {rate: 0.1}
results:
  tables:
    places: {by: [region], measures: [deaths]}
"""
PEOPLE = "region,sex,age_start,age_end,value\nQuébec,female,0,50,60\nŁódź,male,0,50,40\n"


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    Path("data/people.csv").write_text(PEOPLE, encoding="utf-8")
    Path("model.yaml").write_text(SPEC)


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(time, "sleep", (seconds := []).append)
    return seconds


def write(folder, content, *names):
    with output_folder(folder, overwrite=True) as staging:
        for name in names:
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_text(content)
        write_metadata({"run": content}, staging)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def refuse_renames(monkeypatch, when, error=None):
    real = os.replace

    def guarded(source, target):
        if when(Path(source), Path(target)):
            raise error or PermissionError(errno.EACCES, "The file is being used by another process")
        real(source, target)

    monkeypatch.setattr(os, "replace", guarded)


def ignore_case(monkeypatch):
    """An absolute path leads to whatever has its name in either case, and a file that is replaced keeps its name."""

    def found(path):
        if not isinstance(path, str | Path) or not (path := Path(path)).is_absolute() or not path.name:
            return path
        parent = found(path.parent)
        try:
            names = os.listdir(parent)  # noqa: PTH208
        except OSError:
            names = []
        return parent / next((name for name in names if name.casefold() == path.name.casefold()), path.name)

    def folding(real, count):
        return lambda *given, **options: real(*map(found, given[:count]), *given[count:], **options)

    for name, count in {"stat": 1, "lstat": 1, "unlink": 1, "mkdir": 1, "rmdir": 1, "replace": 2}.items():
        monkeypatch.setattr(os, name, folding(getattr(os, name), count))


def test_overwriting_keeps_a_table_whose_name_changed_only_in_case(tmp_path, monkeypatch):
    ignore_case(monkeypatch)
    write(out := tmp_path / "out", "old", "results/Deaths.csv", "scenarios/High/a.csv")
    assert (out / "results/DEATHS.csv").is_file()
    write(out, "new", "results/deaths.csv", "scenarios/high/a.csv")
    tables = {name: content for name, content in contents(out).items() if name.endswith(".csv")}
    assert tables == {"results/deaths.csv": b"new", "scenarios/high/a.csv": b"new"}


def test_an_earlier_table_goes_though_macos_lists_its_accent_apart():
    write(out := Path("out"), "old", "results/d\u00e9c\u00e8s.csv")
    (out / "results/d\u00e9c\u00e8s.csv").rename(out / "results/de\u0301ce\u0300s.csv")
    write(out, "new", "results/a.csv")
    assert list(contents(out / "results")) == ["a.csv"]


@pytest.mark.parametrize("error", [None, OSError(errno.EIO, "I/O error"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", range(8))
def test_whichever_move_fails_the_earlier_results_stay_whole(monkeypatch, pauses, step, error):
    write(out := Path("out"), "old", "results/a.csv", "results/b.csv", "scenarios/old/a.csv")
    (out / "results/notes.txt").write_text("mine")
    before, moves = contents(out), {}
    refuse_renames(monkeypatch, lambda *move: moves.setdefault(move, len(moves)) == step, error)
    with pytest.raises((DemariumError, KeyboardInterrupt)):
        write(out, "new", "results/a.csv", "results/c.csv", "summaries/a.csv")
    assert contents(out) == before


def test_earlier_results_that_cannot_be_put_back_are_kept_and_named(monkeypatch, pauses):
    write(out := Path("out"), "old", "results/a.csv")
    refuse_renames(monkeypatch, lambda source, target: ".unfinished" not in str(target))
    with pytest.raises(DemariumError, match="nor the earlier ones put back") as caught:
        write(out, "new", "results/a.csv")
    assert Path(re.search(r"are in (\S+)", str(caught.value))[1], "results/a.csv").read_text() == "old"


def test_a_table_that_is_open_in_excel_is_named_and_the_run_resumes_once_it_is_closed(monkeypatch, pauses):
    command("run", "model.yaml", "-o", "out", "--no-report")
    before, held, real = contents(Path("out/results")), Path("out/results/places.csv"), Path.open

    def shared_for_reading(path, mode="r", *more, **options):
        if path == held and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, mode, *more, **options)

    with monkeypatch.context() as excel:
        refuse_renames(excel, lambda *paths: held in paths)
        excel.setattr(Path, "open", shared_for_reading)
        changed = "--overwrite", "--no-report", "--set", "mortality.rate=0"
        said = command("run", "model.yaml", "-o", "out", *changed, status=1)
    assert f"Warning: {held} is open in another program" in said
    assert f"{held} cannot be replaced" in said
    assert "simulate resume out" in said
    assert contents(Path("out/results")) == before
    command("resume", "out")
    assert open_results("out")["accounts"]["deaths"].sum() == 0


@pytest.mark.parametrize("flags", [("--set", "execution.block_size=50"), ("--replicates", "2")])
def test_a_run_outlasts_a_virus_scanner_that_holds_each_file_for_a_moment(monkeypatch, pauses, flags):
    Path("model.yaml").write_text(SPEC + "  persons: true\n")
    tries = []

    def is_scanned(source, target):
        tries.append(source)
        return "out" in source.parts and tries.count(source) % 3 != 0

    refuse_renames(monkeypatch, is_scanned)
    assert "Warning" not in command("run", "model.yaml", "-o", "out", "--checkpoint-every", "0", *flags)
    assert pauses
    assert Path("out/report.html").is_file()
    assert not list(Path("out").glob("*unfinished*"))


def test_nothing_in_the_output_folder_is_made_for_its_owner_alone(monkeypatch):
    """Python on Windows turns the mode 0o700 into an access list, which files inherit and keep when moved."""
    modes, real = {}, os.mkdir

    def recording(path, mode=0o777, **options):
        modes[Path(path).absolute()] = mode
        real(path, mode, **options)

    monkeypatch.setattr(os, "mkdir", recording)
    command("run", "model.yaml", "-o", "out", "--replicates", "2", "--no-report")
    inside = [mode for path, mode in modes.items() if Path("out").absolute() in path.parents]
    assert inside
    assert all(mode & stat.S_IROTH for mode in inside)


def test_a_folder_that_cannot_be_written_to_is_refused_at_the_first_try(monkeypatch):
    """There `os.access` says yes, so `tempfile` would go on to other names."""
    Path("out").mkdir()
    tries = []

    def denied(path, *_):
        if Path(path) == Path("out"):
            raise FileExistsError
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    assert "out: the results cannot be written: Access is denied" in command("run", "model.yaml", "-o", "out", status=1)
    assert len(tries) == 1


def test_the_lock_for_windows_admits_one_run_and_leaves_no_file(monkeypatch):
    monkeypatch.setattr(lock, "_lock", lock._lock_file)
    with lock.locked(Path("data")):
        for _ in range(2):
            with pytest.raises(DemariumError, match="another run is at work in data"), lock.locked(Path("data")):
                pass
    with lock.locked(Path("data")):
        pass
    assert list(contents(Path("data"))) == ["people.csv"]


def test_the_memory_guard_needs_no_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=1000))
    monkeypatch.setattr(store, "_memory", store._memory.__wrapped__)
    assert "Lower population_size" in command("run", "model.yaml", status=1)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [({"LC_ALL": "C"}, "Łódź".encode()), ({"PYTHONIOENCODING": "cp1252"}, b"\\u0141\xf3d\\u017a")],
)
def test_redirected_output_takes_any_letter(environment, expected):
    environment = os.environ | {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""} | environment
    # Python on Windows opens a redirected stream in the system's code page.
    code = "import sys; sys.stdout.reconfigure(encoding='cp1252'); from demarium.cli import main; main()"
    arguments = [sys.executable, "-c", code, "data", "show", "data/people.csv"]
    shown = subprocess.run(arguments, env=environment, capture_output=True, check=False)
    assert (shown.returncode, expected in shown.stdout) == (0, True), shown.stderr


def as_excel_reads(path):
    content = path.read_bytes()
    return content.decode("utf-8-sig" if content.startswith(codecs.BOM_UTF8) else "cp1252", "replace")


def test_excel_and_demarium_both_read_accents_in_results():
    command("run", "model.yaml", "-o", "out")
    assert "Québec" in as_excel_reads(Path("out/results/places.csv"))
    for table in (open_results("out")["places"], pd.read_csv("out/results/places.csv")):
        assert set(table["region"]) == {"Québec", "Łódź"}
    assert "Warning" not in command("report", "out")
    shutil.copytree("out", "copy")
    assert "Warning" not in command("compare", "out", "copy", "-o", "both")
    assert "Łódź" in as_excel_reads(Path("both/differences/places.csv"))


LABELS = st.text('ab," éŁ東', min_size=1, max_size=4).map(lambda text: f"x{text}")


@given(LABELS, st.lists(LABELS, min_size=1, max_size=3), st.sampled_from([object, "str", "category"]))
def test_only_a_table_that_needs_the_byte_order_mark_has_it(tmp_path_factory, name, labels, kind):
    path = tmp_path_factory.getbasetemp() / "marked.csv"
    write_csv(pd.DataFrame({name: pd.Series(labels, dtype=kind), "value": 1.5}), path)
    assert path.read_bytes().isascii() == "".join([name, *labels]).isascii()
    assert list(csv.reader(as_excel_reads(path).splitlines())) == [[name, "value"], *([x, "1.5"] for x in labels)]
    assert list(TableFile(path).frame([name], ["value"])[name]) == labels


@given(st.text("ab é'\"$`\\!&(;*-", min_size=1, max_size=6))
def test_a_suggested_path_is_one_argument_in_a_posix_shell(name):
    [argument] = shlex.split(quoted := shell.as_argument(PurePosixPath(name)))
    assert (PurePosixPath(argument), argument[0] != "-") == (PurePosixPath(name), True)
    assert quoted[0] == "'" or not re.search("[$`!]", quoted) or sys.platform == "win32"


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"results\canada\2026-01-01_10-00-00", "results/canada/2026-01-01_10-00-00"),
        (r"C:\Users\O'Neil\R&D runs", '"C:/Users/O\'Neil/R&D runs"'),
        (r"\\server\c$\out", '"//server/c$/out"'),
    ],
)
def test_a_suggested_path_has_only_quotes_that_cmd_takes_off(monkeypatch, path, expected):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    assert shell.as_argument(PureWindowsPath(path)) == expected


def test_no_message_or_page_suggests_a_command_with_single_quotes():
    files = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "framework").rglob("*.py")]
    quoted = re.compile(r"(pip install( -\w+)*|--set) '[\w.]")
    assert [path.name for path in files if quoted.search(path.read_text("utf-8"))] == []


@pytest.mark.skipif(sys.platform == "win32", reason="the worker stands for one on Linux")
@pytest.mark.parametrize("home", [r"C:\Users\O'Neil #1", r"\\server\share\models"])
def test_a_linux_worker_runs_a_windows_clients_model_and_records_the_clients_paths(home):
    def on_windows(path):
        return str(PureWindowsPath(home, Path(path).relative_to(Path.cwd().resolve())))

    asked = {"report": False, "verify": False, "chosen": (), "replicates": 2, "draws": None, "branches": None}
    plan, cluster = make_plan("model.yaml", [], **asked), Cluster()
    cluster.pack(job := plan.jobs[0], Simulation("model.yaml")._branch.run.model)
    [(sent, files)] = cluster._worker_inputs.values()
    expected = tasks.run_job(plan, job, sent, files).made
    found = {(place, name.replace("/", "\\")): on_windows(path) for (place, name), path in sent.found.items()}
    sent = replace(sent, spec=on_windows(sent.spec), found=found)
    files = {on_windows(path): content for path, content in files.items()}
    reply = tasks.run_job(plan, job, sent, files)
    assert reply.error is None
    tables = [name for name in expected if name.startswith("tables/")]
    assert tables
    assert all(reply.made[name] == expected[name] for name in tables)
    texts = {Path(name).name: yaml.safe_load(text) for name, text in reply.made.items() if name.endswith(".yaml")}
    assert set(texts["metadata.yaml"]["inputs"]) == {rf"{home}\model.yaml", rf"{home}\data\people.csv"}
    assert repr(rf"{home}\data\people.csv") in repr(texts["model_specification.yaml"])


@pytest.mark.parametrize("path", [r"C:\Users\someone\model\people.csv", "/Users/someone/model/people.csv"])
def test_a_report_leaves_out_the_home_folder_of_either_system(path):
    folder = SimpleNamespace(metadata=SimpleNamespace(inputs={path: "hash"}))
    assert RunFolder.shortened(folder, f"structure: {path}") == f"structure: …/{path[-16:]}"


def test_files_on_two_drives_stay_apart_on_a_worker(tmp_path):
    paths = [r"C:\a.csv", r"D:\a.csv", r"\\server\share\a.csv", r"\\?\C:\a.csv", "/a.csv"]
    worker_inputs.unpack({path: path.encode() for path in paths}, root := tmp_path / "worker")
    assert sorted(path.read_text() for path in root.rglob("a.csv")) == sorted(paths)


def test_a_path_among_the_settings_is_sent_without_its_systems_class():
    sent = worker_inputs._pickled({"rate": Path("data", "a.csv")})
    assert type(Path()).__name__.encode() not in sent
    assert pickle.loads(sent) == {"rate": Path("data", "a.csv")}


@pytest.mark.parametrize(
    ("system", "machine", "takes_newest"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True), ("win32", "AMD64", True)],
)
def test_intel_macs_get_the_last_numba_with_a_wheel_for_them(system, machine, takes_newest):
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    needs = map(Requirement, setup["options"]["install_requires"].strip().splitlines())
    here = {"sys_platform": system, "platform_machine": machine}
    limits = [n.specifier for n in needs if n.name == "numba" and (not n.marker or n.marker.evaluate(here))]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == takes_newest
