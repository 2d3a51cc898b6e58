"""Finding what a component keeps between steps, by looking through its attributes, closures and globals.

Numbers, text, arrays and containers of them are saved. Anything else must be as it was after set-up, or the run cannot
go on from the checkpoint.
"""

import hashlib
import pickle
import threading
import warnings
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from loguru import logger

from ...core.callbacks import is_the_engines
from ...model.instance import Instance
from ...spec.config import ComponentConfig

# Its kind, a label if it can be met again, and what it holds.
Node: TypeAlias = list[Any]
# A value, and the dict, class, object or closure's cell in which it can be replaced.
_Part: TypeAlias = tuple[Any, Any]

_MISSING = object()
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset, deque)}
_MAPPINGS: dict[str, type] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter, defaultdict)}
_STATELESS = (ModuleType, ComponentConfig, type(logger), type(threading.Lock()), property, MemberDescriptorType)


class Root(NamedTuple):
    """A component, or a function that it registered. `name` is the component's, and `path` is the root's own."""

    name: str
    path: str
    value: object


class StartAgain(Exception):
    """Says why a run cannot go on from its saved state."""


class UnsavedError(StartAgain):
    """`place` is an attribute that has changed, or may have, and that could not be saved."""

    def __init__(self, place: str) -> None:
        super().__init__(
            f"a checkpoint cannot hold {place}. To go on from one, give the component save_state and restore_state."
        )
        self.place = place


class _Walk:
    def __init__(self, model: Instance, roots: Iterable[Root]) -> None:
        modules = {kind.__module__ for entry in model.spec.entries for kind in type(entry.component).__mro__}
        modules |= {getattr(root.value, "__module__", None) or "" for root in roots}
        self._packages = {name.partition(".")[0] for name in modules} - {"builtins", "functools", "typing", "abc"}

    def is_theirs(self, module: str | None) -> bool:
        """Written by the authors of the model's components, and so worth looking into."""
        return not is_the_engines(module) and (module or "").partition(".")[0] in self._packages

    def parts(self, value: Any) -> dict[str, _Part] | None:
        """What an object holds. None for something that cannot be looked into."""
        if isinstance(value, MethodType):
            return {"__self__": (value.__self__, None), "__func__": (value.__func__, None)}
        if isinstance(value, staticmethod | classmethod):
            return {"__func__": (value.__func__, None)}
        if isinstance(value, partial):
            return {name: (getattr(value, name), None) for name in ("func", "args", "keywords")}
        if isinstance(value, FunctionType):
            return self._parts_of_function(value) if self.is_theirs(value.__module__) else {}
        if isinstance(value, type):
            if not self.is_theirs(value.__module__) or issubclass(value, ComponentConfig):
                return {}
            names = [name for name in vars(value) if not name.startswith(("__", "_abc_"))]
            return {**{name: (vars(value)[name], value) for name in names}, "__bases__": (value.__bases__, None)}
        kind = type(value)
        if isinstance(value, _STATELESS) or is_the_engines(kind.__module__):
            return {}
        if self.is_theirs(kind.__module__) and hasattr(value, "__dict__") and not isinstance(value, dict | list | set):
            attributes = {name: (part, vars(value)) for name, part in vars(value).items()}
            slots = {f"slot {name}": (getattr(value, name, None), value) for name in _slots(kind)}
            return {**attributes, **slots, "__class__": (kind, None)}
        return None

    def _parts_of_function(self, function: FunctionType) -> dict[str, _Part]:
        parts: dict[str, _Part] = {"__defaults__": (function.__defaults__, None)}
        if function.__kwdefaults__:
            parts["__kwdefaults__"] = function.__kwdefaults__, None
        if not hasattr(function, "__wrapped__") and not hasattr(function, "__isabstractmethod__"):
            parts["__dict__"] = vars(function), None
        names = {name for name in _names_in(function.__code__) if not name.startswith("__")}
        for name in sorted(names & function.__globals__.keys()):
            parts[name] = value, _ = function.__globals__[name], function.__globals__
            if isinstance(value, ModuleType) and self.is_theirs(value.__name__):
                for inner in sorted(names & vars(value).keys()):
                    parts[f"{name}.{inner}"] = vars(value)[inner], vars(value)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            parts[name] = None if cell == CellType() else cell.cell_contents, cell
        return parts


