"""The output folder of a run with scenarios, read back."""

from pathlib import Path, PurePosixPath
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from . import fans, scenario_intervals, stored
from .run_folder import RunFolder, read_metadata
from .table_files import TableFile

# Pyramids and lives are read from each scenario's own folder, and take much more room than its curves.
_MOST_IN_DETAIL = 24
_DERIVED = [above + part for above in ("", f"{stored.FOLDER}/") for part in ("summaries", "differences")]


class _Finished(BaseModel):
    name: str
    folder: Annotated[str, Field(pattern=r"^scenarios/\d+$")]


class _Failed(BaseModel):
    name: str
    error: str


class _Replicate(BaseModel):
    replicate: int
    input_draw: int | None = None


class Design(BaseModel):
    scenarios: Annotated[list[_Finished], Field(min_length=1)]
    reference: str
    failed: list[_Failed]
    replicates: Annotated[list[_Replicate], Field(min_length=1)]
    intervals: Literal["jackknife", "replicates", "draws"]
    partly_paired: list[str] = []


class ScenarioFolder:
    """`runs` holds the first replicate of the first scenarios."""

    def __init__(self, folder: Path, merged: RunFolder) -> None:
        self.merged, self.design = merged, read_metadata(folder, Design)
        self.runs = [RunFolder(folder / scenario.folder) for scenario in self.design.scenarios[:_MOST_IN_DETAIL]]
        self.has_reference = self.design.scenarios[0].name == self.design.reference
        files = [*map(PurePosixPath, merged.metadata.files)]
        self.totals = {f.stem: TableFile(folder / f) for f in files if str(f.parent) == scenario_intervals.FOLDER}
        self.ages = TableFile(folder / fans.AGES) if PurePosixPath(fans.AGES) in files else None
        names = {file: f"{file.parent.name}/{file.stem}" for file in files if str(file.parent) in _DERIVED}
        self.derived = {
            name: TableFile(folder / file) for file, name in names.items() if file.suffix in stored.READABLE
        }
        self.unread = [str(file) for file, name in names.items() if name not in self.derived]
