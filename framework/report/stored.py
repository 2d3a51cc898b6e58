"""`report_data/`: what the page needs that the results do not hold, so that it can be rebuilt."""

import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from ..core.formats import check_version, unreadable
from ..core.writers import write_parquet

FOLDER = "report_data"
SAMPLE = f"{FOLDER}/sample.json.gz"
FORMAT_VERSION = 1
MAP = f"{FOLDER}/map.json"
MAP_VERSION = 1
READABLE = (".csv", ".parquet")
_KEYS = {
    *("share", "lives", "regions", "errors", "areas", "periods", "sexes", "ages"),
    *("pyramids", "moves", "life_table", "rates", "families"),
}


class _Shape(BaseModel):
    region: str | None
    rings: list[list[int]]
    centre: tuple[int, int]


def store_map(shapes: list[dict[str, Any]], folder: Path) -> None:
    if shapes:
        (folder / FOLDER).mkdir(exist_ok=True)
        text = json.dumps({"format_version": MAP_VERSION, "shapes": shapes}, separators=(",", ":"))
        (folder / MAP).write_bytes(text.encode())


def read_map(path: Path) -> list[dict[str, Any]]:
    try:
        content = json.loads(path.read_bytes())
        check_version(path, content["format_version"], MAP_VERSION)
        return [_Shape.model_validate(shape).model_dump() for shape in content["shapes"]]
    except (KeyError, TypeError, ValidationError):
        raise unreadable(path, "parts of the map are missing") from None
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None


def store_sample(detail: Mapping[str, Any] | None, folder: Path) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, "sample": detail}, separators=(",", ":"), allow_nan=False)
    (folder / FOLDER).mkdir(exist_ok=True)
    (folder / SAMPLE).write_bytes(gzip.compress(text.encode(), compresslevel=1, mtime=0))


def store_tables(tables: Mapping[str, pd.DataFrame], folder: Path, part: str = "results") -> None:
    """Copy the tables that were written into `part` in a format that the report cannot read back."""
    copies = folder / FOLDER if part == "results" else folder / FOLDER / part
    for name, table in tables.items():
        if not any((folder / part / f"{name}{ending}").is_file() for ending in READABLE):
            copies.mkdir(parents=True, exist_ok=True)
            write_parquet(table, copies / f"{name}.parquet")


def read_sample(path: Path) -> str:
    """The file's JSON, checked. The page takes it as it is."""
    try:
        text = gzip.decompress(path.read_bytes()).decode()
        # Only the outline is checked, so the numbers need not be converted.
        content = json.loads(text, parse_float=len)
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise unreadable(path, error) from None
    if not isinstance(content, dict) or "format_version" not in content:
        raise unreadable(path, "it has no format_version")
    check_version(path, content["format_version"], FORMAT_VERSION)
    sample = content.get("sample", {})
    if sample is not None and not (isinstance(sample, dict) and sample.keys() >= _KEYS):
        raise unreadable(path, "parts of the sample are missing")
    return text
