"""A data source as rows for a grid, and edited rows as a table of the workbench's own."""

import csv
import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DemariumError
from ..inputs.labels.vocabulary import is_edge
from ..inputs.loader import Use
from ..model.instance import Instance
from ..spec.layers import is_path
from .guards import safe_name
from .scenarios import Edits
from .study import Study

MOST_ROWS = 50_000
_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"


def table_of(study: Study, edits: Edits, number: int, key: str, own: bool) -> dict[str, Any]:
    """The scenario's `own` table, or the author's. `options` are those that an edited copy of the rows still needs."""
    scenario = edits.find(number)
    setting = study.setting(scenario, key)
    changed = {name: value for name, value in (scenario.settings | edits.shared).items() if own and name == key}
    value = changed.get(key, setting.value)
    if setting.kind != "source" or not isinstance(value, str | list | dict):
        return {"columns": [], "rows": []}
    if isinstance(value, dict) and is_path(value):
        return {"columns": [], "rows": []}
    if isinstance(value, dict) and str(value.get("file")).startswith(f"{_place(study)}/edited-"):
        # As it was typed, since it may not be sound yet.
        header, *rows = csv.reader(io.StringIO((study.folder / value["file"]).read_text("utf-8")))
        return {"columns": header, "rows": rows, "options": {k: v for k, v in value.items() if k != "file"}}
    alone = Edits(scenarios=[scenario.model_copy(update={"settings": changed})])
    uses: list[Use] = []
    instance = Instance(study.specify(alone.over(study.content), scenario.name), uses.append)
    use = next((use for use in uses if use.source.setting == key and use.table is not None), None)
    if use is None or use.table is None or len(use.table.frame) > MOST_ROWS or key in instance.loader.files.with_draws:
        reason = f"It holds single people, input draws or over {MOST_ROWS:,} rows, so it can only be replaced whole."
        return {"columns": [], "rows": [], "reason": reason}
    source, table = use.source, use.table
    options: dict[str, Any] = {"order": source.order} if source.order is not None else {}
    if source.graduate and not source.parts:
        table, options["graduate"] = instance.loader.load(replace(source, graduate=None)), source.graduate
    if table.reading.stated_per_year:
        options["unit"] = "per year"
    if source.missing is not None:
        options["missing"] = source.missing
    frame = table.frame.drop(columns=[name for name in table.measures if name != "region"], errors="ignore")
    return {"columns": list(frame.columns), "rows": cells_of(frame), "options": options}


def cells_of(frame: pd.DataFrame) -> list[list[str]]:
    """An open end, like a missing value, is empty."""

    def text(cell: Any) -> str:
        if isinstance(cell, float | np.floating):
            return f"{cell:.15g}" if np.isfinite(cell) else ""
        return "" if pd.isna(cell) else str(cell)

    return [[text(cell) for cell in row] for row in frame.itertuples(index=False)]


def save_table(study: Study, key: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Each content has a file of its own, so undoing and past runs find theirs."""
    if len(rows) > MOST_ROWS or any(len(row) != len(columns) for row in rows):
        raise DemariumError(f"a table has at most {MOST_ROWS:,} rows, each with a cell for every column.")
    rows = [row for row in rows if any(row)]
    for number, row in enumerate(rows, start=2):
        for name, cell in zip(columns, row, strict=True):
            # The reader would take a word for a missing value.
            if (name == "value" or (cell and is_edge(name))) and not re.fullmatch(_NUMBER, cell):
                raise DemariumError(f"row {number}: the {name.replace('_', ' ')} must be a number, not '{cell}'.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_as_text, row) for row in (columns, *rows)])
    return keep_file(study, f"edited-{key}.csv", text.getvalue().encode())


def keep_file(study: Study, name: str, content: bytes) -> str:
    """Gives the file's path from the spec."""
    stem, dot, ending = (
        safe_name(name).replace(".", "_", name.count(".") - 1 if name.endswith(".csv") else 0).partition(".")
    )
    path = study.own("tables", f"{stem}-{hashlib.sha256(content).hexdigest()[:10]}{dot}{ending}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return f"{_place(study)}/{path.name}"


def with_file(options: Mapping[str, Any], file: str) -> dict[str, Any]:
    return {"file": file} | {key: value for key, value in options.items() if key != "file"}


def _place(study: Study) -> str:
    return study.own("tables").relative_to(study.folder).as_posix()


def _as_text(cell: str) -> str:
    """A spreadsheet must not take it for a formula."""
    cell = cell.strip()
    try:
        float(cell)
    except ValueError:
        return f"'{cell}" if cell.startswith(("=", "@", "+", "-")) else cell
    return cell
