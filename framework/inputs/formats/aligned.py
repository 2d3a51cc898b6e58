"""Text whose cells are set apart by spaces, turned into text with tabs."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence

from ...core.numerals import MISSING
from ..labels.vocabulary import column_name, is_dimension
from .layout import HEAD, is_data

_CELLS = {" ": re.compile(r'(?:"[^"]*"|[^ \t])+'), "  ": re.compile(r'(?:"[^"]*"|[^ \t]| (?=[^ \t])(?<=[^ \t] ))+')}
_PADDING = re.compile(r"[^ \t](?: [ \t]|\t)[ \t]*[^ \t]")


def with_tabs(content: bytes, separator: str) -> bytes:
    """`separator` is one space, or two if single spaces belong to the cells."""
    lines = (line.rstrip() for line in io.TextIOWrapper(io.BytesIO(content), "utf-8"))
    head = list(itertools.islice(lines, HEAD))
    columns = _Columns(head, _CELLS[separator])
    tabbed = io.BytesIO()
    for line in itertools.chain(head, lines):
        tabbed.write("\t".join(columns.cells(line)).encode() + b"\n")
    return tabbed.getvalue()


class _Columns:
    """Where the cells stand in the lines that are padded to line up."""

    def __init__(self, head: Sequence[str], cell: re.Pattern[str]) -> None:
        self._cell = cell
        rows = [list(cell.finditer(line)) for line in head if _PADDING.search(line)]
        rows = [row for row in rows if any(_shape([found[0] for found in row]))]
        self._shapes = {_shape([found[0] for found in row]) for row in rows}
        widths = Counter(map(len, rows))
        width = max(widths, key=lambda width: widths[width] * width, default=0)
        self._spans = [
            (min(found.start() for found in column), max(found.end() for found in column))
            for column in zip(*(row for row in rows if len(row) == width), strict=True)
        ]
        # If the first padded line is data, the header is above it and has no padding.
        start = next((n for n, line in enumerate(head) if _PADDING.search(line)), 0)
        cells = cell.findall(head[start]) if head else []
        lacks_header = is_data(cells) and not is_dimension(column_name(cells[0]))
        self._header = next(filter(None, reversed(head[:start])), "") if lacks_header else ""

    def cells(self, line: str) -> list[str]:
        cells: list[str] = self._cell.findall(line)
        if not self._spans or len(cells) < 2:
            return cells
        if not _PADDING.search(line) and line != self._header and self._is_prose(cells):
            return [line.strip()]
        return (len(cells) < len(self._spans) and self._placed(line)) or cells

    def _is_prose(self, cells: Sequence[str]) -> bool:
        """Whether a line without padding is a title or a note: mostly words, and unlike the table's rows."""
        shape = _shape(cells)
        return shape not in self._shapes and 2 * sum(shape) <= len(shape)

    def _placed(self, line: str) -> list[str]:
        """The cells of a line that has too few, each under its column, with blanks for the others.

        The result is empty if a cell does not stand under exactly one column, or if the last column is blank.
        """
        cells = [""] * len(self._spans)
        for found in self._cell.finditer(line):
            under = [n for n, (start, end) in enumerate(self._spans) if found.start() < end and start < found.end()]
            if len(under) != 1 or cells[under[0]]:
                return []
            cells[under[0]] = found[0]
        return cells if cells[-1] else []


def _shape(cells: Sequence[str]) -> tuple[bool, ...]:
    """Which cells are figures or marks for a missing one. A footnote's number, as in `1)`, is not a figure."""
    return tuple(bool(re.match(r"(?!\d\d?[.)]$)[-+<.\[]?\d", cell) or MISSING.fullmatch(cell)) for cell in cells)
