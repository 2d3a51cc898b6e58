"""State that lies outside the engine's sight: on components, and in global generators."""

import hashlib
import random
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType, MethodType, ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from ..core.callbacks import Callback, Owner, is_the_engines
from ..model.component import Component

_GLOBAL = ("NumPy's global generator", "Python's global generator")


def state_of(component: Component) -> dict[str, object]:
    """Something to compare for each attribute of a component or its classes, through whatever it holds."""
    kinds = [kind for kind in reversed(type(component).__mro__) if kind not in Component.__mro__]
    attributes = {name: value for holder in (*kinds, component) for name, value in vars(holder).items()}
    return {name: _fingerprint(value, {id(component)}) for name, value in attributes.items() if name[:2] != "__"}


def _fingerprint(value: Any, within: set[int]) -> object:
    if id(value) in within or isinstance(value, type | ModuleType | FunctionType | MethodType):
        return None
    within = within | {id(value)}
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, pd.DataFrame | pd.Series):
        return _fingerprint(value.to_numpy(dtype=str), within)
    if isinstance(value, np.random.Generator):
        return _fingerprint(value.bit_generator.state, within)
    if isinstance(value, np.random.RandomState | random.Random):
        return _fingerprint(value.__reduce__()[2], within)
    if isinstance(value, Mapping):
        return [(repr(key), _fingerprint(item, within)) for key, item in value.items()]
    if isinstance(value, list | tuple | deque | np.ndarray):
        return [_fingerprint(item, within) for item in value]
    # The engine's own objects, such as streams and tables, may keep what they like.
    if is_the_engines(type(value).__module__):
        return None
    return _fingerprint(vars(value), within) if hasattr(value, "__dict__") else repr(value)


@contextmanager
def watching_generators() -> Iterator[list[str]]:
    """Yields a list that gains a sentence for each function of a component that moves a global generator."""
    faults: list[str] = []
    last = _generators()
    call, blamed = Callback.__call__, Owner.blamed

    def look(who: str) -> None:
        nonlocal last
        before, last = last, _generators()
        found = [f"{who} uses {name}." for name, old, new in zip(_GLOBAL, before, last, strict=True) if old != new]
        faults.extend(fault for fault in found if fault not in faults)

    def watched_call(callback: Callback, *arguments: Any) -> Any:
        try:
            return call(callback, *arguments)
        finally:
            look(f"{callback} of component '{callback.owner.name}'")

    @contextmanager
    def watched_hook(owner: Owner, during: str = "") -> Iterator[None]:
        try:
            with blamed(owner, during):
                yield
        finally:
            look(f"{during.partition(',')[0] or 'the set-up'} of component '{owner.name}'")

    with patch.object(Callback, "__call__", watched_call), patch.object(Owner, "blamed", watched_hook):
        yield faults


def _generators() -> tuple[object, object]:
    return _fingerprint(np.random.get_state(legacy=False), set()), random.getstate()  # noqa: NPY002
