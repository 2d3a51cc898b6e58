"""The one set of options that the kernel is compiled with, and its cache on disk."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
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
        _guard(dispatcher._cache)
    except (RuntimeError, AttributeError):
        # numba has no folder to write to, or keeps its cache in a way that we cannot guard. Compiling anew is safe.
        dispatcher = numba.njit(**options)(function)
    return cast(Function, dispatcher)


def _guard(saved: Any) -> None:
    """Make numba's cache of one function safe against upgrades, damage and a full disk."""
    files = saved._cache_file
    # numba stamps a function by its own file alone, and would miss a change to one that is inlined into it.
    files._source_stamp = _kernel_digest() or files._source_stamp
    files._save_data, files._load_data = partial(_write_checked, files, files._save_data), partial(_read_checked, files)
    # numba's own load_overload first imports its whole compiler, and SciPy, which takes longer than a small run.
    saved.load_overload = partial(_load, files, saved._load_overload)
    saved.save_overload = partial(_save, saved._save_overload)


@cache
def _kernel_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest() if sources else ""


def _write_checked(files: Any, write: Callable[[str, object], None], name: str, data: object) -> None:
    content = files._dump(data)
    write(name, (_checksum(content), content))


def _read_checked(files: Any, name: str) -> object:
    """Machine code with a wrong byte would load, and then crash or miscount."""
    checksum, content = type(files)._load_data(files, name)
    if checksum != _checksum(content):
        raise ValueError(f"{name} is damaged, or left from another kernel")
    return pickle.loads(content)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(_kernel_digest().encode() + content).hexdigest()


def _load(files: Any, load: Callable[..., object], *signature_and_context: object) -> object:
    """A cache that cannot be read is emptied, and the function is compiled again."""
    try:
        return load(*signature_and_context)
    except Exception:
        with suppress(OSError):
            files.flush()
        return None


def _save(save: Callable[..., None], *signature_and_code: object) -> None:
    """A run does not depend on its kernel being kept."""
    with suppress(Exception):
        save(*signature_and_code)


def inlined(function: Function) -> Function:
    """For the small functions that compiled ones call."""
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function))


def adding_up(function: Function) -> Function:
    """For a small function whose sum may be taken in any order, which lets the processor add several at once."""
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, fastmath={"reassoc"})(function))
