"""What a worker does. A fault of the model is returned, so that it is not taken for one of the cluster."""

import gc
import pickle
import platform
import tempfile
import threading
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow
from loguru import logger

from ...core.errors import DemariumError
from ...core.global_generators import python_generator_shared
from ...inputs.kept import Inputs
from ..plan import Job, Plan
from ..run import Run
from ..scenarios.execution import run_of
from ..scenarios.jobs import save_job
from ..uncertainty.batches import files_in, run_batch
from .worker_inputs import WorkerInputs, unpack

_TEXTS = (".yaml", ".log")
# A model that has run a block is kept this long for the next.
_KEEP_SECONDS = 3


class Reply(NamedTuple):
    """`messages` are the log's, as level and text."""

    made: Any
    error: str | None
    messages: list[tuple[str, str]]


class _KeptModel:
    """A model that is set up on this worker, with the copies of its files."""

    def __init__(self, asked: tuple[Plan, Job, WorkerInputs]) -> None:
        self.asked, self.folder = asked, tempfile.TemporaryDirectory(prefix="demarium-", ignore_cleanup_errors=True)
        self.run: Run | None = None


class _Shelf:
    """Keeps models between blocks. Dask cannot free them, and pauses a worker until it has memory, so they expire."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: list[tuple[_KeptModel, threading.Timer]] = []

    def take(self, asked: tuple[Plan, Job, WorkerInputs]) -> _KeptModel:
        with self._lock:
            for place, (model, timer) in enumerate(self._kept):
                if model.asked == asked:
                    timer.cancel()
                    return self._kept.pop(place)[0]
        return _KeptModel(asked)

    def keep(self, model: _KeptModel) -> None:
        timer = threading.Timer(_KEEP_SECONDS, self._expire)
        timer.daemon = True
        with self._lock:
            self._kept.append((model, timer))
            timer.start()

    def _expire(self) -> None:
        with self._lock:
            expired = [model for model, timer in self._kept if timer is threading.current_thread()]
            self._kept = [(model, timer) for model, timer in self._kept if model not in expired]
        for model in expired:
            model.run = None
            model.folder.cleanup()
        _free_memory()


_shelf = _Shelf()


def installed_versions() -> dict[str, str]:
    """What must be the same on all machines, for a seed to give the same lives and tables."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {"Python": python} | {name: version(name) for name in ("demarium", "numpy", "numba", "pandas")}


_versions_here = installed_versions()


def perform(versions: Mapping[str, str], task: bytes, files: Mapping[str, bytes]) -> Reply:
    """The way into a worker. The task is unpickled only here, once the client's versions are known to be these."""
    try:
        _check_versions(_versions_here, versions)
    except DemariumError as error:
        return Reply(None, str(error), [])
    with python_generator_shared():
        reply: Reply = pickle.loads(task)(files)
    return reply


def run_job(plan: Plan, job: Job, worker_inputs: WorkerInputs, files: Mapping[str, bytes]) -> Reply:
    """Makes the files of the job's folder, by name."""
    with tempfile.TemporaryDirectory(prefix="demarium-", ignore_cleanup_errors=True) as temporary:
        root, folder = Path(temporary).resolve() / "inputs", Path(temporary, "job")
        as_on_client = partial(worker_inputs.as_on_client, files=files, root=root)

        def alone() -> dict[str, bytes]:
            run = _set_up(plan, job, worker_inputs, files, root)
            (folder / "tables").mkdir(parents=True)
            with run.results.streaming(folder / "tables", Path(temporary, "records")):
                tables = run.finish()
            save_job(run, tables, folder, first=job.is_first)
            return files_in(folder)

        def batch() -> dict[str, bytes]:
            unpack(files, root)
            made = run_batch(partial(worker_inputs.specify, plan, root=root, inputs=Inputs(keep=True)), plan, job)
            _check_versions(made.versions, worker_inputs.versions)
            return made.files

        def work() -> dict[str, bytes]:
            made = batch() if job.more else alone()
            return made | {name: as_on_client(made[name].decode()).encode() for name in made if name.endswith(_TEXTS)}

        reply = _reply(work, as_on_client)
    _free_memory()
    return reply


def run_block(plan: Plan, job: Job, worker_inputs: WorkerInputs, files: Mapping[str, bytes], number: int) -> Reply:
    """Makes the state of the block's results."""
    model = _shelf.take((plan, job, worker_inputs))
    root = Path(model.folder.name).resolve()

    def work() -> object:
        if model.run:
            model.run.begin()
        else:
            model.run = _set_up(plan, job, worker_inputs, files, root)
        return model.run.micro.run_block(number)

    try:
        return _reply(work, partial(worker_inputs.as_on_client, files=files, root=root))
    finally:
        _shelf.keep(model)


def _set_up(plan: Plan, job: Job, worker_inputs: WorkerInputs, files: Mapping[str, bytes], root: Path) -> Run:
    unpack(files, root)
    run = run_of(partial(worker_inputs.specify, plan, root=root), plan, job)
    _check_versions(run.model.spec.plugins.versions, worker_inputs.versions)
    return run


def _check_versions(here: Mapping[str, str], client: Mapping[str, str]) -> None:
    for name, found in here.items():
        if client.get(name, found) != found:
            raise DemariumError(f"a worker has {name} {found}, not {client[name]}. Install the same on all.")


def _free_memory() -> None:
    """A model refers to itself, so only a collection frees it, and an idle worker makes none."""
    gc.collect()
    pyarrow.default_memory_pool().release_unused()


def _reply(work: Callable[[], object], as_on_client: Callable[[str], str]) -> Reply:
    messages: list[tuple[str, str]] = []

    def keep(message: Any) -> None:
        messages.append((message.record["level"].name, as_on_client(message.record["message"])))

    handler = logger.add(keep, level="INFO", filter=lambda record: record["extra"].get("task") == id(messages))
    try:
        with logger.contextualize(task=id(messages)):
            return Reply(work(), None, messages)
    except DemariumError as error:
        return Reply(None, as_on_client(str(error)), messages)
    except MemoryError:
        return Reply(None, "a worker ran out of memory. Lower population_size, or check for runaway growth.", messages)
    finally:
        logger.remove(handler)
