"""Text with separators, or aligned with spaces. It is read as text, so a region called NA or 01 stays what it is."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...core.encodings import as_utf8
from ...core.errors import DemariumError
from ...core.numerals import decimal_shown, is_number
from ...spec.source import Source
from ..labels.ages import is_age
from ..labels.periods import is_period
from ..labels.vocabulary import column_name, is_total, sex_of, usual_name
from ..table import Reading, ReadTable
from . import limits
from .aligned import with_tabs
from .layout import HEAD, Header, Row, extent, find_header
from .sheet import from_cells

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "  ": "runs of spaces"}
_HEAD_BYTES = 1 << 20
_MOST_RAGGED = 100_000


def read_text(content: bytes, name: str, source: Source, columns: Sequence[str], reading: Reading) -> ReadTable:
    """`columns` names those of a file without a header."""
    remedy = "Save the file as UTF-8, or name its encoding, as with 'encoding: cp1250'."
    content, encoding = as_utf8(content, name, source.encoding, remedy)
    if content[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise DemariumError(f"{name}: this is a web page or XML, not a table. Download it again, or save it as CSV.")
    if content.endswith(b"\x1a") or not content.endswith(b"\n"):
        content = content.rstrip(b"\x1a") + b"\n"
    if b"\r\r\n" in content[:_HEAD_BYTES]:
        content = content.replace(b"\r\r\n", b"\n")
    lines = _first_lines(content)
    # Refuse a file with too many columns before the slow search for its separator. Dividing by 5 allows for cells that
    # contain such marks themselves.
    limits.check_shape(name, 1, max((sum(map(line.count, "\t;|,")) for line in lines), default=0) // 5)
    separator = source.separator or _separator(lines)
    reading.notes.append(f"{encoding} text, separated by {_SEPARATORS.get(separator, repr(separator))}.")
    reading.separator = separator
    if not separator.strip(" "):
        content, separator = with_tabs(content, separator), "\t"
    elif f'{separator} "' in "".join(lines):
        # A quotation mark counts only at the very start of a cell.
        mark = re.escape(separator.encode())
        content = re.sub(rb'("[^"]*")|(' + mark + rb') +(?=")', rb"\1\2", content)
    lines = _first_lines(content)
    records = list(itertools.islice(_records(lines, separator), HEAD + (source.header or (0, 0))[1]))
    rows = [row for row, _ in records]
    if columns and rows and list(map(column_name, rows[0])) == list(map(column_name, columns)):
        raise DemariumError(f"{name}, row 1: this row already names the columns. Remove 'columns' from the spec.")
    if not columns and _has_row_names(lines, rows):
        rows[0] = ["", *rows[0]]
    header = Header([(column,) for column in columns]) if columns else find_header(rows, source.header, name)
    top, width = header.rows.stop, len(header.columns)
    body = [row for row in rows[top:] if any(row)]
    if header.rows and body:
        longer = len(rows[top - 1]) == width and all(extent(row) == width + 1 for row in body)
        if longer and separator != "," and _are_numbered(body, rows[top - 1]):
            # R writes no header cell over its row names. With commas as separators, an extra cell could instead come
            # from a decimal comma.
            header, width = replace(header, columns=[("",), *header.columns]), width + 1
        elif len(body[0]) > width and (extent(body[0]) <= width or len(body[0]) <= len(rows[top - 1])):
            width = len(body[0])
    limits.check_shape(name, _count_lines(content, width), width)
    start = len("".join(lines[: records[top - 1][1]]).encode()) if top else 0
    types = _types(header, body, width, source, separator) if len(content) > _HEAD_BYTES else {}
    table, ragged = _parsed(content, start, separator, width, types, name, top)
    del content
    pa.default_memory_pool().release_unused()
    return from_cells(ReadTable(name, _frame(table, ragged, top, name), reading=reading), header, ragged)


def _count_lines(content: bytes, width: int) -> int:
    """The number of lines. A file too short to exceed a limit is not counted, and gives 1."""
    if len(content) < min(limits.MOST_ROWS, limits.MOST_CELLS // max(width, 1)):
        return 1
    return content.count(b"\n" if b"\n" in content[:_HEAD_BYTES] else b"\r")


def _first_lines(content: bytes) -> list[str]:
    text = io.TextIOWrapper(io.BytesIO(content[:_HEAD_BYTES]), "utf-8", errors="ignore", newline="")
    return list(itertools.islice(text, 5 * HEAD))


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[Row, int]]:
    """Trimmed rows, each with the number of lines read so far."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for row in reader:
            yield [cell.strip() for cell in row], reader.line_num


