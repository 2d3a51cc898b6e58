"""The one set of options that the kernel is compiled with."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from loguru import logger
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def _say_so(start: Any) -> None:
    if start.data["dispatcher"].py_func.__module__.startswith(__package__) and not _said:
        _said.append(True)
        logger.info("Compiling the kernel, which takes some seconds. It is kept for later runs.")


_said: list[bool] = []
# numba announces only real compilations, not loads from its cache.
_listener = type("Notice", (event.Listener,), {"on_start": staticmethod(_say_so), "on_end": lambda *_: None})
event.register("numba:compile", _listener())


def compiled(function: Function) -> Function:
    # Without reference counting (_nrt), threads that read the same table do not fight over its counter.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it can write its cache to
        return cast(Function, numba.njit(**options)(function))
    # Before it loads from its cache, numba imports its whole compiler, and SciPy, which takes longer than a small run.
    # The kernel calls none of that. Where a release of numba is built otherwise, loading is merely slower.
    with suppress(AttributeError):
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache._load_overload)
    return cast(Function, dispatcher)


def _load(load: Callable[..., object], *signature_and_context: object) -> object:
    """A cache that cannot be read is no cache."""
    try:
        return load(*signature_and_context)
    except OSError:
        return None


def inlined(function: Function) -> Function:
    """For the small functions that compiled ones call."""
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function))
