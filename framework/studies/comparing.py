"""Two finished output folders, set side by side as if they were two scenarios of one run."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
from loguru import logger

from ..core.arrays import Array
from ..core.errors import DemariumError, suggest
from ..core.formats import RECORDS
from ..results.folder import check_free, output_folder
from ..results.metadata import write_metadata
from ..results.reading import StoredResults
from ..results.summaries import Outline
from .plan import Plan, Replicate, Scenario
from .scenarios.jobs import LABELS
from .scenarios.merging import Merger

_Folder = str | os.PathLike[str]
_NOT_COMPARED = (*RECORDS, "verification")


def compare(
    first: _Folder, second: _Folder, *, scenario: str | None = None, output: _Folder | None = None,
    overwrite: bool = False,
) -> StoredResults:  # fmt: skip
    """The tables of both folders, with `differences`: the second minus the first.

    From a folder with scenarios it takes `scenario`, or else the reference. `output` is a folder to write the tables
    and a report into.
    """
    folders = [Path(first), Path(second)]
    sides = [_Side(folder, name, scenario) for folder, name in zip(folders, _names(*folders), strict=True)]
    if scenario is not None and all(side.scenario is None for side in sides):
        raise DemariumError(f"neither {first} nor {second} has scenarios, so there is no '{scenario}' to choose.")
    if output is not None and Path(output).resolve() in [folder.resolve() for folder in folders]:
        raise DemariumError(f"{output} is one of the folders to compare. Choose another for the comparison.")
    replicates, outlines = _paired(*sides), _outlines(sides)
    plan = Plan("", "", [], output is not None, False, False, [Scenario(side.name) for side in sides], replicates)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "comparison") if output is None else Path(output)
        for number, side in enumerate(sides):
            side.copy_first_replicate(Path(scratch, str(number)))
        by_name = {side.name: side for side in sides}
        jobs = {job.key: _StoredJob(by_name[job.scenario.name], job.replicate.number, outlines) for job in plan.jobs}
        check_free(folder, overwrite, scenarios=True)
        with output_folder(folder, overwrite) as staging:
            Merger(plan, jobs, {}).write(staging)
        return StoredResults(folder).read_all()


class _Side:
    """One scenario of one folder."""

    def __init__(self, folder: Path, name: str, chosen: str | None) -> None:
        self.folder, self.name, self._results = folder, name, StoredResults(folder)
        self.run, self.scenario = folder, None
        metadata = self._results.metadata
        self.is_solved = metadata.get("method") == "solve"
        self.replicates: list[dict[str, Any]] = metadata.get("replicates") or [metadata]
        if scenarios := {item["name"]: item["folder"] for item in metadata.get("scenarios", ())}:
            self.scenario = next(iter(scenarios)) if chosen is None else chosen
            if self.scenario not in scenarios:
                raise DemariumError(f"{folder} has no scenario '{chosen}'. {suggest(chosen, scenarios)}")
            if len(scenarios) > 1:
                self.name = f"{name}: {self.scenario}"
            self.run = folder / "scenarios" / PurePosixPath(scenarios[self.scenario]).name
        self.first = StoredResults(self.run)
        self.tables = [name for name in self.first if name not in _NOT_COMPARED]

    @property
    def draws(self) -> list[int | None]:
        """The input draw of each replicate, if they differ."""
        draws = [item.get("input_draw") for item in self.replicates]
        return draws if len(set(draws)) > 1 else [None] * len(draws)

    def table(self, name: str, replicate: int) -> pd.DataFrame:
        if len(self.replicates) == 1:
            return self.first[name]
        table = self._results[name]
        rows = table[(table["scenario"] == self.scenario) & (table["replicate"] == replicate)]
        return rows[[column for column in self.first[name] if column not in LABELS]].reset_index(drop=True)

    def copy_first_replicate(self, copy: Path) -> None:
        """Without its report and records, which stay where they are."""
        for file in map(PurePosixPath, self.first.metadata["files"]):
            inside = not file.is_absolute() and ".." not in file.parts
            if inside and file.stem not in (*_NOT_COMPARED, "report"):
                (copy / file).parent.mkdir(parents=True, exist_ok=True)
                try:
                    shutil.copyfile(self.run / file, copy / file)
                except OSError as error:
                    raise DemariumError(f"{self.run / file}: cannot be read: {error.strerror}.") from None
        write_metadata(self.first.metadata, copy)
        self.run = copy


class _StoredJob:
    """One replicate of a side, as the `Merger` asks for it."""

    format = "csv"

    def __init__(self, side: _Side, replicate: int, outlines: Mapping[str, Outline]) -> None:
        self._side, self._replicate, self.outlines, self.run = side, replicate, outlines, side.run
        own = side.replicates[min(replicate, len(side.replicates) - 1)]
        self.files = dict.fromkeys(side.tables, side.folder)
        self.draw: int = own.get("input_draw") or 0
        self.numbering: list[int] = []
        lives = side.first.metadata.get("lives") or 0
        self.metadata = side.first.metadata | {"random_seed": own["random_seed"], "lives": lives}

    def table(self, name: str) -> pd.DataFrame:
        table = self._side.table(name, self._replicate)
        keys = self.outlines[name].keys if name in self.outlines else []
        return table.assign(**{key: _as_in_csv(key, table[key]) for key in keys})

    def deviations(self, name: str) -> dict[str, Array]:
        return {}


def _as_in_csv(name: str, labels: "pd.Series[Any]") -> "pd.Series[Any]":
    """Labels spelt one way, so that rows match whatever format each folder has."""
    spell = float if name.endswith(("_start", "_end")) else str
    distinct = labels.dropna().unique().tolist()
    spelt = {label: label if isinstance(label, str) else spell(f"{label:.15g}") for label in distinct}
    return labels.astype(object).map(spelt)


def _names(first: Path, second: Path) -> list[str]:
    """The shortest ends of the two paths that tell them apart."""
    one, other = first.resolve().parts, second.resolve().parts
    for length in range(1, max(len(one), len(other)) + 1):
        if one[-length:] != other[-length:]:
            return ["/".join(parts[-length:]) for parts in (one, other)]
    raise DemariumError(f"{first} and {second} are the same folder. Its own report compares its scenarios.")


def _paired(first: _Side, second: _Side) -> list[Replicate]:
    """Replicates are paired by number. A single solution has no noise, so it stands against each."""
    sides = [side for side in (first, second) if not side.is_solved or len(side.replicates) > 1] or [first]
    counts = [len(side.draws) for side in sides]
    draws = sides[0].draws[: min(counts)]
    if any(side.draws[: len(draws)] != draws for side in sides):
        raise DemariumError(
            f"{first.folder} and {second.folder} were not run with the same input draws. "
            "Run both with the same --draws and --replicates."
        )
    if min(counts) < max(counts):
        logger.warning("The folders have {} and {} replicates. The first {} of each are compared.", *counts, len(draws))
    if len(draws) == 1 and not (first.is_solved and second.is_solved):
        logger.info("With one replicate of each, the differences have no errors. Run both with --replicates for those.")
    return [Replicate(number, draw) for number, draw in enumerate(draws)]


def _outlines(sides: list[_Side]) -> dict[str, Outline]:
    outlines = {}
    for name in dict.fromkeys(name for side in sides for name in side.tables):
        tables = [side.first[name] for side in sides if name in side.tables]
        keys = [_keys_of(table) for table in tables]
        if len(tables) == 1:
            logger.warning("Only one of the folders has the table '{}', so it has no differences.", name)
        elif keys[0] != keys[1]:
            if name == "accounts":
                raise DemariumError(f"only one of {sides[0].folder} and {sides[1].folder} has regions.")
            logger.warning("The table '{}' has other dimensions in each folder, so it has no differences.", name)
            continue
        numbers = [c for c in tables[0].columns if c not in keys[0] and tables[0][c].dtype.kind in "if"]
        measures = [column for column in numbers if not column.endswith("_se") and all(column in t for t in tables)]
        limits = dict.fromkeys(measures, (0.0, float("inf"))) if name == "accounts" else {}
        outlines[name] = Outline(keys[0], measures, [], limits=limits)
    return outlines


def _keys_of(table: pd.DataFrame) -> list[str]:
    """A table's dimensions come before its measures, and are enough to tell its rows apart."""
    columns = list(table.columns)

    def is_label(name: str) -> bool:
        is_edge = name.endswith(("_start", "_end")) and not name.startswith("population_")
        return is_edge or (table[name].dtype.kind not in "ifb" and name != "met")

    count = max((number for number, name in enumerate(columns, start=1) if is_label(name)), default=0)
    while count < len(columns) and f"{columns[count]}_se" not in table:
        if len(table) <= 1 or (count and not table.duplicated(columns[:count]).any()):
            break
        count += 1
    return columns[:count]
