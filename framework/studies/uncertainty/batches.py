"""Several replicates that are run one after another and saved as one, since a folder costs more than a solution."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...core.errors import DemariumError
from ...model.specification import Specification
from ...results.log import Log
from ...results.metadata import grounds_of
from ..collecting import COLLECTOR
from ..plan import Job, Plan
from ..scenarios.jobs import check_labels, naming_the_draw, run_among_others, save_job


class Made(NamedTuple):
    """The files of a job's folder by name, the hashes of its inputs, and the versions of its plugins."""

    files: dict[str, bytes]
    inputs: dict[str, str]
    versions: dict[str, str]


def run_batch(spec_of: Callable[[Job], Specification], plan: Plan, job: Job) -> Made:
    """The folder is that of its first replicate, but its tables hold them all, under a column `replicate`."""
    parts: dict[str, dict[int, pd.DataFrame]] = {}
    seeds: list[int] = []
    first, lives, seconds = None, 0, 0.0
    with tempfile.TemporaryDirectory(prefix="demarium-", ignore_cleanup_errors=True) as temporary:
        folder, log = Path(temporary, "job"), Log()
        (folder / "tables").mkdir(parents=True)
        with log.capturing():
            for single in job.singly():
                number = single.replicate.number
                with COLLECTOR.working(), naming_the_draw(single):
                    run = run_among_others(spec_of, plan, single, Log(keep=False))
                    records = folder / "tables" / str(number)
                    if run.has_lives and (run.model.settings.results.persons or run.model.settings.results.events):
                        records.mkdir()
                    with run.results.streaming(records, Path(temporary, f"records-{number}")):
                        tables = run.finish()
                check_labels(tables)
                for name, table in tables.items():
                    parts.setdefault(name, {})[number] = table
                first = first or (run, tables)
                lives, seconds, seeds = lives + run.results.lives, seconds + run.seconds, [*seeds, run.model.seed]
        assert first
        run, tables = first
        # Without their times, most lines are the same in every draw.
        run.log.lines[:] = {line.split(" ", 2)[2]: line for line in log.lines}.values()
        stacked = {name: pd.concat(each, names=["replicate"]).reset_index(level=0) for name, each in parts.items()}
        held = {name: list(each) for name, each in parts.items()}
        save_job(
            run, tables, folder, False, stacked, {"lives": lives, "seconds": seconds, "seeds": seeds, "held": held}
        )
        return Made(files_in(folder), grounds_of(run.model), run.model.spec.plugins.versions)


def files_in(folder: Path) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def batch_or_error(spec_of: Callable[[Job], Specification], plan: Plan, job: Job) -> Made | DemariumError:
    try:
        return run_batch(spec_of, plan, job)
    except DemariumError as error:
        return error
    except MemoryError:
        return DemariumError("out of memory.")
