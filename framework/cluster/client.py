"""The client's side: sending a plan's jobs or blocks to workers, and taking in what they made."""

import hashlib
import itertools
import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from loguru import logger

from demarium.cluster.parcel import Parcel, Travelling
from demarium.cluster.tasks import Reply, run_block, run_job
from demarium.errors import DemariumError
from demarium.results.metadata import grounds_of
from demarium.results.observer import State
from demarium.running.model import Model
from demarium.scenarios.plan import Job, Plan

try:
    import distributed
except ImportError:
    raise DemariumError("--workers and --scheduler need Dask: pip install 'demarium[cluster]'.") from None

_LOOPBACK = "127.0.0.1"
# Blocks are taken in in order, so this many for each of the workers' threads are sent ahead.
_AHEAD = 3


@contextmanager
def connected(plan: Plan, workers: int | None, scheduler: str | None) -> Iterator["Cluster"]:
    dask: Any = distributed
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            address = scheduler or stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(dask.Client(address, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            flag = f"--scheduler {scheduler}: no scheduler answers" if scheduler else "--workers: they did not start"
            raise DemariumError(f"{flag}: {str(error).rstrip('.')}.") from None
        if not client.nthreads():
            logger.info("Waiting for the scheduler to have a worker.")
        try:
            yield Cluster(client, plan)
        except CancelledError as error:
            raise DemariumError("the scheduler was lost, or it cancelled the work.") from ConnectionError(error)


@contextmanager
def _talking() -> Iterator[None]:
    """Dask has many errors for a scheduler that has gone. None may pass for a fault of the disk or of a scenario."""
    try:
        yield
    except Exception as error:
        raise CancelledError from error


def _local_cluster(workers: int | None) -> Any:
    """Every port is on loopback: whoever reaches a scheduler or a worker can run code there."""
    dask: Any = distributed
    return dask.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        # Their messages are shown by the client.
        env={"LOGURU_AUTOINIT": "False"},
        # A terminal sends Ctrl-C to the workers too. The command stops them, so that they print no tracebacks.
        preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
    )


class Cluster:
    """Tasks and their inputs are all recomputable, so that the scheduler makes up for a worker that is lost."""

    def __init__(self, client: Any, plan: Plan) -> None:
        self._client = client
        # A task needs only its own scenario and replicate.
        self._plan = replace(plan, scenarios=[], replicates=[])
        self._parcels: dict[str, tuple[Parcel, dict[str, Any]]] = {}
        self._files: dict[str, Any] = {}
        self._shown: set[tuple[str, str]] = set()

    def pack(self, job: Job, model: Model) -> None:
        """Send the files that were read when the job's scenario was set up here."""
        assert isinstance(model.spec, Travelling)
        parcel = model.spec.parcel
        parcel.inputs, parcel.versions = grounds_of(model), model.spec.plugins.versions
        files = {path: self._sent(Path(path)) for path in parcel.inputs}
        if model.artifact:
            # Under the names that the manifest gives them, which may be links.
            manifest = model.artifact.manifest.parent.resolve() / model.artifact.manifest.name
            entries = [entry for entry in model.artifact.tables.values() if isinstance(entry, dict)]
            named = [manifest.parent / str(entry.get("file")) for entry in entries]
            files |= {str(path): self._sent(path) for path in named if str(path.resolve()) in parcel.inputs}
            files[str(manifest)] = self._sent(manifest)
        self._parcels[job.scenario.name] = parcel, files

    def origins(self, job: Job) -> tuple[dict[str, str], dict[str, str]]:
        """The hashes of the job's inputs, and the versions of its plugins."""
        parcel = self._parcels[job.scenario.name][0]
        return parcel.inputs, parcel.versions

    def jobs(self, jobs: list[Job]) -> Iterator[tuple[Job, dict[str, bytes] | DemariumError]]:
        """The files of each job, or why it failed, as they finish."""
        dask: Any = distributed
        waiting = {self._submit(run_job, job, priority=-number): job for number, job in enumerate(jobs)}
        for future in dask.as_completed(list(waiting), loop=self._client.loop):
            try:
                made = self._received(future)
            except DemariumError as error:
                made = error
            yield waiting.pop(future), made

    def blocks(self, job: Job, numbers: range) -> Iterator[State]:
        left, sent = iter(numbers), deque[Any]()
        for _ in numbers:
            with _talking():
                room = max(_AHEAD * (sum(self._client.nthreads().values()) or 1) - len(sent), 0)
            sent += [self._submit(run_block, job, n, priority=-n) for n in itertools.islice(left, room)]
            yield self._received(sent.popleft())

    def _sent(self, path: Path) -> Any:
        content = path.read_bytes()
        digest = hashlib.sha256(content).hexdigest()
        if digest not in self._files:
            with _talking():
                self._files[digest] = self._client.submit(bytes, content, key=f"input-{digest}")
        return self._files[digest]

    def _submit(self, task: Callable[..., Reply], job: Job, *more: object, priority: int) -> Any:
        parcel, files = self._parcels[job.scenario.name]
        # Bound, so that Dask does not look into them for tasks of its own.
        bound = partial(task, self._plan, job, parcel)
        with _talking():
            return self._client.submit(bound, files, *more, pure=False, priority=priority)

    def _received(self, future: Any) -> Any:
        try:
            reply: Reply = future.result()
        except CancelledError:
            raise
        except distributed.KilledWorker:
            raise DemariumError("each worker that took this work died. It may need more memory.") from None
        except Exception as error:
            raise DemariumError(f"a worker failed: {type(error).__name__}: {error}") from error
        finally:
            future.release()
        for level, text in reply.messages:
            if level != "INFO" and (level, text) not in self._shown:
                self._shown.add((level, text))
                logger.log(level, "{}", text)
        if reply.error is not None:
            raise DemariumError(reply.error)
        return reply.made