def _has_row_names(lines: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether each row starts with a name that has no header cell, as R's write.table writes it."""
    body = [(line, row) for line, row in zip(lines[1:], rows[1:], strict=False) if any(row)]
    # A separator that closes each row makes it longer too.
    if not any(row[-1] for _, row in body) or not all(rows[0]) or any(len(row) != len(rows[0]) + 1 for _, row in body):
        return False
    if not any(map(is_number, body[0][1])):
        return False
    # The extra cell could also come from a separator inside a number or a label. That is ruled out by R's quotes, or by
    # a header made only of sexes, ages, years and totals.
    quoted = lines[0].startswith('"') and all(line.startswith('"') for line, _ in body)
    if quoted and all(row[0].isdecimal() for _, row in body):
        return True
    return len(rows[0]) > 1 and all(sex_of(x) or is_total(x) or is_period(x) or is_age(x) for x in rows[0])


def _are_numbered(rows: Sequence[Row], header: Row) -> bool:
    """Whether the first cells are row numbers: 1, 2, 3 and so on, or those kept from a larger table.

    The second kind could be data, so it counts only if the sexes then fall under the header `sex`.
    """
    numbers = [row[0] for row in rows]
    if numbers == [str(n) for n in range(1, len(rows) + 1)]:
        return True
    are_apart = len(set(numbers)) == len(rows) and all(map(str.isdecimal, numbers))
    sexes = [n + 1 for n, name in enumerate(header) if usual_name(name) == "sex"]
    return are_apart and bool(sexes) and all(sex_of(row[sexes[0]]) for row in rows)


def _separator(lines: Sequence[str]) -> str:
    """The separator that gives the most rows the same number of cells, with numbers among them."""
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip("\r\n"))):
        return declared[1]
    lines = lines[:60]
    if lines and re.fullmatch(r"\w+(,\w+)+\s*", lines[0]) and "value" in lines[0].strip().lower().split(","):
        return ","

    def fit(separator: str) -> tuple[bool, int]:
        split, mark = lines, separator
        if not separator.strip(" "):
            split, mark = with_tabs("".join(lines).encode(), separator).decode().splitlines(), "\t"
        rows = [row for row, _ in _records(split, mark) if len(row) > 1 and any(row)]
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda width: widths[width] * width, default=0)
        rows = [row for row in rows if len(row) == width]
        return len(rows) > 1 and any(is_number(cell) for row in rows for cell in row), len(rows)

    fits = {mark: fit(mark) for mark in "\t;|," if any(mark in line for line in lines)}
    numeric, most = max(fits.values(), default=(False, 0))
    # Commas also stand in numbers and in names, so any other separator that does nearly as well comes first.
    best = next((mark for mark, found in fits.items() if found[0] == numeric and found[1] >= 0.6 * most), ",")
    # A comma between digits may be part of a number. Titles and notes have other commas, but most rows do not.
    beside_words = sum(bool(re.search(r"\D,|,\D", line)) for line in lines)
    if not numeric or (best == "," and beside_words < most):
        spaces = max(("  ", " "), key=fit)
        is_aligned = numeric and fit("  ") >= (True, 0.6 * most)
        if is_aligned or (fit(spaces)[0] and fit(spaces) > (numeric, most)):
            return spaces
    return best if numeric or most > 1 or len(lines) < 2 else ","


