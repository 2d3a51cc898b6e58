"""`simulate new-package`."""

from pathlib import Path

import click

from ..core.shell import as_argument


@click.command("new-package")
@click.argument("name")
def command(name: str) -> None:
    """Write a package with a component, a spec and tests into the new folder NAME."""
    from ..templates.scaffold.package import write_package
    from .terminal import terminal

    with terminal(verbose=False, quiet=False):
        component_file, spec = write_package(Path(name))
    steps = [f"cd {as_argument(Path(name))}", 'pip install -e ".[test]"', "pytest", f"simulate run {spec}"]
    click.echo(f"The component is in {component_file}. Next:\n\n" + "\n".join(f"    {step}" for step in steps))
