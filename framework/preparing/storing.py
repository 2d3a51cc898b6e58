"""What an artifact keeps of one data source, and the options that its spec still needs for it."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..core.errors import DemariumError
from ..inputs.artifact import SingleFileArtifact
from ..inputs.formats.parquet import read_folder
from ..inputs.labels.vocabulary import is_dimension, named_in
from ..inputs.loader import DataLoader, Use
from ..inputs.table import ReadTable
from ..inputs.tidying.units import implausible, unit_of
from ..model.instance import Instance
from ..model.specification import Specification
from ..spec.source import Source
from .writing import as_csv, formulas_in


class Stored(NamedTuple):
    """A new file's content, or a file to copy."""

    content: bytes | Path
    ending: str
    options: dict[str, Any]


class Survey:
    """Sets a model up to check its data, and to see how each source is read."""

    def __init__(self, spec: Specification) -> None:
        # The settings that hold more than a tidy table would keep, such as records and other formats.
        self._untidy: set[str] = set()
        # A tidy table has its scale worked in, which a drawn one would then not replace.
        self._untidy |= {name.removesuffix(".scale") for name in spec.uncertainty if name.endswith(".scale")}
        self._untidy |= {f"uncertainty.{name}.trajectories" for name in spec.uncertainty}
        self._loaded: dict[str, Use] = {}
        self.model = Instance(spec, self._record)

    def _record(self, use: Use) -> None:
        if use.table is None or _holds_more(use.table, use.source):
            self._untidy.add(use.source.setting)
        elif use.source.setting not in self._loaded:
            self._loaded[use.source.setting] = use._replace(table=use.table.with_frame(use.table.frame.copy()))

    def stored(self, source: Source, original: Path) -> Stored:
        if source.listed:
            self._untidy.add(source.setting)
        if source.setting not in self._untidy and source.setting not in self._loaded:
            self.model.loader.load(source)
        is_untidy = source.setting in self._untidy | self.model.loader.files.with_draws
        if not is_untidy and (tidy := self._as_tidy(source, self._loaded[source.setting])):
            return tidy
        if sex := self.model.loader.named_sex(source):
            # The copy has another name.
            source = replace(source, constant={"sex": sex, **source.constant})
        if isinstance(self.model.artifact, SingleFileArtifact) and source.data in self.model.artifact.tables:
            frame = self.model.artifact.read(str(source.data))
            return Stored(*_as_file(frame.reset_index(drop=not any(frame.index.names))), options_of(source))
        if original.is_dir():
            return Stored(read_folder(original).to_parquet(), ".parquet", options_of(source))
        return Stored(original, "".join(original.suffixes[-2:]), options_of(source))

    def _as_tidy(self, source: Source, loaded: Use) -> Stored | None:
        table = loaded.table
        assert table
        unused = [name for name in table.measures if self.model.columns.match(name) is None]
        frame = table.frame.drop(columns=unused)
        options: dict[str, Any] = {"value": "value"} if len(unused) < len(table.measures) else {}
        options |= _assurances(source, table.with_frame(frame), loaded.plausible)
        content, ending = _as_file(frame)
        # Reading interprets labels and headers, so a table that was written is not bound to come back the same.
        with tempfile.TemporaryDirectory() as folder, suppress(DemariumError):
            path = Path(folder, f"table{ending}")
            path.write_bytes(content)
            copy = replace(Source.parse({"file": path, **options}), counted=loaded.source.counted)
            loader = DataLoader(self.model.spec.plugins, None, self.model.timeline, True, quiet=True)
            again = loader.load(copy, minimum=loaded.minimum, plausible=loaded.plausible).frame
            if set(again.columns) == set(frame.columns) and as_csv(again[frame.columns]) == as_csv(frame):
                return Stored(content, ending, options | ({} if source.order is None else {"order": source.order}))
        return None


def _holds_more(table: ReadTable, source: Source) -> bool:
    """Whether a file has counts or a history behind its rates, or years and holes that each run reads its own way."""
    reading = table.reading
    if source.forecast:
        return True
    return reading.counts is not None or reading.has_anchor_years or bool(reading.holes and source.missing is None)


def _as_file(frame: pd.DataFrame) -> tuple[bytes, str]:
    """A table as CSV, or as Parquet if it has a label that a spreadsheet would run as a formula."""
    return (frame.to_parquet(index=False), ".parquet") if formulas_in(frame) else (as_csv(frame), ".csv")


def _assurances(source: Source, table: ReadTable, plausible: float | None) -> dict[str, Any]:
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
    elif plausible is not None and implausible(table, plausible, is_file=True):
        options["unit"] = "per person-year"
    return options


def options_of(source: Source) -> dict[str, Any]:
    written = source.as_written()
    return {name: value for name, value in written.items() if name != "file"} if isinstance(written, dict) else {}
