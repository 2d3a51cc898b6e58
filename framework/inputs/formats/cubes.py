"""PC-Axis and JSON-stat files. Each lists its dimensions, and then a value for every combination of their labels."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.encodings import as_utf8
from ...core.errors import DemariumError
from ...spec.source import Source
from ..labels.vocabulary import column_name, is_dimension, unit_named
from ..table import Reading
from . import limits
from .unpacking import chosen_member

_REMEDY = "Name its encoding, as with 'encoding: cp1250'."
# `KEYWORD[language]("dimension")=...;`. Quotation marks may hold any of these signs.
_STATEMENT = re.compile(r'\s*([A-Z][\w-]*)(\[[\w-]+\])?(?:\(((?:"[^"]*"|[^")])*)\))?\s*=((?:"[^"]*"|[^";])*+);', re.I)
_DATA = re.compile(r"\s*DATA\s*=", re.I)


class _Dimension(NamedTuple):
    """`units` is given for the dimension whose labels are measures, such as the population and its percentage."""

    name: str
    labels: Sequence[str]
    codes: Sequence[str]
    units: Sequence[str] | None


def read_pc_axis(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """In the file's main language."""
    page = re.search(rb'CODEPAGE\s*=\s*"((?:iso-8859|windows|utf)-\d+)"', content, re.I)
    encoding = source.encoding or (page[1].decode().lower() if page else None)
    text, place = as_utf8(content, name, encoding, _REMEDY, "line")[0].decode(), 0
    keys: dict[tuple[str, str], list[str]] = {}
    while not (data := _DATA.match(text, place)):
        if not (found := _STATEMENT.match(text, place)):
            line = text.count("\n", 0, len(text) - len(text[place:].lstrip())) + 1
            raise DemariumError(f"{name}, line {line}: expected a PC-Axis keyword, or DATA. Is the file cut short?")
        place = found.end()
        if not found[2]:
            # A long text goes on in the next line's quotation marks, with no comma between.
            items = re.findall(r'"([^"]*)"', re.sub(r'"\s*\n\s*"', "", found[4]))
            keys[found[1].upper(), (found[3] or "").strip('" ')] = [item.strip() for item in items]
    if any(keyword == "KEYS" for keyword, _ in keys):
        raise DemariumError(f"{name}: PC-Axis files with KEYS are not read. Save it with all its rows, or as CSV.")
    unit, dimensions = "".join(keys.get(("UNITS", ""), [])), []
    for title in [*keys.get(("STUB", ""), []), *keys.get(("HEADING", ""), [])]:
        if not (labels := keys.get(("VALUES", title))):
            raise DemariumError(f"{name}: it has no VALUES for '{title}'.")
        units = ["".join(keys.get(("UNITS", label), [unit])) for label in labels]
        is_measure = [title] == keys.get(("CONTVARIABLE", ""))
        dimensions.append(_Dimension(title, labels, keys.get(("CODES", title), []), units if is_measure else None))
    # Dots stand for a missing value, and a dash for an exact zero.
    cells = re.findall(r'[^\s,;"\x1a]+', text[data.end() :])
    values = _numbers([None if not cell.strip(".") else 0 if cell == "-" else cell for cell in cells], name)
    reading.unit = unit_named(unit, percent=True)
    reading.titles = ("".join(keys.get(("TITLE", ""), [])),)
    return _frame(dimensions, values, name, reading)


