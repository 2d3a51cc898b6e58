"""The rules of the layout, the wheel, and the examples in the manual."""

import ast
import functools
import importlib
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import get_type_hints

import click
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import demarium
from demarium import Builder, Simulation
from demarium.cli import simulate
from demarium.components import demarium_components
from demarium.spec.settings import Settings

ROOT = Path(__file__).parents[1]
FOLDERS = {"framework": "demarium", **{name: f"demarium/{name}" for name in ("components", "model_specs", "artifacts")}}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?(?: over=(\S+))?( run)?\n(.*?)^```", re.DOTALL | re.MULTILINE)


@functools.cache
def nodes(folder):
    return [(path, node) for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]


def imported(node):
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_components_use_only_the_public_api():
    ours = {name.split(".")[1] for _, node in nodes("components") for name in imported(node) if "demarium." in name}
    assert "Builder" in ours
    assert ours <= {*demarium.__all__}
    back_doors = [
        f"{path.name}: {ast.unparse(node)}"
        for path, node in nodes("components")
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    ]
    assert not back_doors


def foreign_underscore_names(source):
    """Those that a module imports, or reads from another object though it defines none so called."""
    # What every named tuple has is public, despite its names.
    used, defined = [], {"_replace", "_asdict", "_fields"}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if re.match("_[A-Za-z]", alias.name))
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                defined.update(getattr(target, "id", getattr(target, "name", "")) for target in targets)
        elif isinstance(node, ast.Attribute) and re.match("_[A-Za-z]", node.attr):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.append(node)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
    yield from (ast.unparse(node) for node in used if node.attr not in defined)


def test_no_module_uses_the_underscore_names_of_another():
    sample = "from a import _b\nclass C:\n    _d = 1\n    def e(self, other): return other._d, other._f"
    assert [*foreign_underscore_names(sample)] == ["_b", "other._f"]
    found = {
        f"{path.relative_to(ROOT).as_posix()}: {name}"
        for folder in ("framework", "components", "artifacts")
        for path in (ROOT / folder).rglob("*.py")
        # It mends numba's cache, which has no public way in.
        if path != ROOT / "framework/core/kernel/compiling.py"
        for name in foreign_underscore_names(path.read_bytes())
    }
    assert found <= {
        "framework/studies/profile.py: sys._current_frames",
        "framework/studies/uncertainty/sharing.py: os._exit",
    }


def test_modules_that_only_some_systems_have_are_imported_where_they_are_used():
    at_import = {
        name.partition(".")[0]
        for _, module in [*nodes("framework"), *nodes("components")]
        if isinstance(module, ast.Module)
        for node in module.body
        for name in imported(node)
    }
    assert "os" in at_import
    assert not at_import & {
        "fcntl",
        "grp",
        "msvcrt",
        "posix",
        "pty",
        "pwd",
        "readline",
        "resource",
        "termios",
        "winreg",
    }


def test_the_page_of_what_is_public_lists_exactly_what_is_exported():
    listed = {}
    for holder, names in re.findall(
        r"^\| `([\w.]+)` \| (`[^|]*)", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    ):
        listed.setdefault(holder, set()).update(re.findall(r"`(\w+)`", names))
    packages = [
        path.parent for path in (ROOT / "framework").glob("*/__init__.py") if "__all__" in path.read_text("utf-8")
    ]
    assert {"demarium", "Simulation", *(f"demarium.{package.name}" for package in packages)} <= set(listed)
    for holder, names in listed.items():
        if holder.startswith("demarium"):
            assert names == set(importlib.import_module(holder).__all__), holder
        else:
            kind = getattr(demarium, holder)
            assert names == {name for name in [*vars(kind), *inspect.get_annotations(kind)] if name[0] != "_"}, holder
    assert [*inspect.signature(Simulation).parameters] == ["spec", "components", "configuration", "scenario", "report"]


