"""What is said of a model's tables as they are read and laid out."""

from collections.abc import Callable
from typing import TypeVar

from loguru import logger

from ..core.time import INSTANT, Timeline
from .checks.omissions import Omission
from .kept import Inputs
from .table import DataTable, ReadTable, as_read, interval

Value = TypeVar("Value")


class Remarks:
    """Logs each remark once for an instance of a model, or raises it if it is a refusal. If `quiet`, it logs none."""

    def __init__(self, timeline: Timeline, extrapolate: bool, inputs: Inputs, quiet: bool) -> None:
        self._timeline, self._extrapolate, self._inputs, self._quiet = timeline, extrapolate, inputs, quiet
        self._noted: set[str] = set()
        self._all_notes: list[tuple[str, str]] = []

    def note(self, message: str, level: str = "INFO") -> None:
        self._all_notes.append((message, level))
        if not self._quiet and message not in self._noted:
            self._noted.add(message)
            logger.log(level, "{}", message)

    def answer(self, omission: Omission | None) -> None:
        if omission and omission.refused:
            raise omission.error
        if omission:
            self.note(str(omission.error), "WARNING")

    def hold_years(self, table: DataTable, first: float, last: float) -> None:
        """Say, or refuse, that the run reaches outside a table's years."""
        start, end = self._timeline.start, self._timeline.end
        if (start < first - INSTANT or end > last + INSTANT) and not as_read(table).reading.is_path:
            cause = f"it covers the years {interval(first, last)}, and the run {interval(start, end)}."
            if not self._extrapolate:
                raise table.error(f"{cause} Add the years, or set interpolation.extrapolate to true.")
            self.note(f"{table.name}: {cause} Its nearest year is held.")

    def kept(self, source: object, table: ReadTable, purpose: str, how: object, make: Callable[[], Value]) -> Value:
        """Work on the table that was just read from `source`, which a later run need not do again.

        It may depend on the table, the run's years and `how`, and no more. What it notes is noted in each run.
        """
        # A table that a component hands in may have been changed since it was read.
        if isinstance(source, DataTable) or table.reading.key is None:
            return make()

        def make_with_notes() -> tuple[Value, list[tuple[str, str]]]:
            first = len(self._all_notes)
            return make(), self._all_notes[first:]

        years = self._timeline.start, self._timeline.end, self._extrapolate
        key = self._inputs.fingerprint(purpose, table.reading.key, years, how)
        value, notes = self._inputs.kept((purpose, getattr(source, "setting", "")), key, make_with_notes)
        for message, level in notes:
            self.note(message, level)
        return value
