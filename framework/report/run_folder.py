"""An output folder, read back."""

import re
from pathlib import Path, PurePosixPath
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from ..core.file_system import path_on_any_system
from ..core.formats import unreadable
from ..results import reading
from . import stored
from .table_files import TableFile

_LOGGED = re.compile(r"^\S+ \S+ (?:INFO|WARNING|ERROR) +(.*)$", re.MULTILINE)
_MOST_NOTES = 30
_Model = TypeVar("_Model", bound=BaseModel)


class Caption(BaseModel):
    """Of a table, as `metadata.yaml` has it. Folders of older runs have none."""

    title: str = ""
    by: list[str] = []
    where: str = ""
    formulas: dict[str, str] = {}
    units: dict[str, str] = {}


class Metadata(BaseModel):
    name: str = "model"
    title: str = ""
    created: str
    random_seed: int
    lives: int | None = None
    versions: dict[str, str]
    inputs: dict[str, str]
    headlines: dict[str, list[str]] = {}
    artifact: str = ""
    credits: dict[str, dict[Literal["source", "licence", "units"], str]] = {}
    method: str = "run"
    reference: str | None = None
    lives_interact: str = ""
    tables: dict[str, Caption] = {}
    files: list[str]


class RunFolder:
    """Only the files that `metadata.yaml` lists are read, so nothing else in the folder passes for a result."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.metadata = read_metadata(folder, Metadata)
        files = [PurePosixPath(name) for name in self.metadata.files]
        tables = [file for file in files if str(file.parent) in ("results", stored.FOLDER)]
        # An accounts table in another format comes with a CSV file, which goes last and wins.
        readable = sorted((file for file in tables if file.suffix in stored.READABLE), key=lambda f: f.suffix == ".csv")
        self.tables = {file.stem: TableFile(folder / file) for file in readable}
        if "accounts" not in self.tables:
            raise unreadable(folder / "metadata.yaml", "it does not list results/accounts.csv")
        self.unread = [str(file) for file in tables if file.stem not in self.tables and file.parent.name == "results"]
        self.sample_json = (
            stored.read_sample(folder / stored.SAMPLE) if stored.SAMPLE in self.metadata.files else "null"
        )

    def map(self) -> list[dict[str, Any]]:
        return stored.read_map(self._folder / stored.MAP) if stored.MAP in self.metadata.files else []

    def about(self) -> dict[str, Any]:
        """How the run was made. The page is passed round, so paths keep only the file's own folder."""
        inputs = [[self.shortened(path), digest] for path, digest in self.metadata.inputs.items()]
        notes = list(dict.fromkeys(_LOGGED.findall(self._text("simulation.log"))))
        more = [f"simulation.log has {len(notes) - _MOST_NOTES:,} more."] if len(notes) > _MOST_NOTES else []
        texts = {"spec": self._text("model_specification.yaml"), "notes": notes[:_MOST_NOTES] + more}
        return self.metadata.model_dump(exclude={"files", "reference", "tables"}) | texts | {"inputs": inputs}

    def _text(self, name: str) -> str:
        try:
            return self.shortened((self._folder / name).read_text("utf-8"))
        except (OSError, ValueError) as error:
            raise unreadable(self._folder / name, error) from None

    def shortened(self, text: str) -> str:
        above = {path_on_any_system(path).parent.parent for path in self.metadata.inputs}
        for folder in sorted((str(path) for path in above if path.name), key=len, reverse=True):
            text = text.replace(folder + ("/" if folder.startswith("/") else "\\"), "…/")
        return text


def read_metadata(folder: Path, model: type[_Model]) -> _Model:
    content = reading.read_metadata(folder)
    try:
        return model.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise unreadable(folder / "metadata.yaml", f"'{fault['loc'][0]}': {fault['msg'].lower()}") from None