def _types(header: Header, body: Sequence[Row], width: int, source: Source, separator: str) -> dict[str, Any]:
    """In a large file, values are parsed as they are read, and cells that seldom repeat get no dictionary."""
    types = {}
    for n, labels in enumerate(header.columns):
        cells = [row[n] for row in body if len(row) == width]
        is_value = column_name(labels[-1]) in ("value", "weight", column_name(source.value))
        is_edge = column_name(labels[-1]).endswith(("_start", "_end")) and separator == ","
        is_edge = is_edge and all(re.fullmatch(r"\d{0,4}(\.\d+)?", cell) for cell in cells)
        if source.decimal != "," and (is_edge or (is_value and decimal_shown(cells) == ".")):
            types[str(n)] = pa.float64()
        elif len(set(cells)) > 0.9 * len(cells) and not column_name(labels[-1]).startswith(("age", "year", "region")):
            types[str(n)] = pa.string()
    return types


def _parsed(
    content: bytes, start: int, separator: str, width: int, types: dict[str, Any], name: str, top: int
) -> tuple[Any, dict[int, Row]]:
    """The rows that have `width` cells, and the others by their numbers."""
    names = [str(n) for n in range(width)]
    body, quoted = pa.py_buffer(content)[start:], content.find(b'"', start) >= 0
    ragged: dict[int, Row] = {}

    def set_aside(row: Any) -> str:
        ragged[top + row.number] = next(_records([row.text], separator), ([row.text[:80]], 0))[0]
        return "skip" if len(ragged) < _MOST_RAGGED else "error"

    def read(types: dict[str, Any], handler: Any) -> Any:
        # Rows have no numbers on threads, so only a file without ragged rows is read on them.
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(use_threads=handler is None, column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=handler
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())) | types,
                null_values=[""],
                check_utf8=False,
            ),
        )

    if not body.size:
        return pa.table({name: pa.array([], pa.string()) for name in names}), {}
    if types:
        with suppress(pa.ArrowInvalid):
            return read(types, None), {}
    try:
        return read(dict.fromkeys(types, pa.string()), set_aside), ragged
    except pa.ArrowInvalid as error:
        if len(ragged) < _MOST_RAGGED:
            cause = "a row is too long, or a quotation mark is never closed" if "straddl" in str(error) else error
            raise DemariumError(f"{name}: cannot be read as a table: {cause}.") from None
        number, row = next(iter(ragged.items()))
        raise DemariumError(f"{name}, row {number}: {len(row)} cells, but the header names {width} columns.") from None


def _frame(table: Any, ragged: dict[int, Row], top: int, name: str) -> pd.DataFrame:
    """Rows that only have spare separators at their ends move from `ragged` into the frame."""
    last = table.columns[-1][-1].as_py() if table.num_rows else ""
    numbers: pd.Index = pd.RangeIndex(top + 1, top + 1 + table.num_rows + len(ragged))
    if ragged:
        numbers = numbers.delete(np.array(list(ragged)) - top - 1)
    if isinstance(last, str) and last.endswith("\n"):
        raise DemariumError(f"{name}, row {numbers[-1]}: a quotation mark is never closed. Is the file cut short?")
    width = table.num_columns
    strings = {pa.string(): pd.StringDtype("pyarrow")}
    frame: pd.DataFrame = table.to_pandas(types_mapper=strings.get, split_blocks=True, self_destruct=True)
    frame.index = numbers
    if spare := [number for number, row in ragged.items() if 0 < extent(row) <= width < len(row)]:
        rows = pd.DataFrame([ragged.pop(number)[:width] for number in spare], index=spare, columns=frame.columns)
        frame = pd.concat([frame.astype(object), rows.astype(object)]).sort_index()
    return frame
