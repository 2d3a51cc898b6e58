"""The cells of a file as a table under clean names, whatever the format that they came in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from demarium.data.ages import is_age
from demarium.data.cells import as_text, cell_text, filled, relabelled
from demarium.data.layout import HEAD, Header, Row, first_footnote
from demarium.data.numerals import decimal_shown, is_number
from demarium.data.table import DataTable, Reading
from demarium.data.vocabulary import PLACES, column_name, is_dimension

_TAIL = 500


def with_clean_names(raw: pd.DataFrame, name: str, first_row: int, reading: Reading | None = None) -> DataTable:
    """`first_row` is the number that a spreadsheet would show for the first row of data."""
    frame = raw.reset_index(drop=not any(raw.index.names))
    frame.index += first_row
    header = Header([(str(column).strip(),) for column in frame.columns])
    return _named(DataTable(name, frame, _reading=reading or Reading()), header)


def from_cells(table: DataTable, header: Header, ragged: Mapping[int, Row]) -> DataTable:
    """`table` has the rows below the header, and `ragged` those among them that have another number of cells."""
    frame, notes = table.frame, table._reading.notes
    if rows := header.rows:
        where = f"row {rows.stop}" if len(rows) == 1 else f"rows {rows.start + 1} to {rows.stop}"
        notes.append(f"The header is {where}{', below titles' * bool(rows.start)}.")
    head = _rows(frame.iloc[:HEAD])
    first = next((row for row in head.values() if any(map(is_number, row))), ())
    numeric = [n for n, cell in enumerate(first) if is_number(cell)]
    tail, end = {}, None
    closing = [cell_text(frame.iat[-1, n]) for n in (0, numeric[-1])] if numeric else []
    if numeric and (ragged or closing[0].endswith(":") or not is_number(closing[1]) or numeric == [0]):
        tail = {**_rows(frame.iloc[-_TAIL:]), **ragged}
        rows_of_data = [row for row in [*head.values(), *tail.values()] if any(map(is_number, row[1:]))]
        end = first_footnote(tail, numeric, {row[0] for row in rows_of_data})
    if end is not None:
        notes.append(f"Left out the notes, from row {end} on.")
        frame = frame.iloc[: frame.index.searchsorted(end)]
    for number, row in sorted(ragged.items()):
        if any(row) and not re.match(r"#+( |$)", row[0]) and (end is None or number < end):
            source = "the header" if header.rows else "'columns'"
            cause = f"{len(row)} cells, but {source} names {frame.shape[1]} columns."
            raise table.error(f"{cause} Look for a stray separator, a note, or a file cut short.", [number])
    # A region's code, such as 1.1, says nothing of the decimal mark.
    codes = {n for n, labels in enumerate(header.columns) if column_name(labels[-1]) in (*PLACES, "code", "id")}
    body = [row for number, row in head.items() if end is None or number < end]
    table._reading.shown_decimal = decimal_shown(cell for row in body for n, cell in enumerate(row) if n not in codes)
    table = table.with_frame(frame)
    footer = [row for number, row in tail.items() if end is not None and number >= end and any(row)]
    if any(row[0].lower().startswith("footnotes") for row in footer):
        table, header = _without_marks(table, header, {row[0] for row in footer if row[0].isdecimal()})
    return _named(table, header)


def _rows(frame: pd.DataFrame) -> dict[int, Row]:
    columns = [
        [cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) else str(cell) for cell in column.tolist()]
        for _, column in frame.items()
    ]
    return dict(zip(frame.index, zip(*columns, strict=True), strict=False))


def _without_marks(table: DataTable, header: Header, marks: set[str]) -> tuple[DataTable, Header]:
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
    table._reading.notes.append("Footnote numbers are taken off the labels.")
    return table.with_frame(frame), replace(header, columns=columns, corner=tuple(cleaned(header.corner)))


def _named(table: DataTable, header: Header) -> DataTable:
    frame, reading = table.frame, table._reading
    labels = [*header.columns, *[("",)] * frame.shape[1]][: frame.shape[1]]
    in_use = np.zeros(len(frame), dtype=bool)
    columns: dict[str, pd.Series] = {}
    for n, parts in enumerate(labels):
        name, cells = column_name(" / ".join(filter(None, parts))), frame.iloc[:, n]
        unnamed = not name or bool(re.fullmatch(r"unnamed: \d+(\.\d)?|__index_level_0__|\.\.\.1", name))
        if unnamed or not in_use.all():
            in_use |= (used := filled(cells))
        if unnamed and not used.any():
            continue
        if (unnamed or name == "index") and not columns and _is_index(cells, labels):
            reading.notes.append("The first column is a saved index, and is left out.")
            continue
        name = f"column {n + 1}" if unnamed else name
        if "Lx" in parts and any("lx" in others for others in labels):
            # In a life table, only their case tells these two apart.
            name = " / ".join(parts)
        if name in columns:
            raise table.error(
                f"two columns are called '{name}'. If the header is elsewhere, give its row as 'header:'."
            )
        columns[name], reading.headers[name] = cells, ("",) if unnamed else parts
    reading.corner, reading.unit = header.corner, header.unit
    frame = pd.DataFrame(columns, index=frame.index, copy=False)
    return table.with_frame(frame if in_use.all() else frame[in_use])


def _is_index(cells: pd.Series, labels: Sequence[tuple[str, ...]]) -> bool:
    """Numbers of rows, in a table that has other columns to say whom its rows are for."""
    names = [column_name(parts[-1]) for parts in labels]
    texts = cells[filled(cells)].astype("string")
    if not texts.str.fullmatch(r" *(0|[1-9][0-9]*) *").all():
        return False
    if not texts.is_unique:
        # Tables that were joined each count from 0 again. Where no other column has the ages, these may be them.
        numbers = texts.astype(float).to_numpy()
        counts_up = ((numbers == 0) | (np.diff(numbers, prepend=-1) == 1)).all()
        return bool(counts_up) and not {"age", "age_start", "origin"}.isdisjoint(names)
    # Rows chosen from a larger table keep their numbers. In a wide table that has no ages, those may be the ages.
    is_whole = not {"value", "weight", "age", "age_start", "origin"}.isdisjoint(names)
    return any(map(is_dimension, names)) and (len(texts) == 0 or int(texts.iloc[0]) < 2 or is_whole)