def read_json_stat(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """A dataset of version 2, or one from a bundle of version 1."""
    try:
        document = json.loads(as_utf8(content, name, source.encoding, _REMEDY, "line")[0])
    except json.JSONDecodeError as error:
        raise DemariumError(f"{name}, line {error.lineno}: this is not valid JSON: {error.msg}.") from None
    try:
        bundle = {key: x for key, x in document.items() if isinstance(x, dict) and {"dimension", "value"} <= set(x)}
        dataset = document[chosen_member(name, list(bundle), source.member)] if bundle else document
        described, cells = dataset["dimension"], dataset["value"]
        layout = described if "id" not in dataset else dataset
        measures = (layout.get("role") or {}).get("metric") or ()
        dimensions = [_described(key, described[key], key in measures) for key in layout["id"]]
        if (sizes := [len(dimension.labels) for dimension in dimensions]) != list(map(int, layout["size"])):
            raise DemariumError(f"{name}: its 'size' is {layout['size']}, but its dimensions have {sizes} labels.")
        limits.check_shape(name, math.prod(sizes), len(sizes) + 1)
        values = _numbers(list(cells.values() if isinstance(cells, dict) else cells), name)
        if isinstance(cells, dict):
            values, given = np.full(math.prod(sizes), np.nan), values
            values[np.array(list(cells), dtype=np.uint64)] = given
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        cause = "this is not a JSON-stat dataset, with 'id', 'size', 'dimension' and 'value'."
        raise DemariumError(f"{name}: {cause} Save other JSON as CSV.") from None
    reading.titles = (str(dataset.get("label", "")),)
    return _frame(dimensions, values, name, reading)


def _described(key: str, dimension: Mapping[str, Any], is_measure: bool) -> _Dimension:
    category = dimension["category"]
    labels, units = category.get("label") or {}, category.get("unit") or {}
    index = category.get("index") or list(labels)
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
    return _Dimension(
        key if is_dimension(column_name(key)) else dimension.get("label") or key,
        [str(labels.get(code, code)) for code in codes],
        codes,
        [_unit(units.get(code, {})) for code in codes] if is_measure or units else None,
    )


def _unit(unit: Mapping[str, Any]) -> str:
    size = {3: "thousands", 6: "millions"}.get(unit.get("multiplier", 0), "")
    return " ".join(str(unit.get(key, "")) for key in ("label", "base", "symbol")) + f" {size}"


def _numbers(cells: Sequence[object], name: str) -> Floats:
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError as error:
        raise DemariumError(f"{name}: one of its values is not a number ({error}).") from None


def _frame(dimensions: Sequence[_Dimension], values: Floats, name: str, reading: Reading) -> pd.DataFrame:
    """A row for each combination of labels, and a column for each measure."""
    sizes = [len(dimension.labels) for dimension in dimensions]
    if values.shape != (math.prod(sizes),):
        cause = f"it has {values.size:,} values, but its dimensions call for {math.prod(sizes):,}."
        raise DemariumError(f"{name}: {cause} Is the file cut short?")
    cube, columns = values.reshape(sizes), ["value"]
    if measures := next((dimension for dimension in dimensions if dimension.units is not None), None):
        cube = np.moveaxis(cube, dimensions.index(measures), -1)
        units = [unit_named(unit, percent=True) for unit in measures.units or ()]
        if len(units) == 1:
            reading.unit, reading.measure = units[0], measures.labels[0]
        else:
            reading.unit = ""
            columns = [f"{x} ({unit})" if unit else x for x, unit in zip(_distinct(measures), units, strict=True)]
    others = [dimension for dimension in dimensions if dimension is not measures]
    frame = pd.DataFrame(cube.reshape(-1, len(columns)), columns=columns)
    positions = np.indices([len(dimension.labels) for dimension in others], dtype=np.int32)
    for n, dimension in enumerate(others):
        labels = pd.Categorical(_distinct(dimension))[positions[n].ravel()]
        frame.insert(n, dimension.name, labels, allow_duplicates=True)
    return frame


def _distinct(dimension: _Dimension) -> list[str]:
    """Two places may have one name. Their codes tell them apart."""
    counts = Counter(dimension.labels)
    if len(dimension.codes) != len(dimension.labels):
        return list(dimension.labels)
    return [x if counts[x] == 1 else f"{x} ({code})" for x, code in zip(dimension.labels, dimension.codes, strict=True)]
