"""The `simulate` command. Each subcommand is the `command` of a module here, which imports only click until it runs."""

import codecs
import gc
import io
import os
import sys
from importlib import import_module

import click

_COMMANDS = (
    *("run", "resume", "solve", "calibrate", "report", "compare", "serve"),
    *("init", "data", "forecast", "artifact"),
    *("check", "explain", "components", "schema", "new-package"),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(f"{__name__}.{name.replace('-', '_')}").command if name in _COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="demarium")
def simulate() -> None:
    """Simulate a population, person by person. Try: simulate run canada"""


def _print_any_letter() -> None:
    """Windows gives redirected output a code page that lacks most letters. Files and pipes get UTF-8 instead."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors="backslashreplace")


def main() -> None:
    _print_any_letter()
    # Imports make many objects and no garbage. Looking for some, on the way and at exit, is a sixth of a small run.
    gc.set_threshold(1_000_000)
    try:
        simulate()
    finally:
        gc.freeze()
