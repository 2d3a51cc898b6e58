"""The output folder of `simulate solve`, which is laid out as a run's."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from loguru import logger

from demarium.errors import DemariumError
from demarium.report import stored, writing
from demarium.results.folder import output_folder
from demarium.results.metadata import describe_run, write_metadata
from demarium.running.simulation import Simulation
from demarium.scenarios.execution import Outcome, describe_failures
from demarium.scenarios.plan import Job, Plan
from demarium.scenarios.variant import Variant
from demarium.solving.solution import solve


class _Solved(Simulation):
    """A simulation that is set up as for a run, and whose results are the expected ones."""

    def __init__(self, plan: Plan, job: Job) -> None:
        super().__init__(report=False, _specify=lambda: Variant(plan, job))
        self._with_report = plan.report
        with self._working():
            self.tables = solve(self._model)
            logger.info("These are expected values, from a projection without Monte Carlo noise.")
            for name in ("persons", "events"):
                if getattr(self._model.settings.results, name):
                    logger.warning("The records of {} are left out, since a solution has no single lives.", name)

    def _write(self, folder: Path, tables: Mapping[str, pd.DataFrame], page: bool = True) -> None:
        with self._log.capturing():
            self._results.write(tables, folder / "results")
            metadata = describe_run(self._model, self._model.timeline.end, self._seconds, 0, folder)
            # The metadata of scenarios adds up their lives.
            metadata |= {"method": "solve", "lives": None if page else 0}
            if self._with_report:
                with writing.sparing_results("There is no report"):
                    stored.store_tables(tables, folder)
                    if page:
                        self._log.write(folder / "simulation.log")
                        write_metadata(metadata, folder)
                        writing.write_report(folder)
        self._log.write(folder / "simulation.log")
        write_metadata(metadata, folder)


def solve_into(plan: Plan, folder: Path, overwrite: bool, on_progress: Callable[[float], None]) -> Outcome:
    with output_folder(folder, overwrite) as staging:
        if not plan.single:
            return _scenarios(plan, staging, on_progress)
        solved = _Solved(plan, plan.jobs[0])
        solved._write(staging, solved.tables)
        return Outcome(solved.tables["accounts"], 0, solved._seconds, {}, None)


def _scenarios(plan: Plan, staging: Path, on_progress: Callable[[float], None]) -> Outcome:
    from demarium.scenarios.jobs import SavedJob, save_job
    from demarium.scenarios.merging import Merger

    for job in {job.scenario.name: job for job in plan.jobs}.values():
        Variant(plan, job)
    saved, failures, seconds = {}, {}, 0.0
    with tempfile.TemporaryDirectory() as waiting:
        for count, job in enumerate(plan.jobs, start=1):
            if job.scenario.name not in failures:
                try:
                    solved, place = _Solved(plan, job), Path(waiting, job.key)
                    (place / "tables").mkdir(parents=True)
                    save_job(solved, solved.tables, place, first=job.replicate.number == 0)
                    saved[job.key], seconds = SavedJob(place), seconds + solved._seconds
                except DemariumError as error:
                    failures[job.scenario.name] = str(error)
            on_progress(count / len(plan.jobs))
        if len(failures) == len(plan.scenarios):
            raise DemariumError(describe_failures(failures))
        return Outcome(Merger(plan, saved, failures).write(staging), 0, seconds, failures, None)
