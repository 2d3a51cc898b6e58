"""What a folder with draws holds beyond the summaries of its tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Array
from ...results.summaries import Replicated
from .spread import sources_of_spread
from .totals import Totals


class Findings:
    """Gathers each scenario's accounts and drawn values as the tables are merged."""

    def __init__(self) -> None:
        self.totals: dict[str, Totals] = {}
        self._drawn: dict[str, Replicated] = {}

    def note(self, name: str, scenario: str, table: Replicated) -> None:
        if name == "accounts" and len(table.rows):
            self.totals[scenario] = Totals(table)
        elif name == "drawn_values":
            self._drawn[scenario] = table

    def spread(self, scenario: str, deviations: Sequence[Mapping[str, Array]] | None) -> pd.DataFrame:
        values = self.totals[scenario].table.values
        if deviations is None and scenario not in self._drawn and np.array_equal(values.min(0), values.max(0)):
            logger.warning(
                "All draws of '{}' have the same accounts. To make them differ, give the spec an 'uncertainty'.",
                scenario,
            )
        return sources_of_spread(self.totals[scenario], self._drawn.get(scenario), deviations)
