"""The built-in writers of result tables."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*")


def as_text(label: object) -> object:
    """A label that a spreadsheet would run as a formula, with the apostrophe that keeps it text."""
    return f"'{label}" if isinstance(label, str) and _FORMULA.match(label) and not _NUMBER.fullmatch(label) else label


def write_csv(table: pd.DataFrame, path: Path) -> None:
    labels = table.select_dtypes(exclude=["number", "bool"]).columns
    guarded = table.assign(**{name: table[name].astype(object).map(as_text) for name in labels})
    guarded.rename(columns=as_text).to_csv(path, index=False, float_format="%.15g", lineterminator="\n")


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path, index=False)


WRITERS = {"csv": write_csv, "parquet": write_parquet}
