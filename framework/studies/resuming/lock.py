"""One run at a time in a folder. The system lets go of the lock however the process ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...core.errors import DemariumError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """On a file system without locks, the run goes ahead."""
    with ExitStack() as stack:
        try:
            _lock(folder, stack)
        except (BlockingIOError, TimeoutError):
            raise DemariumError(f"another run is at work in {folder}. Wait for it, or choose another.") from None
        except (OSError, NotImplementedError):
            pass
        yield


def _lock_folder(folder: Path, stack: ExitStack) -> None:
    assert sys.platform != "win32"
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lock_file(folder: Path, stack: ExitStack) -> None:
    """Windows cannot lock a folder. Nor does it remove a file that is open, so the next run's lock is safe."""
    import filelock

    path = folder / ".run.lock"

    def remove() -> None:
        with suppress(OSError):
            path.unlink()

    lock = filelock.FileLock(path)
    lock.acquire(timeout=0)
    stack.callback(remove)
    stack.callback(lock.release)


_lock = _lock_file if sys.platform == "win32" else _lock_folder
