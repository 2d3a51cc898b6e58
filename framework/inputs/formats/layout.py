"""Where a table lies on a sheet: below its titles, under its header rows, and above its footnotes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TypeAlias

from ...core.errors import DemariumError
from ...core.numerals import MISSING, is_number
from ..labels.ages import is_age
from ..labels.periods import is_period
from ..labels.vocabulary import closed_up, column_name, is_dimension, is_total, sex_of, unit_named, usual_name

Row: TypeAlias = Sequence[str]

HEAD = 200
_UNIT = re.compile(r"\(?(no\.?|number|count|rate|years|persons|people|%|percent|per [\d, ]+|'000|thousands)\)?", re.I)
_NOTE = re.compile(
    r"[#*©†¹²³]|\(?[a-z0-9]\) |\[\w+\] |https?:|www\.|(data )?(sources?|notes?|footnotes?|quelle|fuente|copyright)\b"
    r"|(last )?(updated|modified)|(generated|downloaded|extracted|retrieved)\b|end of |_{3}|-{3}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """`columns` has each column's labels, from the top header row down. `corner` has the names of those rows.

    `lines` are the filled cells of each header row, and `captions` the lines of one cell just above them.
    """

    columns: Sequence[tuple[str, ...]]
    corner: tuple[str, ...] = ()
    rows: range = range(0)
    unit: str = ""
    lines: Sequence[tuple[str, ...]] = ()
    captions: Sequence[str] = ()
    titles: tuple[str, ...] = ()


def extent(row: Row) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1]), 0)


def find_header(rows: Sequence[Row], stated: tuple[int, int] | None, name: str) -> Header:
    """`rows` are the first of a sheet, trimmed. The header's `rows` count from 0."""
    if not any(map(any, rows)):
        raise DemariumError(f"{name}, row 1: the first row must name the columns, but the file is empty.")
    if stated and (stated[1] > len(rows) or not any(rows[stated[1] - 1])):
        raise DemariumError(f"{name}, row {stated[1]}: 'header' names this row, but it is empty.")
    margin = min(next(n for n, cell in enumerate(row) if cell) for row in rows if any(row))
    rows = [row[margin:] for row in rows]
    first, last = (stated[0] - 1, stated[1] - 1) if stated else _header_rows(rows)
    block = list(rows[first : last + 1])
    below = rows[last + 1] if last + 1 < len(rows) else ()
    # Under a header of several rows, pandas names the columns of labels in a row of their own.
    has_names = len(block) > 1 and 0 < _known(below) == extent(below)
    units = below if has_names or _is_units(below, block[-1]) else ()
    columns, corner = _labels(block, units)
    unit = next((cell for cell in units[1:] if re.search(r"000|thousand|%|percent", cell, re.I)), "")
    above = tuple(",".join(filter(None, row)) for row in rows[:first] if any(row))
    unit = unit or unit_named(" ".join(above))
    lines = [tuple(filter(None, row)) for row in (*block, units)]
    titles = takewhile(lambda row: sum(map(bool, row)) == 1, filter(any, reversed(rows[:first])))
    captions = ["".join(row) for row in titles][::-1]
    span = range(first, last + 1 + bool(units))
    return Header([("",)] * margin + columns, corner, span, unit, lines, captions, above)


def _header_rows(rows: Sequence[Row]) -> tuple[int, int]:
    if len(rows) > 1 and all(rows[0]) and len(rows[0]) == len(rows[1]) and "value" in rows[0] and is_data(rows[1]):
        return 0, 0
    for n, row in enumerate(takewhile(lambda row: not is_data(row), rows)):
        # Under their long names, a printed life table has a row of symbols that tell the columns apart.
        symbols = [closed_up(cell) for cell in row[1:] if cell]
        if n and list(row[:1]) == ["x"] and len(set(symbols)) == len(symbols) and {"qx", "lx"} <= set(symbols):
            return n, n
    widths: Counter[int] = Counter()
    for row in [row for row in rows if any(map(is_number, row))] or rows:
        widths[extent(row)] += extent(row)
    width = widths.most_common(1)[0][0]
    filled = [n for n, row in enumerate(rows) if any(row)]
    # One year or sex over the values is part of the header. Several, each on its own line, are headings.
    lone = {n: "".join(rows[n]) for n in filled if width > 1 and sum(map(bool, rows[n])) == 1}
    alone = [n for n, text in lone.items() if _is_label(text) and not is_age(text)]
    possible = [n for n in filled if _may_be_header(rows[n], width) and (n not in alone or len(alone) < 2)] or filled
    # Cut at its spaces or commas, a title can be wider than the table.
    above = list(takewhile(lambda n: extent(rows[n]) != width or not is_data(rows[n]), possible))
    exact = [n for n in above if extent(rows[n]) == width and _known(rows[n])]
    first = exact[0] if exact and extent(rows[possible[0]]) > width else possible[0]
    if not _known(rows[first]):
        # A title with a comma in it can be as wide as a narrow table.
        for n in possible[1:12]:
            if is_data(rows[n]):
                break
            if _known(rows[n]) and not _repeats([rows[first]]) and all(rows[first][:width]):
                first = n
                break
    # A preamble such as `Year,2020` is set off by a blank row.
    later = takewhile(lambda n: not is_data(rows[n]), [n for n in possible if n >= first][:12])
    known = max(_known(rows[first]), 1)
    first = next((n for n in later if n and not any(rows[n - 1]) and _known(rows[n]) > known), first)
    last = first
    while _repeats(rows[first : last + 1]) and first and any(rows[first - 1][1:]):
        first -= 1
    if first == last < len(rows) - 1 and extent(rows[first]) < width == extent(below := rows[first + 1]):
        # The last label of the top row spans the columns that the next row names.
        last += not (below[0] and rows[first][0]) and not is_data(below) and not _is_units(below, rows[first])
    while _repeats(rows[first : last + 1]) and last + 1 < len(rows) and last - first < 4:
        cells = [cell for cell in rows[last + 1][1:] if cell]
        if not cells or any((is_number(cell) and not is_period(cell)) or MISSING.fullmatch(cell) for cell in cells):
            break
        last += 1
    upper = [cell for row in rows[first:last] for cell in row[1:] if cell]
    if _known(rows[last]) > 1 and not _repeats([rows[last]]) and len(upper) == 1:
        # A single cell over a complete header is a caption, unless it is a year, an age or a sex.
        is_label = is_period(upper[0]) or is_age(upper[0]) or sex_of(upper[0])
        first = first if is_label else last
    return first, last


