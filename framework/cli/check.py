"""`simulate check`."""

import click


@click.command("check")
@click.argument("spec")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
def command(spec: str, assignments: tuple[str, ...]) -> None:
    """List every problem in SPEC and its data, without running it."""
    from demarium.cli.terminal import terminal
    from demarium.inspecting.checking import check

    with terminal(verbose=False, quiet=False):
        found = check(spec, assignments)
    if not found.certain and not found.doubtful:
        click.echo(f"No problems found in {spec}.")
        return
    count = len(found.certain)
    headings = f"{count} problem{'s' * (count != 1)} in {spec}:", "\nThese may only follow from the above:"
    for heading, messages in zip(headings, (found.certain, found.doubtful), strict=True):
        if messages:
            click.echo("\n".join([heading, *(f"- {message}" for message in messages)]))
    raise SystemExit(1)
