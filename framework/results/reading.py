"""An output folder, opened as DataFrames."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, Self

import pandas as pd

from ..core.errors import DemariumError, suggest
from ..core.formats import check_version, unreadable
from ..core.writers import unguarded
from ..spec.yaml_reader import read_yaml
from .metadata import FORMAT_VERSION

# Where a run keeps a Parquet copy of each table that it wrote in another format than CSV or Parquet.
COPIES = "report_data"
# Of a table's files, the one that keeps its values best is read.
_ENDINGS = (".parquet", ".csv", ".xlsx")
_ALWAYS_TEXT = ("scenario", "sex", "region", "region_from", "region_to", "origin", "destination")
_WHOLE_NUMBERS = ("replicate", "input_draw")


class Tables(Mapping[str, pd.DataFrame]):
    """The tables of one part of an output folder, by name. Each is read when it is first asked for."""

    def __init__(self, folder: Path, files: list[str], part: str) -> None:
        places = (part, COPIES if part == "results" else f"{COPIES}/{part}")
        paths = [path for path in map(PurePosixPath, files) if str(path.parent) in places]
        readable = sorted((p for p in paths if p.suffix in _ENDINGS), key=lambda p: -_ENDINGS.index(p.suffix))
        self._files = {path.stem: folder / path for path in (*(p for p in paths if str(p.parent) == part), *readable)}
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._files:
            raise KeyError(f"there is no table '{name}'. {suggest(name, self._files)}")
        if name not in self._read:
            self._read[name] = read_table(self._files[name])
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self) or 'none'}>"


class StoredResults(Tables):
    """The tables under `results/`. `summaries` and `differences` are empty unless the run had scenarios."""

    def __init__(self, folder: Path) -> None:
        self.metadata = read_metadata(folder)
        files = self.metadata.get("files")
        if not isinstance(files, list) or not all(isinstance(name, str) for name in files):
            raise unreadable(folder / "metadata.yaml", "it does not list the folder's files")
        super().__init__(folder, files, "results")
        self.summaries, self.differences = Tables(folder, files, "summaries"), Tables(folder, files, "differences")

    def read_all(self) -> Self:
        """Read every table now, so that the folder may go."""
        for part in (self, self.summaries, self.differences):
            list(part.values())
        return self


def open_results(folder: str | os.PathLike[str]) -> StoredResults:
    """The tables that a run or a solution wrote into a folder, as a mapping of DataFrames."""
    return StoredResults(Path(folder))


def read_metadata(folder: Path) -> dict[str, Any]:
    path = folder / "metadata.yaml"
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        cause = "it has no metadata.yaml" if os.path.isdir(folder) else "there is no such folder"  # noqa: PTH112
        raise DemariumError(f"{folder} is not the output of a run: {cause}. Give a folder that 'simulate run' wrote.")
    content = read_yaml(path).content
    if not isinstance(content, dict) or "format_version" not in content:
        raise unreadable(path, "it has no format_version")
    check_version(path, content["format_version"], FORMAT_VERSION)
    return content


def read_table(path: Path) -> pd.DataFrame:
    if path.suffix not in _ENDINGS:
        raise unreadable(path, "only the plugin that wrote it knows its format", "Open it with that plugin's tools.")
    try:
        if path.suffix == ".xlsx":
            sheets = pd.read_excel(path, None, dtype=object, engine="calamine", keep_default_na=False, na_values=[""])
            return pd.concat(sheets.values(), ignore_index=True).infer_objects()
        if path.suffix == ".parquet":
            frame = pd.read_parquet(path.absolute())
            return frame.assign(**{name: _typed(name, frame[name]) for name in frame.columns if _is_edge(name, frame)})
        frame = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
        return pd.DataFrame({unguarded(name): _typed(name, frame[name]) for name in frame.columns})
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None


def _is_edge(name: str, frame: pd.DataFrame) -> bool:
    return name.endswith(("_start", "_end")) and frame[name].dtype.kind not in "iuf"


def _typed(name: str, texts: "pd.Series[Any]") -> "pd.Series[Any]":
    """Only what is spelt as the writer spells numbers is a number, so the codes 01, 1.10 and NA stay text."""
    distinct = [str(text) for text in texts.dropna().unique()]
    numbers = {text: number for text in distinct if (number := _number(text)) is not None}
    values: dict[str, Any] = {text: unguarded(text) for text in distinct}
    kind: Any = "str"
    if name in _ALWAYS_TEXT:
        pass
    elif len(numbers) == len(distinct):
        values, kind = numbers, "int64" if name in _WHOLE_NUMBERS else "float64"
    elif set(distinct) <= {"True", "False"} and texts.notna().all():
        values, kind = {"True": True, "False": False}, "bool"
    elif name.endswith(("_start", "_end")):
        # Edges stand beside the margin's label.
        values, kind = values | numbers, "object"
    return texts.astype(object).map(values).astype(kind).where(texts.notna())


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if text in (f"{number:.15g}", repr(number)) and number == number else None
