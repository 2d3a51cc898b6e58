"""`builder.results`, and the list of tables that it shares with the spec."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import ValidationError

from ..core.callbacks import Owner
from ..core.errors import DemariumError
from ..spec.tables import Request, Table
from .events.registry import Events
from .population.columns import Columns
from .population.interface import names_in

if TYPE_CHECKING:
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
        measures: Sequence[str | Mapping[str, str]],
        by: Sequence[str | Mapping[str, object]] = (),
        where: Mapping[str, object] | None = None,
        margins: bool | Sequence[str] = False,
        standard_errors: bool = True,
        empty_rows: bool = True,
        derive: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        estimates: Sequence[str] = (),
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> None:
        """Declare a table, in the words of a spec.

        `derive` turns it into the table that is written. It is handed every combination of `by`, the last varying
        fastest, and is called again for each sub-sample to give its columns `estimates` a standard error. It must
        return the same rows each time. Rows without any estimate are then left out.

        `limits` gives the least and the most that a column can be, with None for an open side. Intervals keep to them.
        """
        self._columns.check_open()
        if estimates and derive is None:
            raise DemariumError(f"table '{name}': 'estimates' names columns that 'derive' returns. Give both.")
        keys = {"measures": measures, "by": by, "where": where or {}, "margins": margins, "limits": limits or {}}
        try:
            table = Table.model_validate(keys | {"standard_errors": standard_errors, "empty_rows": empty_rows})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["ctx"]["error"] if fault["type"] == "value_error" else fault["msg"]
            raise DemariumError(f"table '{name}': {fault['loc'][0]}: {cause}.") from None
        _add(self._tables, Request(name, table, self._owner, derive=derive, estimates=names_in(estimates)))

    def has_event(self, name: str) -> bool:
        """Whether there is such an event to count. Ask in `post_setup`."""
        return name in self._events.names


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
