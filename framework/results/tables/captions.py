"""What a reader needs to know of a run's tables that their files do not say. It goes into `metadata.yaml`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...spec.tables import Request, named
from .measures import rejoined

if TYPE_CHECKING:
    from ...model.instance import Instance


def captions_of(model: "Instance") -> dict[str, Any]:
    """The run's title, whether it wants a workbook, each table's caption, and the full names of codes."""
    settings = model.settings.results
    names: dict[str, dict[str, str]] = {}
    for column, groups in (pair for given in settings.groups.values() if given for pair in given.items()):
        if all(len(labels) == 1 for labels in groups.values()):
            names.setdefault(column, {labels[0]: name for name, labels in groups.items()})
    tables = {request.name: _caption(request) for request in model.tables.values()}
    return _filled({"title": settings.title, "workbook": settings.workbook, "tables": tables, "full_names": names})


def _caption(request: Request) -> dict[str, Any]:
    table = request.table
    formulas = {name: _spelt(text) for name, text in rejoined(named(table.measures)) if text and not request.derive}
    by = [name for name, _ in named(table.by)]
    where = "" if request.derive else _conditions(table.where)
    return _filled({"title": table.title, "by": by, "where": where, "formulas": formulas, "units": table.units})


def _spelt(measure: object) -> str:
    if not isinstance(measure, Mapping):
        return str(measure)
    part = dict(rejoined(measure.items()))
    return f"{_spelt(part['measure'])} where {_conditions(part['where'])}"


def _conditions(where: Mapping[str, object]) -> str:
    def spelt(key: str, wanted: object) -> str:
        stem, _, side = key.rpartition("_")
        if side in ("start", "end"):
            return f"{stem} {'≥' if side == 'start' else '<'} {wanted}"
        return f"{key} is {' or '.join(map(str, wanted if isinstance(wanted, list | tuple) else [wanted]))}"

    return " and ".join(spelt(key, wanted) for key, wanted in where.items() if wanted is not None)


def _filled(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}
