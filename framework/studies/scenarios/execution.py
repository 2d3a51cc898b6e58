"""Carrying out what is left of a plan, and writing the output folder."""

import gc
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, TypeAlias

import pandas as pd
from loguru import logger

from ...core.errors import DemariumError, listing
from ...core.state import State
from ...core.threads import Threads
from ...inputs.kept import Inputs
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.folder import output_folder
from ...results.metadata import grounds_of
from ..plan import Job, Plan, one_per_scenario
from ..resuming.checkpoints import Checkpoints
from ..resuming.unfinished import Unfinished
from ..run import Run
from .variant import definition_of, specify

# A job with the files of its folder by name, or with why its scenario failed.
JobResult: TypeAlias = tuple[Job, dict[str, bytes] | DemariumError]
# The seconds of work for which another process is started, and the lives that one thread is enough for.
_WORTH_A_PROCESS, _FEW_LIVES = 15, 300_000


class Workers(Protocol):
    """Other processes that carry out jobs, or the blocks of one. `cluster.client.Cluster` gives Dask's."""

    def connected(self, plan: Plan) -> AbstractContextManager[None]:
        """`jobs` and `blocks` work only within this."""

    def pack(self, job: Job, model: Instance) -> None:
        """Gather the files of a model that was set up here, for all the jobs of its scenario."""

    def origins(self, job: Job) -> tuple[dict[str, str], dict[str, str]]:
        """The hashes of the job's inputs, and the versions of its plugins."""

    def jobs(self, jobs: list[Job]) -> Iterator[JobResult]:
        """Each job as it ends."""

    def blocks(self, job: Job, numbers: range) -> Iterator[State]:
        """The results of these blocks, in their order."""


@dataclass(frozen=True)
class ExecutionOptions:
    """How the work is done, which changes no result. With `debug`, the first failure ends the run."""

    workers: Workers | None = None
    checkpoint_seconds: float | None = None
    debug: bool = False


@dataclass(frozen=True)
class Outcome:
    """With scenarios, `accounts` is their summary."""

    accounts: pd.DataFrame
    lives: int
    seconds: float
    failures: dict[str, str]
    last_model: Instance | None


def run_of(spec_of: Callable[[Job], Specification], plan: Plan, job: Job) -> Run:
    if plan.single:
        return Run(lambda: Instance(spec_of(job)), engine=plan.engine, report=plan.report, verify=plan.verify)
    from . import jobs

    # The last job's model refers to itself, and its tables can be gigabytes in too few objects to be noticed.
    gc.collect()
    return jobs.run_among_others(spec_of, plan, job)


