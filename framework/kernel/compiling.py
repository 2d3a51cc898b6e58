"""The one set of options that the kernel is compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    # Without reference counting (_nrt), threads that read the same table do not fight over its counter.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no folder that it can write its cache to
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """For the small functions that compiled ones call."""
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function))
