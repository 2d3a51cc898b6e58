"""The warning that a table reads a column just before its own event sets it."""

from collections.abc import Collection, Mapping

from loguru import logger

from .formulas import terms
from .measures import Tally
from .valuation import Valuation


class EarlyReadings:
    """`followed` holds the columns that decide which cell of the table someone is in."""

    def __init__(
        self, table: str, tallies: Collection[Tally], followed: Collection[str], valuations: Mapping[Tally, Valuation]
    ) -> None:
        self._table = table
        # For a column that a value reads, the name to give an ending.
        self._through: dict[tuple[str, str], str] = {}
        at_events = [tally for tally in tallies if tally.occasion.kind == "event"]
        self._measured = {(tally.occasion.name, tally.attribute) for tally in at_events if not tally.side}
        # Moves by region are plainly by origin. But deaths by a cause that a listener sets would all have none.
        ends = {tally.occasion.name for tally in at_events if not tally.occasion.has_destination}
        self._unsaid = self._measured | {(event, column) for event in ends for column in followed}
        for tally in filter(valuations.__contains__, at_events):
            event, value, part = tally.occasion.name, valuations[tally].value, valuations[tally].part
            read = set() if tally.side else {(event, column) for column in (*value.values, *value.edges)}
            self._through |= {pair: next(terms(tally.value)) for pair in read - self._measured}
            self._unsaid |= read | {(event, column) for column in (*part.values, *part.edges) if event in ends}

    def concerns(self, event: str, column: str) -> bool:
        return (event, column) in self._unsaid

    def warn(self, event: str, column: str) -> None:
        """Call it when an event has changed the column for someone whom the table has already counted."""
        try:
            self._unsaid.remove((event, column))
        except KeyError:
            return
        if name := column if (event, column) in self._measured else self._through.get((event, column)):
            remedy = f"Write '{name}_to' for the value after it, or '{name}_from' for the value before."
        else:
            remedy = "To count by the new value, emit an event of your own once it is set (register_event)."
        logger.warning(
            "The table '{}' reads '{}' as it was before '{}', which sets it. {}", self._table, column, event, remedy
        )
