"""The client's side: sending a plan's jobs or blocks to workers, and taking in what they made."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loguru import logger

from ...core.errors import DemariumError
from ...core.state import State
from ...model.instance import Instance
from ..plan import Job, Plan
from ..scenarios.execution import JobResult
from .tasks import Reply, run_block, run_job
from .worker_inputs import WorkerInputs

if TYPE_CHECKING:
    from .connection import Connection


class Cluster:
    """The `Workers` of the Dask scheduler at this address, or else so many new ones on this machine."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        self._workers, self._scheduler = workers, scheduler
        self._worker_inputs: dict[str, tuple[WorkerInputs, dict[str, bytes]]] = {}
        # Scenarios read mostly the same files, and share one copy of each.
        self._contents: dict[bytes, bytes] = {}

    @contextmanager
    def connected(self, plan: Plan) -> Iterator[None]:
        from .connection import connect

        # A task needs only its own scenario and replicate, and to know whether there are other replicates.
        self._plan = replace(plan, scenarios=[], replicates=plan.replicates[:2])
        with connect(self._workers, self._scheduler) as connection:
            self._connection: Connection = connection
            yield

    def pack(self, job: Job, model: Instance) -> None:
        worker_inputs = WorkerInputs.of(model)
        for path in worker_inputs.inputs:
            model.spec.definition.inputs.refuse_changed(Path(path))
        files = {path: self._read(Path(path)) for path in worker_inputs.inputs}
        if model.artifact:
            # Under the names that the manifest gives them, which may be links.
            manifest = model.artifact.manifest.parent.resolve() / model.artifact.manifest.name
            entries = [entry for entry in model.artifact.tables.values() if isinstance(entry, dict)]
            named = [manifest.parent / str(entry.get("file")) for entry in entries]
            files |= {str(path): self._read(path) for path in named if str(path.resolve()) in worker_inputs.inputs}
            files[str(manifest)] = self._read(manifest)
        self._worker_inputs[job.scenario.name] = worker_inputs, files

    def origins(self, job: Job) -> tuple[dict[str, str], dict[str, str]]:
        worker_inputs = self._worker_inputs[job.scenario.name][0]
        return worker_inputs.inputs, worker_inputs.versions

    def jobs(self, jobs: list[Job]) -> Iterator[JobResult]:
        # Dask blames every task that a dead worker had been given. A scenario fails only if it kills workers alone.
        suspects = yield from self._side_by_side(jobs)
        for name, left in suspects.items():
            logger.info("Workers died while they had the scenario '{}', so it is run again by itself.", name)
            self._connection.forget_inputs()
            yield from self._side_by_side(left)

    def blocks(self, job: Job, numbers: range) -> Iterator[State]:
        left, sent = iter(numbers), deque[Any]()
        for _ in numbers:
            room = max(self._connection.capacity() - len(sent), 0)
            sent += [self._submit(partial(run_block, number=n), job, n) for n in itertools.islice(left, room)]
            yield self._connection.result(self._connection.first_done([sent.popleft()]))

    def _side_by_side(self, jobs: list[Job]) -> Generator[JobResult, None, dict[str, list[Job]]]:
        """Yield the jobs as they end. Return those left over of each scenario that may have killed workers."""
        from .connection import WorkersDiedError

        connection, is_mixed = self._connection, len({job.scenario.name for job in jobs}) > 1
        waiting, order = deque(jobs), itertools.count()
        sent: dict[Any, Job] = {}
        failures: dict[str, DemariumError] = {}
        unfinished: list[Job] = []
        # A failed scenario's tasks are seen to their end, so that none is left to kill a worker during another's turn.
        while waiting or sent:
            room = connection.capacity()
            while waiting and len(sent) < room:
                if (job := waiting.popleft()).scenario.name in failures:
                    unfinished.append(job)
                else:
                    sent[self._submit(run_job, job, next(order))] = job
            if not sent:
                break
            job = sent.pop(future := connection.first_done(sent))
            try:
                files = connection.result(future)
            except DemariumError as error:
                failures[job.scenario.name] = error
                if isinstance(error, WorkersDiedError):
                    connection.forget_inputs()
                    if is_mixed:
                        unfinished.append(job)
                        continue
                yield job, error
            else:
                yield job, files
        suspects: dict[str, list[Job]] = {}
        for job in unfinished:
            if is_mixed and isinstance(failures[job.scenario.name], WorkersDiedError):
                suspects.setdefault(job.scenario.name, []).append(job)
            else:
                yield job, failures[job.scenario.name]
        return suspects

    def _read(self, path: Path) -> bytes:
        content = path.read_bytes()
        return self._contents.setdefault(content, content)

    def _submit(self, task: Callable[..., Reply], job: Job, order: int) -> Any:
        worker_inputs, files = self._worker_inputs[job.scenario.name]
        return self._connection.submit(partial(task, self._plan, job, worker_inputs), files, order)
