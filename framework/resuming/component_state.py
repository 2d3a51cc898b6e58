"""What components keep between steps, found by looking through their attributes, closures and globals.

Numbers, text, arrays and containers of them are saved. Anything else must be as it was after set-up, or the run cannot
go on from the checkpoint.
"""

import hashlib
import pickle
import threading
import warnings
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from loguru import logger

from demarium.callbacks import is_the_engines
from demarium.running.model import Model
from demarium.spec.config import ComponentConfig

# Its kind, its number if it can be met again, and what it holds.
_Node: TypeAlias = list[Any]

_MISSING = object()
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset, deque)}
_MAPPINGS: dict[str, type] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter, defaultdict)}
_STATELESS = (ModuleType, ComponentConfig, type(logger), type(threading.Lock()), property)


class UnsavedError(Exception):
    """Names an attribute that has changed, or may have, and that could not be saved."""


def component_state(model: Model) -> list[_Node]:
    saving = _Saving(model)
    return [saving.node(value) for _, value in _roots(model)]


def restore_components(model: Model, nodes: list[_Node]) -> None:
    """Nothing is changed unless everything can be."""
    restoring, roots = _Restoring(model), list(_roots(model))
    if len(roots) != len(nodes):
        raise UnsavedError("the list of the components' functions")
    for node, (name, value) in zip(nodes, roots, strict=True):
        restoring.value(node, value, name)
    for change in restoring.changes:
        change()


class _Walk:
    def __init__(self, model: Model) -> None:
        modules = {kind.__module__ for entry in model.spec.entries for kind in type(entry.component).__mro__}
        modules |= {getattr(value, "__module__", None) or "" for _, value in _roots(model)}
        self._packages = {name.partition(".")[0] for name in modules} - {"builtins", "functools", "typing", "abc"}

    def is_theirs(self, thing: type | FunctionType) -> bool:
        """Written by the authors of the model's components, and so worth looking into."""
        return not is_the_engines(thing.__module__) and (thing.__module__ or "").partition(".")[0] in self._packages

    def parts(self, value: Any) -> dict[str, tuple[Any, Callable[[Any], object] | None]] | None:
        """What an object holds, and how to replace each part. None for something that cannot be looked into."""
        if isinstance(value, MethodType):
            return {"__self__": (value.__self__, None), "__func__": (value.__func__, None)}
        if isinstance(value, staticmethod | classmethod):
            return {"__func__": (value.__func__, None)}
        if isinstance(value, partial):
            return {name: (getattr(value, name), None) for name in ("func", "args", "keywords")}
        if isinstance(value, FunctionType):
            return _parts_of_function(value) if self.is_theirs(value) else {}
        if isinstance(value, type):
            if not self.is_theirs(value) or issubclass(value, ComponentConfig):
                return {}
            names = [name for name in vars(value) if not name.startswith(("__", "_abc_"))]
            attributes = {name: (vars(value)[name], partial(setattr, value, name)) for name in names}
            return {**attributes, "__bases__": (value.__bases__, None)}
        if isinstance(value, _STATELESS) or is_the_engines(type(value).__module__):
            return {}
        if self.is_theirs(type(value)) and hasattr(value, "__dict__") and not isinstance(value, dict | list | set):
            attributes = {name: (part, partial(vars(value).__setitem__, name)) for name, part in vars(value).items()}
            return {**attributes, "__class__": (type(value), None)}
        return None


class _Saving(_Walk):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._met: dict[int, tuple[int, object]] = {}

    def node(self, value: Any) -> _Node:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return ["plain", None, value]
        if isinstance(value, np.generic):
            return ["scalar", None, np.asarray(value)]
        if kind in (tuple, frozenset):
            return [kind.__name__, None, [*map(self.node, value)]]
        if id(value) in self._met:
            return ["again", self._met[id(value)][0], None]
        number = len(self._met)
        self._met[id(value)] = number, value
        if kind is np.ndarray and not value.dtype.hasobject:
            return ["array", number, value]
        if kind in _SEQUENCES.values():
            return [kind.__name__, number, [*map(self.node, value)]]
        if kind in _MAPPINGS.values():
            return [kind.__name__, number, [[self.node(key), self.node(item)] for key, item in value.items()]]
        if (parts := self.parts(value)) is not None:
            return ["object", number, [_name(value), [[name, self.node(part)] for name, (part, _) in parts.items()]]]
        return ["other", number, _fingerprint(value)]


