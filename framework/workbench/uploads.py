"""Files from the browser, and how they are understood."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import DemariumError, listing
from ..core.time import Span, Timeline
from ..inputs.formats.readers import READERS
from ..inputs.loader import DataLoader
from ..inputs.table import OptionNeeded, ReadTable
from ..model.plugins import Plugins
from ..spec.layers import Origin
from ..spec.source import Source
from .guards import check_value, safe_name, unused, within
from .sources import cells_of, with_file

MEGABYTES = 50
_ROWS_SHOWN, _MOST_CHOICES = 8, 300
_UNITS = ("per person-year", "per 1000", "per 100000", "percent", "probability", "thousands", "millions", "per year")
_USUAL = ("sex", "region", "origin", "destination")
_OFFERS = {
    "missing": "Leave out the rows that have no value",
    "unit": "Read the values as: {}",
    "value": "Take the values from the column {}",
    "decimal": "The decimal mark is a {}",
    "ages": "Ages are those at the {}",
}


class Uploads:
    """Only the kinds of file that Demarium itself reads are taken: a plugin's reader might run what a file holds."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def path(self, name: str) -> Path:
        path = within(self._root, self._root / "uploads" / safe_name(name))
        if not path.name.lower().endswith(tuple(READERS)):
            raise DemariumError(f"{path.name} is not a kind of table that can be uploaded: {listing(READERS, 40)}.")
        return path

    def add(self, name: str, content: bytes) -> str:
        path = self.path(name)
        path.parent.mkdir(exist_ok=True)
        if not path.is_file() or path.read_bytes() != content:
            (path := unused(path)).write_bytes(content)
        return path.name

    def understand(self, name: str, options: Mapping[str, Any], rated: bool) -> dict[str, Any]:
        """The first rows as they are read, or why they cannot be, and the choices that the reader has."""
        path = self.path(name)
        check_value(dict(options), path.parent, self._root)
        loader = DataLoader(Plugins(), None, Timeline(0, 1, Span(1, "year")), True, quiet=True)
        raw = table = None
        fault, offer = "", {}
        try:
            source = Source.parse(with_file(options, path.name))
            source.origin = Origin(path.name, (path.parent,))
            raw = loader.files.open(source, path.name)
            table = loader.load(source, plausible=1 if rated else None)
        except (DemariumError, ValueError) as error:
            fault = str(error).replace(f"{path.parent}/", "")
            offer = dict(error.option) if isinstance(error, OptionNeeded) else {}
        shown = table or raw
        frame = shown.frame.drop(columns=list(shown.measures), errors="ignore") if shown else pd.DataFrame()
        words = [_OFFERS.get(key, f"{key}: {{}}").format(value) for key, value in offer.items()]
        return {
            "fault": fault,
            "offer": {"text": ", ".join(words), "options": offer} if offer else None,
            "notes": [*shown.reading.notes, *shown.reading.doubts] if shown else [],
            "columns": list(map(str, frame.columns)),
            "rows": cells_of(frame.head(_ROWS_SHOWN)),
            "size": len(frame),
            "questions": list(_questions(raw, table, options)) if raw else [],
        }


def _questions(raw: ReadTable, table: ReadTable | None, options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Each sets an `option`, or one `column` under it."""
    columns = list(map(str, raw.frame.columns))
    if table is None or "value" in options:
        yield {"text": "Which column holds the values?", "option": "value", "choices": columns}
    yield {"text": "What are the values in?", "option": "unit", "choices": _UNITS}
    shown = table or raw
    for name in columns:
        is_label = name in shown.attributes and name not in shown.measures and name not in _USUAL
        labels = sorted(set(map(str, raw.frame[name].dropna())))
        is_open = is_label and 1 < len(labels) <= _MOST_CHOICES and not any(map(str.isdigit, "".join(labels[:1])[:1]))
        if is_open or name in (options.get("where") or {}):
            yield {"text": f"Which {name}?", "option": "where", "column": name, "choices": labels}
