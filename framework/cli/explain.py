"""`simulate explain`."""

import click


@click.command("explain")
@click.argument("spec")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting: time.end=2050.")
@click.option("--scenario", metavar="NAME", help="Apply one of the spec's scenarios.")
def command(spec: str, assignments: tuple[str, ...], scenario: str | None) -> None:
    """Show SPEC's columns, pipelines and events, and the origin of each setting."""
    from demarium.cli.terminal import terminal
    from demarium.inspecting.explaining import explain_model
    from demarium.running.model import Model
    from demarium.spec.specification import Specification

    with terminal(verbose=False, quiet=True):
        click.echo(explain_model(Model(Specification(spec, assignments=assignments, scenario=scenario))))
