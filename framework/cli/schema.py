"""`simulate schema`."""

import json

import click


@click.command("schema")
def command() -> None:
    """Print a JSON Schema of specs, for an editor to complete and check them."""
    from ..inspecting.schema import spec_schema
    from ..model.plugins import Plugins
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        click.echo(json.dumps(spec_schema(Plugins()), indent=2))