class _Restoring(_Walk):
    """Goes through a saved node beside the `fresh` value that set-up put in its place, and reuses that if it can."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.changes: list[Callable[[], object]] = []
        self._made: dict[int, Any] = {}
        self._reused: set[int] = set()

    def value(self, node: _Node, fresh: Any, path: str) -> Any:
        kind, number, content = node
        if kind in ("plain", "scalar"):
            return content if kind == "plain" else content[()]
        if kind == "again":
            return self._made[number]
        if number is not None and id(fresh) in self._reused:
            fresh = _MISSING
        if kind == "array":
            return self._keep(number, self._array(content, fresh))
        if kind in _SEQUENCES:
            return self._sequence(node, fresh, path)
        if kind in _MAPPINGS:
            return self._mapping(node, fresh, path)
        if kind == "object":
            return self._object(node, fresh, path)
        if fresh is _MISSING or content is None or content != _fingerprint(fresh):
            raise UnsavedError(path)
        return self._keep(number, fresh)

    def _keep(self, number: int, value: Any) -> Any:
        self._made[number] = value
        self._reused.add(id(value))
        return value

    def _array(self, saved: Any, fresh: Any) -> Any:
        if type(fresh) is np.ndarray and (fresh.shape, fresh.dtype) == (saved.shape, saved.dtype):
            if fresh.tobytes() == saved.tobytes():
                return fresh
            if fresh.flags.writeable:
                # In place, since other arrays may be views of it.
                self.changes.append(partial(np.copyto, fresh, saved))
                return fresh
        return saved

    def _sequence(self, node: _Node, fresh: Any, path: str) -> Any:
        kind, number, content = _SEQUENCES[node[0]], node[1], node[2]
        fresh = fresh if type(fresh) is kind else kind()
        if number is not None:
            self._keep(number, fresh)
        old = [*fresh, *[_MISSING] * len(content)]
        items = [self.value(item, old[index], f"{path}[{index}]") for index, item in enumerate(content)]
        if number is None:
            return kind(items)
        self.changes += [fresh.clear, partial(fresh.update if kind is set else fresh.extend, items)]
        return fresh

    def _mapping(self, node: _Node, fresh: Any, path: str) -> Any:
        kind = _MAPPINGS[node[0]]
        if kind is defaultdict and type(fresh) is not kind:
            raise UnsavedError(path)
        fresh, items = self._keep(node[1], fresh if type(fresh) is kind else kind()), {}
        old = [*fresh, *[_MISSING] * len(node[2])]
        for index, (saved, item) in enumerate(node[2]):
            key = self.value(saved, old[index], path)
            items[key] = self.value(item, fresh.get(key, _MISSING), f"{path}[{key!r}]")
        self.changes += [fresh.clear, partial(fresh.update, items)]
        return fresh

    def _object(self, node: _Node, fresh: Any, path: str) -> Any:
        name, saved = node[2]
        parts = self.parts(fresh)
        if parts is None or _name(fresh) != name or parts.keys() - dict(saved).keys():
            raise UnsavedError(path)
        self._keep(node[1], fresh)
        for key, part in saved:
            if key not in parts and (isinstance(fresh, FunctionType | type) or not hasattr(fresh, "__dict__")):
                raise UnsavedError(f"{path}.{key}")
            old, replace = parts.get(key) or (_MISSING, partial(vars(fresh).__setitem__, key))
            new = self.value(part, old, path if key.startswith("__") else f"{path}.{key}")
            if replace and new is not old:
                self.changes.append(partial(replace, new))
        return fresh


def _roots(model: Model) -> Iterator[tuple[str, object]]:
    """The components, and the functions that they registered, which may be closures."""
    yield from ((entry.component.name, entry.component) for entry in model.spec.entries)
    met: set[int] = set()
    waiting: list[Any] = [model.events, model.pipelines, model.columns.stored]
    while waiting:
        value = waiting.pop()
        if id(value) in met:
            continue
        met.add(id(value))
        if isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
        elif is_the_engines(type(value).__module__):
            fields = getattr(value, "__dict__", {})
            if fields.keys() >= {"owner", "function"}:
                yield value.owner.name, value.function
            else:
                waiting += fields.values()


def _parts_of_function(function: FunctionType) -> dict[str, tuple[Any, Callable[[Any], object] | None]]:
    parts: dict[str, tuple[Any, Callable[[Any], object] | None]] = {"__defaults__": (function.__defaults__, None)}
    for name in sorted(set(_names_in(function.__code__)) & function.__globals__.keys()):
        if not name.startswith("__"):
            parts[name] = function.__globals__[name], partial(function.__globals__.__setitem__, name)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        parts[name] = None if cell == CellType() else cell.cell_contents, partial(setattr, cell, "cell_contents")
    return parts


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _name(value: object) -> str:
    return (value if isinstance(value, FunctionType | type) else type(value)).__qualname__


def _fingerprint(value: object) -> str | None:
    """Only the hash of the pickle is kept, and nothing is ever unpickled."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
                value = pd.util.hash_pandas_object(value).to_numpy().tobytes(), str(getattr(value, "columns", ""))
            return hashlib.sha256(pickle.dumps(dict(value) if isinstance(value, Mapping) else value)).hexdigest()
    except Exception:
        return None
