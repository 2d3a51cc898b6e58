"""Configuration in layers, in which every value remembers where it came from."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from demarium.errors import DemariumError
from demarium.spec.yaml_reader import Key, parse_yaml

SOURCE_OPTIONS = (
    *("file", "where", "without", "value", "scale", "unit", "order", "missing"),
    *("rename", "labels", "ignore", "across", "year_starts", "dates"),
    *("sheet", "member", "header", "encoding", "separator", "decimal"),
)


@dataclass(frozen=True)
class Origin:
    """Where a value was written, and the folders that a path in it is looked for in."""

    place: str
    folders: tuple[Path, ...] = (Path(),)

    def find(self, name: str | Path) -> Path:
        """The first file of that name that exists, or else where it was expected."""
        # Unlike Path.expanduser, this leaves a name such as ~rates.csv alone.
        expanded = os.path.expanduser(name)  # noqa: PTH111
        # A spec written on Windows runs anywhere.
        spellings = dict.fromkeys([expanded.replace("\\", "/"), expanded])
        paths = [folder / spelling for folder in self.folders for spelling in spellings]
        return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110


class Layers:
    """Nested settings. A later layer changes the keys that it names and leaves the others."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._origins: dict[Key, Origin] = {}

    def add(self, values: Mapping[str, Any], origin_of: Callable[[Key], Origin]) -> None:
        for name, value in values.items():
            self._merge(self.values, (name,), value, origin_of)

    def assign(self, assignment: str, folders: tuple[Path, ...]) -> None:
        """Apply a `--set block.key=value`."""
        origin = Origin(f"--set {assignment}", folders)
        dotted, equals, text = assignment.partition("=")
        key = tuple(dotted.strip().removeprefix("configuration.").split("."))
        if not equals or not all(key):
            raise DemariumError(f"{origin.place}: write it as key=value, such as --set time.end=2050.")
        holder = self.values
        for depth, name in enumerate(key[:-1], start=1):
            _open_source(holder, key[:depth], [key[depth]])
            if not isinstance(holder.get(name), dict):
                holder[name] = {}
                self._origins[key[:depth]] = origin
            holder = holder[name]
        self._merge(holder, key, parse_yaml(text, origin.place).content, lambda _: origin)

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


def _open_source(holder: dict[Any, Any], key: Key, options: Collection[str]) -> None:
    """Turn a plain file name into {file: name} when a later layer gives it options, as in `rate.scale=0.9`."""
    if len(key) > 1 and isinstance(holder.get(key[-1]), str) and options and set(options) <= set(SOURCE_OPTIONS):
        holder[key[-1]] = {"file": holder[key[-1]]}