class Execution:
    """Takes each job that is not done yet through the plan's engine, here or on workers, and merges them all.

    `spec_of` gives a job's spec. Without it, that comes from the plan's file.
    """

    def __init__(
        self,
        work: Unfinished,
        options: ExecutionOptions,
        on_progress: Callable[[float], None],
        spec_of: Callable[[Job], Specification] | None = None,
    ) -> None:
        self._work, self._plan, self._options, self._on_progress = work, work.plan, options, on_progress
        self._spec_of, self._is_from_file = spec_of or self._from_file, spec_of is None
        # Of the last job that was run here.
        self._seconds, self._lives = 0.0, 0
        # Jobs read mostly the same tables.
        self._inputs = Inputs(keep=len(work.plan.jobs) > 1 and not options.workers)
        self._failures: dict[str, str] = {}
        self._model: Instance | None = None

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

    def _run_single(self) -> Outcome:
        [job] = self._plan.jobs
        run = self._take_on(self._new_run(job))
        workers = self._options.workers if run.engine.can_be_spread else None
        if self._options.workers and not run.has_lives:
            logger.info("Workers share scenarios and draws. A single solution is worked out here.")
        elif self._options.workers and not workers:
            logger.warning("A component of this model needs to see everyone at once, so it runs here, not on workers.")
        # The folder was free when the work began. What is in it now may be left from a run that was cut short.
        with output_folder(self._work.folder, overwrite=True) as staging:
            with workers.connected(self._plan) if workers else nullcontext():
                tables = self._simulate(run, job, staging / "results", self._on_progress, workers)
            run.write(staging, tables)
        return Outcome(tables["accounts"], run.results.lives, run.seconds, {}, self._model)

    def _run_scenarios(self) -> Outcome:
        from .jobs import SavedJob
        from .merging import Merger

        plan, work = self._plan, self._work
        waiting = [job for job in plan.jobs if not work.done(job).is_dir()]
        # A slip in the last scenario's settings should not wait for all the others to run.
        threads = [self._checked(job).settings.execution.threads for job in one_per_scenario(waiting)]
        count = Threads(min(filter(None, threads), default=None)).count
        alone, batches = ([job for job in waiting if bool(job.more) == side] for side in (False, True))
        here = itertools.chain(self._here(alone, count, len(plan.jobs) - len(waiting)), self._batches(batches, count))
        workers = self._options.workers if waiting else None
        with workers.connected(plan) if workers else nullcontext():
            finished = self._on_workers(waiting, workers) if workers else here
            for done, _ in enumerate(finished, start=len(plan.jobs) - len(waiting) + 1):
                self._on_progress(done / len(plan.jobs))
        if len(self._failures) == len(plan.scenarios):
            raise DemariumError(describe_failures(self._failures))
        saved = {job.key: SavedJob(work.done(job)) for job in plan.jobs if job.scenario.name not in self._failures}
        with output_folder(work.folder, overwrite=True) as staging:
            accounts = Merger(plan, saved, self._failures).write(staging)
        lives, seconds = (sum(job.metadata[key] for job in saved.values()) for key in ("lives", "seconds"))
        return Outcome(accounts, lives, seconds, self._failures, self._model)

    def _checked(self, job: Job) -> Specification:
        """The spec of a scenario's last draw. Too few trajectories should not wait for that draw's turn."""
        spec = self._spec_of(last := job.singly()[-1])
        if any(uncertain.trajectories is not None for uncertain, _ in spec.uncertainty.values()):
            Instance(self._spec_of(last))
        return spec

    def _batches(self, jobs: list[Job], threads: int) -> Iterator[Job]:
        from ..uncertainty import sharing

        plan, wanted = self._plan, (job for job in jobs if job.scenario.name not in self._failures)
        # Many lives keep all threads busy by themselves, and take much memory.
        is_large = plan.engine == "micro" and not 0 < self._lives <= _FEW_LIVES
        count = 1 if self._options.debug or is_large else threads
        # A run that is resumed has no earlier job to go by.
        seconds = (self._seconds or 0.2) * sum(len(job.replicates) for job in jobs)
        if self._is_from_file and (processes := min(count, len(jobs), int(seconds / _WORTH_A_PROCESS))) > 1:
            finished = sharing.in_processes(plan, wanted, processes)
        else:
            spec_of = sharing.reading_once(plan) if self._is_from_file else self._spec_of
            finished = sharing.on_threads(spec_of, plan, wanted, count if plan.engine == "expected" else 1)
        with closing(finished):
            for job, made in finished:
                if isinstance(made, DemariumError):
                    self._fail(job, made)
                else:
                    self._keep(job, *made)
                yield job

    def _keep(self, job: Job, files: dict[str, bytes], inputs: dict[str, str], versions: dict[str, str]) -> None:
        self._work.rest_on(inputs, versions)
        with self._work.finishing(job) as folder:
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)

    def _here(self, jobs: list[Job], threads: int, done: int) -> Iterator[Job]:
        from .jobs import naming_the_draw

        total, pool = len(self._plan.jobs), Threads(threads)
        # A run of lives keeps all threads busy by itself. A solution does not, so the next ones are begun beside it.
        is_ahead = self._plan.engine == "expected" and min(pool.count, len(jobs)) > 1
        runs = self._run_ahead(jobs, pool) if is_ahead else (partial(self._new_run, job) for job in jobs)
        with closing(runs):
            for count, (job, get_run) in enumerate(zip(jobs, runs, strict=True), start=done):

                def on_progress(share: float, count: int = count) -> None:
                    self._on_progress((count + share) / total)

                inputs, self._model = dict(self._work.inputs), None
                if job.scenario.name not in self._failures:
                    try:
                        with naming_the_draw(job):
                            self._run_job(self._take_on(get_run()), job, on_progress)
                    except (DemariumError, MemoryError) as error:
                        self._fail(job, error)
                        self._work.abandon(job, inputs)
                yield job

    def _run_ahead(self, jobs: list[Job], threads: Threads) -> Generator[Callable[[], Run], None, None]:
        """For each job, a function that waits for its run to reach the end on one of the threads."""
        one_at_a_time, stop = threading.Lock(), threading.Event()

        def check_stop(share: float) -> None:
            if stop.is_set():
                raise CancelledError

        def run_to_end(job: Job) -> Run:
            with one_at_a_time:
                check_stop(0)
                run = self._new_run(job)
            run.show_progress(check_stop)
            run.finish()
            return run

        begun: deque[Future[Run]] = deque()
        with threads:
            try:
                for job in jobs:
                    begun.append(threads.start(run_to_end, job))
                    if len(begun) > threads.count:
                        yield begun.popleft().result
                while begun:
                    yield begun.popleft().result
            finally:
                stop.set()

    def _run_job(self, run: Run, job: Job, on_progress: Callable[[float], None]) -> None:
        from .jobs import save_job

        with self._work.finishing(job) as folder:
            (folder / "tables").mkdir()
            tables = self._simulate(run, job, folder / "tables", on_progress, None)
            save_job(run, tables, folder, first=job.is_first)
        self._seconds, self._lives = run.seconds, run.results.lives

    def _on_workers(self, jobs: list[Job], workers: Workers) -> Iterator[Job]:
        for job in one_per_scenario(jobs):
            try:
                workers.pack(job, self._new_run(job).model)
            except (DemariumError, MemoryError) as error:
                self._fail(job, error)
        for job, made in workers.jobs([job for job in jobs if job.scenario.name not in self._failures]):
            if isinstance(made, DemariumError):
                self._fail(job, made)
            else:
                self._keep(job, made, *workers.origins(job))
            yield job

    def _fail(self, job: Job, error: BaseException) -> None:
        if self._options.debug:
            raise error
        if job.scenario.name not in self._failures:
            self._failures[job.scenario.name] = str(error) if isinstance(error, DemariumError) else "out of memory."
            logger.warning("The scenario '{}' failed in replicate {}.", job.scenario.name, job.numbers)

    def _new_run(self, job: Job) -> Run:
        return run_of(self._spec_of, self._plan, job)

    def _from_file(self, job: Job) -> Specification:
        return specify(self._plan, job, definition_of(self._plan, self._inputs))

    def _take_on(self, run: Run) -> Run:
        """Note what the run is made from, which must be what earlier work was made from."""
        self._model = run.model
        self._work.rest_on(grounds_of(run.model), run.model.spec.plugins.versions)
        return run

    def _simulate(
        self, run: Run, job: Job, records: Path, on_progress: Callable[[float], None], workers: Workers | None
    ) -> dict[str, pd.DataFrame]:
        run.show_progress(on_progress)
        if not run.has_lives:
            return run.finish()
        running = self._work.running(job)
        checkpoints = run.micro.saver = Checkpoints(run, running, self._options.checkpoint_seconds)
        with run.results.streaming(records, running):
            with run.log.capturing():
                checkpoints.restore()
            if not workers:
                return run.finish()
            with run.working():
                workers.pack(job, run.model)
                run.micro.run_elsewhere(lambda numbers: workers.blocks(job, numbers))
            return run.tables()


def describe_failures(failures: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for name, cause in failures.items():
        by_cause.setdefault(cause, []).append(f"'{name}'")
    return "\n".join(f"in {'scenario' + 's' * (len(n) > 1)} {listing(n, 4)}: {cause}" for cause, n in by_cause.items())
