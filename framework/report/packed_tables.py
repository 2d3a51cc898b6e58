"""The run's tables, compressed for the page, which unpacks one when it is chosen."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.formats import RECORDS
from .run_folder import Caption
from .table_files import TableFile, Texts
from .workbook.wording import words

# The first bounds the browser's memory, and the second the page's size.
_CELLS_IN_A_TABLE, _BYTES_IN_ALL = 5_000_000, 12_000_000
_RECORDS_SHOWN = 200
_PARTS = {"summaries": ": summary by scenario", "differences": ": differences between scenarios"}


def packed_tables(files: Mapping[str, TableFile], captions: Mapping[str, Caption]) -> dict[str, Any]:
    """Tables name their columns by their places among the `packs`, so a column that several have is held once.

    The smallest tables go first, and leave the room that they do not need to the others.
    """
    packs: dict[str, int] = {}
    tables: dict[str, dict[str, Any]] = {}
    for name in sorted(files, key=lambda name: (name not in RECORDS, files[name].bytes)):
        file, (part, _, stem) = files[name], name.rpartition("/")
        columns, size = file.head(_RECORDS_SHOWN if name in RECORDS else _CELLS_IN_A_TABLE // max(len(file.columns), 1))
        left = len(files) - len(tables)
        # Summaries repeat much of their tables, so the last few large ones seldom need equal shares.
        room = (_BYTES_IN_ALL - sum(map(len, packs))) // -(-left // 2)
        rows = len(columns[0].codes) if columns else 0
        own = [_packed(column, rows) for column in columns]
        while rows and (needed := sum(map(len, set(own) - packs.keys()))) > room:
            rows = int(0.95 * rows * max(room, 0) / needed)
            own = [_packed(column, rows) for column in columns]
        caption = captions.get(stem, Caption())
        tables[name] = {
            "name": name,
            "title": (caption.title or words(stem)) + _PARTS.get(part, ""),
            **caption.model_dump(include={"where", "formulas", "units"}),
            "columns": file.columns,
            "size": size,
            "packs": [packs.setdefault(pack, len(packs)) for pack in own],
        }
    order = sorted(files, key=lambda name: (name != "accounts", name in RECORDS, "/" in name, name))
    return {"tables": [tables[name] for name in order], "packs": list(packs)}


def _packed(column: Texts, rows: int) -> str:
    """The distinct texts as JSON, a zero byte, and the steps from each row's code to the next as 32-bit integers.

    The steps of a dimension repeat themselves, and so take almost no room.
    """
    codes = column.codes[:rows]
    texts = json.dumps(column.distinct[: codes.max(initial=-1) + 1], separators=(",", ":"))
    steps = np.diff(codes, prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(texts.encode() + b"\0" + steps.tobytes(), 4)).decode()
