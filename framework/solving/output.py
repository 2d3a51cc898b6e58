"""The output folder of `simulate solve`, which is laid out as a run's."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from loguru import logger

from demarium.errors import DemariumError
from demarium.formats import RECORDS
from demarium.results.folder import output_folder
from demarium.results.metadata import describe_run
from demarium.running.model import Model
from demarium.running.run import Run
from demarium.scenarios.execution import Outcome, describe_failures
from demarium.scenarios.plan import Job, Plan, one_per_scenario
from demarium.scenarios.variant import Variant
from demarium.solving.solution import solve


class _Solved(Run):
    """It is set up as any run is, but no one lives in it: its results are the expected ones."""

    def __init__(self, plan: Plan, job: Job) -> None:
        super().__init__(lambda: Model(Variant(plan, job)))
        # Only now, since there are no lives to sample.
        self._reports = plan.report
        with self.working():
            self.expected = solve(self.model)
            logger.info("These are expected values, from a projection without Monte Carlo noise.")
            for name in RECORDS:
                if getattr(self.model.settings.results, name):
                    logger.warning("The records of {} are left out, since a solution has no single lives.", name)

    def _describe(self, folder: Path, alone: bool) -> dict[str, Any]:
        metadata = describe_run(self.model, self.model.timeline.end, self.seconds, 0, folder)
        # The metadata of scenarios adds up their lives.
        return metadata | {"method": "solve", "lives": None if alone else 0}


def solve_into(plan: Plan, folder: Path, overwrite: bool, on_progress: Callable[[float], None]) -> Outcome:
    with output_folder(folder, overwrite) as staging:
        if not plan.single:
            return _scenarios(plan, staging, on_progress)
        solved = _Solved(plan, plan.jobs[0])
        solved.write(staging, solved.expected)
        return Outcome(solved.expected["accounts"], 0, solved.seconds, {}, None)


def _scenarios(plan: Plan, staging: Path, on_progress: Callable[[float], None]) -> Outcome:
    from demarium.scenarios.jobs import SavedJob, save_job
    from demarium.scenarios.merging import Merger

    for job in one_per_scenario(plan.jobs):
        Variant(plan, job)
    saved, failures, seconds = {}, {}, 0.0
    with tempfile.TemporaryDirectory() as waiting:
        for count, job in enumerate(plan.jobs, start=1):
            if job.scenario.name not in failures:
                try:
                    solved, place = _Solved(plan, job), Path(waiting, job.key)
                    (place / "tables").mkdir(parents=True)
                    save_job(solved, solved.expected, place, first=job.is_first)
                    saved[job.key], seconds = SavedJob(place), seconds + solved.seconds
                except DemariumError as error:
                    failures[job.scenario.name] = str(error)
            on_progress(count / len(plan.jobs))
        if len(failures) == len(plan.scenarios):
            raise DemariumError(describe_failures(failures))
        return Outcome(Merger(plan, saved, failures).write(staging), 0, seconds, failures, None)
