"""A run's settings and sources, as rows for the workbook."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ...core.formats import unreadable
from ...spec.yaml_reader import read_yaml
from . import wording

# Of the engine's blocks, these say how the results were computed and laid out, and assume nothing.
_NO_ASSUMPTIONS = ("execution", "results")
_TECHNICAL = ("randomness", "interpolation", "input_data")


def settings_of(folders: Mapping[str, Path]) -> list[list[object]]:
    """A row for each setting, with its value in each of these runs. Those in which they differ come first."""
    each = [read_settings(folder / "model_specification.yaml") for folder in folders.values()]
    keys = sorted(dict.fromkeys(key for settings in each for key in settings), key=lambda key: key[0] in _TECHNICAL)
    rows: list[list[object]] = [
        [wording.words(key[0]), ", ".join(key[1:]).replace("_", " "), *(settings.get(key, "") for settings in each)]
        for key in keys
    ]
    return sorted(rows, key=lambda row: len(set(row[2:])) == 1)


def sources_of(inputs: Mapping[str, str], credits: Mapping[str, Mapping[Any, str]]) -> list[list[object]]:
    """What the artifact says of its tables, and then each file that was read."""
    rows: list[list[object]] = [
        [key, *(entry.get(part, "") for part in ("source", "licence", "units")), ""] for key, entry in credits.items()
    ]
    return rows + [[_short(path), "", "", "", digest[:12]] for path, digest in inputs.items()]


def read_settings(path: Path) -> dict[tuple[str, ...], object]:
    """Each value of a resolved spec, by its key. A component without settings is there too."""
    content = read_yaml(path).content
    if not isinstance(content, dict) or not isinstance(blocks := content.get("configuration"), dict):
        raise unreadable(path, "it has no configuration")
    values = (blocks.get("results") or {}).get("values")
    blocks = {name: block for name, block in blocks.items() if name not in _NO_ASSUMPTIONS} | {"values": values}
    return dict(
        _leaves((), {name: "included" if block == {} and name != "values" else block for name, block in blocks.items()})
    )


def _leaves(key: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(key if name == "file" else (*key, str(name)), item)
    elif key in (("time", "start"), ("time", "end")) and isinstance(value, int | float):
        yield key, wording.date(value)
    elif value is not None and value != []:
        yield key, value if type(value) in (int, float) else _spelt(value)


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_spelt, value))
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_spelt(item)}" for name, item in value.items())
    return ("no", "yes")[value] if isinstance(value, bool) else _short(str(value))


def _short(text: str) -> str:
    """The workbook is passed round, so a path keeps only the file's own folder."""
    for path in (PurePosixPath(text), PureWindowsPath(text)):
        if path.is_absolute():
            return f"{path.parent.name}/{path.name}"
    return text
