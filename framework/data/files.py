"""Finding the file that a data source names, and reading its rows once."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
from loguru import logger

from demarium.callbacks import explain
from demarium.data.artifact import Artifact, SingleFileArtifact, sha256
from demarium.data.numerals import is_number
from demarium.data.readers import read_delimited, read_file, refuse_columns
from demarium.data.sheet import with_clean_names
from demarium.data.source import Source
from demarium.data.table import DataTable
from demarium.data.units import unit_of
from demarium.errors import DemariumError, listing, suggest
from demarium.plugins import Plugins, Reader


class Files:
    """`hashes` has each file that was read, by its path. `with_draws` has the settings whose tables hold draws."""

    def __init__(self, plugins: Plugins, artifact: Artifact | None, draw: int) -> None:
        self._plugins = plugins
        self._artifact = artifact
        self._tables: dict[tuple[object, ...], DataTable] = {}
        self.draw = draw
        self.hashes: dict[str, str] = {}
        self.with_draws: set[str] = set()

    def note_hash(self, path: Path) -> None:
        self.hashes[str(path.resolve())] = sha256(path)

    def free(self) -> None:
        """Let go of the rows that were kept for other sources of the same files."""
        self._tables.clear()

    def locate(self, name: str, source: Source, written: str) -> Path:
        keys = self._artifact.tables if self._artifact else {}
        if self._artifact and name in keys:
            return self._artifact.path_of(name)
        path = source.origin.find(name)
        if not path.is_file():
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
            self._plugins.reader(Path(name))
            return False
        return bool(re.fullmatch(r"(\w+\.)+(?!json$|yaml$)[a-z_]\w{3,}", name))

    def open(self, source: Source, written: str, columns: Sequence[str] = ()) -> DataTable:
        """A source's rows as they were read, under their numbers."""
        if not isinstance(source.data, str | pd.DataFrame):
            raise DemariumError(f"{written} must be a file, not a number.")
        if isinstance(source.data, pd.DataFrame):
            refuse_columns(f"{written} (a DataFrame)", columns)
            table = with_clean_names(source.data, f"{written} (a DataFrame)", 1)
        elif isinstance(self._artifact, SingleFileArtifact) and source.data in self._artifact.tables and not columns:
            path = self._artifact.path_of(source.data)
            if str(path.resolve()) not in self.hashes:
                self.note_hash(path)
            table = with_clean_names(self._artifact.read(source.data), f"{path}, key {source.data}", 1)
        else:
            table = self._read(self.locate(source.data, source, written), source, columns)
        # A file is read once, but each source has its own notes on it.
        found = table._reading
        reading = replace(found, notes=list(found.notes), doubts=[], headers=dict(found.headers))
        reading.stated_decimal, reading.stated_per_year = source.decimal, unit_of(source).per_year
        table = replace(table, _reading=reading)
        draws = [name for name in map(str, table.frame) if re.fullmatch(r"draw_\d+", name)]
        has_values = source.value or "value" in table.frame
        return self._one_draw(table, draws, source) if draws and not has_values else table

    def _one_draw(self, table: DataTable, draws: list[str], source: Source) -> DataTable:
        """A table with the columns `draw_0`, `draw_1`, ... in place of `value` holds one for each input draw."""
        if (chosen := f"draw_{self.draw}") not in draws:
            raise table.error(f"there is no column {chosen}, only {listing(draws, 4)}.")
        self.with_draws.add(source.setting)
        table._reading.notes.append(f"Of its {len(draws)} input draws, {chosen} is read.")
        return table.with_frame(table.frame.drop(columns=draws).assign(value=table.frame[chosen]))

    def _reader(self, path: Path) -> Reader:
        try:
            return self._plugins.reader(path)
        except DemariumError as error:
            raise DemariumError(f"{path}: {error}") from None

    def _read(self, path: Path, source: Source, columns: Sequence[str]) -> DataTable:
        options = (source.sheet, source.member, source.header, source.encoding, source.separator, source.decimal)
        key = (path, *options, *columns)
        if key not in self._tables:
            reader = self._reader(path)
            try:
                if reader is read_delimited:
                    self._tables[key] = read_file(path, source, columns)
                else:
                    refuse_columns(str(path), columns)
                    self._tables[key] = with_clean_names(reader(path), str(path), 1 + (path.suffix.lower() != ".dta"))
                self.note_hash(path)
            except DemariumError:
                raise
            except MemoryError:
                raise DemariumError(f"{path}: out of memory. Keep only what the run needs.") from None
            except Exception as error:
                raise DemariumError(f"{path}: cannot be read: {explain(error)}") from error
            logger.trace("Read {} rows from {}", len(self._tables[key].frame), path)
        return self._tables[key]
