"""A sheet of an Excel or OpenDocument workbook. Formulas give their saved results, and macros never run."""

import io
import re
import zipfile
import zlib
from decimal import Decimal
from typing import IO, Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

import pandas as pd

from ...core.errors import DemariumError, listing, suggest
from ...core.numerals import NUMBER, is_number
from ...spec.source import Source
from ..labels.cells import cell_text
from ..table import Reading, ReadTable
from . import limits
from .layout import HEAD, find_header
from .percentages import column_number, percent_cells
from .sheet import from_cells


def read_workbook(content: bytes, name: str, source: Source, reading: Reading) -> ReadTable:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise DemariumError(f"{name}: reading a workbook needs a package: pip install python-calamine") from None
    try:
        if content.startswith(b"PK"):
            _check_size(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        title = _chosen(book, source.sheet, name)
        rows = _rows(book.get_sheet_by_name(title), name)
        if content.startswith(b"PK"):
            _write_as_percentages(rows, content, title)
    except (CalamineError, expat.ExpatError, ParseError, zipfile.BadZipFile, zlib.error) as error:
        raise DemariumError(f"{name}: the workbook is damaged, cut short or locked ({error}).") from None
    reading.notes.append(f"The sheet '{title}' of a workbook.")
    name = f"{name}, sheet '{title}'"
    header = find_header(rows[: HEAD + (source.header or (0, 0))[1]], source.header, name)
    top = header.rows.stop
    frame = pd.DataFrame(rows[top:], index=range(top + 1, len(rows) + 1), columns=range(len(rows[0])), dtype=object)
    return from_cells(ReadTable(name, frame, reading=reading), header, {})


def _check_size(content: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one cell in its far corner would take gigabytes."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        limits.check_bytes(name, sum(entry.file_size for entry in entries), limits.MOST_WORKBOOK_BYTES, unpacked=True)
        for entry in entries:
            if entry.filename == "content.xml":
                with archive.open(entry) as stream:
                    _check_repeats(stream, name)
            elif "worksheets/" in entry.filename and entry.filename.endswith(".xml"):
                rows, letters = 0, set[bytes]()
                with archive.open(entry) as stream:
                    while chunk := stream.read(1 << 22):
                        cells = re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]{0,80}>', chunk)
                        rows = max([rows, *(int(row) for _, row in cells)])
                        letters.update(column for column, _ in cells)
                columns = (column_number(word.decode()) for word in letters)
                limits.check_shape(name, rows, max(columns, default=0), workbook=True)


def _check_repeats(stream: IO[bytes], name: str) -> None:
    """OpenDocument can repeat a cell or a row any number of times in a few bytes."""
    row = column = width = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, width
        if tag == "table:table":
            row = width = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") for key in attributes):
                width = max(width, column)
                limits.check_shape(name, row, width, workbook=True)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)


def _chosen(book: Any, wanted: str | None, name: str) -> str:
    titles: list[str] = book.sheet_names
    if wanted is not None:
        for title in titles:
            if title.strip().lower() == wanted.strip().lower():
                return title
        raise DemariumError(f"{name}: there is no sheet '{wanted}'. {suggest(wanted, titles)}")
    if len(titles) > 1:
        heads = {title: book.get_sheet_by_name(title).to_python(nrows=HEAD) for title in titles}
        tables = [title for title in titles if any(is_number(cell_text(cell)) for row in heads[title] for cell in row)]
        if len(tables) != 1:
            raise DemariumError(f"{name}: it has the sheets {listing(titles)}. Choose one with 'sheet:'.")
        return tables[0]
    return titles[0]


def _rows(sheet: Any, name: str) -> list[list[str]]:
    limits.check_shape(name, sheet.total_height, sheet.total_width, workbook=True)
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A label merged down its rows holds for each of them. A merged count must not be repeated.
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                if any(map(is_number, row[left + 1 :])) and any(map(is_number, rows[top][left + 1 :])):
                    row[left] = rows[top][left]
    return rows


def _write_as_percentages(rows: list[list[str]], content: bytes, sheet: str) -> None:
    """Rewrite the cells that are formatted as percentages as they are shown: 0.05 as `5%`."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for row, column in percent_cells(archive, sheet):
            if row < len(rows) and column < len(rows[row]) and NUMBER.fullmatch(rows[row][column]):
                rows[row][column] = f"{_text(float(Decimal(rows[row][column]).scaleb(2)))}%"


def _text(cell: object) -> str:
    text = cell_text(cell)
    # The text 1.234 could be read as 1234. A cell that holds a number is certain, so it is written as 1.2340.
    return f"{text}0" if isinstance(cell, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
