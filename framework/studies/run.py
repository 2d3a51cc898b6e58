"""One run of a model, with all its parts in view. `Simulation` and the commands both work through it."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import pandas as pd
from loguru import logger

from ..core.errors import DemariumError
from ..engines.micro.engine import Engine
from ..model.instance import Instance
from ..report.sample import Sample
from ..results.log import Log
from ..results.metadata import describe_run, write_metadata
from ..results.observed import observed_tables, series_of
from ..results.observer import Recorder
from ..results.results import Results
from ..spec.layers import key_of
from ..spec.yaml_writer import as_yaml

if TYPE_CHECKING:
    from ..engines.expected.verification import Verification


# "micro" simulates single lives, as `simulate run` does. "expected" projects their mean, as `simulate solve` does.
EngineName: TypeAlias = Literal["micro", "expected"]


class EngineInterface(Protocol):
    """What takes a model from its start to its end. `time` is the decimal year that it has reached."""

    time: float
    # Called with the share of the work that is done.
    on_progress: Callable[[float], None]

    @property
    def can_be_spread(self) -> bool:
        """Whether workers can share this one run."""

    def run(self, keep_population: bool) -> None:
        """Go to the end. An engine that is already there does nothing."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The results by name, among them `accounts`."""


class Run:
    """A model, an engine and their results.

    `set_up` is called here, so that what it logs and the time that it takes count as the run's.
    """

    engine: EngineInterface

    def __init__(
        self,
        set_up: Callable[[], Instance],
        *,
        engine: EngineName = "micro",
        report: bool = False,
        verify: bool = False,
        paired: bool = False,
        log: Log | None = None,
    ) -> None:
        self.log, self.seconds = log or Log(), 0.0
        self.verification: Verification | None = None
        self.has_lives = engine == "micro"
        self._reports, self._paired, self._failed = report, paired and self.has_lives, False
        # If settings were changed midway: when and to what, and the resolved spec that the run began with.
        self._changes: list[dict[str, Any]] = []
        self._first_spec: dict[str, Any] | None = None
        with self.working():
            self.model = set_up()
            if self.has_lives and self.model.events.expected_feedbacks:
                from ..engines.expected.solution import solve_first

                solve_first(self.model)
            if verify and self.has_lives:
                from ..engines.expected import verification

                self.verification = verification.Verification(self.model)
            self.begin()

    def begin(self) -> None:
        """Start with no results and no people."""
        self._sample = Sample(self.model) if self._reports and self.has_lives else None
        more: list[Recorder[Any]] = [self._sample] if self._sample else []
        if self.verification:
            self.verification.recorder.clear()
            more.append(self.verification.recorder)
        self.results = Results(self.model, more, records=self.has_lives, paired=self._paired)
        self.observed = series_of(self.model, self.results.layouts)
        if self.has_lives:
            self.engine = Engine(self.model, self.results)
        else:
            from ..engines.expected.engine import ExpectedEngine

            self.engine = ExpectedEngine(self.model)
        self.show_progress(lambda share: None)

    def follow(self, earlier: "Run", changed: Collection[str] = ()) -> None:
        """Take over the history of the run that this one goes on from, in which these settings were different."""
        self.log.lines[:] = [*earlier.log.lines, *(self.log.lines if changed else ())]
        self.seconds += earlier.seconds
        self._changes, self._first_spec = list(earlier._changes), earlier._first_spec
        if self._sample and earlier._sample:
            self._sample.earlier_rates = list(earlier._sample.earlier_rates)
            if changed:
                self._sample.earlier_rates.append((self.engine.time, earlier._sample.rates))
        if changed:
            configuration = self.model.spec.resolved()["configuration"]
            settings = {key: _setting(configuration, key) for key in changed}
            self._changes.append({"time": self.engine.time, "settings": settings})
            self._first_spec = self._first_spec or earlier.model.spec.resolved()
            logger.trace("From {:g} on, these settings hold: {}", self.engine.time, settings)

    @property
    def micro(self) -> Engine:
        """The engine, for what only single lives allow: steps, a population, blocks and checkpoints."""
        if not isinstance(self.engine, Engine):
            raise DemariumError("a solution has no single lives. Use a run for this.")
        return self.engine

    @contextmanager
    def working(self) -> Iterator[None]:
        """The body is logged and timed. If it fails, the run cannot go on."""
        if self._failed:
            raise DemariumError("this simulation was stopped halfway through an event. Make a new one.")
        started, self._failed = time.perf_counter(), True
        with self.log.capturing():
            yield
        self.seconds += time.perf_counter() - started
        self._failed = False

    def show_progress(self, show: Callable[[float], None]) -> None:
        sample = self._sample

        def on_progress(share: float) -> None:
            # An alignment's factors are replaced before any observer hears that their stretch of time is over.
            if sample:
                sample.read_rates()
            show(share)

        self.engine.on_progress = on_progress

    def finish(self) -> dict[str, pd.DataFrame]:
        """Run to the end without keeping the population, and give the tables."""
        with self.working():
            self.engine.run(keep_population=False)
        return self.tables()

    def tables(self) -> dict[str, pd.DataFrame]:
        with self.working():
            tables = self.engine.tables()
            if self.model.draw and self.model.loader.draw is not None:
                if "drawn_values" in tables:
                    raise DemariumError("the table 'drawn_values' holds what 'uncertainty' drew. Rename yours.")
                tables["drawn_values"] = self.model.draw.values()
            if self.verification:
                tables["verification"] = self.verification.table(tables["accounts"])
            if self.engine.time == self.model.timeline.end:
                tables |= observed_tables(self.observed, tables)
            return tables

    def write(self, folder: Path, tables: Mapping[str, pd.DataFrame], alone: bool = True) -> None:
        """Fill an output folder. A run that is not `alone` but one of a plan's jobs has no page of its own."""
        with self.log.capturing():
            metadata = self._describe(folder, alone)
            self.results.write(tables, folder / "results")
            if self._reports:
                self._report(folder, tables, metadata, alone)
            if alone and metadata.get("workbook"):
                self._workbook(folder, metadata)
        self._write_notes(folder, metadata)

    def _describe(self, folder: Path, alone: bool) -> dict[str, Any]:
        reached, lives = self.engine.time, self.results.lives
        if not self.has_lives:
            metadata = describe_run(self.model, reached, self.seconds, lives, folder)
            # The metadata of scenarios adds up their lives.
            return metadata | {"method": "solve", "lives": None if alone else 0}
        logger.trace("Reached {:g} in {:.1f} s, with {:,} lives.", reached, self.seconds, lives)
        metadata, cause = (
            describe_run(self.model, reached, self.seconds, lives, folder),
            self.results.interactions.cause,
        )
        if self._changes:
            (folder / "model_specification.yaml").write_bytes(as_yaml(self._first_spec))
            metadata["changes"] = self._changes
        return metadata | {"lives_interact": cause} if cause else metadata

    def _report(self, folder: Path, tables: Mapping[str, pd.DataFrame], metadata: dict[str, Any], alone: bool) -> None:
        from ..report import detail, stored, writing

        if self._sample:
            with writing.sparing_results("The report has no detail by age"):
                stored.store_sample(detail.describe_sample(self._sample, tables["accounts"], self.engine.time), folder)
        with writing.sparing_results("There is no report"):
            stored.store_tables(tables, folder)
            stored.store_map(self.model.map, folder)
            if alone:
                # The page is made from the folder alone, as `simulate report` makes it.
                self._write_notes(folder, metadata)
                writing.write_report(folder)

    def _workbook(self, folder: Path, metadata: dict[str, Any]) -> None:
        from ..report import writing

        with writing.sparing_results("There is no workbook"):
            self._write_notes(folder, metadata)
            writing.write_workbook(folder)

    def _write_notes(self, folder: Path, metadata: dict[str, Any]) -> None:
        self.log.write(folder / "simulation.log")
        write_metadata(metadata, folder)


def _setting(configuration: Any, dotted: str) -> Any:
    """Its resolved value, or that of the nearest setting around it."""
    for name in key_of(dotted):
        if not (isinstance(configuration, dict) and name in configuration):
            break
        configuration = configuration[name]
    return configuration
