"""The engine of `simulate solve`. No one lives in it: its results are the expected ones."""

from collections.abc import Callable

import pandas as pd
from loguru import logger

from ...core.errors import DemariumError
from ...core.formats import RECORDS
from ...model.instance import Instance
from .solution import solve


class ExpectedEngine:
    """Projects the expected numbers of people from the start to the end, in one go."""

    # A solution has no blocks of people to share among workers.
    can_be_spread = False

    def __init__(self, model: Instance) -> None:
        self._model, self.time = model, model.timeline.start
        self.on_progress: Callable[[float], None] = lambda share: None
        self._tables: dict[str, pd.DataFrame] = {}

    def run(self, keep_population: bool) -> None:
        if self._tables:
            return
        self._tables, self.time = solve(self._model, on_progress=self.on_progress), self._model.timeline.end
        logger.info("These are expected values, from a projection without Monte Carlo noise.")
        for name in RECORDS:
            if getattr(self._model.settings.results, name):
                logger.warning("The records of {} are left out, since a solution has no single lives.", name)

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._tables:
            raise DemariumError("a solution has no results until it has reached its end.")
        return dict(self._tables)