class Saving(_Walk):
    """Makes `nodes` of some roots. A node's label is the path by which it was first reached.

    Functions and the engine's objects, such as tables, cannot be told apart by what they hold. Their nodes say where
    they stood `at_set_up`, so that one which has taken another's place is noticed.
    """

    # In place of a node: whatever set-up put there stays.
    UNCHANGED: ClassVar[Node] = ["unchanged", None, None]

    def __init__(self, model: Instance, roots: list[Root], at_set_up: "Saving | None") -> None:
        super().__init__(model, roots)
        self._at_set_up = at_set_up or self
        self._labels: dict[int, str] = {}
        self.objects: dict[str, object] = {}
        self.nodes = {root.path: self._node(root.value, root.path) for root in roots}

    def label_of(self, value: object) -> str | None:
        return self._labels.get(id(value))

    def fingerprint(self, value: object) -> str | None:
        return _fingerprint(value)

    def _node(self, value: Any, path: str) -> Node:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return ["plain", None, value]
        if isinstance(value, np.generic):
            return ["scalar", None, np.asarray(value)]
        if kind in (tuple, frozenset):
            return [kind.__name__, None, self._items(value, path)]
        if id(value) in self._labels:
            return ["again", self._labels[id(value)], None]
        self._labels[id(value)], self.objects[path] = path, value
        if kind is np.ndarray and not value.dtype.hasobject:
            return ["array", path, value]
        if kind is deque and value.maxlen is not None:
            return ["bounded deque", path, [value.maxlen, self._items(value, path)]]
        if kind in _SEQUENCES.values():
            return [kind.__name__, path, self._items(value, path)]
        if kind in _MAPPINGS.values():
            pairs = [self._items(pair, f"{path}[{index}]") for index, pair in enumerate(value.items())]
            return [kind.__name__, path, pairs]
        if (parts := self.parts(value)) is None:
            return ["other", path, self.fingerprint(value)]
        content = [[name, self._node(part, f"{path}.{name}")] for name, (part, _) in parts.items()]
        has_place = kind is FunctionType or is_the_engines(kind.__module__)
        return ["object", path, [_name(value), content, *[self._at_set_up.label_of(value)] * has_place]]

    def _items(self, values: Iterable[Any], path: str) -> list[Node]:
        return [self._node(value, f"{path}[{index}]") for index, value in enumerate(values)]


class Places(Saving):
    """Where each object stands just after set-up."""

    def __init__(self, model: Instance, roots: list[Root]) -> None:
        super().__init__(model, roots, None)

    def fingerprint(self, value: object) -> None:
        """They take time, and are not needed."""


