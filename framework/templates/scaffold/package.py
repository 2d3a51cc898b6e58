"""Writes the files of a new package."""

import keyword
import re
import shutil
import sys
from importlib import resources
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import get_type_hints

from ...core.errors import DemariumError
from ...model.component import default_name
from ...model.plugins import Plugins
from ...spec.settings import Settings

# Each template, and where it goes.
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "gitignore": ".gitignore",
    "init.py": "src/$module/__init__.py",
    "component.py": "src/$module/component.py",
    "spec.yaml": "src/$module/specs/$module.yaml",
    "population.csv": "src/$module/specs/population.csv",
    "onset_rate.csv": "src/$module/specs/onset_rate.csv",
    "test.py": "tests/test_$module.py",
}
# Names that the templates use for something else.
_IMPORTED = ("Builder", "Component", "ComponentConfig", "DataSource", "Field", "Path", "People", "Simulation")


def write_package(folder: Path) -> tuple[Path, str]:
    """Make a package named after its folder. Returns its component's file and the name of its spec."""
    words = _words(folder.name)
    names = {
        "distribution": "-".join(words),
        "module": "_".join(words),
        "Class": "".join(word.capitalize() for word in words),
        "version": version("demarium"),
    }
    names["block"] = default_name(type(names["Class"], (), {}))
    if folder.exists() or folder.is_symlink():
        raise DemariumError(f"{folder} already exists. Choose another name, or move it away.")
    _check_free(names["module"], names["Class"], names["block"])
    try:
        folder.mkdir(parents=True)
        try:
            _fill(folder, names)
        except BaseException:
            shutil.rmtree(folder)
            raise
    except OSError as error:
        raise DemariumError(f"{folder}: cannot be written: {error.strerror}.") from None
    return folder / Template(_FILES["component.py"]).substitute(names), names["module"]


def _fill(folder: Path, names: dict[str, str]) -> None:
    templates = resources.files("demarium.templates.scaffold") / "templates"
    for template, target in _FILES.items():
        path = folder / Template(target).substitute(names)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template((templates / f"{template}.txt").read_text("utf-8")).substitute(names), "utf-8")


def _words(name: str) -> list[str]:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 50:
        raise DemariumError(
            f"a package cannot be called '{name}'. Use up to 50 letters, digits, '-' and '_', as in heart-disease."
        )
    return [word.lower() for word in re.split(r"[-_]|(?<=[a-z])(?=[A-Z])", name)]


def _check_free(module: str, component: str, block: str) -> None:
    offers = Plugins().offers
    blocks = {default_name(kind) for offered in offers["component"].values() for kind in offered}
    # A folder without code, such as one in the current folder, is found as a module without an origin.
    installed = module in sys.stdlib_module_names or module in sys.modules or getattr(find_spec(module), "origin", None)
    clashes = {
        "a word of Python's or YAML's": keyword.iskeyword(module) or module in ("true", "false", "none", "null"),
        "a module that is installed": installed,
        "a component or a class of Demarium's": component in offers["component"] or component in _IMPORTED,
        "a block of settings": block in blocks or block in get_type_hints(Settings),
        "a spec that is installed": module in offers["spec"],
    }
    for what, clash in clashes.items():
        if clash:
            raise DemariumError(f"'{module}' is the name of {what}. Choose another, such as my-{module}.")
