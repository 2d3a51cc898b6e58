"""Freeing the instances of a model that are done with."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# The work between two collections takes at least this many times as long as one of them.
_WORK_PER_COLLECTION = 20


class Collector:
    """An instance refers to itself, and holds its large arrays in too few objects for Python to collect it soon."""

    def __init__(self) -> None:
        self._lock, self._worked, self._cost = threading.Lock(), 0.0, 0.02

    @contextmanager
    def working(self) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._count(time.perf_counter() - started)

    def _count(self, seconds: float) -> None:
        with self._lock:
            self._worked += seconds
            if self._worked >= _WORK_PER_COLLECTION * self._cost:
                started = time.thread_time()
                gc.collect()
                self._worked, self._cost = 0.0, max(time.thread_time() - started, 0.005)


# One for all models, since a collection serves them all.
COLLECTOR = Collector()
