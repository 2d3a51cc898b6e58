"""The log and errors, as the terminal shows them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click
from loguru import logger

from demarium.errors import DemariumError

if TYPE_CHECKING:
    from loguru import Message


@contextmanager
def terminal(verbose: bool, quiet: bool) -> Iterator[None]:
    logger.remove()
    handler = logger.add(_show, level="TRACE" if verbose else "WARNING" if quiet else "INFO", format="{message}")
    try:
        yield
    except DemariumError as error:
        if verbose:
            raise
        raise click.ClickException(str(error)) from None
    except MemoryError:
        raise click.ClickException("out of memory. Lower population_size, or check for runaway growth.") from None
    except KeyboardInterrupt as stop:
        click.echo(f"\nStopped. {str(stop) or 'No results were written.'}", err=True)
        sys.exit(130)
    finally:
        logger.remove(handler)


def _show(message: "Message") -> None:
    level = message.record["level"]
    sys.stderr.write(f"{level.name.capitalize()}: {message}" if level.no >= logger.level("WARNING").no else message)


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done."""
    if quiet or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(escape(label), total=1)
        yield lambda share: progress.update(task, completed=share)
