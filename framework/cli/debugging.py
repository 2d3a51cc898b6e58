"""`--pdb`: the debugger, at the line of the component that failed."""

import pdb
from types import TracebackType

import click

from ..core.callbacks import is_the_engines
from ..core.errors import DemariumError


def debug(error: DemariumError) -> None:
    """Does nothing for a fault in which no component's code had a part."""
    first: BaseException = error
    while first.__cause__ and isinstance(first, DemariumError):
        first = first.__cause__
    steps, step = [], first.__traceback__
    while step:
        steps.append(step)
        step = step.tb_next
    files = [step.tb_frame.f_code.co_filename for step in steps if _is_a_components(step)]
    # What the component called in turn, in NumPy or the engine, is left out.
    shortened = None
    for step in reversed(steps):
        if shortened or step.tb_frame.f_code.co_filename in files[:1]:
            shortened = TracebackType(shortened, step.tb_frame, step.tb_lasti, step.tb_lineno)
    if shortened:
        click.echo(f"Error: {error}", err=True)
        pdb.post_mortem(shortened)


def _is_a_components(step: TracebackType) -> bool:
    module = str(step.tb_frame.f_globals.get("__name__"))
    return not (is_the_engines(module) or module.startswith(("contextlib", "pydantic")))
