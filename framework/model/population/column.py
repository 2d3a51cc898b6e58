"""One column: its type, its owner, and the checks on what is written to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError, suggest
from ...inputs.tidying.choosing import TRUTH
from .labels import Labels

CODE = np.dtype(np.int16)
MOST_CATEGORIES = 32_767


def widened(stored: Array) -> Array:
    """Whole numbers as int64, so that sums do not wrap round. A result that its column cannot hold is then refused."""
    return stored.astype(np.int64) if stored.dtype.kind in "iu" and stored.dtype.itemsize < 8 else stored


@dataclass
class Column:
    """One attribute of people: its type, its owner, and how its values are stored."""

    name: str
    dtype: np.dtype[Any]
    owner: Owner | None = None
    categories: tuple[str, ...] | None = None
    # Its categories are whatever the data holds, not a list that a component declared.
    from_data: bool = False
    initializer: Callback | None = None
    inherit: bool = False
    requires: tuple[str, ...] = ()

    def decode(self, stored: Array) -> Array | Labels:
        return widened(stored) if self.categories is None else Labels(stored, self.categories, self.name)

    def to_pandas(self, stored: Array) -> Any:
        if self.name == "parent_id":
            return pd.arrays.IntegerArray(stored, stored < 0)
        return stored if self.categories is None else Labels(stored, self.categories).to_pandas()

    def encode(self, values: Any, size: int) -> Array:
        """Values as they are stored, one for each of `size` people. Nothing is rounded or coerced."""
        if values is None:
            raise DemariumError(f"'{self.name}' was given None. Is a 'return' missing?")
        stored = self._numbers(np.asarray(values)) if self.categories is None else self._codes(values, self.categories)
        if stored.shape not in ((), (size,)):
            raise DemariumError(f"'{self.name}' was given values of shape {stored.shape} for {size} people.")
        return stored if stored.shape else np.full(size, stored)

    def parse(self, text: str) -> Any:
        """One value as it is stored, from a cell of a table or a word in a spec. None if it cannot be."""
        if self.categories is not None:
            return self.categories.index(text) if text in self.categories else None
        if self.dtype.kind == "b":
            return TRUTH.get(text.lower())
        try:
            number = float(text or "nan")
        except ValueError:
            return None
        if self.dtype.kind == "f":
            return number
        limits = np.iinfo(self.dtype)
        return int(number) if number.is_integer() and limits.min <= number <= limits.max else None

    def parse_all(self, texts: Iterable[str]) -> list[Any]:
        """As `parse` for each, but quick however many categories there are."""
        codes = {label: code for code, label in enumerate(self.categories or ())}
        return [self.parse(text) if self.categories is None else codes.get(text) for text in texts]

    def refusal(self, value: object) -> str:
        if self.categories is not None:
            return f"'{self.name}' cannot be {value!r}. {suggest(value, self.categories)}"
        kind = {"b": "true or false", "f": "numbers"}.get(self.dtype.kind, f"whole numbers ({self.dtype})")
        cause = f"'{self.name}' holds {kind}, not {value!r}."
        if self.dtype.kind != "b" and isinstance(value, int | float):
            limits = np.finfo(self.dtype) if self.dtype.kind == "f" else np.iinfo(self.dtype)
            low, high = float(limits.min), float(limits.max)
            if value < low or value > high:
                cause += f" Its type, {self.dtype}, reaches from {low:.10g} to {high:.10g}. Give it a wider one."
        return cause

    def _numbers(self, given: Array) -> Array:
        if given.dtype == self.dtype or not given.size:
            return given.astype(self.dtype, copy=False)
        if given.dtype.kind not in "biuf":
            raise DemariumError(self.refusal(given.ravel().tolist()[0]))
        with np.errstate(invalid="ignore", over="ignore"):
            stored = given.astype(self.dtype)
        if self.dtype.kind == "f" and (overflowed := np.isinf(stored) & np.isfinite(given)).any():
            raise DemariumError(self.refusal(given[overflowed].tolist()[0]))
        if self.dtype.kind != "f" and (changed := stored != given).any():
            raise DemariumError(self.refusal(given[changed].tolist()[0]))
        return stored

    def _codes(self, values: Any, categories: tuple[str, ...]) -> Array:
        if isinstance(values, Labels):
            if values.categories == categories:
                return values.codes.astype(CODE, copy=False)
            codes, labels = values.codes, list(values.categories)
        elif isinstance(values, str):
            codes, labels = np.array(0), [str(values)]
        else:
            given = np.asarray(values)
            codes, uniques = pd.factorize(given.ravel(), use_na_sentinel=False)
            codes, labels = codes.reshape(given.shape), uniques.tolist()
        known = {label: code for code, label in enumerate(categories)}
        stored = np.asarray(np.array([known.get(label, -1) for label in labels], dtype=CODE)[codes])
        if (stored < 0).any():
            raise DemariumError(self.refusal(labels[codes[stored < 0][0]]))
        return stored
