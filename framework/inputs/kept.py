"""What has been read from a model's files, kept so that it is not read again."""

import hashlib
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import DemariumError
from .artifact import sha256

Value = TypeVar("Value")

# How many values are kept for each setting, beside the model's own.
_RECENT = 2


class Inputs:
    """The first stage of a model: its files, their rows and the tables made from them. Threads may share it.

    Whatever is made during `pinning` is kept for good. Of the rest, each setting keeps its last few values, so memory
    stays level however many are tried. Without `keep`, nothing is kept, which suits a model that is run once.
    """

    def __init__(self, keep: bool = False) -> None:
        self.keep, self._pinning = keep, False
        self._pinned: dict[Hashable, Any] = {}
        self._recent: dict[Hashable, dict[Hashable, Any]] = {}
        self._lock = threading.RLock()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Inputs":
        return self

    @contextmanager
    def pinning(self) -> Iterator[None]:
        with self._lock:
            self._pinning = self.keep
            try:
                yield
            finally:
                self._pinning = False

    def has_file(self, path: Path) -> bool:
        return path.is_file() or ("digest", path.resolve()) in self._pinned

    def digest(self, path: Path) -> str:
        """The SHA-256 of a file: of a pinned one, as it was then."""
        return self.pinned(("digest", path.resolve()), lambda: sha256(path))

    def refuse_changed(self, path: Path) -> None:
        """Call it before going back to a file, so that no run mixes its old content with its new."""
        digest = self._pinned.get(("digest", path.resolve()))
        if digest and not self._pinning and not (path.is_file() and sha256(path) == digest):
            raise DemariumError(f"{path} has changed since the model was made, and is needed again. Make a new Model.")

    def pinned(self, key: Hashable, read: Callable[[], Value]) -> Value:
        """For a look at the disk: what was seen during `pinning`, or else what is there now."""
        with self._lock:
            if self._pinning and key not in self._pinned:
                self._pinned[key] = read()
            value: Value = self._pinned[key] if key in self._pinned else read()
            return value

    def kept(self, slot: Hashable, key: Hashable | None, make: Callable[[], Value]) -> Value:
        """For work whose result follows from `key` alone. `slot` names the setting that it is done for.

        The value is shared, so the caller must not change it. With a key of None, it is made anew.
        """
        if not self.keep or key is None:
            return make()
        with self._lock:
            if self._pinning or key in self._pinned:
                return self.pinned(key, make)
            recent = self._recent.setdefault(slot, {})
            value: Value = recent.pop(key) if key in recent else make()
            recent[key] = value
            if len(recent) > _RECENT:
                del recent[next(iter(recent))]
            return value

    def fingerprint(self, *values: object) -> bytes | None:
        """A key that differs wherever the values do, DataFrames included. None, if nothing is to be kept under it."""
        if not self.keep:
            return None
        digest = _Digest()
        pickler = pickle.Pickler(digest, protocol=4)
        # Without its memo, a pickle does not depend on which equal strings are the same object.
        pickler.fast = True
        try:
            pickler.dump(values)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError):
            return None
        return digest.hash.digest()


class _Digest:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, content: Any) -> None:
        self.hash.update(content)
