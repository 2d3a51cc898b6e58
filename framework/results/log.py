"""One simulation's log, held until it has a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from loguru import logger


class Log:
    def __init__(self) -> None:
        self.lines: list[str] = []

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """Keep what this simulation and its components log. Other handlers, and other simulations, are left alone."""
        handler = logger.add(
            self.lines.append,
            level="TRACE",
            format="{time:YYYY-MM-DD HH:mm:ss.SSS} {level: <7} {message}",
            filter=lambda record: record["extra"].get("simulation") == id(self),
        )
        try:
            with logger.contextualize(simulation=id(self)):
                yield
        finally:
            logger.remove(handler)

    def write(self, path: Path) -> None:
        path.write_text("".join(self.lines), encoding="utf-8")