class Restoring(_Walk):
    """Goes through a saved node beside the `fresh` value that set-up put in its place, and reuses that if it can.

    Nodes may refer to labels that are `elsewhere`: in nodes that are not restored themselves.
    """

    def __init__(self, model: Instance, roots: list[Root], elsewhere: Iterable[Node] = ()) -> None:
        super().__init__(model, roots)
        self._changes: list[Callable[[], object]] = []
        self._elsewhere = by_label(elsewhere)
        self._places = Places(model, roots)
        self._made: dict[object, Any] = {}
        self._reused: set[int] = set()

    def apply(self) -> None:
        """Until this is called, nothing is changed."""
        for change in self._changes:
            change()

    def value(self, node: Node, fresh: Any, path: str) -> Any:
        kind, label, content = node
        if kind in ("plain", "scalar"):
            return content if kind == "plain" else content[()]
        if kind == "unchanged":
            return fresh
        if label is not None and label in self._made and (kind == "again" or self._elsewhere):
            return self._made[label]
        if kind == "again" and self._elsewhere:
            return self.value(self._elsewhere[label], fresh, path)
        if kind == "again":
            # It was first reached within something that is unchanged.
            if label not in self._places.objects:
                raise UnsavedError(path)
            return self._places.objects[label]
        if label is not None and id(fresh) in self._reused:
            fresh = _MISSING
        if kind == "array":
            return self._keep(label, self._array(content, fresh))
        if kind == "bounded deque":
            fits = type(fresh) is deque and fresh.maxlen == content[0]
            return self._sequence(["deque", label, content[1]], fresh if fits else deque(maxlen=content[0]), path)
        if kind in _SEQUENCES:
            return self._sequence(node, fresh, path)
        if kind in _MAPPINGS:
            return self._mapping(node, fresh, path)
        if kind == "object":
            return self._object(node, fresh, path)
        if fresh is _MISSING or content is None or content != _fingerprint(fresh):
            raise UnsavedError(path)
        return self._keep(label, fresh)

    def _keep(self, label: object, value: Any) -> Any:
        self._made[label] = value
        self._reused.add(id(value))
        return value

    def _array(self, saved: Any, fresh: Any) -> Any:
        if type(fresh) is np.ndarray and (fresh.shape, fresh.dtype) == (saved.shape, saved.dtype):
            if fresh.tobytes() == saved.tobytes():
                return fresh
            if fresh.flags.writeable:
                # In place, since other arrays may be views of it.
                self._changes.append(partial(np.copyto, fresh, saved))
                return fresh
        return saved

    def _sequence(self, node: Node, fresh: Any, path: str) -> Any:
        kind, label, content = _SEQUENCES[node[0]], node[1], node[2]
        fresh = fresh if type(fresh) is kind else kind()
        if label is not None:
            self._keep(label, fresh)
        old = [*fresh, *[_MISSING] * len(content)]
        items = [self.value(item, old[index], f"{path}[{index}]") for index, item in enumerate(content)]
        if label is None:
            return kind(items)
        self._changes += [fresh.clear, partial(fresh.update if kind is set else fresh.extend, items)]
        return fresh

    def _mapping(self, node: Node, fresh: Any, path: str) -> Any:
        kind = _MAPPINGS[node[0]]
        if kind is defaultdict and type(fresh) is not kind:
            raise UnsavedError(path)
        fresh, items = self._keep(node[1], fresh if type(fresh) is kind else kind()), {}
        old = [*fresh, *[_MISSING] * len(node[2])]
        for index, (saved, item) in enumerate(node[2]):
            key = self.value(saved, old[index], path)
            items[key] = self.value(item, fresh.get(key, _MISSING), f"{path}[{key!r}]")
        self._changes += [fresh.clear, partial(fresh.update, items)]
        return fresh

    def _object(self, node: Node, fresh: Any, path: str) -> Any:
        name, saved, *place = node[2]
        parts = self.parts(fresh)
        if parts is None or _name(fresh) != name or place not in ([], [self._places.label_of(fresh)]):
            raise UnsavedError(path)
        self._keep(node[1], fresh)
        if isinstance(fresh, FunctionType | type) and self._is_built_in(fresh):
            return fresh
        for key in parts.keys() - dict(saved).keys():
            # A function's parts differ only if the search has come to look further than when it was saved.
            if not isinstance(fresh, FunctionType):
                raise UnsavedError(f"{path}.{key}")
        for key, part in saved:
            if key not in parts and (isinstance(fresh, FunctionType | type) or not hasattr(fresh, "__dict__")):
                raise UnsavedError(f"{path}.{key}")
            old, holder = parts.get(key) or (_MISSING, vars(fresh))
            new = self.value(part, old, path if key.startswith("__") else f"{path}.{key}")
            if holder is not None and new is not old:
                self._changes.append(partial(_replace, holder, key, new))
        return fresh

    def _is_built_in(self, code: FunctionType | type) -> bool:
        """Version 1 saved the constants of the release that wrote it, and they must not replace this one's."""
        return bool(self._elsewhere) and (code.__module__ or "").startswith("demarium.")


def _replace(holder: Any, key: str, value: object) -> None:
    if isinstance(holder, dict):
        holder[key.rpartition(".")[2]] = value
    else:
        setattr(holder, "cell_contents" if isinstance(holder, CellType) else key.removeprefix("slot "), value)


def by_label(nodes: Iterable[Node]) -> dict[object, Node]:
    return {node[1]: node for top in nodes for node in _within(top) if node[0] != "again"}


def _within(node: Node) -> Iterator[Node]:
    """A node, and all that it holds."""
    yield node
    kind, _, content = node
    if kind in _SEQUENCES:
        inner = content
    elif kind == "bounded deque":
        inner = content[1]
    elif kind in _MAPPINGS:
        inner = [item for pair in content for item in pair]
    else:
        inner = [part for _, part in content[1]] if kind == "object" else []
    for item in inner:
        yield from _within(item)


def _slots(kind: type) -> list[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [name for name, member in members if isinstance(member, MemberDescriptorType) and name[:2] != "__"]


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
