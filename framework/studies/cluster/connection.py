"""The connection to a Dask scheduler: sending it tasks, and waiting for what they make."""

import logging
import operator
import pickle
import pkgutil
import threading
import uuid
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from loguru import logger

from ...core.errors import DemariumError
from ...core.global_generators import python_generator_shared
from .tasks import Reply, installed_versions, perform
from .watch import OUR_KEYS, Watch

try:
    import distributed
    from dask.task_spec import Task
except ImportError:
    raise DemariumError('--workers and --scheduler need Dask: pip install "demarium[cluster]"') from None

_LOOPBACK = "127.0.0.1"
# So many tasks for each of the workers' threads are sent ahead.
_AHEAD = 3


class WorkersDiedError(DemariumError):
    """Several workers died while they had this task. Another task that they had may have killed them."""


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator["Connection"]:
    """To the scheduler at this address, or else to so many new workers on this machine."""
    dask: Any = distributed
    with ExitStack() as stack:
        stack.enter_context(python_generator_shared())
        # Dask logs tracebacks when it loses the scheduler, for which there is an error below.
        dask_log = logging.getLogger("distributed.client")
        stack.callback(dask_log.setLevel, dask_log.level)
        dask_log.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            address = scheduler or stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(dask.Client(address, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            flag = f"--scheduler {scheduler}: no scheduler answers" if scheduler else "--workers: they did not start"
            raise DemariumError(f"{flag}: {str(error).rstrip('.')}.") from None
        try:
            yield Connection(client)
        except CancelledError as error:
            raise DemariumError("the scheduler was lost, or it cancelled the work.") from ConnectionError(error)


@contextmanager
def _talking() -> Iterator[None]:
    """Dask has many errors for a scheduler that has gone. None may pass for a fault of the disk or of a scenario."""
    try:
        yield
    except DemariumError:
        raise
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
        # Nothing takes these workers away, so a second death is no accident.
        scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        # Their messages are shown by the client.
        env={"LOGURU_AUTOINIT": "False"},
        # A terminal sends Ctrl-C to the workers too. The command stops them, so that they print no tracebacks.
        preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
    )


class Connection:
    """Tasks and their inputs are all recomputable, so that the scheduler makes up for a worker that is lost."""

    def __init__(self, client: Any) -> None:
        self._client, self._watch, self._versions = client, Watch(client), installed_versions()
        self._inputs: dict[bytes, Any] = {}
        self._shown: set[tuple[str, str]] = set()
        self._news = threading.Event()

    def capacity(self) -> int:
        """How many tasks to have under way."""
        with _talking():
            return _AHEAD * (sum(self._client.nthreads().values()) or 1)

    def submit(self, task: Callable[[Mapping[str, bytes]], Reply], files: Mapping[str, bytes], order: int) -> Any:
        """Give a future for `task(files)`. Tasks of a lower `order` go first."""
        # The scheduler unpickles what it is sent. Given only a name and bytes, it needs no Demarium of its own.
        entry = Task(None, pkgutil.resolve_name, f"{perform.__module__}:{perform.__name__}")
        with _talking():
            inputs = {path: self._input(content) for path, content in files.items()}
            arguments = entry, self._versions, pickle.dumps(task), inputs
            future = self._client.submit(operator.call, *arguments, key=_key("task"), priority=-order)
            future.add_done_callback(lambda _: self._news.set())
        return future

    def forget_inputs(self) -> None:
        """Send the files anew from now on. The scheduler blames their tasks, too, for the workers that have died."""
        self._inputs.clear()

    def first_done(self, futures: Collection[Any]) -> Any:
        """Wait for one of these, and look after the workers meanwhile."""
        while True:
            self._news.clear()
            for future in futures:
                if future.done():
                    return future
            with _talking():
                self._watch.look()
            self._news.wait(1)

    def result(self, future: Any) -> Any:
        """What a finished task made. Its warnings are shown, each once."""
        try:
            reply: Reply = future.result()
        except CancelledError:
            raise
        except distributed.KilledWorker:
            raise WorkersDiedError("each worker that took this work died. It may need more memory.") from None
        except Exception as error:
            needs = f" Each worker needs demarium {self._versions['demarium']}, and the model's plugins."
            remedy = needs if isinstance(error, ImportError | AttributeError) else ""
            raise DemariumError(
                f"a worker failed: {type(error).__name__}: {str(error).rstrip('.')}.{remedy}"
            ) from error
        finally:
            future.release()
        self._watch.note_progress()
        for level, text in reply.messages:
            if level != "INFO" and (level, text) not in self._shown:
                self._shown.add((level, text))
                logger.log(level, "{}", text)
        if reply.error is not None:
            raise DemariumError(reply.error)
        return reply.made

    def _input(self, content: bytes) -> Any:
        if content not in self._inputs:
            self._inputs[content] = self._client.submit(bytes, content, key=_key("input"))
        return self._inputs[content]


def _key(kind: str) -> str:
    return f"{OUR_KEYS}{kind}-{uuid.uuid4().hex}"
