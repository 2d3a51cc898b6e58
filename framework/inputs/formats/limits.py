"""How large an input may be. The limits lie well above real use, and are checked before memory is spent."""

from ...core.errors import DemariumError

MOST_BYTES = 2 << 30
MOST_WORKBOOK_BYTES = 512 << 20
MOST_ROWS = 50_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
MOST_WORKBOOK_CELLS = 20_000_000


def check_bytes(name: object, size: int, most: int, unpacked: bool = False) -> None:
    if size > most:
        verb = "unpacks to" if unpacked else "holds"
        raise DemariumError(f"{name}: it {verb} more than {most >> 20:,} MiB, the limit. Keep only what the run needs.")


def check_shape(name: object, rows: int, columns: int, workbook: bool = False) -> None:
    cells = MOST_WORKBOOK_CELLS if workbook else MOST_CELLS
    sizes = ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"), (rows * columns, cells, "cells"))
    for size, most, what in sizes:
        if size > most:
            raise DemariumError(f"{name}: it has more than {most:,} {what}, the limit. Keep only what the run needs.")
