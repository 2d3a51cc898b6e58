"""What a workbook says of its cells beyond their values, which is all that the workbook library gives."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from typing import IO, TypeAlias
from xml.etree import ElementTree
from xml.parsers import expat

# A row and a column, from 0.
Cell: TypeAlias = tuple[int, int]

# The numbers of the built-in formats 0% and 0.00%.
_BUILT_IN = {"9", "10"}


@dataclass
class Markup:
    """`percentages` show 0.05 as 5%. `errors` show the likes of `#REF!`. `merges` have their first and last cells."""

    percentages: list[Cell] = field(default_factory=list)
    errors: dict[Cell, str] = field(default_factory=dict)
    uncalculated: list[Cell] = field(default_factory=list)
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)


def markup_of(content: bytes, sheet: str) -> Markup:
    if not content.startswith(b"PK"):
        return _in_old_excel(content, sheet)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _in_archive(archive, sheet)


def _in_old_excel(content: bytes, sheet: str) -> Markup:
    import xlrd

    markup, options = Markup(), {"formatting_info": True, "on_demand": True, "ignore_workbook_corruption": True}
    with xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options) as book:
        formats = {number for number, found in book.format_map.items() if _is_percent(found.format_str or "")}
        styles = {n for n, style in enumerate(book.xf_list) if style.format_key in formats}
        for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    markup.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                elif cell.xf_index in styles:
                    markup.percentages.append((row, column))
    return markup


def _is_percent(code: str) -> bool:
    # A sign in quotes or after a backslash is only printed.
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def _in_archive(archive: zipfile.ZipFile, sheet: str) -> Markup:
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as stream:
            return _in_open_document(stream, sheet)
    if "xl/workbook.xml" not in names:
        return Markup()
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    is_pending = any(found.get("fullCalcOnLoad") in ("1", "true") for found in book.iterfind("{*}calcPr"))
    with archive.open(_path_of(archive, book, sheet)) as stream:
        return _in_excel(stream, _percent_styles(archive) if "xl/styles.xml" in names else set(), is_pending)


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {found.get("numFmtId"): found.get("formatCode", "") for found in root.iterfind("{*}numFmts/*")}
    formats = _BUILT_IN | {number for number, code in codes.items() if _is_percent(code)}
    return {str(n) for n, style in enumerate(root.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats}


def _path_of(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    sheets = book.iterfind("{*}sheets/*")
    [link] = [value for x in sheets if x.get("name") == sheet for key, value in x.items() if key.endswith("}id")]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    [target] = [found.get("Target", "") for found in links if found.get("Id") == link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _in_excel(stream: IO[bytes], percent_styles: set[str], is_pending: bool) -> Markup:
    """`is_pending` says that the workbook asks to be calculated when it is opened."""
    markup, row, column, kind = Markup(), -1, -1, ""
    # The saved results of formulas, and the cell of the result that is being read.
    results: dict[Cell, str] = {}
    reading: Cell | None = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, kind, reading
        tag, reading = tag.rpartition(":")[2], None
        if tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "c":
            column = column_number(attributes["r"].rstrip("0123456789")) - 1 if "r" in attributes else column + 1
            kind = attributes.get("t", "n")
            if attributes.get("s", "0") in percent_styles:
                markup.percentages.append((row, column))
        elif tag == "f" and kind == "n":
            results[row, column] = ""
        elif tag == "v":
            reading = (row, column)
        elif tag == "extLst":
            # Formulas from here on belong to no cell.
            kind = ""

    def text(data: str) -> None:
        if reading and kind == "e":
            markup.errors[reading] = markup.errors.get(reading, "") + data.strip()
        elif reading and reading in results:
            results[reading] += data.strip()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.ParseFile(stream)
    # A program that writes formulas but cannot calculate them saves no result, or 0 for all of them.
    unknown = ("", "0") if is_pending and set(results.values()) <= {"", "0"} else ("",)
    markup.uncalculated = [cell for cell, result in results.items() if result in unknown]
    return markup


def _in_open_document(stream: IO[bytes], sheet: str) -> Markup:
    markup, table, rows, columns = Markup(), "", range(0), range(0)
    # The cells whose text, which comes next, is an error's name.
    failed: list[Cell] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal table, rows, columns
        if tag == "table:table":
            table, rows = attributes.get("table:name", ""), range(0)
        elif tag == "table:table-row":
            rows, columns = range(rows.stop, rows.stop + int(attributes.get("table:number-rows-repeated", 1))), range(0)
        elif tag.endswith("table-cell") and table == sheet:
            columns = range(columns.stop, columns.stop + int(attributes.get("table:number-columns-repeated", 1)))
            kind, first = attributes.get("office:value-type"), (rows.start, columns.start)
            failed.clear()
            if kind == "percentage":
                markup.percentages.extend((row, column) for row in rows for column in columns)
            elif attributes.get("calcext:value-type") == "error":
                failed.extend((row, column) for row in rows for column in columns if kind)
            elif "table:formula" in attributes and kind is None:
                markup.uncalculated.append(first)
            if (height := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                markup.merges.append((first, (rows.start + height - 1, columns.start)))

    def text(data: str) -> None:
        if data.strip():
            markup.errors.update(dict.fromkeys(failed, data.strip()))
            failed.clear()
            if markup.uncalculated[-1:] == [(rows.start, columns.start)] and table == sheet and data.startswith("#"):
                markup.errors[markup.uncalculated.pop()] = data.strip()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.ParseFile(stream)
    return markup


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(letters[::-1]))
