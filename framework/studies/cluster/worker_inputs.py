"""A model's files, and what it takes to set the model up from copies of them on another machine."""

import io
import pickle
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from ...core.callbacks import explain
from ...core.errors import DemariumError
from ...core.file_system import path_on_any_system
from ...inputs.kept import Inputs
from ...model.definition import Definition
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.metadata import grounds_of
from ...spec.layers import Layer, Paths
from ..plan import Job, Plan
from ..scenarios.variant import specify

# Dask gives each worker its share of the cores.
_ONE_THREAD = Layer({"execution": {"threads": 1}}, "a worker")


@dataclass(frozen=True)
class WorkerInputs:
    """What a worker needs beside the files. `found` says which file each path in the settings led to.

    `objects` holds what came from Python: a spec without a file, components, configuration and settings.
    """

    spec: str | None
    spec_name: str
    objects: bytes
    found: dict[tuple[str, str], str]
    inputs: dict[str, str]
    versions: dict[str, str]

    @classmethod
    def of(cls, model: Instance) -> "WorkerInputs":
        spec = model.spec
        document, components, configuration = spec.definition.parts()
        try:
            objects = _pickled((None if spec.path else document.content, components, configuration, spec.asked))
        except Exception as error:
            raise DemariumError(f"a component or a setting cannot be sent to workers: {explain(error)}") from error
        path = str(spec.path.resolve()) if spec.path else None
        return cls(path, document.name, objects, dict(spec.paths.found), grounds_of(model), spec.plugins.versions)

    def specify(self, plan: Plan, job: Job, root: Path, inputs: Inputs | None = None) -> Specification:
        """The job's spec on a worker, which has unpacked the files under `root`."""
        content, components, configuration, settings = pickle.loads(self.objects)
        spec = copy_of(self.spec, root) if self.spec else content
        definition = Definition(spec, components, configuration, name=self.spec_name, inputs=inputs)
        paths = Paths(lambda place, name: copy_of(self._file_named(place, name), root))
        return specify(plan, job, definition, settings, beneath=[_ONE_THREAD], paths=paths)

    def _file_named(self, place: str, name: str) -> str:
        if (place, name) in self.found:
            return self.found[place, name]
        # The client's system may spell the same path with other slashes.
        parts = PureWindowsPath(name).parts
        alike = (file for (at, its), file in self.found.items() if at == place and PureWindowsPath(its).parts == parts)
        return next(alike, f"/not sent/{name}")

    def as_on_client(self, text: str, files: Iterable[str], root: Path) -> str:
        """A message, log or YAML file, with the client's own paths in place of those of the copies under `root`."""
        originals = {str(copy_of(path, root)): path for path in (*files, *self.found.values())}
        # Between single quotes, YAML doubles an apostrophe.
        originals |= {copy.replace("'", "''"): path.replace("'", "''") for copy, path in originals.items()}
        for copy in sorted(originals, key=len, reverse=True):
            text = text.replace(copy, originals[copy])
        return text.replace(str(root), "")


def _pickled(objects: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            # A WindowsPath cannot be made on Linux, nor a PosixPath on Windows.
            return (Path, (item.as_posix(),)) if isinstance(item, Path) else super().reducer_override(item)

    Pickler(file := io.BytesIO()).dump(objects)
    return file.getvalue()


def copy_of(path: str, root: Path) -> Path:
    """Where a file from the client stands on a worker. Files keep their places relative to one another.

    The path is absolute, and of the client's system. A drive or a network share becomes a folder.
    """
    original = path_on_any_system(path)
    return root.joinpath(re.sub(r"[\\:?]", "_", original.drive), *original.parts[1:])


def unpack(files: Mapping[str, bytes], root: Path) -> None:
    for path, content in files.items():
        copy_of(path, root).parent.mkdir(parents=True, exist_ok=True)
        copy_of(path, root).write_bytes(content)
