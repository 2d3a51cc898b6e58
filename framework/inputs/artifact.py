"""An artifact: a folder of tables under keys, described by its `artifact.yaml`."""

import hashlib
import os
import re
from abc import ABC, abstractmethod
from pathlib import Path

import pandas as pd

from ..core.errors import DemariumError
from ..core.formats import check_version
from ..core.numerals import is_number
from ..spec.yaml_reader import read_yaml

FORMAT_VERSION = 1
NOTES = ("source", "licence", "units")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Artifact:
    description = version = ""

    def __init__(self, folder: Path) -> None:
        self.manifest = folder if folder.name == "artifact.yaml" else folder / "artifact.yaml"
        if not os.path.exists(self.manifest):  # noqa: PTH110 (Path.exists raises for a name that is too long)
            raise DemariumError(f"{self.manifest}: cannot be read: there is no such file. Name an artifact's folder.")
        content = read_yaml(self.manifest).content
        if not (isinstance(content, dict) and "format_version" in content and isinstance(content.get("tables"), dict)):
            raise DemariumError(f"{self.manifest}: an artifact's manifest needs 'format_version' and 'tables'.")
        check_version(self.manifest, content["format_version"], FORMAT_VERSION)
        self.tables: dict[str, object] = content["tables"]
        for key in filter(is_number, self.tables):
            raise DemariumError(f"{self.manifest}: a spec would take the key '{key}' for a number. Give it a name.")
        self.description = str(content.get("description") or "")
        self.version = str(content.get("version") or "")

    def notes(self, key: str) -> dict[str, str]:
        """A table's source, licence and units, as far as they are stated."""
        entry = self.tables.get(key)
        if not isinstance(entry, dict):
            return {}
        entry = entry | {"licence": entry.get("licence") or entry.get("license")}
        return {note: str(entry[note]) for note in NOTES if entry.get(note)}

    def path_of(self, key: str) -> Path:
        entry = self.tables[key]
        if not isinstance(entry, dict) or not {"file", "sha256"} <= set(entry):
            raise DemariumError(f"{self.manifest}: the table '{key}' needs 'file' and 'sha256'.")
        path, stated = self.manifest.parent / str(entry["file"]), str(entry["sha256"]).lower()
        if not re.fullmatch("[0-9a-f]{64}", stated):
            raise DemariumError(
                f"{self.manifest}: the sha256 of '{key}' is not 64 hexadecimal digits. Is the manifest cut short?"
            )
        try:
            if not path.is_file():
                raise DemariumError(f"{self.manifest}: the file of '{key}', {path}, is missing.")
            found = sha256(path)
        except OSError as error:
            raise DemariumError(f"{path}: cannot be read: {error.strerror}.") from None
        if found != stated:
            raise DemariumError(
                f"{path} has changed since its artifact was built. Rebuild the artifact, or name the file in the spec."
            )
        return path


class SingleFileArtifact(Artifact, ABC):
    """Another program's artifact, whose tables all lie in one file."""

    @abstractmethod
    def read(self, key: str) -> pd.DataFrame: ...
