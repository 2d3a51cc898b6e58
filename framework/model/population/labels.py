"""A categorical column's values."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, Mask
from ...core.errors import DemariumError, suggest


class Labels:
    """An array of text held as `codes` into `categories`. Comparing it with a label that it cannot hold is an error."""

    def __init__(self, codes: Array, categories: Iterable[str], name: str = "this column") -> None:
        self.codes = codes
        self.categories = tuple(categories)
        self._name = name

    def isin(self, labels: Iterable[str]) -> Mask:
        wanted = np.zeros(len(self.categories), dtype=bool)
        wanted[[self._code(label) for label in ([labels] if isinstance(labels, str) else labels)]] = True
        return wanted.take(self.codes)

    def map(self, values: Mapping[str, Any]) -> Array:
        """Each person's value from a mapping that has every category."""
        if missing := [label for label in self.categories if label not in values]:
            raise DemariumError(f"the mapping has no value for {self._name} = '{missing[0]}'.")
        return np.array([values[label] for label in self.categories]).take(self.codes)

    def to_pandas(self) -> Any:
        return pd.Categorical.from_codes(self.codes, categories=pd.Index(self.categories))

    def __eq__(self, other: Any) -> Mask:  # type: ignore[override]
        if np.ndim(other) == 0:
            return np.asarray(self.codes == self._code(other))
        if isinstance(other, Labels):
            mine = {label: code for code, label in enumerate(self.categories)}
            return np.asarray(self.codes == np.array([mine.get(label, -1) for label in other.categories])[other.codes])
        return np.asarray(np.asarray(self) == np.asarray(other))

    def __ne__(self, other: object) -> Mask:  # type: ignore[override]
        return ~(self == other)

    def __getitem__(self, which: Any) -> Any:
        codes = self.codes[which]
        return Labels(codes, self.categories, self._name) if np.ndim(codes) else self.categories[codes]

    def __setitem__(self, which: Any, labels: Any) -> None:
        raise DemariumError(f"labels cannot be set in place. Write people[...]['{self._name}'] = ...")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.categories, dtype=dtype).take(self.codes)

    def __iter__(self) -> Iterator[str]:
        return (self.categories[code] for code in self.codes)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def ndim(self) -> int:
        return 1

    def __repr__(self) -> str:
        return f"Labels({np.asarray(self)})"

    def _code(self, label: object) -> int:
        if label not in self.categories:
            raise DemariumError(f"{self._name} is never {label!r}. {suggest(label, self.categories)}")
        return self.categories.index(label)
