"""The accounts as a declared table, whose sub-samples give them standard errors."""

from typing import TYPE_CHECKING

import pandas as pd

from ...core.state import State
from ...spec.tables import Request, Table
from .observer import TableObserver
from .recorder import TableRecorder

if TYPE_CHECKING:
    from ...model.instance import Instance

_MEASURES = ("births", "deaths", "immigrants", "emigrants", "population_end", "person_years")
_MOVES = {"moves_out": "exits(region)", "moves_in": "entrances(region)"}


class SplitAccounts(TableRecorder):
    """Its rows are in the order of the accounts'. It stays out of the run's results."""

    frame: pd.DataFrame | None = None

    def __init__(self, model: "Instance", name: str, *, margins: bool = False, paired: bool = False) -> None:
        strata = [name for name in ("sex", "region") if name in model.columns and model.columns.categories_of(name)]
        measures = [*_MEASURES, "population_start", *([_MOVES] if "region" in strata else [])]
        request = Request(name, Table(by=["year", *strata], measures=measures, margins=margins))
        super().__init__(model, request, paired=paired)
        # Not after a checkpoint that was made without it.
        self._is_whole = True

    def tables(self, until: float) -> dict[str, pd.DataFrame]:
        if self._is_whole:
            (self.frame,) = super().tables(until).values()
        return {}

    def state(self, observer: TableObserver | None) -> State:
        return super().state(observer) if self._is_whole else {}

    def merge(self, state: State, observer: TableObserver | None) -> None:
        self._is_whole &= bool(state)
        if state:
            super().merge(state, observer)
