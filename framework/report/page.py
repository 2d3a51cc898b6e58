"""One file that holds its data, styles and scripts, and asks for nothing else."""

import html
import json
import re
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..core.errors import DemariumError
from . import charted_tables
from .assumptions import assumptions
from .burden import burden, cost_effectiveness
from .expectancies import expectancies
from .observed import observed
from .packed_tables import packed_tables
from .run_folder import RunFolder
from .series import series
from .workbook.wording import words

# They share one scope, in this order. Then come those of the parts that the run has, and `main`.
_SCRIPTS = (
    *("elements", "format", "run", "charts", "headlines", "population", "change", "pyramid", "migration", "net_moves"),
    *("indicators", "life_table", "rates", "table_filters", "tables", "biographies", "about"),
)
_SCRIPTS_OF_PARTS = {
    "comparison": (
        "scenarios",
        "scenario_curves",
        "scenario_pyramids",
        "scenario_outcomes",
        "scenario_lives",
        "scenario_settings",
        "fans",
    ),
    "verification": ("verification",),
    "assumptions": ("assumptions",),
    "observed": ("observed",),
    "burden": ("burden",),
    "cost_effectiveness": ("cost_effectiveness",),
    "expectancies": ("expectancies",),
    "map": ("map",),
}


def page(folder: Path) -> bytes:
    """With scenarios, the parts that describe a single run are those of the first scenario."""
    run = single = RunFolder(folder)
    content: dict[str, Any] = {"about": run.about(), "unread": run.unread}
    tables = run.tables
    if run.metadata.reference is not None:
        from .comparison import comparison
        from .scenario_folder import ScenarioFolder
        from .scenario_settings import differing_settings

        scenarios = ScenarioFolder(folder, run)
        single, tables = scenarios.runs[0], tables | scenarios.derived
        content |= {"comparison": comparison(scenarios), "unread": run.unread + scenarios.unread}
        content["settings"] = differing_settings([folder / own for own in content["comparison"]["folders"]])
    if "verification" in single.tables.keys() & run.tables.keys():
        from .verification import verification

        content["verification"] = verification(single.tables["verification"], run.tables["verification"])
    content["assumptions"] = assumptions(run.tables.get("assumptions"))
    content["burden"] = burden(single.tables.get("burden"))
    content["cost_effectiveness"] = cost_effectiveness(tables, run.metadata.reference)
    content["observed"] = observed(single.tables.get("observed"))
    content |= _charted(single) | packed_tables(tables, run.metadata.tables)
    optional = [name for part, names in _SCRIPTS_OF_PARTS.items() if content.get(part) for name in names]
    assets = resources.files("demarium.report") / "assets"
    parts = {
        b"title": html.escape(run.metadata.title or words(run.metadata.name)).encode(),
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
        "expectancies": expectancies(run.tables),
        "map": run.map(),
    }


def _embedded(json_text: str) -> bytes:
    """Without "<", no label can end the element that holds it."""
    return json_text.replace("<", "\\u003c").encode()


def _plotly() -> bytes:
    """The script that comes with plotly's package, which is slow to import."""
    package = find_spec("plotly")
    path = Path(package.origin).with_name("package_data") / "plotly.min.js" if package and package.origin else None
    if not path or not path.is_file():
        raise DemariumError("the report's charts need plotly.min.js, which comes with plotly: pip install plotly.")
    return path.read_bytes()
