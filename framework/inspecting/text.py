"""Settings and small tables as plain text."""

import json
from collections.abc import Iterable, Sequence

import yaml


def written(value: object) -> str:
    """A value on one line, as a spec would give it."""
    plain = json.loads(json.dumps(value, default=str))
    text = yaml.safe_dump([plain], default_flow_style=True, width=float("inf"), sort_keys=False, allow_unicode=True)
    return text.strip()[1:-1]


def aligned(rows: Iterable[Sequence[object]], widest: int = 52) -> str:
    """Indented columns. A cell longer than `widest` pushes only its own line along."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= widest), default=0) for column in zip(*cells, strict=True)
    ]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
