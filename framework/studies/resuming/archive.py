"""The files of unfinished work. Saved state is a NumPy archive without pickles."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.file_system import rename
from ...core.formats import check_version, unreadable
from .encoding import decode, encode

# Of everything in the folder of unfinished work.
FORMAT_VERSION = 2
_EARLIER_VERSIONS = (1,)
_ARRAY = ":array"


@contextmanager
def whole(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` once all of it is on the disk."""
    partial = path.with_suffix(".partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        rename(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise unreadable(path, error, "Restore it, or run again with --overwrite.") from None


def parse(text: bytes, path: Path, **options: Any) -> Any:
    """JSON of this format, in any version that has been released."""
    if (version := json.loads(text)["format_version"]) not in _EARLIER_VERSIONS:
        check_version(path, version, FORMAT_VERSION, "Resume with the release that began the run.")
    return json.loads(text, **options)


def save_state(state: dict[str, Any], path: Path) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(array: object) -> dict[str, str]:
        arrays[name := str(len(arrays))] = array
        return {_ARRAY: name}

    outline = json.dumps({"format_version": FORMAT_VERSION, "state": encode(state)}, default=set_aside)
    arrays["outline"] = np.frombuffer(outline.encode(), np.uint8)
    with whole(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load_state(path: Path) -> tuple[dict[str, Any], int]:
    """The state, and the version of the format that it was saved in."""
    with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        outline = arrays["outline"].tobytes()
        content = parse(outline, path, object_hook=lambda item: arrays[item[_ARRAY]] if _ARRAY in item else item)
        return dict(decode(content["state"])), content["format_version"]
