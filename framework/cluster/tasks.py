"""What a worker does. A fault of the model is returned, so that it is not taken for one of the cluster."""

import tempfile
import threading
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from loguru import logger

from demarium.cluster.parcel import Parcel, Travelling, unpack
from demarium.errors import DemariumError
from demarium.running.run import Run
from demarium.scenarios.execution import run_of
from demarium.scenarios.jobs import save_job
from demarium.scenarios.plan import Job, Plan

_TEXTS = (".yaml", ".log")
# Each thread keeps the model of its last block for the next.
_last = threading.local()


class Reply(NamedTuple):
    """`messages` are the log's, as level and text."""

    made: Any
    error: str | None
    messages: list[tuple[str, str]]


def run_job(plan: Plan, job: Job, parcel: Parcel, files: Mapping[str, bytes]) -> Reply:
    """Makes the files of the job's folder, by name."""
    with tempfile.TemporaryDirectory(prefix="demarium-") as temporary:
        root, folder = Path(temporary).resolve() / "inputs", Path(temporary, "job")

        def work() -> dict[str, bytes]:
            run = _set_up(plan, job, parcel, files, root)
            (folder / "tables").mkdir(parents=True)
            with run.results.streaming(folder / "tables", Path(temporary, "records")):
                tables = run.finish()
            save_job(run, tables, folder, first=job.is_first)
            made = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
            made |= {path: made[path].replace(bytes(root), b"") for path in made if path.suffix in _TEXTS}
            return {path.relative_to(folder).as_posix(): content for path, content in made.items()}

        return _reply(work, root)


def run_block(plan: Plan, job: Job, parcel: Parcel, files: Mapping[str, bytes], number: int) -> Reply:
    """Makes the state of the block's results."""
    if getattr(_last, "asked", None) != (plan, job, parcel):
        _last.asked, _last.folder, _last.run = (plan, job, parcel), tempfile.TemporaryDirectory(), None
    root = Path(_last.folder.name).resolve()

    def work() -> object:
        if _last.run:
            _last.run.begin()
        else:
            _last.run = _set_up(plan, job, parcel, files, root)
        return _last.run.engine.run_block(number)

    return _reply(work, root)


def _set_up(plan: Plan, job: Job, parcel: Parcel, files: Mapping[str, bytes], root: Path) -> Run:
    unpack(files, root)
    run = run_of(partial(Travelling, parcel=parcel, root=root), plan, job)
    for name, version in run.model.spec.plugins.versions.items():
        if parcel.versions.get(name, version) != version:
            raise DemariumError(f"a worker has {name} {version}, not {parcel.versions[name]}. Install the same on all.")
    return run


def _reply(work: Callable[[], object], root: Path) -> Reply:
    messages: list[tuple[str, str]] = []

    def keep(message: Any) -> None:
        messages.append((message.record["level"].name, message.record["message"].replace(str(root), "")))

    handler = logger.add(keep, level="INFO", filter=lambda record: record["extra"].get("task") == id(messages))
    try:
        with logger.contextualize(task=id(messages)):
            return Reply(work(), None, messages)
    except DemariumError as error:
        return Reply(None, str(error).replace(str(root), ""), messages)
    except MemoryError:
        return Reply(None, "a worker ran out of memory. Lower population_size, or check for runaway growth.", messages)
    finally:
        logger.remove(handler)
