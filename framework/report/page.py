"""One file that holds its data, styles and scripts, and asks for nothing else."""

import html
import json
import re
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..core.errors import DemariumError
from ..core.formats import RECORDS
from . import charted_tables
from .assumptions import assumptions
from .observed import observed
from .run_folder import RunFolder
from .series import series
from .table_files import TableFile

# They share one scope, in this order. Then come those of the parts that the run has, and `main`.
_SCRIPTS = (
    *("elements", "format", "run", "charts", "headlines", "population", "change", "pyramid", "migration"),
    *("indicators", "life_table", "rates", "tables", "biographies", "about"),
)
_SCRIPTS_OF_PARTS = {
    "comparison": ("scenarios", "scenario_curves", "scenario_pyramids", "scenario_outcomes", "scenario_lives", "fans"),
    "verification": ("verification",),
    "assumptions": ("assumptions",),
    "observed": ("observed",),
}
_CELLS_IN_A_TABLE, _CELLS_IN_ALL = 120_000, 480_000
_RECORDS_SHOWN = 200


def page(folder: Path) -> bytes:
    """With scenarios, the parts that describe a single run are those of the first scenario."""
    run = single = RunFolder(folder)
    content: dict[str, Any] = {"about": run.about(), "unread": run.unread}
    tables = run.tables
    if run.metadata.reference is not None:
        from .comparison import comparison
        from .scenario_folder import ScenarioFolder

        scenarios = ScenarioFolder(folder, run)
        single, tables = scenarios.runs[0], tables | scenarios.derived
        content |= {"comparison": comparison(scenarios), "unread": run.unread + scenarios.unread}
    if "verification" in single.tables.keys() & run.tables.keys():
        from .verification import verification

        content["verification"] = verification(single.tables["verification"], run.tables["verification"])
    content["assumptions"] = assumptions(run.tables.get("assumptions"))
    content["observed"] = observed(single.tables.get("observed"))
    content |= _charted(single) | {"tables": _tables(tables)}
    optional = [name for part, names in _SCRIPTS_OF_PARTS.items() if content.get(part) for name in names]
    assets = resources.files("demarium.report") / "assets"
    parts = {
        b"title": html.escape(run.metadata.title or run.metadata.name).encode(),
        b"style": (assets / "page.css").read_bytes(),
        b"content": _embedded(json.dumps(content, separators=(",", ":"))),
        b"sample": _embedded(single.sample_json),
        b"plotly": _plotly(),
        b"scripts": b"\n".join((assets / f"{name}.js").read_bytes() for name in (*_SCRIPTS, *optional, "main")),
    }
    return re.sub(rb"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], (assets / "page.html").read_bytes())


def _charted(run: RunFolder) -> dict[str, Any]:
    accounts = series(run.tables["accounts"])
    return {
        "accounts": accounts,
        "pyramids": charted_tables.pyramids(run.tables, accounts),
        "moves": charted_tables.moves(run.tables, accounts),
        "life_table": charted_tables.life_table(run.tables.get("life_table")),
        "indicators": charted_tables.indicators(run.tables.get("indicators")),
    }


def _embedded(json_text: str) -> bytes:
    """Without "<", no label can end the element that holds it."""
    return json_text.replace("<", "\\u003c").encode()


def _tables(files: dict[str, TableFile]) -> list[dict[str, Any]]:
    cells = min(_CELLS_IN_A_TABLE, _CELLS_IN_ALL // len(files))
    tables = []
    for name in sorted(files, key=lambda name: (name != "accounts", name in RECORDS, "/" in name, name)):
        file = files[name]
        rows, size = file.head(_RECORDS_SHOWN if name in RECORDS else cells // max(len(file.columns), 1))
        tables.append({"name": name, "columns": file.columns, "rows": rows, "size": size})
    return tables


def _plotly() -> bytes:
    """The script that comes with plotly's package, which is slow to import."""
    package = find_spec("plotly")
    path = Path(package.origin).with_name("package_data") / "plotly.min.js" if package and package.origin else None
    if not path or not path.is_file():
        raise DemariumError("the report's charts need plotly.min.js, which comes with plotly: pip install plotly.")
    return path.read_bytes()
