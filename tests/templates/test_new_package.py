"""`simulate new-package`."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from demarium.cli.new_package import command

ROOT = Path(__file__).parents[2]


def new_package(name):
    return CliRunner().invoke(command, [str(name)])


def run(*words, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run([*map(str, words)], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_new_package_installs_beside_our_wheel_runs_by_name_and_passes_its_tests(tmp_path):
    ours, package, wheels, home = (tmp_path / name for name in ("ours", "heart-disease", "wheels", "venv"))
    for folder in ("framework", "components", "model_specs", "artifacts"):
        shutil.copytree(ROOT / folder, ours / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, ours)
    assert new_package(package).exit_code == 0
    for project in (ours, package):
        run(sys.executable, "-m", "build", "-wn", "-o", wheels, cwd=project)

    venv.create(home)
    paths = {name: Path(path) for name, path in sysconfig.get_paths("venv", {"base": home}).items()}
    python, simulate = paths["scripts"] / "python", paths["scripts"] / "simulate"
    install = "-m", "pip", "--python", python, "install", "--no-index", "--no-deps", "--no-compile"
    run(sys.executable, *install, *wheels.iterdir(), cwd=tmp_path)
    # Third-party packages are borrowed. A folder named in a .pth file comes last, and its own .pth files are not read.
    borrowed = [folder for folder in sys.path if folder.endswith(("site-packages", "dist-packages"))]
    (paths["purelib"] / "borrowed.pth").write_text("\n".join(borrowed))
    # So is the compiled kernel, which numba accepts for source files of the same date.
    shutil.copytree(ROOT / "framework/core/kernel", paths["purelib"] / "demarium/core/kernel", dirs_exist_ok=True)
    shutil.rmtree(package / "src")

    where = (
        "import demarium.testing, demarium.inspecting, demarium.templates.scaffold.package; print(demarium.__file__)"
    )
    installed = Path(run(python, "-c", where, cwd=tmp_path).strip()).parent
    assert installed.is_relative_to(home) and (installed / "py.typed").is_file()
    run(simulate, "run", "heart_disease", "-o", "out", "--no-report", cwd=tmp_path)
    cells = pd.read_csv(tmp_path / "out" / "results" / "mortality.csv").groupby("has_heart_disease").sum()
    assert cells["deaths"][True] == pytest.approx(
        0.02 * cells["person_years"][True], abs=4 * cells["deaths"][True] ** 0.5
    )
    assert "3 passed" in run(python, "-m", "pytest", "-W", "error", cwd=package)


@pytest.mark.parametrize("name", ["heart-disease", "heart_disease", "HeartDisease"])
def test_a_name_may_be_written_in_any_style(name, tmp_path):
    result = new_package(tmp_path / name)
    assert "simulate run heart_disease" in result.output
    assert "class HeartDisease(Component)" in (tmp_path / name / "src/heart_disease/component.py").read_text()
    assert 'name = "heart-disease"' in (tmp_path / name / "pyproject.toml").read_text()


def test_an_existing_folder_is_left_alone(tmp_path):
    (tmp_path / "asthma").mkdir()
    (tmp_path / "asthma" / "README.md").write_text("mine")
    result = new_package(tmp_path / "asthma")
    assert result.exit_code == 1 and "already exists" in result.output
    assert [path.read_text() for path in (tmp_path / "asthma").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("2fast", "cannot be called"),
        ("my model", "cannot be called"),
        ("class", "a word of Python's"),
        ("json", "a module that is installed"),
        ("pandas", "a module that is installed"),
        ("mortality", "a component"),
        ("people", "a class of Demarium's"),
        ("fertility", "a block of settings"),
        ("canada", "a spec that is installed"),
    ],
)
def test_a_name_that_would_not_work_is_refused_and_nothing_is_written(name, cause, tmp_path):
    result = new_package(tmp_path / name)
    assert result.exit_code == 1 and cause in result.output
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_is_an_error_without_a_traceback(tmp_path):
    (tmp_path / "file").write_text("")
    result = new_package(tmp_path / "file" / "asthma")
    assert result.exit_code == 1 and "cannot be written" in result.output
