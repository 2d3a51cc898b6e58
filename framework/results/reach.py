"""What a component's function can read besides its arguments, so that a change in it can be noticed."""

import sysconfig
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core.callbacks import is_the_engines

_UNNAMED_METHODS = {"__call__", "__getitem__", "__getattr__"}


class Reach:
    """Follows closures, defaults and globals, and of each object the attributes that the code on the way names.

    Code in installed libraries is not looked into, unless it is in one of `packages`.
    """

    def __init__(self, function: Callable[..., Any], packages: set[str]) -> None:
        self._function, self._packages = function, packages
        self.names = set(_UNNAMED_METHODS)
        # Kept alive, so that no new object takes the identity of one that was met.
        self._met: dict[int, object] = {}

    def contents(self) -> list[object]:
        """It equals the last call's if nothing within reach has changed since."""
        earlier, known = self._met, 0
        while known < len(self.names):
            known, self._met = len(self.names), {}
            found = list(self._walk())
        del earlier
        return found

    def _walk(self) -> Iterator[object]:
        waiting: list[Any] = [self._function]
        while waiting:
            value = waiting.pop()
            if value is None or isinstance(value, int | float | str | bytes | np.generic):
                yield repr(value)
            elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
                yield value.shape, zlib.crc32(value.tobytes())
            elif id(value) not in self._met:
                self._met[id(value)] = value
                items = _items(value)
                yield id(value) if items is None else len(items)
                waiting += [*(items or ()), *self._parts(value)]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, FunctionType):
            return self._parts_of_function(value) if self._is_theirs(value) else []
        if isinstance(value, type):
            return [part for kind in value.__mro__ for part in self._named(vars(kind))]
        if isinstance(value, ModuleType):
            return self._named(vars(value))
        if is_the_engines(type(value).__module__) or type(value).__module__.startswith(("builtins", "numpy", "pandas")):
            return []
        slots = [slot for slot in self._parts(type(value)) if isinstance(slot, MemberDescriptorType)]
        own = [*self._named(getattr(value, "__dict__", {})), *(getattr(value, slot.__name__, None) for slot in slots)]
        return [type(value), *own]

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        names = _names_in(function.__code__)
        self.names |= names
        parts = [function.__defaults__, function.__kwdefaults__]
        parts += [function.__globals__[name] for name in sorted(names) if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
        return parts

    def _named(self, attributes: Mapping[str, Any]) -> list[Any]:
        return [attributes[name] for name in sorted(attributes.keys() & self.names)]

    def _is_theirs(self, function: FunctionType) -> bool:
        module = function.__module__ or ""
        installed = _is_installed(function.__code__.co_filename)
        return not is_the_engines(module) and (module.partition(".")[0] in self._packages or not installed)


def _items(value: Any) -> list[Any] | None:
    """What something holds, if it is a container or a wrapper of a function."""
    match value:
        case dict():
            return [*value, *value.values()]
        case list() | tuple() | set() | frozenset() | deque():
            return list(value)
        case np.ndarray():
            return list(value.flat)
        case pd.DataFrame():
            return [column.to_numpy() for _, column in value.items()]
        case pd.Series():
            return [value.to_numpy()]
        case MethodType():
            return [value.__self__, value.__func__]
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case partial():
            return [value.func, value.args, value.keywords]
    return None


@cache
def _names_in(code: CodeType) -> frozenset[str]:
    """With its texts, which `getattr` may take as names."""
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return frozenset(code.co_names).union((text for text in code.co_consts if isinstance(text, str)), *inner)


@cache
def _is_installed(file: str) -> bool:
    folders = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    return "site-packages" in Path(file).parts or any(map(Path(file).is_relative_to, folders))
