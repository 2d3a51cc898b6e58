"""Configuration in layers, in which every value remembers where it came from."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import DemariumError
from .yaml_reader import Key, parse_yaml

SOURCE_OPTIONS = (
    *("file", "where", "without", "value", "scale", "unit", "order", "missing"),
    *("rename", "labels", "ignore", "across", "year_starts", "dates"),
    *("sheet", "member", "header", "encoding", "separator", "decimal"),
)


class Paths:
    """Finds the files that settings name. `found` has each one's file, by the place where it was written and its name.

    On another machine, `copies` takes the place of the search.
    """

    def __init__(self, copies: Callable[[str, str], Path] | None = None) -> None:
        self.found: dict[tuple[str, str], str] = {}
        self._copies = copies

    def find(self, origin: "Origin", name: str | Path) -> Path:
        if self._copies:
            return self._copies(origin.place, str(name))
        path = origin.search(name)
        self.found[origin.place, str(name)] = os.path.realpath(path)
        return path


@dataclass(frozen=True)
class Origin:
    """Where a value was written, and the folders that a path in it is looked for in."""

    place: str
    folders: tuple[Path, ...] = (Path(),)
    paths: Paths | None = field(default=None, compare=False, repr=False)

    def find(self, name: str | Path) -> Path:
        return self.paths.find(self, name) if self.paths else self.search(name)

    def search(self, name: str | Path) -> Path:
        """The first file of that name that exists, or else where it was expected."""
        # Unlike Path.expanduser, this leaves a name such as ~rates.csv alone.
        expanded = os.path.expanduser(name)  # noqa: PTH111
        # A spec written on Windows runs anywhere.
        spellings = dict.fromkeys([expanded.replace("\\", "/"), expanded])
        paths = [folder / spelling for folder in self.folders for spelling in spellings]
        return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110


class Layer(NamedTuple):
    """Nested settings from outside the spec, where they were written, and the first folder to look for files in."""

    values: Mapping[str, Any]
    place: str
    folder: Path = Path()

    @classmethod
    def at(cls, key: Sequence[str], value: Any, place: str, folder: Path) -> "Layer":
        for name in reversed(key):
            value = {name: value}
        return cls(value, place, folder)


class Layers:
    """Nested settings. A later layer changes the keys that it names and leaves the others."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._origins: dict[Key, Origin] = {}

    def add(self, values: Mapping[str, Any], origin_of: Callable[[Key], Origin]) -> None:
        for name, value in values.items():
            self._merge(self.values, (name,), value, origin_of)

    def assign(self, assignment: str, folders: tuple[Path, ...], paths: Paths | None = None) -> None:
        """Apply a `--set block.key=value`."""
        origin = Origin(f"--set {assignment}", folders, paths)
        dotted, equals, text = assignment.partition("=")
        if not equals or not all(key := key_of(dotted)):
            raise DemariumError(f"{origin.place}: write it as key=value, such as --set time.end=2050.")
        self.set(key, parse_yaml(text, origin.place).content, origin)

    def set(self, key: tuple[str, ...], value: Any, origin: Origin) -> None:
        """Change one setting, and leave those beside it."""
        holder = self.values
        for depth, name in enumerate(key[:-1], start=1):
            _open_source(holder, key[:depth], [key[depth]])
            if not isinstance(holder.get(name), dict):
                holder[name] = {}
                self._origins[key[:depth]] = origin
            holder = holder[name]
        self._merge(holder, key, value, lambda _: origin)

    def origin(self, key: Key) -> Origin | None:
        """The origin of a key, or of the nearest mapping around it."""
        return next((self._origins[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._origins), None)

    def _merge(self, holder: dict[Any, Any], key: Key, value: Any, origin_of: Callable[[Key], Origin]) -> None:
        name = key[-1]
        extends = False
        # A data source that names a file is whole: another file's `where` or `scale` must not carry over to it.
        if isinstance(value, Mapping) and (len(key) == 1 or "file" not in value):
            _open_source(holder, key, value)
            extends = isinstance(holder.get(name), dict)
        if not extends:
            if name in holder:
                self._origins = {old: origin for old, origin in self._origins.items() if old[: len(key)] != key}
            self._origins[key] = origin_of(key)
            holder[name] = {} if isinstance(value, Mapping) else value
        if isinstance(value, Mapping):
            for inner, item in value.items():
                self._merge(holder[name], (*key, inner), item, origin_of)


def key_of(dotted: str) -> tuple[str, ...]:
    return tuple(dotted.strip().removeprefix("configuration.").split("."))


def _open_source(holder: dict[Any, Any], key: Key, options: Collection[str]) -> None:
    """Turn a plain file name into {file: name} when a later layer gives it options, as in `rate.scale=0.9`."""
    if len(key) > 1 and isinstance(holder.get(key[-1]), str) and options and set(options) <= set(SOURCE_OPTIONS):
        holder[key[-1]] = {"file": holder[key[-1]]}
