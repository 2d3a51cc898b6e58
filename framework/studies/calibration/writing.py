"""The run at the values that a calibration found, and the spec that keeps them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import DemariumError
from ...inputs.kept import Inputs
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.folder import output_folder
from ...results.log import Repeats
from ...results.metadata import grounds_of
from ...spec.yaml_writer import as_yaml
from ..collecting import COLLECTOR
from ..resuming.unfinished import Unfinished
from ..run import Run
from ..scenarios.variant import definition_of, specify
from .search import Search
from .trials import SpecOf

TABLE, SPEC = "calibration", "calibrated.yaml"


def calibrated(spec_of: SpecOf, search: Search, report: bool) -> tuple[Run, dict[str, pd.DataFrame]]:
    run = Run(lambda: Instance(spec_of(search.values)), engine=search.engine, report=report)
    tables = run.finish()
    with run.working():
        return run, tables | {TABLE: search.table()}


def prepared(spec_of: SpecOf) -> Search:
    search = Search(spec_of)
    if TABLE in search.model.tables:
        raise DemariumError(f"the table '{TABLE}' holds the values that are found. Give yours another name.")
    return search


def calibrate_into(
    work: Unfinished, spec_of: SpecOf, on_progress: Callable[[float], None]
) -> tuple[Search, dict[str, pd.DataFrame]]:
    search = prepared(spec_of)
    work.rest_on(grounds_of(search.model), search.model.spec.plugins.versions)
    search.run(work.running(work.plan.jobs[0]) / "trials.json", on_progress)
    run, tables = calibrated(spec_of, search, work.plan.report)
    with output_folder(work.folder, overwrite=True) as staging:
        (staging / SPEC).write_bytes(as_yaml(_spec_with_values(run.model.spec, search, tables[TABLE])))
        run.write(staging, tables)
    work.discard()
    return search, tables


def calibrate_planned(work: Unfinished, on_progress: Callable[[float], None]) -> tuple[Search, dict[str, pd.DataFrame]]:
    """Calibrate the spec that the plan names, as the command line does."""
    plan, definition = work.plan, definition_of(work.plan, Inputs(keep=True))
    with COLLECTOR.working(), Repeats().hidden():
        return calibrate_into(work, lambda values: specify(plan, plan.jobs[0], definition, values), on_progress)


def _spec_with_values(spec: Specification, search: Search, table: pd.DataFrame) -> dict[str, Any]:
    """It runs from any folder, with the first spec's scenarios. With --draws, it draws the values by their errors."""
    content, uncertain = spec.resolved(), np.flatnonzero(search.errors > 0).tolist()
    for section in ("scenarios", "sweep"):
        if given := spec.definition.document.content.get(section):
            content[section] = _with_absolute_paths(given, spec.definition.folders[0])
    rows = table.to_dict("records")
    for place, n in enumerate(uncertain):
        drawn = {"normal": {"sd": rows[n]["se"]}, "limits": [rows[n]["lower_bound"], rows[n]["upper_bound"]]}
        others = {search.names[other]: float(search.correlation[n, other]) for other in uncertain[:place]}
        content.setdefault("uncertainty", {})[search.names[n]] = drawn | ({"correlation": others} if others else {})
    return content


def _with_absolute_paths(given: Any, folder: Path) -> Any:
    if isinstance(given, Mapping):
        return {
            _with_absolute_paths(key, folder) if ".py:" in str(key) else key: _with_absolute_paths(value, folder)
            for key, value in given.items()
        }
    if isinstance(given, list):
        return [_with_absolute_paths(value, folder) for value in given]
    if isinstance(given, str) and "." in given and len(given) < 250:
        file, found, name = given.partition(".py:")
        if (path := folder / (f"{file}.py" if found else file).replace("\\", "/")).exists():
            return f"{path.resolve()}:{name}" if found else str(path.resolve())
    return given
