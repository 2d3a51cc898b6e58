"""Configuration in layers, in which every value remembers where it came from."""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import DemariumError
from .time_path import holds_only_numbers, is_moment, kind_of_keys, text_of
from .yaml_reader import Key, parse_yaml

SOURCE_OPTIONS = (
    *("file", "where", "without", "value", "scale", "unit", "order", "missing"),
    *("rename", "labels", "ignore", "across", "year_starts", "graduate", "dates"),
    *("constant", "fill_in", "pool", "ages", "forecast"),
    *("sheet", "member", "header", "encoding", "separator", "decimal", "positions"),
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


class _Within(dict[str, Any]):
    """One part of a dotted key. It leaves what stands beside it, even in a path."""


class Layer(NamedTuple):
    """Nested settings from outside the spec, where they were written, and the first folder to look for files in."""

    values: Mapping[str, Any]
    place: str
    folder: Path = Path()

    @classmethod
    def at(cls, key: Sequence[str], value: Any, place: str, folder: Path) -> "Layer":
        for name in reversed(key):
            value = _Within({name: value})
        return cls(value, place, folder)


class Layers:
    """Nested settings. A later layer changes the keys that it names and leaves the others, but replaces a path."""

    def __init__(self, takes_paths: Callable[[Key], bool] = lambda key: True) -> None:
        self._takes_paths = takes_paths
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
        self.set(key, parse_yaml(text, origin.place, key).content, origin)

    def set(self, key: tuple[str, ...], value: Any, origin: Origin) -> None:
        """Change one setting, and leave those beside it."""
        holder = self.values
        for depth, name in enumerate(key[:-1], start=1):
            _open_source(holder, key[:depth], [key[depth]])
            _refuse_lone_point(holder.get(name), key[: depth + 1], origin)
            if not isinstance(holder.get(name), dict):
                holder[name] = {}
                self._origins[key[:depth]] = origin
            holder = holder[name]
        self._merge(holder, key, value, lambda _: origin)

    @property
    def origins(self) -> list[Origin]:
        """Of all the values so far."""
        return list(self._origins.values())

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
            if isinstance(value, _Within):
                _refuse_lone_point(holder.get(name), (*key, *value), origin_of(key))
            elif extends and len(key) > 1 and self._takes_paths(key):
                extends = not _replaces(value, holder[name])
        if not extends:
            if name in holder:
                self._origins = {old: origin for old, origin in self._origins.items() if old[: len(key)] != key}
            self._origins[key] = origin_of(key)
            holder[name] = {} if isinstance(value, Mapping) else value
        if isinstance(value, Mapping):
            for written, item in value.items():
                inner = text_of(written) if kind_of_keys(value) == "years" else written
                self._merge(holder[name], (*key, inner), item, origin_of)


def key_of(dotted: str) -> tuple[str, ...]:
    """The parts of a key. A year at its end keeps its decimals, as in `rate.2030.5`."""
    dotted = dotted.strip().removeprefix("configuration.")
    if point := re.fullmatch(r"(?:(.*)\.)?(\d{4}\.\d+)", dotted):
        return (*(point[1].split(".") if point[1] else ()), text_of(point[2]))
    return tuple(dotted.split("."))


def is_path(given: Mapping[Any, Any]) -> bool:
    """Whether a data source's mapping is meant as a path. A misspelt option is not taken for a region."""
    if "file" in given:
        return False
    if kind_of_keys(given) or any(map(is_moment, given)):
        return True
    if list(given) in (["age"], ["region"]) and isinstance(next(iter(given.values())), Mapping):
        return holds_only_numbers(given) or "age" in given
    if any(get_close_matches(str(key), SOURCE_OPTIONS, cutoff=0.8) for key in given):
        return False
    return holds_only_numbers(given) or any(isinstance(part, Mapping) and is_path(part) for part in given.values())


def _replaces(new: Mapping[Any, Any], old: Mapping[Any, Any]) -> bool:
    """Years or ages replace a path whole. Sexes or regions change their own, if the earlier setting is by them too."""
    if not is_path(new):
        return False
    along_ages = list(new) == ["age"] and isinstance(new["age"], Mapping) and holds_only_numbers(new)
    if kind_of_keys(new) == "years" or "file" in old or (along_ages and list(old) == ["age"] and is_path(old)):
        return True
    return kind_of_keys(new) != kind_of_keys(old) and is_path(old)


def _refuse_lone_point(old: object, key: Key, origin: Origin) -> None:
    """One point would be held for ever, and the number or table before it be lost without a word."""
    if len(key) > 2 and is_moment(key[-1]) and isinstance(old, str | float | int):
        setting = ".".join(map(str, key[:-1]))
        raise DemariumError(
            f"{origin.place}: {setting} is {old}, not a path, so it has no point to change. "
            f"Give it a whole path, such as {{2025: 1, {key[-1]}: 0.9}}."
        )


def _open_source(holder: dict[Any, Any], key: Key, options: Collection[str]) -> None:
    """Turn a file name or a list into {file: name} when a later layer gives it options, as in `rate.scale=0.9`."""
    given = holder.get(key[-1])
    is_list = isinstance(given, list) and all(isinstance(part, str | Mapping) for part in given)
    if len(key) > 1 and (isinstance(given, str) or is_list) and options and set(options) <= set(SOURCE_OPTIONS):
        holder[key[-1]] = {"file": holder[key[-1]]}
