"""`simulate check`."""

from typing import Any

import click

from .options import MODEL, assignments_in, options


@click.command("check")
@click.argument("spec")
@options(*MODEL)
def command(spec: str, **flags: Any) -> None:
    """List every problem in SPEC and its data, without running it."""
    from ..inspecting.checking import check
    from ..inspecting.text import aligned
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        found = check(spec, assignments_in(flags))
    if found.headlines:
        rows = [("" if n else key, line) for key, lines in found.headlines.items() for n, line in enumerate(lines)]
        click.echo(f"What the inputs come to:\n{aligned(rows)}\n")
    if not found.certain and not found.doubtful:
        click.echo(f"No problems found in {spec}.")
        return
    count = len(found.certain)
    headings = f"{count} problem{'s' * (count != 1)} in {spec}:", "\nThese may only follow from the above:"
    for heading, messages in zip(headings, (found.certain, found.doubtful), strict=True):
        if messages:
            click.echo("\n".join([heading, *(f"- {message}" for message in messages)]))
    raise SystemExit(1)