def test_a_wheel_holds_every_file_and_nothing_else(tmp_path):
    junk = shutil.ignore_patterns("__pycache__", ".*")
    expected = set()
    for folder, package in FOLDERS.items():
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=junk)
        expected |= {f"{package}/{path.relative_to(copy).as_posix()}" for path in copy.rglob("*") if path.is_file()}
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "-wn"], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("spec", sorted(path.stem for path in (ROOT / "model_specs").glob("*.yaml")))
def test_every_example_runs_by_name_from_any_folder(spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = Simulation(spec, configuration={"population": {"population_size": 5000}}).run()
    assert results["accounts"]["person_years"].sum() > 0


def runnable(language, file, over, commands, text):
    is_spec = language == "yaml" and re.search("^components:", text, re.MULTILINE)
    return bool(over or commands) or (not file and (language == "python" or bool(is_spec)))


def command_lines(text):
    lines = re.findall(r"^(?: {4})?simulate (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def follow(page):
    """Do in the current folder what a reader of the page would."""
    for language, file, over, commands, text in BLOCK.findall(page.read_text("utf-8")):
        path = Path(file or f"example.{language}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        if commands:
            assert len(command_lines(text)) == len(text.replace("\\\n", " ").splitlines())
            for words in command_lines(text):
                result = CliRunner().invoke(simulate, words[:-2] if ">" in words else words, catch_exceptions=False)
                assert result.exit_code == 0, result.output
        elif over:
            layer = yaml.safe_load(text)
            layer = layer.pop("configuration", {}) | layer
            layer["population"] = {"population_size": 2000} | layer.get("population", {})
            assert set(Simulation(over, configuration=layer).run()) > set(layer.get("results", {}).get("tables", ()))
        elif runnable(language, file, over, commands, text) and language == "python":
            runpy.run_path(str(path))
        elif runnable(language, file, over, commands, text):
            assert Simulation(path).run()["accounts"]["person_years"].sum() > 0


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if page.stem != "tutorial" and any(runnable(*block) for block in BLOCK.findall(page.read_text("utf-8")))
    ],
    ids=lambda page: page.stem,
)
def test_the_examples_in_the_manual_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page)


def test_the_tutorial_gives_the_figures_that_it_promises(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(ROOT / "docs" / "tutorial.md")
    [lifetimes] = pd.read_csv("cohort/results/lifetimes.csv").itertuples()
    assert lifetimes.mean_age == pytest.approx(20, abs=4 * 0.2)
    assert lifetimes.mean_age_se == pytest.approx(0.2, rel=0.5)
    at_birth = pd.read_csv("life_table/results/life_table.csv").query("age_start == 0").set_index("sex")
    for sex, years in {"female": 80.9, "male": 75.6}.items():
        assert at_birth["ex"][sex] == pytest.approx(years, abs=4 * at_birth["ex_se"][sex])
    start = pd.read_csv("regions/results/accounts.csv").query("year_start == 2025").groupby("region")
    assert start["population_start"].sum().to_dict() == pytest.approx({"coast": 600_000, "hills": 400_000})
    births = pd.read_csv("births/results/indicators.csv").query("region == 'all'")
    assert len(births) == 5
    assert (abs(births["total_fertility_rate"] - 1.65) < 4 * births["total_fertility_rate_se"]).all()
    assert set(pd.read_csv("projection/differences/languages.csv")["scenario"]) == {"low", "high"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_command_lines_in_the_manual_use_commands_and_flags_that_exist(page):
    for words in command_lines(page.read_text("utf-8")):
        command = simulate
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), name := words.pop(0))
            assert command, name
        flags = {flag for word in words for flag in re.findall(r"^\[?(--?[a-z][a-z-]*)", word)}
        assert flags <= {"--help", *(flag for option in command.params for flag in option.opts)}


def test_the_reference_pages_leave_nothing_out():
    blocks = get_type_hints(Settings)
    services = [kind for kind in get_type_hints(Builder).values() if kind.__module__.startswith("demarium.")]
    run = simulate.get_command(click.Context(simulate), "run")
    subjects = {
        "reference/specs": [f"`{block}.{key}`" for block, kind in blocks.items() for key in kind.model_fields]
        + [f"[{kind.__name__}](" for kind in demarium_components()],
        "reference/running": [f"`{option.opts[0]}" for option in run.params if isinstance(option, click.Option)],
        "reference/builder": [
            name for kind in services for name, value in vars(kind).items() if callable(value) and name[0] != "_"
        ],
        "architecture": [f"`{path.parent.name}/`" for path in (ROOT / "framework").glob("*/__init__.py")],
    }
    for page, names in subjects.items():
        text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
        assert names and not [name for name in names if name not in text], page


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_in_the_manual_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
