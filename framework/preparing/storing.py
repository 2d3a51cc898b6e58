"""What an artifact keeps of one data source, and the options that its spec still needs for it."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from demarium.builder import Builder
from demarium.callbacks import Owner
from demarium.data.artifact import SingleFileArtifact
from demarium.data.loader import DataLoader
from demarium.data.source import DataSource, Source
from demarium.data.table import DataTable
from demarium.data.units import implausible, unit_of
from demarium.data.vocabulary import is_dimension, named_in
from demarium.errors import DemariumError
from demarium.preparing.writing import as_csv, formulas_in
from demarium.running.model import Model
from demarium.spec.specification import Specification


class Stored(NamedTuple):
    """A new file's content, or a file to copy."""

    content: bytes | Path
    ending: str
    options: dict[str, Any]


class _Loaded(NamedTuple):
    """A table as its component got it, and what the component asked of it."""

    table: DataTable
    counted: bool
    checks: dict[str, Any]


class _NotingLoader(DataLoader):
    """Notes the settings that hold more than a tidy table would keep: records and other formats."""

    untidy: set[str]
    loaded: dict[str, _Loaded]

    def load(self, source: DataSource | DataTable, **checks: Any) -> DataTable:
        table = super().load(source, **checks)
        if isinstance(source, Source):
            self.loaded.setdefault(
                source.setting, _Loaded(table.with_frame(table.frame.copy()), source.counted, checks)
            )
        return table

    def load_records(self, source: DataSource, **options: Any) -> DataTable:
        self.untidy.add(Source.parse(source).setting)
        return super().load_records(source, **options)

    def find_file(self, source: DataSource) -> Path:
        self.untidy.add(Source.parse(source).setting)
        return super().find_file(source)


class _SilentLoader(DataLoader):
    """For a copy of a table, on which all has been said."""

    def _note(self, message: str, level: str = "INFO") -> None:
        pass


class Survey(Model):
    """A model that is set up to check its data, and to see how each source is read."""

    def __init__(self, spec: Specification) -> None:
        self._untidy: set[str] = set()
        self._loaded: dict[str, _Loaded] = {}
        super().__init__(spec)

    def _builder(self, owner: Owner) -> Builder:
        if not isinstance(self.loader, _NotingLoader):
            extrapolate = self.settings.interpolation.extrapolate
            loader = _NotingLoader(
                self.spec.plugins, self.artifact, self.timeline, extrapolate, self.loader._files.draw
            )
            loader.untidy, loader.loaded = self._untidy, self._loaded
            self.loader = loader
        return super()._builder(owner)

    def stored(self, source: Source, original: Path) -> Stored:
        if source.setting not in self._untidy and source.setting not in self._loaded:
            self.loader.load(source)
        is_untidy = source.setting in self._untidy | self.loader._files.with_draws
        if not is_untidy and (tidy := self._as_tidy(source, self._loaded[source.setting])):
            return tidy
        if isinstance(self.artifact, SingleFileArtifact) and source.data in self.artifact.tables:
            frame = self.artifact.read(str(source.data))
            return Stored(*_as_file(frame.reset_index(drop=not any(frame.index.names))), options_of(source))
        return Stored(original, "".join(original.suffixes[-2:]), options_of(source))

    def _as_tidy(self, source: Source, loaded: _Loaded) -> Stored | None:
        table = loaded.table
        unused = [name for name in table._measures if self.columns.match(name) is None]
        frame = table.frame.drop(columns=unused)
        options: dict[str, Any] = {"value": "value"} if len(unused) < len(table._measures) else {}
        options |= _assurances(source, table.with_frame(frame), loaded.checks.get("plausible"))
        content, ending = _as_file(frame)
        # Reading interprets labels and headers, so a table that was written is not bound to come back the same.
        with tempfile.TemporaryDirectory() as folder, suppress(DemariumError):
            path = Path(folder, f"table{ending}")
            path.write_bytes(content)
            copy = replace(Source.parse({"file": path, **options}), counted=loaded.counted)
            again = _SilentLoader(self.spec.plugins, None, self.timeline, True).load(copy, **loaded.checks).frame
            if set(again.columns) == set(frame.columns) and as_csv(again[frame.columns]) == as_csv(frame):
                return Stored(content, ending, options | ({} if source.order is None else {"order": source.order}))
        return None


def _as_file(frame: pd.DataFrame) -> tuple[bytes, str]:
    """No spreadsheet opens a Parquet file by accident, and runs a label in it."""
    return (frame.to_parquet(index=False), ".parquet") if formulas_in(frame) else (as_csv(frame), ".csv")


def _assurances(source: Source, table: DataTable, plausible: float | None) -> dict[str, Any]:
    """Options that change nothing in a tidy table, but tell the loader that what looks like a fault is meant."""
    options: dict[str, Any] = {}
    chosen = named_in([*source.where, *source.without])
    labels = {name: table.frame[name].unique().tolist() for name in table.attributes if name in chosen}
    if where := {name: kept for name, kept in labels.items() if is_dimension(name) or len(kept) > 1}:
        options["where"] = where
    if source.missing is not None or {name.removesuffix("_start") for name in chosen} & set(table.bins):
        options["missing"] = 0 if source.missing == 0 else "drop"
    if unit_of(source).per_year:
        options["unit"] = "per year"
    elif plausible is not None and implausible(table, plausible):
        options["unit"] = "per person-year"
    return options


def options_of(source: Source) -> dict[str, Any]:
    written = source.as_written()
    return {name: value for name, value in written.items() if name != "file"} if isinstance(written, dict) else {}
