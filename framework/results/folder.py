"""The output folder. Files are written aside and moved in once all are whole, so a failed run changes nothing."""

import os
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from loguru import logger

from ..core.errors import DemariumError
from ..core.file_system import aside_in, new_folder_in, rename
from ..spec.yaml_reader import read_yaml

_FOLDERS = ("results", "report_data")
# Only a run with scenarios has these.
_MORE_FOLDERS = ("summaries", "differences", "scenarios")
_OURS = ("metadata.yaml", "model_specification.yaml", "simulation.log", "report.html", "report.xlsx", *_FOLDERS)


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
    try:
        with writing_into(folder):
            check_free(folder, overwrite)
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            with aside_in(folder) as staging:
                (staging / "results").mkdir()
                yield staging
                check_free(folder, overwrite)
                _move_in(staging, folder)
    finally:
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


def warn_of_open_files(folder: Path) -> None:
    """Windows does not replace a file that Excel has open. It is better to hear of that before a long run."""
    for path in sorted(_earlier_files(folder)):
        try:
            path.open("r+b").close()
        except OSError as error:
            if isinstance(error, PermissionError) and os.access(path, os.W_OK):
                logger.warning("{} is open in another program. Close it, so that this run can replace it.", path)


def _move_in(staging: Path, folder: Path) -> None:
    """All earlier files leave before any new one comes, so the folder never holds tables of two runs.

    That also keeps `Deaths.csv` apart from `deaths.csv` where the file system takes them for one name.
    """
    new = {path: folder / path.relative_to(staging) for path in staging.rglob("*") if path.is_file()}
    # Tables of the earlier run must not pass for this one's, but a file that someone put there stays.
    earlier = _earlier_files(folder) | set(new.values())
    aside = new_folder_in(folder)
    moves: list[tuple[Path, Path]] = []

    def move(path: Path, target: Path, shown: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        moves.append((path, target))
        try:
            rename(path, target)
        except PermissionError as error:
            raise DemariumError(
                f"{shown} cannot be replaced: {error.strerror or error}. If it is open in Excel or another program, "
                f"close it. The results in {folder} are as they were."
            ) from error

    try:
        for path in sorted(earlier, key=lambda path: (path == folder / "metadata.yaml", path)):
            if path.is_file():
                move(path, aside / path.relative_to(folder), path)
        _remove_emptied(earlier, folder)
        (folder / "results").mkdir(exist_ok=True)
        for path in sorted(new, key=lambda path: (path == staging / "metadata.yaml", path)):
            move(path, new[path], new[path])
    except BaseException:
        _undo(moves, folder, aside)
        _remove_emptied(earlier, folder)
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: list[tuple[Path, Path]], folder: Path, aside: Path) -> None:
    try:
        for path, target in reversed(moves):
            # The last move may not have happened.
            if not os.path.lexists(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                rename(target, path)
    except OSError as error:
        raise DemariumError(
            f"{folder}: the results cannot be written, nor the earlier ones put back: {error.strerror or error}. "
            f"Those are in {aside} until the next run here."
        ) from error


def _remove_emptied(files: set[Path], folder: Path) -> None:
    emptied = {parent for path in files for parent in path.relative_to(folder).parents} - {Path(), Path("results")}
    for path in sorted(emptied, reverse=True):
        with suppress(OSError):
            (folder / path).rmdir()


def _earlier_files(folder: Path) -> set[Path]:
    report = {folder / name for name in ("report.html", "report.xlsx") if (folder / name).is_file()}
    try:
        listed = {_composed(name) for name in read_yaml(folder / "metadata.yaml").content["files"]}
    except (DemariumError, KeyError, TypeError):
        return report
    present = (path for name in (*_FOLDERS, *_MORE_FOLDERS) for path in (folder / name).rglob("*") if path.is_file())
    return report | {path for path in present if _composed(path.relative_to(folder).as_posix()) in listed}


def _composed(name: object) -> str:
    """Some of macOS's file systems list é as an e and an accent."""
    return unicodedata.normalize("NFC", str(name))
