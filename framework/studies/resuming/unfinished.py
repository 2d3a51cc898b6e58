"""`DIR/unfinished/`: the plan, the inputs' hashes, finished jobs and checkpoints. It goes once the run is complete."""

import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from loguru import logger

from ...core.callbacks import ComponentError
from ...core.errors import DemariumError
from ...core.file_system import ASIDE, aside_in, new_folder_in, rename
from ...core.shell import as_argument
from ...inputs.artifact import sha256
from ...results.folder import check_free, warn_of_open_files, writing_into
from ..plan import Job, Plan
from .archive import FORMAT_VERSION, flush, parse, reading, whole
from .lock import locked

_NAME = "unfinished"
_MID_YEAR = re.compile(r"\b(start|end)\W+(\d{4}-07-0[12]|(year\W+\d+\W+)?month\W+0?7\b|([12]\w* )?jul)", re.IGNORECASE)


class Unfinished:
    """`inputs` holds the hash of each file that saved work rests on, and `versions` the packages that did the work."""

    def __init__(self, folder: Path, plan: Plan, inputs: dict[str, str], versions: dict[str, str]) -> None:
        self.folder, self.plan, self.inputs, self._versions = folder, plan, inputs, versions
        self._work = folder / _NAME

    @classmethod
    @contextmanager
    def begun(cls, folder: Path, plan: Plan, overwrite: bool) -> Iterator["Unfinished"]:
        """A run that fails before it has saved anything leaves nothing."""
        self = cls(folder, plan, {}, {})
        with writing_into(folder):
            check_free(folder, overwrite or self._work.exists(), scenarios=not plan.single)
            if self._work.exists() and not (self._work / "plan.json").is_file():
                raise DemariumError(f"{self._work} is in the way of the run's own. Move it, or choose another folder.")
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
        try:
            with writing_into(folder), locked(folder):
                if self._work.exists() and not overwrite:
                    raise DemariumError(
                        f"{folder} holds an unfinished run. Pass --overwrite to start again, or complete it: "
                        f"simulate resume {as_argument(folder)}"
                    )
                warn_of_open_files(folder)
                self.discard()
                with self._appearing(self._work) as new:
                    self._save(new)
                try:
                    yield self
                except DemariumError as error:
                    if not self.outlasts(error):
                        self.discard()
                    raise
        finally:
            for path in made:
                with suppress(OSError):
                    path.rmdir()

    @classmethod
    @contextmanager
    def resumed(cls, folder: Path) -> Iterator["Unfinished"]:
        path = folder / _NAME / "plan.json"
        with writing_into(folder):
            if not path.is_file():
                cause = "its run is complete" if (folder / "metadata.yaml").is_file() else f"there is no {path}"
                raise DemariumError(f"{folder} has nothing to resume: {cause}.")
            with locked(folder):
                with reading(path):
                    saved = parse(path.read_bytes(), path)
                    self = cls(folder, Plan.from_json(saved["plan"]), dict(saved["inputs"]), dict(saved["versions"]))
                self.rest_on({name: sha256(Path(name)) if Path(name).is_file() else "" for name in self.inputs}, {})
                if saved["format_version"] == 1:
                    self._forget_work_on_another_calendar()
                self._sweep()
                warn_of_open_files(folder)
                yield self

    def _forget_work_on_another_calendar(self) -> None:
        """The release of format 1 read 1 July as a day before mid-year, so its years would not match ours."""
        specs = [Path(name).read_text("utf-8", "replace") for name in self.inputs if name.endswith((".yaml", ".yml"))]
        if _MID_YEAR.search("\n".join([*specs, *self.plan.assignments])):
            logger.warning("1 July is now exactly mid-year, so the run in {} starts again.", self.folder)
            for saved in (*self._work.glob("done-*"), *self._work.glob("running-*")):
                shutil.rmtree(saved)

    def outlasts(self, error: DemariumError) -> bool:
        """Whether there is something to resume: saved work, or a sound model that the disk or the network let down."""
        saved = any(self._work.glob("done-*")) or any(self._work.glob("running-*/checkpoint.npz"))
        return saved or (isinstance(error.__cause__, OSError) and not isinstance(error, ComponentError))

    def rest_on(self, inputs: Mapping[str, str], versions: Mapping[str, str]) -> None:
        """Note what the next piece of work is made from. It must be what the earlier ones were made from."""
        for name, digest in inputs.items():
            if self.inputs.get(name, digest) != digest:
                raise DemariumError(
                    f"{name} {'has changed' if digest else 'is gone'} since the run in {self.folder} began. "
                    "Restore it and resume, or run again with --overwrite."
                )
        for name, version in versions.items():
            if self._versions.get(name, version) == version:
                continue
            change = f"run in {self.folder} began with {name} {self._versions[name]}, and this is {version}."
            # Our own saved work has a format version. Another package's components are part of the model.
            if name != "demarium":
                raise DemariumError(f"the {change} Install that version and resume, or run again with --overwrite.")
            logger.warning("The {} The rest of it may not be life for life what that release would give.", change)
            self._versions[name] = version
        if inputs.keys() - self.inputs.keys() or versions.keys() - self._versions.keys():
            self.inputs |= inputs
            self._versions |= versions
            self._save(self._work)

    def abandon(self, job: Job, inputs: Mapping[str, str]) -> None:
        """Forget a job that failed, and go back to these inputs, so that the files that only it read can be mended."""
        shutil.rmtree(self.running(job), ignore_errors=True)
        self.inputs = dict(inputs)
        self._save(self._work)

    def running(self, job: Job) -> Path:
        """The folder for a job's checkpoint and records. It is made by whoever first needs it."""
        return self._work / f"running-{job.key}"

    def done(self, job: Job) -> Path:
        return self._work / f"done-{job.key}"

    @contextmanager
    def finishing(self, job: Job) -> Iterator[Path]:
        """Yields a folder that becomes `done(job)`."""
        with self._appearing(self.done(job)) as folder:
            yield folder
            for path in filter(Path.is_file, folder.rglob("*")):
                flush(path)
        shutil.rmtree(self.running(job), ignore_errors=True)

    def discard(self) -> None:
        if self._work.exists():
            # Renamed first, so that no half of it is ever taken for the whole.
            rename(self._work, new_folder_in(self.folder) / _NAME)
            self._sweep()

    def _sweep(self) -> None:
        for path in self.folder.glob(f"{ASIDE}*"):
            shutil.rmtree(path, ignore_errors=True)

    @contextmanager
    def _appearing(self, path: Path) -> Iterator[Path]:
        with aside_in(self.folder) as aside:
            (new := aside / "new").mkdir()
            yield new
            rename(new, path)

    def _save(self, folder: Path) -> None:
        saved = {"plan": asdict(self.plan), "inputs": self.inputs, "versions": self._versions}
        with whole(folder / "plan.json") as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION} | saved).encode())
