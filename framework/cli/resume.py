"""`simulate resume`."""

from pathlib import Path
from typing import Any

import click

from demarium.cli.run import check_flags, shared_options


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="[default: as when the run began]")
@shared_options
def command(folder: Path, **flags: Any) -> None:
    """Complete a run that was cut short, from what it saved in DIR."""
    check_flags(flags)
    from demarium.cli.running import resume
    from demarium.cli.terminal import terminal

    with terminal(flags["verbose"], flags["quiet"]):
        resume(folder, flags)
