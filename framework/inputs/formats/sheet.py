"""The cells of a file as a table under clean names, whatever the format that they came in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from ...core.errors import listing
from ...core.numerals import decimal_shown, is_number
from ..labels.ages import is_age
from ..labels.cells import as_text, cell_text, filled, relabelled
from ..labels.periods import is_period
from ..labels.vocabulary import PLACES, closed_up, column_name, is_dimension, unit_named, usual_name
from ..table import LeftOut, Reading, ReadTable
from .headings import UNNAMED, headings, repeats_and_rules
from .layout import HEAD, Header, Row, first_footnote

_TAIL = 500
# Only tables made for reading have headings between their rows, so longer ones are not searched for them.
_MOST_WITH_HEADINGS = 100_000


def with_clean_names(raw: pd.DataFrame, name: str, first_row: int, reading: Reading | None = None) -> ReadTable:
    """`first_row` is the number that a spreadsheet would show for the first row of data."""
    frame = raw.reset_index(drop=not any(raw.index.names))
    frame.index += first_row
    levels = [column if isinstance(column, tuple) else (column,) for column in frame.columns]
    header = Header([tuple(filter(None, (str(part).strip() for part in parts))) or ("",) for parts in levels])
    return _named(ReadTable(name, frame, reading=reading or Reading()), header)


def from_cells(table: ReadTable, header: Header, ragged: Mapping[int, Row]) -> ReadTable:
    """`table` has the rows below the header, and `ragged` those among them that have another number of cells."""
    frame, notes = table.frame, table.reading.notes
    if rows := header.rows:
        where = f"row {rows.stop}" if len(rows) == 1 else f"rows {rows.start + 1} to {rows.stop}"
        notes.append(f"The header is {where}{', below titles' * bool(rows.start)}.")
    head = _rows(frame.iloc[:HEAD])
    with_numbers = (row for row in head.values() if any(map(is_number, row)))
    # A year may stand alone, as a heading.
    first = max(islice(with_numbers, 2), key=lambda row: sum(map(bool, row)) > 1, default=())
    numeric = [n for n, cell in enumerate(first) if is_number(cell)]
    tail, end = {}, None
    closing = [cell_text(frame.iat[-1, n]) for n in (0, numeric[-1])] if numeric else []
    if numeric and (ragged or closing[0].endswith(":") or not is_number(closing[1]) or numeric == [0]):
        tail = {**_rows(frame.iloc[-_TAIL:]), **ragged}
        rows_of_data = [row for row in [*head.values(), *tail.values()] if any(map(is_number, row[1:]))]
        end = first_footnote(tail, numeric, {row[0] for row in rows_of_data})
    if end is not None:
        notes.append(LeftOut(f"Left out the notes, from row {end} on."))
        frame = frame.iloc[: frame.index.searchsorted(end)]
    ragged = {n: row for n, row in ragged.items() if any(row) and not re.match(r"#+( |$)", row[0])}
    ragged = {n: row for n, row in ragged.items() if end is None or n < end}
    added: dict[str, pd.Series] = {}
    if numeric and len(frame) <= _MOST_WITH_HEADINGS:
        frame, ragged, added = _without_lines(table.with_frame(frame), header, ragged, numeric[-1])
    for number, row in sorted(ragged.items()):
        source = "the header" if header.rows else "'columns'"
        cause = f"{len(row)} cell{'s' * (len(row) != 1)}, but {source} names {frame.shape[1]} columns."
        raise table.error(f"{cause} Look for a stray separator, a note, or a file cut short.", [number])
    # A region's code, such as 1.1, says nothing of the decimal mark.
    codes = {n for n, labels in enumerate(header.columns) if column_name(labels[-1]) in (*PLACES, "code", "id")}
    body = [row for number, row in head.items() if end is None or number < end]
    table.reading.shown_decimal = decimal_shown(cell for row in body for n, cell in enumerate(row) if n not in codes)
    table = table.with_frame(frame)
    footer = [row for number, row in tail.items() if end is not None and number >= end and any(row)]
    if any(row[0].lower().startswith("footnotes") for row in footer):
        table, header = _without_marks(table, header, {row[0] for row in footer if row[0].isdecimal()})
    table = _named(table, header)
    if UNNAMED in added:
        table.reading.headers[UNNAMED] = ("",)
        table.reading.unit = table.reading.unit or unit_named(" ".join(added[UNNAMED].unique()))
    return table.with_frame(table.frame.assign(**added)) if added else table


def _without_lines(
    table: ReadTable, header: Header, ragged: Mapping[int, Row], values: int
) -> tuple[pd.DataFrame, dict[int, Row], dict[str, pd.Series]]:
    """The rows without the lines that stand between them, and the columns that the headings among those make."""
    frame, cells = table.frame, table.frame.iloc[:, values]
    if pd.api.types.is_numeric_dtype(cells):
        is_odd = cells.isna().to_numpy()
    else:
        text, top = as_text(cells), {cell for line in header.lines for cell in line}
        is_odd = np.asarray(text.isin([x for x in text.categories if not is_number(x) or is_period(x) or x in top]))
    if not is_odd.any() and not ragged:
        return frame, {}, {}
    odd = {**_rows(frame[is_odd]), **ragged}
    passed = repeats_and_rules(odd, header)
    corner = next(filter(None, (labels[-1] for labels in header.columns)), "")
    for number in sorted(odd.keys() - set(passed)):
        if is_dimension(column_name(corner)) and next(filter(None, odd[number]), "") == corner:
            raise table.error("this header differs from the first. Give each table a file or a sheet.", [number])
    blank = [number for number, row in odd.items() if not any(row)]
    numbers = frame.index.union(list(ragged)).difference([*passed, *blank])
    columns, found = headings({number: odd[number] for number in odd.keys() - set(passed)}, numbers, header)
    if columns:
        table.reading.notes.append(f"The headings between the rows are read as {listing(columns)}.")
    gone = {*passed, *found}
    return frame[~frame.index.isin(gone)], {n: row for n, row in ragged.items() if n not in gone}, columns


def _rows(frame: pd.DataFrame) -> dict[int, Row]:
    columns = [
        [cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) else str(cell) for cell in column.tolist()]
        for _, column in frame.items()
    ]
    return dict(zip(frame.index, zip(*columns, strict=True), strict=False))


def _without_marks(table: ReadTable, header: Header, marks: set[str]) -> tuple[ReadTable, Header]:
    """Statistics Canada ends labels with the numbers of their footnotes: `Births 4 5`."""

    def cleaned(labels: Sequence[str]) -> list[str]:
        bare = []
        for label in labels:
            words = label.split(" ")
            while len(words) > 1 and words[-1] in marks and not is_age(" ".join(words)):
                words.pop()
            bare.append(" ".join(words))
        return bare if len(set(bare)) == len(set(labels)) else list(labels)

    labels = [label for column in header.columns for label in column]
    bare = dict(zip(labels, cleaned(labels), strict=True))
    columns = [tuple(bare[label] for label in column) for column in header.columns]
    frame, stub = table.frame.copy(), as_text(table.frame.iloc[:, 0])
    frame[frame.columns[0]] = relabelled(stub, cleaned(list(stub.categories)))
    table.reading.notes.append("Footnote numbers are taken off the labels.")
    return table.with_frame(frame), replace(header, columns=columns, corner=tuple(cleaned(header.corner)))


def _named(table: ReadTable, header: Header) -> ReadTable:
    frame, reading = table.frame, table.reading
    labels = [*(tuple(map(closed_up, parts)) for parts in header.columns), *[("",)] * frame.shape[1]][: frame.shape[1]]
    in_use = np.zeros(len(frame), dtype=bool)
    columns: dict[str, pd.Series] = {}
    for n, parts in enumerate(labels):
        name, cells = column_name(" / ".join(filter(None, parts))), frame.iloc[:, n]
        unnamed = not name or bool(re.fullmatch(r"unnamed: \d+(\.\d)?|__index_level_0__|\.\.\.1", name))
        if unnamed or not in_use.all():
            in_use |= (used := filled(cells))
        # Printed tables lead the eye from a label to its numbers with a column of dots.
        if unnamed and (not used.any() or _are_dots(cells)):
            continue
        if (unnamed or name in ("index", "x")) and not columns and _is_index(frame, n, labels):
            reading.notes.append("The first column is a saved index, and is left out.")
            continue
        name = f"column {n + 1}" if unnamed else name
        if "Lx" in parts and any("lx" in others for others in labels):
            # A life table has both lx and Lx, so the name keeps its capitals.
            name = " / ".join(parts)
        if name in columns:
            raise table.error(
                f"two columns are called '{name}'. If the header is elsewhere, give its row as 'header:'."
            )
        columns[name], reading.headers[name] = cells, ("",) if unnamed else parts
    reading.corner, reading.unit = header.corner, header.unit or reading.unit
    reading.titles += header.titles
    frame = pd.DataFrame(columns, index=frame.index, copy=False)
    return table.with_frame(frame if in_use.all() else frame[in_use])


def _are_dots(cells: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(cells) and not "".join(as_text(cells).categories).strip(". …")


def _is_index(frame: pd.DataFrame, column: int, labels: Sequence[tuple[str, ...]]) -> bool:
    """Whether a column only numbers the rows, in a table whose other columns say whom each row is for."""
    names = [usual_name(parts[-1]) or column_name(parts[-1]) for parts in labels]
    has_ages = not {"age", "age_start", "origin", "birth_time"}.isdisjoint(names)
    if names[column] == "x" and not has_ages:
        # R calls the index X when it reads its own file back, but in a life table x is the age.
        return False
    used = filled(frame.iloc[:, column])
    texts = frame.iloc[:, column][used].astype("string").str.strip()
    dimensions = [n for n, name in enumerate(names) if is_dimension(name)]
    is_whole = has_ages or not {"value", "weight"}.isdisjoint(names)
    if texts.str.fullmatch("0|[1-9][0-9]*").all():
        if not texts.is_unique:
            # Tables that were joined each count from 0 again. Where no other column has the ages, these may be them.
            numbers = texts.astype(float).to_numpy()
            return has_ages and bool(((numbers == 0) | (np.diff(numbers, prepend=-1) == 1)).all())
        if dimensions and (texts.empty or int(texts.iloc[0]) < 2 or is_whole):
            return True
    # Rows chosen from a larger table keep their numbers, and R names stacked ones 1.F or F.1. They add nothing if
    # the other columns tell the rows apart.
    are_names = len(texts) > 1 and texts.is_unique and texts.str.fullmatch(r"[1-9][0-9]*(\..+)?|.+\.[0-9]+").all()
    return bool(are_names and dimensions) and not frame.iloc[used, dimensions].duplicated().any()
