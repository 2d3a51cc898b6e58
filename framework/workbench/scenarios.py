"""The scenarios that are made in the workbench, with their history, and the spec that they come to."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from ..core.errors import DemariumError
from ..core.file_system import rename
from ..core.formats import check_version, unreadable
from .guards import unused

FORMAT_VERSION = 1
_STEPS_KEPT, _LONGEST_NAME = 100, 80


class Scenario(BaseModel):
    """`settings` are by their dotted keys. They lie over the author's scenario `based_on`, if there is one."""

    id: int
    name: str
    based_on: str | None = None
    settings: dict[str, Any] = {}


class Edits(BaseModel):
    """The first scenario is the baseline. `shared` settings hold for all."""

    scenarios: list[Scenario] = []
    shared: dict[str, Any] = {}

    def find(self, number: int) -> Scenario:
        for scenario in self.scenarios:
            if scenario.id == number:
                return scenario
        raise DemariumError("that scenario has been deleted, perhaps in another tab.")

    def free_name(self, name: str) -> str:
        name = " ".join(name.split())
        if not name or len(name) > _LONGEST_NAME or not name.isprintable():
            raise DemariumError(f"a scenario needs a name of 1 to {_LONGEST_NAME} letters.")
        if name.casefold() in (scenario.name.casefold() for scenario in self.scenarios):
            raise DemariumError(f"there is already a scenario called '{name}'. Choose another name.")
        return name

    def over(self, content: Mapping[str, Any]) -> dict[str, Any]:
        """The author's spec with these scenarios in place of its own."""
        declared, written = content.get("scenarios") or {}, {}
        for scenario in self.scenarios:
            layer = deepcopy(declared.get(scenario.based_on) or {})
            for key, value in (scenario.settings | self.shared).items():
                block, _, name = key.partition(".")
                blocks = layer.setdefault("configuration", {})
                blocks[block] = (blocks.get(block) or {}) | {name: deepcopy(value)}
            written[scenario.name] = layer
        kept = {key: deepcopy(value) for key, value in content.items() if key not in ("scenarios", "sweep")}
        return kept | {"scenarios": written}


class Saved(BaseModel):
    """`declared` names the author's scenarios that have been taken in. `digest` is that of the spec last written."""

    format_version: int = FORMAT_VERSION
    revision: int = 0
    last_id: int = 0
    declared: list[str] = []
    digest: str = ""
    now: Edits = Edits()
    past: list[Edits] = []
    future: list[Edits] = []

    def add(self, name: str, like: Scenario) -> Scenario:
        self.last_id += 1
        scenario = like.model_copy(update={"id": self.last_id, "name": self.now.free_name(name)}, deep=True)
        self.now.scenarios.append(scenario)
        return scenario

    def follow(self, declared: list[str]) -> None:
        """Take in the author's scenarios, also those that were added since."""
        for name in declared:
            if name not in self.declared and name.casefold() not in (s.name.casefold() for s in self.now.scenarios):
                self.add(name[:_LONGEST_NAME], Scenario(id=0, name="", based_on=name)).name = name
        self.declared = declared
        if not self.now.scenarios:
            self.add("Baseline", Scenario(id=0, name=""))

    def remember(self) -> None:
        self.past, self.future = [*self.past[1 - _STEPS_KEPT :], self.now.model_copy(deep=True)], []

    def step(self, back: bool) -> None:
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if source:
            target.append(self.now)
            self.now = source.pop()


class Store:
    """Each change is read from the disk and written back under a lock, so tabs and servers lose none of another's."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> Saved:
        if not self._path.exists():
            return Saved()
        try:
            content = json.loads(self._path.read_bytes())
            check_version(self._path, content["format_version"], FORMAT_VERSION)
            return Saved.model_validate(content)
        except (ValueError, KeyError, TypeError, ValidationError):
            raise unreadable(self._path, "it is damaged", "Move it away to start afresh.") from None

    @contextmanager
    def changing(self) -> Iterator[Saved]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._path.with_suffix(".lock")):
            saved = self.read()
            before = saved.model_copy(deep=True)
            yield saved
            if saved != before:
                saved.revision += 1
                write_whole(self._path, saved.model_dump_json().encode())


def write_spec(path: Path, text: bytes, saved: Saved) -> None:
    """A file that someone else wrote or edited is kept under another name."""
    found = path.read_bytes() if path.exists() else None
    if found != text:
        if found is not None and hashlib.sha256(found).hexdigest() != saved.digest:
            rename(path, unused(path.with_name(f"{path.name.partition('.')[0]}_edited.yaml")))
        write_whole(path, text)
    saved.digest = hashlib.sha256(text).hexdigest()


def write_whole(path: Path, content: bytes) -> None:
    aside = unused(path.with_name(f"unfinished-{path.name}"))
    aside.write_bytes(content)
    rename(aside, path)
