"""Writing the report into an output folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from loguru import logger

from ..core.errors import DemariumError
from ..core.file_system import rename
from .page import page


def write_report(folder: Path) -> Path:
    """From what the folder stores. An earlier report stays until the new one is whole."""
    return _write(page(folder), folder / "report.html", "simulate report DIR")


def write_workbook(folder: Path) -> Path:
    from .workbook.book import workbook

    return _write(workbook(folder), folder / "report.xlsx", "simulate report DIR --workbook")


def _write(content: bytes, path: Path, command: str) -> Path:
    unfinished = path.with_name(f".unfinished-{os.getpid()}{path.suffix}")
    try:
        unfinished.write_bytes(content)
        return rename(unfinished, path)
    except OSError as error:
        remedy = f"Once it can be, '{command}' writes it."
        raise DemariumError(f"{path.name} cannot be written: {error.strerror}. {remedy}") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()


@contextmanager
def sparing_results(loss: str) -> Iterator[None]:
    """Whatever goes wrong in the body is a warning, since the run's results are worth more than its report."""
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, DemariumError) else f"{type(error).__name__}: {error}"
        logger.warning("{}, but the results are whole. The cause: {}", loss, cause)
