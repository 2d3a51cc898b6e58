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
from ..labels.cells import UNCALCULATED, cell_text
from ..labels.vocabulary import column_name, is_dimension
from ..table import Reading, ReadTable
from . import limits
from .layout import HEAD, Header, find_header
from .markup import Cell, Markup, column_number, markup_of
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
        sheet, markup = book.get_sheet_by_name(title), markup_of(content, title)
        rows = _rows(sheet, markup, name)
    except (CalamineError, expat.ExpatError, ParseError, zipfile.BadZipFile, zlib.error) as error:
        raise DemariumError(f"{name}: the workbook is damaged, cut short or locked ({error}).") from None
    reading.notes.append(f"The sheet '{title}' of a workbook.")
    name = f"{name}, sheet '{title}'"
    merges = [*(sheet.merged_cell_ranges or ()), *markup.merges]
    header = find_header(rows[: HEAD + (source.header or (0, 0))[1]], source.header, name)
    top = header.rows.stop
    _fill_merged_labels(rows, merges, header)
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
    titles = [x.name for x in book.sheets_metadata if str(x.visible).endswith(".Visible")]
    if not titles:
        raise DemariumError(f"{name}: its sheets, {listing(book.sheet_names)}, are hidden. Choose one with 'sheet:'.")
    if len(titles) > 1:
        heads = {title: book.get_sheet_by_name(title).to_python(nrows=HEAD) for title in titles}
        tables = [title for title in titles if any(is_number(cell_text(cell)) for row in heads[title] for cell in row)]
        if len(tables) != 1:
            raise DemariumError(f"{name}: it has the sheets {listing(titles)}. Choose one with 'sheet:'.")
        return tables[0]
    return titles[0]


def _rows(sheet: Any, markup: Markup, name: str) -> list[list[str]]:
    """The cells as they are shown: 0.05 as `5%`, so that `unit: percent` does not divide it again, and `#REF!`."""
    shown = markup.errors | dict.fromkeys(markup.uncalculated, UNCALCULATED)
    limits.check_shape(name, sheet.total_height, sheet.total_width, workbook=True)
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if shown:
        # To the library, a last row or column of such cells is empty, and so is no part of the sheet.
        height = max(len(rows), *(row + 1 for row, _ in shown))
        width = max(*map(len, rows[:1]), *(column + 1 for _, column in shown), 0)
        limits.check_shape(name, height, width, workbook=True)
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in shown.items():
        rows[row][column] = text
    for row, column in markup.percentages:
        if row < len(rows) and column < len(rows[row]) and NUMBER.fullmatch(rows[row][column]):
            rows[row][column] = f"{_text(float(Decimal(rows[row][column]).scaleb(2)))}%"
    return rows


def _fill_merged_labels(rows: list[list[str]], merges: list[tuple[Cell, Cell]], header: Header) -> None:
    """A label merged down its rows holds for each of them. A merged count does not, or it would be counted twice."""
    names = [column_name(labels[-1]) for labels in header.columns]
    # A number is a label if it stands in the first column, or no further right than a column such as `year`.
    first = next((n for n, cell in enumerate(zip(*rows[header.rows.stop :], strict=True)) if any(cell)), 0)
    last_label = max([first, *(n for n, name in enumerate(names) if is_dimension(name))])
    for (top, left), (bottom, _) in merges:
        if not header.rows.stop <= top < len(rows) or left >= len(rows[top]):
            continue
        is_value = left < len(names) and names[left] in ("value", "weight")
        if not is_number(rows[top][left]) or (left <= last_label and not is_value):
            for row in rows[top + 1 : bottom + 1]:
                if any(row):
                    row[left] = rows[top][left]


def _text(cell: object) -> str:
    text = cell_text(cell)
    # The text 1.234 could be read as 1234. A cell that holds a number is certain, so it is written as 1.2340.
    return f"{text}0" if isinstance(cell, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
