"""The output folder. Files are written aside and moved in once all are whole, so a failed run changes nothing."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from demarium.errors import DemariumError
from demarium.spec.yaml_reader import read_yaml

_OURS = ("metadata.yaml", "model_specification.yaml", "simulation.log", "report.html", "results", "report_data")


@contextmanager
def output_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a folder to write into, which already holds an empty `results`."""
    made: list[Path] = []
    staging = None
    try:
        _check_free(folder, overwrite)
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        (staging / "results").mkdir()
        yield staging
        _check_free(folder, overwrite)
        _move_in(staging, folder)
    except OSError as error:
        raise DemariumError(f"{folder}: the results cannot be written: {error.strerror or error}.") from error
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _check_free(folder: Path, overwrite: bool) -> None:
    for path in (folder, folder / "results", folder / "report_data"):
        if path.exists() and not path.is_dir():
            raise DemariumError(f"{path} is a file, but the results need a folder there. Choose another with -o.")
    taken = [name for name in _OURS if (folder / name).is_file() or any((folder / name).glob("*"))]
    if taken and not overwrite:
        raise DemariumError(f"{folder} already holds {taken[0]}. Choose another folder, or pass --overwrite.")


def _move_in(staging: Path, folder: Path) -> None:
    # Tables of the earlier run must not pass for this one's, but a file that someone put there stays.
    stale = _earlier_tables(folder) | {path for path in folder.glob("report.html") if path.is_file()}
    (folder / "results").mkdir(exist_ok=True)
    files = [path for path in staging.rglob("*") if path.is_file()]
    for path in sorted(files, key=lambda path: path.name == "metadata.yaml"):
        target = folder / path.relative_to(staging)
        target.parent.mkdir(exist_ok=True)
        stale.discard(path.replace(target))
    for path in stale:
        path.unlink()
    with suppress(OSError):
        (folder / "report_data").rmdir()


def _earlier_tables(folder: Path) -> set[Path]:
    try:
        listed = list(read_yaml(folder / "metadata.yaml").content["files"])
    except (DemariumError, KeyError, TypeError):
        return set()
    present = (*folder.glob("results/*"), *folder.glob("report_data/*"))
    return {path for path in present if path.is_file() and path.relative_to(folder).as_posix() in listed}
