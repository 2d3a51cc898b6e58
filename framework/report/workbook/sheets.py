"""The look of the workbook. All text goes in as text, so no label can become a formula or a link."""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from .wide import Grid
from .wording import ALL

_INK, _GREY, _RULE = "#1F3864", "#595959", "#A6A6A6"
_LONGEST_NAME, _WIDEST = 31, 70


class Sheets:
    """`book` is a workbook of XlsxWriter's."""

    def __init__(self, book: Any, title: str) -> None:
        self._book, self._title, self._names = book, title, {"history"}
        self._style = cache(lambda **style: book.add_format({"valign": "top"} | style))

    def add(self, name: str, ending: str = "") -> Any:
        """A sheet with the nearest name that Excel allows and that is free."""
        name, count = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name).strip() or "Table", 1
        while (chosen := _cut(name, ending + (f" {count}" if count > 1 else ""))).casefold() in self._names:
            count += 1
        self._names.add(chosen.casefold())
        sheet = self._book.add_worksheet(chosen)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        return sheet

    def listing(
        self, sheet: Any, title: str, notes: Sequence[str], header: Sequence[str], rows: Sequence[Sequence[object]],
        links: bool = False,
    ) -> None:  # fmt: skip
        """Rows of text and numbers. With `links`, the first column names sheets, and leads to them."""
        top = self._heading(sheet, title, notes)
        for column, name in enumerate(header):
            sheet.write_string(top, column, name, self._header(bold=True))
            sheet.set_column(column, column, _width([name, *(str(row[column]) for row in rows)]))
        style = self._style(text_wrap=True, align="left", bottom=4, bottom_color=_RULE)
        for line, row in enumerate(rows, start=top + 1):
            for column, value in enumerate(row):
                if links and column == 0 and value:
                    look = self._style(font_color="#0563C1", underline=1, bottom=4, bottom_color=_RULE)
                    sheet.write_url(line, 0, f"internal:'{value}'!A1", look, str(value))
                elif isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
                    sheet.write_number(line, column, value, style)
                else:
                    sheet.write_string(line, column, str(value), style)
        sheet.fit_to_pages(1, 0)

    def grid(self, sheet: Any, title: str, notes: Sequence[str], grid: Grid, footnotes: Sequence[str]) -> None:
        top, left = self._heading(sheet, title, notes), len(grid.labels)
        for number, headings in enumerate(grid.headings):
            look: dict[str, Any] = {"font_size": 9} if number else {"bold": True}
            for column, name in enumerate(grid.labels):
                sheet.write_string(top + number, column, "" if number else name, self._header(**look))
            for column, name in enumerate(headings, start=left):
                sheet.write_string(top + number, column, name, self._header(align="right", **look))
        first, size = top + len(grid.headings), len(grid.headings[0])
        widths = [max(len(line[n]) * (0.85 if k else 1.1) for k, line in enumerate(grid.headings)) for n in range(size)]
        block = None
        for line, (labels, values, decimals) in enumerate(grid.rows, start=first):
            look = {"top": 1, "top_color": _RULE} if left > 1 and labels[0] != block else {}
            look |= {"bold": True} if ALL in labels else {}
            block, plain = labels[:1] and labels[0], self._style(**look)
            for column, label in enumerate(labels):
                sheet.write_string(line, column, label, plain)
            for n, value in enumerate(values.tolist()):
                places = decimals if isinstance(decimals, int) else decimals[n]
                if math.isfinite(value):
                    shape = "#,##0" + "." * bool(places) + "0" * places
                    sheet.write_number(line, left + n, value, self._style(num_format=shape, **look))
                    widths[n] = max(widths[n], len(f"{value:,.{places}f}") * 1.1)
                else:
                    sheet.write_blank(line, left + n, None, plain)
        for column, name in enumerate(grid.labels):
            sheet.set_column(column, column, _width([name, *{row.labels[column] for row in grid.rows}]))
        for n, width in enumerate(widths):
            sheet.set_column(left + n, left + n, max(width + 2, 9))
        last = first + len(grid.rows)
        for line, note in enumerate(footnotes, start=last + 1):
            sheet.write_string(line, 0, note, self._style(font_color=_GREY, font_size=9))
        sheet.freeze_panes(first, left)
        sheet.repeat_rows(top, first - 1)
        if left:
            sheet.repeat_columns(0, left - 1)
            sheet.autofilter(first - 1, 0, last - 1, left - 1)
            sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{last}"})

    def _heading(self, sheet: Any, title: str, notes: Sequence[str]) -> int:
        """Gives the first free row."""
        sheet.write_string(0, 0, title, self._style(bold=True, font_size=14, font_color=_INK))
        notes = [note for note in (self._title * (title != self._title), *notes) if note]
        for line, note in enumerate(notes, start=1):
            sheet.write_string(line, 0, note, self._style(font_color=_GREY))
        return len(notes) + 2

    def _header(self, **look: Any) -> Any:
        return self._style(bg_color=_INK, font_color="#FFFFFF", **look)


def _cut(name: str, ending: str) -> str:
    return name[: _LONGEST_NAME - len(ending)].rstrip() + ending


def _width(texts: Sequence[str]) -> float:
    return min(max(map(len, texts)) * 1.05 + 3, _WIDEST)
