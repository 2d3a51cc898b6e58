"""Paths, renaming files and working aside, in ways that also hold on Windows."""

import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

ASIDE = ".unfinished-"
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)


def path_on_any_system(absolute: str) -> PurePath:
    """An absolute path that was written on this system or another."""
    return PurePosixPath(absolute) if absolute.startswith("/") else PureWindowsPath(absolute)


def rename(path: Path, target: Path) -> Path:
    """`Path.replace`, tried for three seconds: on Windows a virus scanner or OneDrive holds a new file for a moment."""
    for seconds in _PAUSES:
        try:
            return path.replace(target)
        except PermissionError:
            time.sleep(seconds)
    return path.replace(target)


def new_folder_in(parent: Path) -> Path:
    """A hidden folder with its parent's permissions.

    On Windows, what is made in a folder from `tempfile` stays its owner's alone wherever it is moved,
    and `tempfile` tries name after name in a parent that cannot be written to.
    """
    folder = parent / f"{ASIDE}{secrets.token_hex(4)}"
    folder.mkdir()
    return folder


@contextmanager
def aside_in(parent: Path) -> Iterator[Path]:
    """Yields a new folder, which goes afterwards with whatever is still in it."""
    folder = new_folder_in(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
