"""The package in examples/, with its own tests."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import demarium
from demarium.testing import check_same_lives, cohort_spec

PACKAGE = Path(__file__).parents[2] / "examples" / "family_paths"


def test_its_tests_pass_once_its_entry_point_is_installed(tmp_path):
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text("utf-8"))["project"]
    [(name, module)] = project["entry-points"]["demarium"].items()
    record = tmp_path / "family_paths-0.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: family-paths\nVersion: 0.1.0\n")
    (record / "entry_points.txt").write_text(f"[demarium]\n{name} = {module}\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(PACKAGE / "src")])}
    command = [sys.executable, "-B", "-m", "pytest", "-p", "no:cacheprovider", "-W", "error", str(PACKAGE / "tests")]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_it_uses_only_the_public_api():
    nodes = [node for path in (PACKAGE / "src").rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    ours = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("demarium")]
    assert {node.module for node in ours} == {"demarium"}
    assert {alias.name for node in ours for alias in node.names} <= set(demarium.__all__)
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]


def test_an_event_that_sets_two_columns_which_its_rate_reads_gives_the_same_lives_in_any_blocks():
    class Flips(demarium.Component):
        def setup(self, builder):
            for name in "ab":
                builder.population.register_column(name, bool, initializer=False)
            builder.event.register_hazard("flip", lambda people: 0.2 + (people["a"] & people["b"]), effect=self.flip)

        def flip(self, people):
            people["a"], people["b"] = ~people["a"], ~people["b"]

    check_same_lives(cohort_spec([Flips], size=1000))
