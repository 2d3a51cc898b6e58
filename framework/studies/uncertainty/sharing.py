"""Batches side by side on this machine: on threads, or in processes where Python's lock would hold threads up."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import closing, suppress
from functools import cache
from typing import Any, TypeAlias

from loguru import logger

from ...core.errors import DemariumError
from ...core.threads import Threads
from ...inputs.kept import Inputs
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.log import recorded, replay
from ..plan import Job, Plan
from ..scenarios.variant import definition_of, specify
from .batches import Made, batch_or_error

Finished: TypeAlias = Generator[tuple[Job, Made | DemariumError], None, None]
_SpecOf: TypeAlias = Callable[[Job], Specification]
_plans: list[Plan] = []


def reading_once(plan: Plan) -> _SpecOf:
    """Gives each job's spec from the plan's file. A scenario's files are read and hashed for its first job only."""
    definition = cache(lambda: definition_of(plan, Inputs(keep=True), reusable=True))
    seen: set[str | None] = set()

    def spec_of(job: Job) -> Specification:
        if job.scenario.declared not in seen:
            seen.add(job.scenario.declared)
            with definition().inputs.pinning():
                Instance(specify(plan, job, definition()))
        return specify(plan, job, definition())

    return spec_of


def on_threads(spec_of: _SpecOf, plan: Plan, jobs: Iterable[Job], count: int) -> Finished:
    if count == 1:
        yield from ((job, batch_or_error(spec_of, plan, job)) for job in jobs)
        return
    stop, one_at_a_time = threading.Event(), threading.Lock()

    def unless_stopped(job: Job) -> Specification:
        if stop.is_set():
            raise CancelledError
        with one_at_a_time:
            return spec_of(job)

    def work(job: Job) -> Made | DemariumError:
        return batch_or_error(unless_stopped, plan, job)

    with Threads(count) as threads:
        try:
            yield from _in_order(jobs, lambda job: threads.start(work, job), count)
        finally:
            stop.set()


def in_processes(plan: Plan, jobs: Iterable[Job], count: int) -> Finished:
    """Each reads the plan's files for itself. They end as soon as this process does, or stops listening."""
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _begin, (plan, theirs))
    try:
        with closing(ours), closing(theirs):
            for job, (made, lines) in _in_order(jobs, lambda job: pool.submit(_work, job), 2 * count):
                replay(lines)
                yield job, made
            pool.shutdown()
    except BrokenExecutor:
        raise DemariumError("a process that ran draws was killed, perhaps for memory. Try fewer --threads.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(jobs: Iterable[Job], start: Callable[[Job], Future[Any]], ahead: int) -> Iterator[tuple[Job, Any]]:
    begun: deque[tuple[Job, Future[Any]]] = deque()
    for job in jobs:
        begun.append((job, start(job)))
        if len(begun) > ahead:
            yield begun[0][0], begun.popleft()[1].result()
    while begun:
        yield begun[0][0], begun.popleft()[1].result()


def _begin(plan: Plan, parent: Any) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    logger.remove()
    _plans.append(plan)


@cache
def _reader() -> _SpecOf:
    return reading_once(_plans[0])


def _work(job: Job) -> tuple[Made | DemariumError, list[tuple[str, str]]]:
    with recorded() as lines:
        made = batch_or_error(_reader(), _plans[0], job)
    said = [line for line in dict.fromkeys(lines) if line[0] != "TRACE"]
    return DemariumError(str(made)) if isinstance(made, DemariumError) else made, said
