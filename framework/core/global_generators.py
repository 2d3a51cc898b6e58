"""Noticing draws from the global generators of NumPy and Python, which a run's seed does not control."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

_NAMES = ("NumPy's global generator (np.random)", "Python's global generator (random)")
# One item for each `python_generator_shared` that is under way, on any thread.
_sharers: list[None] = []


@contextmanager
def python_generator_shared() -> Iterator[None]:
    """Meanwhile another thread, such as Dask's, draws from Python's generator, so no one is blamed for its moves."""
    _sharers.append(None)
    try:
        yield
    finally:
        _sharers.pop()


class GeneratorWatch:
    """Calls `report` with the name of each global generator that the body moves. Of nested watches, the inner does."""

    # The last state of each generator that has been put down to someone.
    _explained: tuple[object, ...] = (None, None)

    def __init__(self, report: Callable[[str], object]) -> None:
        self._report = report

    def __enter__(self) -> None:
        self._before, self._explained_before = _states(), self._explained

    def __exit__(self, *error: object) -> None:
        after = _states()
        if after == self._before:
            return
        # What was explained before the body began does not count: code that seeds a generator returns to old states.
        explained = self._explained if self._explained_before is not self._explained else (None, None)
        for name, old, new, known in zip(_NAMES, self._before, after, explained, strict=True):
            if old is not None and new not in (None, old, known):
                self._report(name)
        GeneratorWatch._explained = after


def _states() -> tuple[object, ...]:
    state = np.random.get_state(legacy=False)  # noqa: NPY002
    words = [part.tobytes() if isinstance(part, np.ndarray) else part for part in state["state"].values()]
    return (words, state["has_gauss"]), None if _sharers else random.getstate()
