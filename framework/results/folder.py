"""The output folder. Files are written aside and moved in once all are whole, so a failed run changes nothing."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import DemariumError
from ..spec.yaml_reader import read_yaml

_FOLDERS = ("results", "report_data")
# Only a run with scenarios has these.
_MORE_FOLDERS = ("summaries", "differences", "scenarios")
_OURS = ("metadata.yaml", "model_specification.yaml", "simulation.log", "report.html", *_FOLDERS)


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DemariumError(f"{folder}: the results cannot be written: {error.strerror or error}.") from error


@contextmanager
def output_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a folder to write into, which already holds an empty `results`."""
    made: list[Path] = []
    staging = None
    try:
        with writing_into(folder):
            check_free(folder, overwrite)
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
            (staging / "results").mkdir()
            yield staging
            check_free(folder, overwrite)
            _move_in(staging, folder)
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def check_free(folder: Path, overwrite: bool, scenarios: bool = False) -> None:
    more = _MORE_FOLDERS if scenarios else ()
    for path in (folder, *(folder / name for name in (*_FOLDERS, *more))):
        if path.exists() and not path.is_dir():
            raise DemariumError(f"{path} is a file, but the results need a folder there. Choose another with -o.")
    taken = [name for name in (*_OURS, *more) if (folder / name).is_file() or any((folder / name).glob("*"))]
    if taken and not overwrite:
        raise DemariumError(f"{folder} already holds {taken[0]}. Choose another folder, or pass --overwrite.")


def _move_in(staging: Path, folder: Path) -> None:
    # Tables of the earlier run must not pass for this one's, but a file that someone put there stays.
    stale = _earlier_tables(folder) | {path for path in folder.glob("report.html") if path.is_file()}
    (folder / "results").mkdir(exist_ok=True)
    files = [path for path in staging.rglob("*") if path.is_file()]
    for path in sorted(files, key=lambda path: path == staging / "metadata.yaml"):
        target = folder / path.relative_to(staging)
        target.parent.mkdir(parents=True, exist_ok=True)
        stale.discard(path.replace(target))
    for path in stale:
        path.unlink()
    emptied = {parent for path in stale for parent in path.relative_to(folder).parents} - {Path(), Path("results")}
    for path in sorted(emptied, reverse=True):
        with suppress(OSError):
            (folder / path).rmdir()


def _earlier_tables(folder: Path) -> set[Path]:
    try:
        listed = list(read_yaml(folder / "metadata.yaml").content["files"])
    except (DemariumError, KeyError, TypeError):
        return set()
    present = (path for name in (*_FOLDERS, *_MORE_FOLDERS) for path in (folder / name).rglob("*"))
    return {path for path in present if path.is_file() and path.relative_to(folder).as_posix() in listed}
