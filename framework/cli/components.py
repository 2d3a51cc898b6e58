"""`simulate components`."""

import click


@click.command("components")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the installed components, or the settings and defaults of NAME.

    NAME is written as in a spec: Mortality, package.module.Class or file.py:Class.
    """
    from ..inspecting.catalogue import describe_component, list_components
    from ..model.plugins import Plugins
    from ..model.references import References
    from ..spec.layers import Origin
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        plugins = Plugins()
        if name is None:
            click.echo(f"{list_components(plugins)}\n\nFor a component's settings: simulate components NAME")
        else:
            kind, _ = References(plugins).resolve(name, Origin("simulate components"))
            click.echo(describe_component(kind))
