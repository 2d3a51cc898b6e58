"""Input draws: a table with the columns `draw_0`, `draw_1`, ... in place of `value` holds one for each."""

import re
from typing import Any

from demarium.data.loader import DataLoader
from demarium.data.source import Source
from demarium.data.table import DataTable
from demarium.errors import listing


class DrawLoader(DataLoader):
    draw = 0

    def _open(self, source: Source, *others: Any, **options: Any) -> DataTable:
        table = super()._open(source, *others, **options)
        draws = [name for name in table.frame if re.fullmatch(r"draw_\d+", str(name))]
        if not draws or source.value or "value" in table.frame:
            return table
        if (chosen := f"draw_{self.draw}") not in draws:
            raise table.error(f"there is no column {chosen}, only {listing(draws, 4)}.")
        return table.with_frame(table.frame.drop(columns=draws).assign(value=table.frame[chosen]))
