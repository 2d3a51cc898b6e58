"""Work on several cores. The kernel and most of NumPy release the GIL."""

import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Threads(ThreadPoolExecutor):
    def __init__(self, count: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = count or cores or 1
        super().__init__(self.count)

    def start(self, function: Callable[[Any], Result], item: object) -> Future[Result]:
        # The context tells the log which simulation a message belongs to.
        return self.submit(contextvars.copy_context().run, function, item)

    def each(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        if min(self.count, len(items)) < 2:
            return [function(item) for item in items]
        return [future.result() for future in [self.start(function, item) for item in items]]


# It never starts a thread.
NO_THREADS = Threads(1)
