"""`Simulation`: a run, from Python."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from loguru import logger

from demarium.errors import DemariumError
from demarium.report.sample import Sample
from demarium.results.folder import output_folder
from demarium.results.log import Log
from demarium.results.metadata import describe_run, write_metadata
from demarium.results.observer import Recorder
from demarium.results.results import Results
from demarium.running.engine import Engine
from demarium.running.model import Model
from demarium.spec.specification import ComponentLike, Specification, SpecLike
from demarium.spec.time import INSTANT, decimal_year
from demarium.tables.recorder import TableRecorder


class Simulation:
    """A model and its people.

    `spec` is a file, the name of an example, or a mapping. `components` adds to its list, and `configuration` is a
    layer over its settings. `scenario` names one of its scenarios, to be applied below those two. With
    `report=False`, nothing is gathered for `report.html`, and `save` writes none.
    """

    def __init__(
        self,
        spec: SpecLike = None,
        *,
        components: Iterable[ComponentLike] = (),
        configuration: Mapping[str, Any] | None = None,
        scenario: str | None = None,
        report: bool = True,
        _assignments: Iterable[str] = (),
        _specify: Callable[[], Specification] | None = None,
        _verify: bool = False,
    ) -> None:
        self._log, self._seconds, self._failed = Log(), 0.0, False
        with self._working():
            specify = _specify or partial(Specification, spec, components, configuration, _assignments, scenario)
            self._model, self._reports, self._verification = Model(specify()), report, None
            if _verify:
                from demarium.solving.verify import Verification

                if taken := self._model.tables.get("verification"):
                    with taken.blamed("name"):
                        raise DemariumError("--verify writes a table of that name. Choose another.")
                self._verification = Verification(self._model)
            self._begin()

    def _begin(self) -> None:
        """Start with no results and no people."""
        self._sample = Sample(self._model) if self._reports else None
        more: list[Recorder[Any]] = [self._sample] if self._sample else []
        for recorder in self._verification.recorders if self._verification else ():
            assert isinstance(recorder, TableRecorder)
            recorder.clear()
            more.append(recorder)
        self._results = Results(self._model, more)
        self._engine = Engine(self._model, self._results)
        self._show_progress(lambda share: None)

    @property
    def time(self) -> float:
        """The decimal year that has been reached."""
        return self._engine.time

    def run(self) -> Mapping[str, pd.DataFrame]:
        """Run to the end, and give the results."""
        with self._working():
            self._engine.run(keep_population=True)
        return _Later(self)

    def step(self) -> Mapping[str, pd.DataFrame]:
        """Run to the end of the current step, and give the results so far."""
        edges = self._model.timeline.step_edges
        if self._engine.finished:
            raise DemariumError(f"the run has reached its end, {self.time:g}.")
        return self.run_until(float(edges[edges > self.time + INSTANT][0]))

    def run_until(self, moment: object) -> Mapping[str, pd.DataFrame]:
        """Run to a date or a decimal year, and give the results so far."""
        try:
            until, end = decimal_year(moment), self._model.timeline.end
        except ValueError as error:
            raise DemariumError(f"run_until: {error}.") from None
        if not self.time - INSTANT <= until <= end + INSTANT:
            raise DemariumError(f"run_until: {until:g} is not between now, {self.time:g}, and the end, {end:g}.")
        with self._working():
            self._engine.advance(until)
        return _Later(self)

    def get_population(self) -> pd.DataFrame:
        """Everyone who is present now."""
        with self._working():
            return self._engine.population()

    def get_results(self) -> dict[str, pd.DataFrame]:
        """The result tables so far, by name."""
        with self._working():
            tables = self._engine.tables()
            if self._verification:
                tables["verification"] = self._verification.table(tables["accounts"])
            return tables

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the results so far, as `simulate run` does."""
        with output_folder(Path(folder), overwrite) as staging:
            self._write(staging, self.get_results())

    def _show_progress(self, show: Callable[[float], None]) -> None:
        sample = self._sample

        def on_progress(share: float) -> None:
            # An alignment's factors are replaced before any observer hears that their stretch of time is over.
            if sample:
                sample.read_rates()
            show(share)

        self._engine.on_progress = on_progress

    def _write(self, folder: Path, tables: Mapping[str, pd.DataFrame], page: bool = True) -> None:
        with self._log.capturing():
            logger.trace("Reached {:g} in {:.1f} s, with {:,} lives.", self.time, self._seconds, self._results.lives)
            self._results.write(tables, folder / "results")
            metadata = describe_run(self._model, self.time, self._seconds, self._results.lives, folder)
            if self._sample:
                self._report(self._sample, folder, tables, metadata, page)
        self._log.write(folder / "simulation.log")
        write_metadata(metadata, folder)

    def _report(
        self, sample: Sample, folder: Path, tables: Mapping[str, pd.DataFrame], metadata: dict[str, Any], page: bool
    ) -> None:
        from demarium.report import detail, stored, writing

        with writing.sparing_results("The report has no detail by age"):
            stored.store_sample(detail.describe_sample(sample, tables["accounts"], self.time), folder)
        with writing.sparing_results("There is no report"):
            # The page is made from the folder alone, as `simulate report` makes it.
            stored.store_tables(tables, folder)
            if page:
                self._log.write(folder / "simulation.log")
                write_metadata(metadata, folder)
                writing.write_report(folder)

    @contextmanager
    def _working(self) -> Iterator[None]:
        if self._failed:
            raise DemariumError("this simulation was stopped halfway through an event. Make a new one.")
        started, self._failed = time.perf_counter(), True
        with self._log.capturing():
            yield
        self._seconds += time.perf_counter() - started
        self._failed = False


class _Later(Mapping[str, pd.DataFrame]):
    """Results that are only put together if they are read, so that a loop of steps stays fast."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._time = simulation, simulation.time

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        if self._simulation.time != self._time:
            raise DemariumError(f"the run has moved on since {self._time:g}. To keep results, call get_results().")
        return self._simulation.get_results()

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<results at {self._time:g}>"
