"""The warning that a table reads a column just before its own event sets it."""

from collections.abc import Collection

from loguru import logger

from .measures import Tally


class EarlyReadings:
    """`followed` holds the columns that decide which cell of the table someone is in."""

    def __init__(self, table: str, tallies: Collection[Tally], followed: Collection[str]) -> None:
        self._table = table
        at_events = [tally for tally in tallies if tally.occasion.kind == "event"]
        self._measured = {(tally.occasion.name, tally.attribute) for tally in at_events if not tally.side}
        # Moves by region are plainly by origin. But deaths by a cause that a listener sets would all have none.
        ends = {tally.occasion.name for tally in at_events if not tally.occasion.has_destination}
        self._unsaid = self._measured | {(event, column) for event in ends for column in followed}

    def concerns(self, event: str, column: str) -> bool:
        return (event, column) in self._unsaid

    def warn(self, event: str, column: str) -> None:
        """Call it when an event has changed the column for someone whom the table has already counted."""
        try:
            self._unsaid.remove((event, column))
        except KeyError:
            return
        if (event, column) in self._measured:
            remedy = f"Write '{column}_to' for the value after it, or '{column}_from' for the value before."
        else:
            remedy = "To count by the new value, emit an event of your own once it is set (register_event)."
        logger.warning(
            "The table '{}' reads '{}' as it was before '{}', which sets it. {}", self._table, column, event, remedy
        )
