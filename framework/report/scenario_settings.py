"""What each scenario assumes: the settings in which the scenarios differ."""

import re
from collections.abc import Sequence
from pathlib import Path

from .workbook.settings import read_settings
from .workbook.wording import words

_YEAR = re.compile(r"\d{4}(\.\d+|-\d\d-\d\d)?")


def differing_settings(folders: Sequence[Path]) -> list[list[str]]:
    """A row for each setting: its name, and its value in each of these runs, which is empty where it is not set."""
    each = [_with_whole_paths(read_settings(folder / "model_specification.yaml")) for folder in folders]
    keys = dict.fromkeys(key for settings in each for key in settings)
    blocks = list(dict.fromkeys(key[0] for key in keys))
    rows = [
        [_name(key), *(settings.get(key, "") for settings in each)]
        for key in sorted(keys, key=lambda key: blocks.index(key[0]))
    ]
    return [row for row in rows if len(set(row[1:])) > 1]


def _name(key: tuple[str, ...]) -> str:
    return ": ".join(filter(None, [words(key[0]), ", ".join(key[1:]).replace("_", " ")]))


def _with_whole_paths(settings: dict[tuple[str, ...], object]) -> dict[tuple[str, ...], str]:
    """The points of a path stand together, since each means little without the others."""
    texts: dict[tuple[str, ...], list[str]] = {}
    for key, value in settings.items():
        text = f"{value:,.10g}" if isinstance(value, int | float) and abs(value) >= 10_000 else str(value)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        # A region may have a code of four digits, so the words must suit that too.
        is_point = len(key) > 2 and _YEAR.fullmatch(key[-1])
        texts.setdefault(key[:-1] if is_point else key, []).append(f"{text} in {key[-1]}" if is_point else text)
    return {key: ", ".join(parts) for key, parts in texts.items()}
