"""`builder.results`, and the list of tables that it shares with the spec."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import ValidationError

from ..core.callbacks import Owner
from ..core.errors import DemariumError, suggest
from ..spec.source import Source
from ..spec.tables import Request, Table, named
from .events.registry import Events
from .lookup.table import LookupTable
from .population.columns import Columns
from .population.interface import names_in
from .values.interface import Producer, make_stage
from .values.pipeline import Pipeline

if TYPE_CHECKING:
    from .builder import Builder
    from .specification import Specification

_FILE_NAME = re.compile(r"\w[\w-]{0,59}")
# The engine's own files, and the names that Windows keeps for devices.
_RESERVED = re.compile(r"accounts|persons|events|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class ResultsInterface:
    def __init__(self, owner: Owner, columns: Columns, events: Events, tables: dict[str, Request]) -> None:
        self._owner, self._columns, self._events, self._tables = owner, columns, events, tables

    def register_table(
        self,
        name: str,
        *,
        measures: Sequence[str | Mapping[str, object]],
        by: Sequence[str | Mapping[str, object]] = (),
        where: Mapping[str, object] | None = None,
        margins: bool | Sequence[str] = False,
        standard_errors: bool = True,
        empty_rows: bool = True,
        derive: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        estimates: Sequence[str] = (),
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        values: Mapping[str, Producer] | None = None,
        ratios: Mapping[str, tuple[str, str]] | None = None,
        title: str = "",
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Declare a table, in the words of a spec.

        `derive` turns it into the table that is written. It is handed every combination of `by`, the last varying
        fastest, and is called again for each sub-sample to give its columns `estimates` a standard error. It must
        return the same rows each time. Rows without any estimate are then left out. Without `estimates` it may leave
        out rows itself, and `empty_rows=False` says that those are 0.

        `limits` gives the least and the most that a column can be, with None for an open side. Intervals keep to them.

        `values` names numbers, lookup tables and functions of people for this table's measures, as `results.values`
        does for all tables. Pipelines and columns need no naming.

        `ratios` adds columns to the differences between scenarios: one measure's rise over another's, or over its
        fall if its name follows a minus sign.

        `title`, and the `units` of its columns, are shown in the workbook.
        """
        self._columns.check_open()
        if estimates and derive is None:
            raise DemariumError(f"table '{name}': 'estimates' names columns that 'derive' returns. Give both.")
        keys = {"measures": measures, "by": by, "where": where or {}, "margins": margins, "limits": limits or {}}
        keys |= {"title": title, "units": units or {}}
        try:
            table = Table.model_validate(keys | {"standard_errors": standard_errors, "empty_rows": empty_rows})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["ctx"]["error"] if fault["type"] == "value_error" else fault["msg"]
            raise DemariumError(f"table '{name}': {fault['loc'][0]}: {cause}.") from None
        known = [*names_in(estimates), *(key for key, _ in named(table.measures))]
        for top, bottom in (ratios or {}).values():
            for measure in sorted({top, bottom.removeprefix("-")} - {*known}):
                raise DemariumError(
                    f"table '{name}': 'ratios' names no measure in '{measure}'. {suggest(measure, known)}"
                )
        own = {key: self._value(name, key, value) for key, value in (values or {}).items()}
        _add(
            self._tables,
            Request(
                name,
                table,
                self._owner,
                derive=derive,
                estimates=names_in(estimates),
                values=own,
                ratios=dict(ratios or {}),
            ),
        )

    def has_event(self, name: str) -> bool:
        """Whether there is such an event to count. Ask in `post_setup`."""
        return name in self._events.names

    def _value(self, table: str, name: str, value: Producer) -> Pipeline | float:
        self._columns.when_settled(self._owner, partial(_check_free, name, self._columns, {}))
        if isinstance(value, Real):
            return float(value)
        pipeline = Pipeline(f"{table}.{name}")
        pipeline.source = make_stage(self._owner, self._columns, value, f"the value '{name}' of table '{table}'", ())
        return pipeline


def values_of_spec(
    spec: "Specification", builder_of: "Callable[[Owner], Builder]", columns: Columns, pipelines: dict[str, Pipeline]
) -> dict[str, LookupTable | float]:
    """`results.values`, as numbers and lookup tables."""
    values: dict[str, LookupTable | float] = {}
    for name, given in spec.settings.results.values.items():
        if given is not None:
            source, key = Source.parse(given), ("results", "values", name)
            owner = Owner(".".join(key), spec.origin(*key).place, is_built_in=True)
            values[name] = 1.0
            with spec.problems.apart(), owner.blamed():
                _check_free(name, columns, pipelines)
                if isinstance(source.data, float):
                    values[name] = source.data * source.scale
                else:
                    # A file of pensions from age 65 pays none to children.
                    ages = ["age"] if isinstance(source.data, str | tuple | pd.DataFrame) else []
                    values[name] = builder_of(owner).lookup.build_table(given, zero_outside=ages)
    return values


def _check_free(name: str, columns: Columns, pipelines: dict[str, Pipeline]) -> None:
    if columns.match(name) or name in pipelines:
        kind = "pipeline" if name in pipelines else "column"
        raise DemariumError(f"the value '{name}' has the name of a {kind}. Choose another.")


def tables_of_spec(spec: "Specification") -> dict[str, Request]:
    def place(name: str, key: str) -> str:
        return spec.origin("results", "tables", name, key).place

    tables: dict[str, Request] = {}
    for name, table in spec.settings.results.tables.items():
        if table is not None:
            _add(tables, Request(name, table, place=partial(place, name)))
    return tables


def _add(tables: dict[str, Request], request: Request) -> None:
    with request.blamed("name"):
        if not isinstance(request.name, str) or not _FILE_NAME.fullmatch(request.name):
            raise DemariumError("its name becomes a file's, so it takes up to 60 letters, digits, '_' and '-'.")
        if _RESERVED.fullmatch(request.name):
            raise DemariumError("that name is reserved. Choose another.")
        # Many file systems do not tell capitals from small letters.
        if other := tables.get(request.name.casefold()):
            raise DemariumError(f"'{other.name}' is also a table of {other.owner or other.place('name')}. Rename one.")
    tables[request.name.casefold()] = request