def is_data(row: Row) -> bool:
    return any(is_number(cell) and not is_period(cell) for cell in row)


def _known(row: Row) -> int:
    return sum(bool(usual_name(cell)) or is_dimension(column_name(cell)) or cell.lower() == "weight" for cell in row)


def _may_be_header(row: Row, width: int) -> bool:
    if row[0].endswith(":") or re.match(r"#( |$)|sep=", row[0]):
        return False
    if extent(row) >= width and (sum(map(bool, row)) > 1 or width == 1 or not row[0]):
        return True
    return not any(map(is_number, row)) and (_known(row) > 1 or "value" in map(str.lower, row))


def _repeats(block: Sequence[Row]) -> bool:
    """Whether these rows cannot be the whole header: two columns have the same labels, or a lone row has a gap."""
    names = [labels for labels in _labels(block, ())[0] if any(labels)]
    gaps = len(block) == 1 and "" in block[0][1 : extent(block[0])] and _known(block[0]) < 2
    return gaps or len(set(names)) < len(names)


def _is_units(row: Row, above: Row) -> bool:
    cells = [cell for cell in row[1:] if cell]
    named_here = bool(row) and (not row[0] or not above[0])
    bracketed = [bool(re.fullmatch(r"[(\[][^\d]+[)\]]", cell)) for cell in row if cell not in ("", "-")]
    numbered = len(cells) > 1 and all(cell == f"({n})" for n, cell in enumerate(filter(None, row), 1))
    return (
        (any(row) and all(bracketed)) or numbered or (named_here and bool(cells) and all(map(_UNIT.fullmatch, cells)))
    )


def _labels(block: Sequence[Row], units: Row) -> tuple[list[tuple[str, ...]], tuple[str, ...]]:
    width = max(map(extent, block))
    grid = [[*row[:width], *[""] * (width - len(row))] for row in block]
    below = [*units, *[""] * width]
    if len(grid) == 1:
        return [(cell or ("" if _UNIT.fullmatch(below[n]) else below[n]),) for n, cell in enumerate(grid[0])], ()
    stubs = 1
    while stubs < width and (not grid[0][stubs] or (not grid[-1][stubs] and not is_total(grid[0][stubs]))):
        stubs += 1
    names = [next((row[n] for row in [below, *grid[::-1]] if row[n]), "") for n in range(stubs)]
    corner = tuple("" if row[0] == names[0] else row[0] for row in grid)
    # A label stands once over all the columns that it spans, and ends where the one above it does.
    for n in range(stubs + 1, width):
        for row in grid[:-1]:
            if row[n]:
                break
            row[n] = row[n - 1]
    return [(name,) for name in names] + [tuple(row[n] for row in grid) for n in range(stubs, width)], corner


def _is_label(text: str) -> bool:
    return is_age(text) or is_period(text) or is_total(text) or sex_of(text) is not None


def first_footnote(tail: Mapping[int, Row], numeric: Sequence[int], labels: set[str]) -> int | None:
    """The number of the row at which the notes below a table begin.

    `numeric` are the positions of the columns of numbers, and `labels` the first cells of the table's rows. A row that
    might be data with cells missing is never taken for a note.
    """
    found = None
    # If every row is labelled by an age, a sex or a year, a line with any other label is not a row.
    are_known = all(map(_is_label, labels))
    for number in sorted(tail, reverse=True):
        row = tail[number]
        cells = [cell for cell in row if cell]
        if not cells:
            continue
        apart = not any(tail.get(number - 1, "?"))
        if (len(cells) <= 2 or apart) and ":" in cells[0] and _NOTE.match(cells[0]):
            found = number
            continue
        if any(n < len(row) and is_number(row[n]) for n in numeric if n or len(numeric) == len(row) == 1):
            break
        text = max(cells, key=len)
        if any(label.startswith(cells[0]) for label in labels if not is_number(label)) or is_age(text):
            continue
        words = text.split()
        # Aligned text keeps a line without padding in one cell, and that may be a row.
        is_row = len(cells) == 1 and is_number(words[-1]) and not is_period(words[-1])
        if is_row and not _NOTE.match(text) and (not are_known or _is_label(words[0])):
            continue
        prose = len(words) > 5 or ": " in text or text.endswith(":")
        worded = len(cells) == 1 and any(map(str.isalpha, text))
        remark = apart and worded and (len(words) > 3 or bool(re.match(r"\d+\)? ", text)))
        remark |= apart and worded and are_known and " " in text and not _is_label(text)
        if _NOTE.match(cells[0]) or remark or (prose and (worded or (apart and len(cells) == 2))):
            found = number
    return found
