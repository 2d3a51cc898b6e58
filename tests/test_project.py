"""The rules of the layout, the wheel, and the examples in the manual."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import demarium
from demarium import Simulation

ROOT = Path(__file__).parents[1]
FOLDERS = {"framework": "demarium", **{name: f"demarium/{name}" for name in ("components", "model_specs", "artifacts")}}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)


def nodes(folder):
    return [(path, node) for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]


def imported(node):
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_the_framework_imports_no_component():
    names = {name for _, node in nodes("framework") for name in imported(node)}
    assert "demarium.errors.DemariumError" in names
    assert not [name for name in names if name.startswith("demarium.components")]


def test_components_use_only_the_public_api():
    ours = {name.split(".")[1] for _, node in nodes("components") for name in imported(node) if "demarium." in name}
    assert "Builder" in ours
    assert ours <= {"components", *demarium.__all__}
    back_doors = [
        f"{path.name}: {ast.unparse(node)}"
        for path, node in nodes("components")
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    ]
    assert not back_doors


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


def runnable(language, file, text):
    return not file and (language == "python" or (language == "yaml" and re.search("^components:", text, re.MULTILINE)))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(runnable(*block) for block in BLOCK.findall(page.read_text("utf-8")))],
    ids=lambda page: page.stem,
)
def test_the_examples_in_the_manual_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        path = Path(file or f"example.{language}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        if runnable(language, file, text) and language == "python":
            runpy.run_path(str(path))
        elif runnable(language, file, text):
            assert Simulation(path).run()["accounts"]["person_years"].sum() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_in_the_manual_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]
