"""The log and errors, as the terminal shows them."""

import datetime
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click
from loguru import logger

from ..core.errors import DemariumError

if TYPE_CHECKING:
    from loguru import Message

_FIRST_LINE_SECONDS, _MOST_SECONDS_APART = 20.0, 600.0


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


class ProgressLines:
    """Progress where no bar can be drawn, as in a batch job's log. The lines come ever more seldom."""

    def __init__(self, label: str) -> None:
        self._label, self._started, self._due = label, time.monotonic(), _FIRST_LINE_SECONDS

    def __call__(self, share: float) -> None:
        seconds = time.monotonic() - self._started
        if seconds >= self._due and 0 < share < 1:
            self._due = seconds + min(seconds, _MOST_SECONDS_APART)
            left = datetime.timedelta(seconds=round(seconds * (1 - share) / share))
            click.echo(f"{self._label}: {100 * share:.2g}% done, about {left} to go.", err=True)


class ProgressFile:
    """The share that is done, in a file that the workbench reads."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, ""

    def __call__(self, share: float) -> None:
        if (text := f"{share:.2f}") != self._text:
            self._text = text
            with suppress(OSError):
                self._path.write_text(text, "utf-8")


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done."""
    if path := os.environ.get("DEMARIUM_PROGRESS"):
        yield ProgressFile(Path(path))
        return
    if quiet or not sys.stderr.isatty():
        yield (lambda share: None) if quiet else ProgressLines(label)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(escape(label), total=1)
        yield lambda share: progress.update(task, completed=share)
