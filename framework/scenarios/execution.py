"""Carrying out what is left of a plan, and writing the output folder."""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from loguru import logger

from demarium.errors import DemariumError, listing
from demarium.results.folder import output_folder
from demarium.results.metadata import grounds_of
from demarium.resuming.checkpoints import Checkpoints
from demarium.resuming.unfinished import Unfinished
from demarium.running.model import Model
from demarium.running.run import Run
from demarium.scenarios.plan import Job, Plan, one_per_scenario
from demarium.scenarios.variant import Variant

if TYPE_CHECKING:
    from demarium.cluster.client import Cluster


@dataclass(frozen=True)
class Means:
    """How the work is done, which changes no result. With `debug`, the first failure ends the run."""

    workers: int | None = None
    scheduler: str | None = None
    checkpoint_seconds: float | None = None
    debug: bool = False

    @property
    def uses_workers(self) -> bool:
        return bool(self.workers or self.scheduler)


@dataclass(frozen=True)
class Outcome:
    """With scenarios, `accounts` is their summary."""

    accounts: pd.DataFrame
    lives: int
    seconds: float
    failures: dict[str, str]
    last_model: Model | None


def run_of(variant: Callable[[Plan, Job], Variant], plan: Plan, job: Job) -> Run:
    if not plan.single:
        # The last job's model refers to itself, and its tables can be gigabytes in too few objects to be noticed.
        gc.collect()
    return Run(lambda: Model(variant(plan, job)), report=plan.report and job.is_first, verify=plan.verify)


class Execution:
    def __init__(self, work: Unfinished, means: Means, on_progress: Callable[[float], None]) -> None:
        self._work, self._plan, self._means, self._on_progress = work, work.plan, means, on_progress
        self._failures: dict[str, str] = {}
        self._model: Model | None = None

    def run(self) -> Outcome:
        # What the imports made is then left out of the collections between jobs.
        gc.freeze()
        try:
            outcome = self._run_single() if self._plan.single else self._run_scenarios()
        finally:
            gc.unfreeze()
        if not outcome.failures:
            self._work.discard()
        return outcome

    def _cluster(self) -> "AbstractContextManager[Cluster | None]":
        if not self._means.uses_workers:
            return nullcontext()
        from demarium.cluster.client import connected

        return connected(self._plan, self._means.workers, self._means.scheduler)

    def _run_single(self) -> Outcome:
        [job] = self._plan.jobs
        run = self._set_up(job)
        spread = run.engine.can_be_spread
        if not spread and self._means.uses_workers:
            logger.warning("A component of this model needs to see everyone at once, so it runs here, not on workers.")
        # The folder was free when the work began. What is in it now may be left from a run that was cut short.
        with output_folder(self._work.folder, overwrite=True) as staging:
            with self._cluster() if spread else nullcontext() as cluster:
                tables = self._simulate(run, job, staging / "results", self._on_progress, cluster)
            run.write(staging, tables)
        return Outcome(tables["accounts"], run.results.lives, run.seconds, {}, self._model)

    def _run_scenarios(self) -> Outcome:
        from demarium.scenarios.jobs import SavedJob
        from demarium.scenarios.merging import Merger

        plan, work = self._plan, self._work
        waiting = [job for job in plan.jobs if not work.done(job).is_dir()]
        # A slip in the last scenario's settings should not wait for all the others to run.
        for job in one_per_scenario(waiting):
            Variant(plan, job)
        with self._cluster() if waiting else nullcontext() as cluster:
            finished = self._on_workers(waiting, cluster) if cluster else self._here(waiting)
            for count, _ in enumerate(finished, start=len(plan.jobs) - len(waiting) + 1):
                self._on_progress(count / len(plan.jobs))
        if len(self._failures) == len(plan.scenarios):
            raise DemariumError(describe_failures(self._failures))
        saved = {job.key: SavedJob(work.done(job)) for job in plan.jobs if job.scenario.name not in self._failures}
        with output_folder(work.folder, overwrite=True) as staging:
            accounts = Merger(plan, saved, self._failures).write(staging)
        lives, seconds = (sum(job.metadata[key] for job in saved.values()) for key in ("lives", "seconds"))
        return Outcome(accounts, lives, seconds, self._failures, self._model)

    def _here(self, jobs: list[Job]) -> Iterator[Job]:
        total = len(self._plan.jobs)
        for count, job in enumerate(jobs, start=total - len(jobs)):

            def on_progress(share: float, count: int = count) -> None:
                self._on_progress((count + share) / total)

            inputs = dict(self._work.inputs)
            if job.scenario.name not in self._failures:
                try:
                    self._run_job(job, on_progress)
                except (DemariumError, MemoryError) as error:
                    self._fail(job, error)
                    self._work.abandon(job, inputs)
            yield job

    def _run_job(self, job: Job, on_progress: Callable[[float], None]) -> None:
        from demarium.scenarios.jobs import save_job

        run = self._set_up(job)
        with self._work.finishing(job) as folder:
            (folder / "tables").mkdir()
            tables = self._simulate(run, job, folder / "tables", on_progress, None)
            save_job(run, tables, folder, first=job.is_first)

    def _on_workers(self, jobs: list[Job], cluster: "Cluster") -> Iterator[Job]:
        for job in one_per_scenario(jobs):
            try:
                cluster.pack(job, self._new_run(job).model)
            except (DemariumError, MemoryError) as error:
                self._fail(job, error)
        for job, made in cluster.jobs([job for job in jobs if job.scenario.name not in self._failures]):
            if isinstance(made, DemariumError):
                self._fail(job, made)
            else:
                self._work.rest_on(*cluster.origins(job))
                with self._work.finishing(job) as folder:
                    for name, content in made.items():
                        (folder / name).parent.mkdir(parents=True, exist_ok=True)
                        (folder / name).write_bytes(content)
            yield job

    def _fail(self, job: Job, error: BaseException) -> None:
        if self._means.debug:
            raise error
        if job.scenario.name not in self._failures:
            self._failures[job.scenario.name] = str(error) if isinstance(error, DemariumError) else "out of memory."
            logger.warning("The scenario '{}' failed in replicate {}.", job.scenario.name, job.replicate.number)

    def _new_run(self, job: Job) -> Run:
        if not self._means.uses_workers:
            return run_of(Variant, self._plan, job)
        from demarium.cluster.parcel import Travelling

        return run_of(Travelling, self._plan, job)

    def _set_up(self, job: Job) -> Run:
        self._model = None
        run = self._new_run(job)
        self._model = run.model
        self._work.rest_on(grounds_of(run.model), run.model.spec.plugins.versions)
        return run

    def _simulate(
        self, run: Run, job: Job, records: Path, on_progress: Callable[[float], None], cluster: "Cluster | None"
    ) -> dict[str, pd.DataFrame]:
        running = self._work.running(job)
        checkpoints = run.engine.saver = Checkpoints(run, running, self._means.checkpoint_seconds)
        run.show_progress(on_progress)
        with run.results.streaming(records, running):
            with run.log.capturing():
                checkpoints.restore()
            if not cluster:
                return run.finish()
            with run.working():
                cluster.pack(job, run.model)
                run.engine.run_elsewhere(lambda numbers: cluster.blocks(job, numbers))
            return run.tables()


def describe_failures(failures: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for name, cause in failures.items():
        by_cause.setdefault(cause, []).append(f"'{name}'")
    return "\n".join(f"in {'scenario' + 's' * (len(n) > 1)} {listing(n, 4)}: {cause}" for cause, n in by_cause.items())
