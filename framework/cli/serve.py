"""`simulate serve`."""

import threading
import webbrowser
from importlib.util import find_spec

import click


@click.command()
@click.argument("target", required=False, metavar="[SPEC | FOLDER]")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: 0, which picks one]")
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Listen here, to share it.  [default: 127.0.0.1]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(target: str | None, port: int, host: str, no_browser: bool) -> None:
    """Open a workbench in the browser, on a spec, an example or a folder."""
    if not all(map(find_spec, ("flask", "panel", "waitress"))):
        raise click.ClickException('the workbench is an extra. Run pip install "demarium[workbench]".')
    from ..workbench.guards import is_loopback
    from ..workbench.server import listen, project_of
    from .terminal import terminal

    with terminal(verbose=False, quiet=True):
        project = project_of(target)
        if project.first:
            project.study(project.first).saved()
        server, address = listen(project, host, port)
        if not is_loopback(host):
            click.echo(
                f"Warning: anyone who has this address can read the files in {project.root}, and start runs. "
                "It is not encrypted, so share it only on a network that you trust.",
                err=True,
            )
        click.echo(f"The workbench is at {address}\nIts work is saved in {project.root}. Ctrl+C stops it.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run()
