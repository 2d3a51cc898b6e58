"""Text without separators, whose columns are told by their positions in the line."""

import numpy as np
import pandas as pd

from ...core.encodings import as_utf8
from ...core.errors import DemariumError
from ...spec.source import Source
from ..labels.cells import relabelled
from ..labels.vocabulary import PLACES, column_name
from ..table import Reading
from . import limits


def read_fixed_width(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """Zeros that pad a number are taken off, except from a place's code."""
    remedy = "Name its encoding, as with 'encoding: cp1250'."
    content = as_utf8(content, name, source.encoding, remedy)[0].rstrip(b"\x1a\r\n")
    lines = pd.Series(content.splitlines(), dtype=object).str.decode("utf-8").astype("string[pyarrow]")
    limits.check_shape(name, len(lines), len(source.positions))
    lengths, columns = lines.str.len().to_numpy(dtype=int), {}
    is_blank = (lines.str.strip() == "").to_numpy(dtype=bool)
    for column, (first, last) in source.positions.items():
        cells: pd.Categorical = pd.Categorical(lines.str.slice(first - 1, last).array)
        texts = pd.Series(cells.categories, dtype="string").str.strip()
        # Editors trim the spaces that end a line, but a number fills its positions to the last.
        is_cut = (lengths < last) & texts.str.isdecimal().to_numpy(dtype=bool)[cells.codes] & ~is_blank
        is_cut &= pd.Series(cells.categories, dtype="string").str.match("[0 ]").any()
        if is_cut.any() or lengths.max(initial=0) < first:
            row = int(np.argmax(is_cut))
            cause = f"'{column}' is at positions {first}-{last}, but the line has only {lengths[row : row + 1].sum()}."
            raise DemariumError(f"{name}, row {row + 1}: {cause} Check 'positions', which count from 1.")
        if column_name(column) not in PLACES:
            texts = texts.str.replace(r"^(-?)0+(\d+(?:\.\d*)?)$", r"\1\2", regex=True)
        columns[column] = relabelled(cells, list(texts))
    return pd.DataFrame(columns)
