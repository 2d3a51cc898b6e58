"""A model's files, and what it takes to set the model up from copies of them on another machine."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from demarium.scenarios.plan import Job, Plan
from demarium.scenarios.variant import Variant
from demarium.spec.layers import Origin
from demarium.spec.yaml_reader import Key


@dataclass
class Parcel:
    """`found` says which file each path in the settings led to, by the path and the place where it was written."""

    spec: str = ""
    spec_name: str = ""
    found: dict[tuple[str, str], str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


def copy_of(path: str, root: Path) -> Path:
    """Where a file from the client stands on a worker. Files keep their places relative to one another."""
    return root.joinpath(*Path(path).parts[1:])


def unpack(files: Mapping[str, bytes], root: Path) -> None:
    for path, content in files.items():
        copy_of(path, root).parent.mkdir(parents=True, exist_ok=True)
        copy_of(path, root).write_bytes(content)


@dataclass(frozen=True)
class _Routed(Origin):
    """On the client it notes where paths lead. On a worker, which has a `root`, it leads them to the copies."""

    parcel: Parcel = field(default_factory=Parcel, compare=False)
    root: Path | None = None

    def find(self, name: str | Path) -> Path:
        key = self.place, str(name)
        if self.root:
            return copy_of(self.parcel.found.get(key, f"/not sent/{name}"), self.root)
        path = super().find(name)
        self.parcel.found[key] = str(path.resolve())
        return path


class Travelling(Variant):
    """Without a `root`, it fills the parcel as the model is set up. With one, it reads the copies there."""

    def __init__(self, plan: Plan, job: Job, parcel: Parcel | None = None, root: Path | None = None) -> None:
        self.parcel, self._root = parcel or Parcel(), root
        super().__init__(plan, job)

    def _spec_file(self) -> os.PathLike[str]:
        return copy_of(self.parcel.spec, self._root) if self._root else super()._spec_file()

    def _read_document(self) -> None:
        assert self.path
        if not self._root:
            self.parcel.spec, self.parcel.spec_name = str(self.path.resolve()), self._document.name
        self._document.name = self.parcel.spec_name
        super()._read_document()

    def _origin(self, key: Key) -> Origin:
        return self._routed(super()._origin(key))

    def _add_layers(self) -> None:
        if self._root:
            # Dask gives each worker its share of the cores.
            self._layers.add({"execution": {"threads": 1}}, self._origin)
        super()._add_layers()
        self._layers._origins = {key: self._routed(origin) for key, origin in self._layers._origins.items()}

    def _routed(self, origin: Origin) -> Origin:
        return _Routed(origin.place, origin.folders, self.parcel, self._root)
