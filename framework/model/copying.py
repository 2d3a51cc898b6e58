"""Copies of the components and settings that were passed from Python, so that no run leaves a trace in the next."""

import gc
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from types import CellType, FunctionType
from typing import Any

import numpy as np

from ..core.callbacks import explain
from ..core.errors import DemariumError


def own_copy(given: Any) -> Any:
    """A deep copy. A function in it that refers to a copied object, as `lambda: self.rate` does, refers to the copy."""
    given = _plain(given)
    try:
        copies: dict[int, Any] = {}
        copy = deepcopy(given, copies)
        # deepcopy lists the originals of all that it has copied under this key.
        held = [item for item in gc.get_referents(*copies.get(id(copies), ())) if isinstance(item, FunctionType)]
        bound = [function for function in held if any(id(value) in copies for value in _enclosed(function).values())]
        return _with_functions(given, bound) if bound else copy
    except Exception as error:
        raise DemariumError(
            f"each run needs its own copy of the components and settings, and one cannot be copied: {explain(error)}. "
            "Open files and connections in 'setup', not in '__init__'."
        ) from error


def _plain(given: Any) -> Any:
    """With dicts for mappings, since read-only ones cannot be copied, and Python's numbers for NumPy's."""
    if isinstance(given, Mapping):
        return {_plain(key): _plain(value) for key, value in given.items()}
    if isinstance(given, np.number | np.bool_ | np.str_):
        return given.item()
    return [_plain(item) for item in given] if type(given) is list else given


def _enclosed(function: FunctionType) -> dict[int, object]:
    """The values of the outer variables that a function uses, by their place in its closure."""
    values = {}
    for place, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):
            values[place] = cell.cell_contents
    return values


def _with_functions(given: Any, functions: list[FunctionType]) -> Any:
    copies: dict[int, Any] = {}
    cells: dict[int, CellType] = {}
    for old in functions:
        closure = tuple(cells.setdefault(id(cell), CellType()) for cell in old.__closure__ or ())
        new = copies[id(old)] = FunctionType(old.__code__, old.__globals__, old.__name__, old.__defaults__, closure)
        new.__kwdefaults__ = old.__kwdefaults__
        vars(new).update(vars(old))
    copy = deepcopy(given, copies)
    for old in functions:
        for place, value in _enclosed(old).items():
            copies[id(old)].__closure__[place].cell_contents = copies.get(id(value), value)
    return copy
