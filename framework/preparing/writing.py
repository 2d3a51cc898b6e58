"""New files: all of them or none, and never over one that exists."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from loguru import logger

from ..core.errors import DemariumError, listing
from ..core.writers import as_text, csv_encoding


def as_csv(frame: pd.DataFrame) -> bytes:
    """Numbers keep every digit, and an open bin has an empty end."""
    texts = {name: _as_text(frame[name]) for name in frame.select_dtypes("float").columns}
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n").encode()


def _as_text(column: pd.Series) -> "pd.Categorical[str]":
    codes, numbers = pd.factorize(column.replace(np.inf, np.nan) + 0.0)
    return pd.Categorical.from_codes(codes, pd.Index([repr(n).removesuffix(".0") for n in numbers.tolist()]))


def formulas_in(frame: pd.DataFrame) -> list[str]:
    """The headers and labels that a spreadsheet would run. They cannot be escaped, since that would change them."""
    labels = [label for _, column in frame.select_dtypes(exclude="number").items() for label in column.unique()]
    return [text for text in [*frame.columns, *labels] if isinstance(text, str) and as_text(text) != text]


def write_table(frame: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise DemariumError(f"{path}: the table is written as CSV. Give a name that ends in .csv.")
    write_new(path.parent, {path.name: as_csv(frame).decode().encode(csv_encoding(frame))})
    if formulas := formulas_in(frame):
        logger.warning("{}: a spreadsheet would run {} as a formula. Open it as text.", path, listing(formulas, 3))


def check_free(folder: Path, names: Iterable[str]) -> None:
    for path in (folder / name for name in names):
        if os.path.lexists(path):
            raise DemariumError(f"{path} already exists, and nothing is written over. Choose another place.")
        for parent in path.parents:
            if os.path.isfile(parent):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
                raise DemariumError(f"{parent} is a file, but a folder is needed there. Choose another place.")


def write_new(folder: Path, files: Mapping[str, bytes | Path]) -> None:
    """Write each content, or a copy of each file, under its name."""
    check_free(folder, files)
    made: list[Path] = []
    try:
        for name, content in files.items():
            path = folder / name
            for parent in reversed(path.parents):
                if not parent.is_dir():
                    parent.mkdir()
                    made.append(parent)
            with path.open("xb") as file:
                made.append(path)
                if isinstance(content, bytes):
                    file.write(content)
                else:
                    with content.open("rb") as original:
                        shutil.copyfileobj(original, file)
        made.clear()
    except OSError as error:
        raise DemariumError(f"{error.filename or folder}: cannot be written: {error.strerror or error}.") from None
    finally:
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
