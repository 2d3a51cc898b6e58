"""Finding the file that a data source names, and reading its rows once."""

import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, replace
from pathlib import Path
from typing import Protocol

import pandas as pd
from loguru import logger

from ..core.callbacks import explain
from ..core.errors import DemariumError, listing, suggest
from ..core.numerals import is_number
from ..spec.source import Source
from .artifact import Artifact, SingleFileArtifact
from .formats.parquet import parts_of
from .formats.readers import read_delimited, read_file, refuse_columns
from .formats.sheet import with_clean_names
from .kept import Inputs
from .table import ReadTable
from .tidying.units import unit_of


class Readers(Protocol):
    def reader(self, path: Path) -> Callable[[Path], pd.DataFrame]:
        """The function that reads a file of this type. An unknown type is a `DemariumError`."""


class Files:
    """The files of one instance of a model.

    `hashes` has each file that was read, by its path. `with_draws` has the settings whose tables hold draws.
    """

    def __init__(self, readers: Readers, artifact: Artifact | None, draw: int, inputs: Inputs) -> None:
        self._readers, self._artifact, self._inputs = readers, artifact, inputs
        self._tables: dict[Hashable, ReadTable] = {}
        self.draw = draw
        self.hashes: dict[str, str] = {}
        self.with_draws: set[str] = set()

    def hand_over(self, path: Path) -> None:
        """Note a file that a component reads for itself."""
        self._inputs.refuse_changed(path)
        self._digest(path)

    def _parts(self, path: Path) -> list[Path]:
        """The files of a folder that holds one table. Any other path has none."""
        return self._inputs.pinned(("parts", path), lambda: parts_of(path) if path.is_dir() else [])

    def _digest(self, path: Path) -> str:
        if parts := self._parts(path):
            return " ".join(map(self._digest, parts))
        if (name := str(path.resolve())) not in self.hashes:
            try:
                self.hashes[name] = self._inputs.digest(path)
            except OSError as error:
                raise DemariumError(f"{path}: cannot be read: {error.strerror}.") from error
        return self.hashes[name]

    def free(self) -> None:
        """Let go of the rows that were kept for other sources of the same files."""
        self._tables.clear()

    def locate(self, name: str, source: Source, written: str) -> Path:
        keys = self._artifact.tables if self._artifact else {}
        if self._artifact and name in keys:
            artifact = self._artifact
            return self._inputs.pinned(("key", artifact.manifest, name), lambda: artifact.path_of(name))
        path = source.origin.find(name)
        if not self._inputs.has_file(path) and not self._parts(path):
            if path.is_dir():
                raise DemariumError(f"{written}: {path} is a folder without .parquet files. Name a file in it.")
            nearby = [str(Path(name).parent / other.name) for other in path.parent.glob("*.*")]
            nor_key = ", nor such a key in the artifact" if self._artifact else ""
            hint = suggest(name, [*nearby, *keys]) if nearby or keys else ""
            if is_number(name):
                raise DemariumError(f"{written}: '{name}' is neither a file nor a plain number, such as 1234.5.")
            if not self._artifact and self._is_key(name):
                raise DemariumError(
                    f"{written}: '{name}' looks like a key, but no artifact is given. Name one in "
                    f"input_data.artifact_path, or give a file. {hint}".rstrip()
                )
            raise DemariumError(f"{written}: there is no file {path}{nor_key}. {hint}".rstrip())
        return path

    def _is_key(self, name: str) -> bool:
        """Words joined by dots, of which the last is no file ending."""
        with suppress(DemariumError):
            self._readers.reader(Path(name))
            return False
        return bool(re.fullmatch(r"(\w+\.)+(?!yaml$)[a-z_]\w{3,}", name))

    def open(self, source: Source, written: str, columns: Sequence[str] = ()) -> ReadTable:
        """A source's rows as they were read, under their numbers."""
        return self._for_source(self._rows(source, written, columns)[1], source)

    def derived(
        self,
        source: Source,
        written: str,
        derive: Callable[[ReadTable], ReadTable],
        how: object,
        columns: Sequence[str] = (),
    ) -> ReadTable:
        """What `derive` makes of a source's rows. It may depend on the source's options and on `how`, and no more."""
        identity, rows = self._rows(source, written, columns)
        if not self._inputs.keep:
            return derive(self._for_source(rows, source))
        if has_draws := bool(_draws(rows, source)):
            self.with_draws.add(source.setting)
        options = [getattr(source, field.name) for field in fields(source) if field.name not in ("data", "origin")]
        key = self._inputs.fingerprint(identity, options, how, self.draw if has_draws else None)
        table = self._inputs.kept(("table", source.setting), key, lambda: derive(self._for_source(rows, source)))
        # The component may change its table.
        return replace(table, frame=table.frame.copy(), reading=replace(deepcopy(table.reading), key=key))

    def _rows(self, source: Source, written: str, columns: Sequence[str]) -> tuple[object, ReadTable]:
        """What tells these rows from any others, and the rows."""
        data, artifact = source.data, self._artifact
        if not isinstance(data, str | pd.DataFrame):
            raise DemariumError(f"{written} must be a file, not a number.")
        if isinstance(data, pd.DataFrame):
            refuse_columns(f"{written} (a DataFrame)", columns)
            return (written, data), with_clean_names(data, f"{written} (a DataFrame)", 1)
        path = self.locate(data, source, written)
        is_within = isinstance(artifact, SingleFileArtifact) and data in artifact.tables and not columns
        options = (source.sheet, source.member, source.header, source.encoding, source.separator, source.decimal)
        key = (
            "rows",
            str(path),
            self._digest(path),
            data if is_within else None,
            str(source.positions),
            *options,
            *columns,
        )

        def read() -> ReadTable:
            for part in self._parts(path) or [path]:
                self._inputs.refuse_changed(part)
            if path.is_dir() and self._parts(path) != parts_of(path):
                raise DemariumError(f"{path} has gained files since the model was made. Make a new Model.")
            if isinstance(artifact, SingleFileArtifact) and is_within:
                return with_clean_names(artifact.read(data), f"{path}, key {data}", 1)
            return self._read(path, source, columns)

        if key not in self._tables:
            self._tables[key] = self._inputs.kept(("rows", source.setting), key, read)
        return key, self._tables[key]

    def _for_source(self, table: ReadTable, source: Source) -> ReadTable:
        # A file is read once, but each source has its own notes on it.
        found = table.reading
        reading = replace(found, notes=list(found.notes), doubts=[], headers=dict(found.headers))
        reading.stated_decimal, reading.stated_per_year = source.decimal, unit_of(source).per_year
        table = replace(table, reading=reading)
        return self._one_draw(table, draws, source) if (draws := _draws(table, source)) else table

    def _one_draw(self, table: ReadTable, draws: list[str], source: Source) -> ReadTable:
        """A table with the columns `draw_0`, `draw_1`, ... in place of `value` holds one for each input draw."""
        if (chosen := f"draw_{self.draw}") not in draws:
            raise table.error(f"there is no column {chosen}, only {listing(draws, 4)}.")
        self.with_draws.add(source.setting)
        table.reading.notes.append(f"Of its {len(draws)} input draws, {chosen} is read.")
        return table.with_frame(table.frame.drop(columns=draws).assign(value=table.frame[chosen]))

    def _read(self, path: Path, source: Source, columns: Sequence[str]) -> ReadTable:
        try:
            reader = read_delimited if path.is_dir() or source.positions else self._readers.reader(path)
        except DemariumError as error:
            raise DemariumError(f"{path}: {error}") from None
        try:
            if reader is read_delimited:
                table = read_file(path, source, columns)
            else:
                refuse_columns(str(path), columns)
                table = with_clean_names(reader(path), str(path), 2)
        except DemariumError:
            raise
        except MemoryError:
            raise DemariumError(f"{path}: out of memory. Keep only what the run needs.") from None
        except Exception as error:
            raise DemariumError(f"{path}: cannot be read: {explain(error)}") from error
        logger.trace("Read {} rows from {}", len(table.frame), path)
        return table


def _draws(table: ReadTable, source: Source) -> list[str]:
    """The columns of input draws, if the values are to come from one of them."""
    if source.value or "value" in table.frame:
        return []
    return [name for name in map(str, table.frame) if re.fullmatch(r"draw_\d+", name)]
