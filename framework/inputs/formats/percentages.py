"""The cells that a workbook shows as percentages. It stores 5% as 0.05, which `unit: percent` must not divide again."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

# The numbers of the built-in formats 0% and 0.00%.
_BUILT_IN = {"9", "10"}


def percent_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int]]:
    """Rows and columns, from 0, in an Excel or OpenDocument workbook."""
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as stream:
            yield from _in_open_document(stream, sheet)
    elif {"xl/styles.xml", "xl/workbook.xml"} <= set(names) and (styles := _percent_styles(archive)):
        with archive.open(_path_of(archive, sheet)) as stream:
            yield from _in_excel(stream, styles)


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A sign in quotes or after a backslash is only printed.
    codes = {found.get("numFmtId"): found.get("formatCode", "") for found in root.iterfind("{*}numFmts/*")}
    formats = _BUILT_IN | {number for number, code in codes.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)}
    return {str(n) for n, style in enumerate(root.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats}


def _path_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*")
    [link] = [value for x in sheets if x.get("name") == sheet for key, value in x.items() if key.endswith("}id")]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    [target] = [found.get("Target", "") for found in links if found.get("Id") == link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _in_excel(stream: IO[bytes], styles: set[str]) -> list[tuple[int, int]]:
    cells, row, column = [], 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c":
            column = column_number(attributes["r"].rstrip("0123456789")) if "r" in attributes else column + 1
            if attributes.get("s", "0") in styles:
                cells.append((row - 1, column - 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return cells


def _in_open_document(stream: IO[bytes], sheet: str) -> list[tuple[int, int]]:
    cells: list[tuple[int, int]] = []
    table, rows, columns = "", range(0), range(0)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal table, rows, columns
        if tag == "table:table":
            table, rows = attributes.get("table:name", ""), range(0)
        elif tag == "table:table-row":
            rows, columns = range(rows.stop, rows.stop + int(attributes.get("table:number-rows-repeated", 1))), range(0)
        elif tag.endswith("table-cell"):
            columns = range(columns.stop, columns.stop + int(attributes.get("table:number-columns-repeated", 1)))
            if table == sheet and attributes.get("office:value-type") == "percentage":
                cells.extend((row, column) for row in rows for column in columns)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return cells


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(letters[::-1]))
