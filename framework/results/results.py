"""All the results of one run."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from ..core.arrays import Array, Integers
from ..core.errors import DemariumError
from ..core.state import State
from ..model.plugins import Plugins
from ..model.population.store import Store
from .accounts import Accounts
from .interactions import Interactions
from .ledger import Ledger
from .observer import Observer, Recorder
from .records import EventRecords, persons
from .tables.accounts import SplitAccounts
from .tables.groups import groupings_of
from .tables.recorder import TableRecorder

if TYPE_CHECKING:
    from ..model.instance import Instance

_FIXED_FORMATS = {"accounts": "csv", "persons": "parquet", "events": "parquet", "verification": "csv"}
_NO_ONE = np.empty(0, np.int64)


class Observed(Protocol):
    """A block of people, with the observers that `Results.observers` gave it."""

    store: Store
    observers: list[Observer]


class Results:
    """The recorders of one run. Without `records`, none are kept of persons or events, whatever the settings say.

    `paired` results keep their sub-samples, from which a difference between two scenarios gets its error.
    """

    def __init__(
        self, model: "Instance", more: Iterable[Recorder[Any]] = (), records: bool = True, paired: bool = False
    ) -> None:
        self._model, settings = model, model.settings.results
        try:
            model.spec.plugins.writer(settings.format)
        except DemariumError as error:
            raise DemariumError(f"{model.spec.origin('results', 'format').place}: {error}") from None
        # The workbook takes its full names from groups that no table may use.
        groupings_of(model)
        self._accounts = Accounts(model.columns, model.timeline)
        self.interactions = Interactions(model)
        declared = [TableRecorder(model, item, self.interactions, paired=paired) for item in model.tables.values()]
        self.layouts = {table.layout.request.name: table.layout for table in declared}
        self._recorders: list[Recorder[Any]] = [self._accounts, *declared, *more]
        self._ledgers: dict[str, Ledger] = {}
        if records and settings.persons:
            self._ledgers["persons"] = Ledger(persons(model.columns, Store(model.dtypes), _NO_ONE))
        if records and settings.events:
            steppers = [entry.owner.name for entry in model.spec.entries]
            events = EventRecords(model.columns, [*model.events.names, *steppers])
            self._recorders.append(events)
            self._ledgers["events"] = events.ledger
        split = [SplitAccounts(model, "accounts", paired=True)] if paired and not self.interactions.cause else []
        self._tables = [*declared, *split]
        # Those from here on are saved apart, since a checkpoint of format 1 lacks them.
        self._first_for_errors = len(self._recorders)
        self._recorders += [self.interactions, *split]

    @property
    def deviations(self) -> dict[str, dict[str, Array]]:
        """For each table that was last given and each measure, how far it moves as each sub-sample is left out."""
        tables = [] if self.interactions.cause else self._tables
        return {table.name: table.deviations for table in tables if table.deviations}

    @property
    def lives(self) -> int:
        return self._accounts.lives

    def observers(self, store: Store) -> list[Observer]:
        return [recorder.observer(store) for recorder in self._recorders]

    def absorb(self, block: Observed, final: Integers) -> None:
        """Take over what has happened in a block. Nothing more will happen to the people `final`."""
        for recorder, observer in zip(self._recorders, block.observers, strict=True):
            recorder.absorb(observer)
        if "persons" in self._ledgers and len(final):
            self._ledgers["persons"].add(persons(self._model.columns, block.store, final))

    def tables(self, until: float, unfinished: Observed | None) -> dict[str, pd.DataFrame]:
        if unfinished:
            self.absorb(unfinished, _NO_ONE)
        tables = {name: table for recorder in self._recorders for name, table in recorder.tables(until).items()}
        if "persons" in self._ledgers:
            stores = [unfinished.store] if unfinished else []
            living = [persons(self._model.columns, store, np.arange(store.size)) for store in stores]
            tables |= self._ledgers["persons"].tables("persons", *living)
        return tables

    @property
    def can_be_saved(self) -> bool:
        return all(type(recorder).state is not Recorder.state for recorder in self._recorders)

    def state(self, unfinished: Observed | None) -> State:
        recorders = [recorder.state(observer) for recorder, observer in self._pairs(unfinished)]
        return {
            "recorders": recorders[: self._first_for_errors],
            "errors": recorders[self._first_for_errors :],
            "ledgers": {name: ledger.state() for name, ledger in self._ledgers.items()},
        }

    def merge(self, state: State, unfinished: Observed | None) -> None:
        """Add the results of the same model from a checkpoint or a worker."""
        parts = [*state["recorders"], *state.get("errors", [{}] * (len(self._recorders) - self._first_for_errors))]
        for (recorder, observer), part in zip(self._pairs(unfinished), parts, strict=True):
            recorder.merge(part, observer)
        for name, ledger in self._ledgers.items():
            ledger.merge(state["ledgers"][name])

    def _pairs(self, block: Observed | None) -> Iterator[tuple[Recorder[Any], Observer | None]]:
        return zip(self._recorders, block.observers if block else [None] * len(self._recorders), strict=True)

    @contextmanager
    def streaming(self, folder: Path, work: Path) -> Iterator[None]:
        """Records go to files in `work` as they come, and are put together in `folder` if all goes well."""
        with ExitStack() as stack:
            for name, ledger in self._ledgers.items():
                stack.enter_context(ledger.streaming(folder / f"{name}.parquet", work))
            yield

    def write(self, tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
        for name, table in tables.items():
            write_table(self._model.spec.plugins, self._model.settings.results.format, name, table, folder)


def write_table(plugins: Plugins, chosen: str, name: str, table: pd.DataFrame, folder: Path) -> None:
    for ending in {_FIXED_FORMATS.get(name, chosen), *([chosen] if name == "accounts" else [])}:
        plugins.writer(ending)(table, folder / f"{name}.{ending}")
