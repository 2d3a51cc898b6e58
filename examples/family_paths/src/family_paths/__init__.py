"""Unions and first births."""

from pathlib import Path

from demarium import Component, hookimpl

from .first_births import FirstBirths
from .unions import Unions


@hookimpl
def demarium_components() -> list[type[Component]]:
    return [FirstBirths, Unions]


@hookimpl
def demarium_specs() -> list[Path]:
    return sorted((Path(__file__).parent / "specs").glob("*.yaml"))
