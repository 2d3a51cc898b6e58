"""One simulation's log, held until it has a folder, and the lines that need not be shown twice."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from loguru import logger

# A model remembers this many lines, since some hold a number that differs in every call.
_MOST_REMEMBERED = 2000
_TRACE = logger.level("TRACE").no
_repeats: ContextVar["Repeats | None"] = ContextVar("repeats", default=None)
_patching = threading.Lock()


class Log:
    """Listening costs milliseconds each time, so a run that will have no folder can do without: `keep=False`."""

    def __init__(self, keep: bool = True) -> None:
        self.lines: list[str] = []
        self._keep = keep

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """Keep what this simulation and its components log. Other handlers, and other simulations, are left alone."""
        if not self._keep:
            yield
            return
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


class Repeats:
    """The lines that one model has logged. A second time they count as TRACE, so only the run's own log has them."""

    def __init__(self) -> None:
        self._lines: dict[tuple[str, str], bool] = {}
        self._lock = threading.Lock()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        with _patching:
            # Only a patcher reaches a component's lines before every handler does. loguru has room for one, and no
            # public way to ask for it.
            earlier = getattr(getattr(logger, "_core", None), "patcher", None)
            if not isinstance(earlier, _Patcher):
                logger.configure(patcher=_Patcher(earlier))
        token = _repeats.set(self)
        try:
            yield
        finally:
            _repeats.reset(token)

    def include(self, level: str, text: str) -> bool:
        """Whether the line was logged before. From now on it was."""
        with self._lock:
            known = self._lines.pop((level, text), False)
            self._lines[level, text] = True
            if len(self._lines) > _MOST_REMEMBERED:
                del self._lines[next(iter(self._lines))]
            return known


class _Patcher:
    """Lowers the level of a repeated line. The program's own patcher, `earlier`, goes on working."""

    def __init__(self, earlier: Any) -> None:
        self._earlier = earlier

    def __call__(self, record: Any) -> None:
        if self._earlier:
            self._earlier(record)
        repeats, level = _repeats.get(), record["level"]
        if repeats and level.no > _TRACE and repeats.include(level.name, record["message"]):
            level.no = _TRACE


@contextmanager
def recorded() -> Iterator[list[tuple[str, str]]]:
    """Yields a list that gains the level and text of each line that the body logs."""
    lines: list[tuple[str, str]] = []
    handler = logger.add(
        lambda message: lines.append((message.record["level"].name, message.record["message"])),
        level="TRACE",
        filter=lambda record: record["extra"].get("recording") == id(lines),
    )
    try:
        with logger.contextualize(recording=id(lines)):
            yield lines
    finally:
        logger.remove(handler)


def replay(lines: list[tuple[str, str]]) -> None:
    for level, text in lines:
        logger.log(level, "{}", text)
