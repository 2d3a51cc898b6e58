"""What `Model.run` and `Model.solve` give."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import DemariumError, suggest
from ..results.reading import open_results


class ModelResults(Mapping[str, pd.DataFrame]):
    """The result tables by name. `summaries` and `differences` are empty without scenarios, replicates or draws."""

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        summaries: Mapping[str, pd.DataFrame],
        differences: Mapping[str, pd.DataFrame],
        metadata: dict[str, Any],
    ) -> None:
        self._tables, self.summaries, self.differences, self.metadata = tables, summaries, differences, metadata

    @classmethod
    def read(cls, folder: Path, later: Collection[str] = ()) -> "ModelResults":
        """Read an output folder now, since it may be replaced. The tables `later` wait until they are asked for."""
        stored = open_results(folder)
        for tables in (stored, stored.summaries, stored.differences):
            for name in tables.keys() - later:
                # A table in a plugin's format is an error only for whoever asks for it.
                with suppress(DemariumError):
                    tables[name]
        return cls(stored, stored.summaries, stored.differences, stored.metadata)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"there is no table '{name}'. {suggest(name, self._tables)}")
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self)}>"
