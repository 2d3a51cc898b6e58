"""YAML into plain values, remembering each one's line.

Only true, false, null and plain decimal numbers are converted. `NO`, `on`, `01` and dates stay as they were typed, as
does `1.10` where it is a label.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from ..core.encodings import as_utf8
from ..core.errors import DemariumError

Key: TypeAlias = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,2}(_\d{3})+|[1-9]\d{0,30})", re.ASCII)
_FLOAT = re.compile(r"[-+]?((0|[1-9]\d*(_\d{3})*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".inf": math.inf, "-.inf": -math.inf}
_MOST_VALUES = 200_000
_MOST_DEPTH = 50
_MOST_BYTES = 2 << 20
_TOO_MUCH = f"more than {_MOST_DEPTH} levels or {_MOST_VALUES:,} values."
_QUOTED_PATH = re.compile(r""""((?:[A-Za-z]:|\.\.?)\\[^"'\n]*|[^"'\n\\]*\\[^"'\n]*\.[A-Za-z]{2,7})"(?=[\s,}\]]|$)""")


@dataclass
class Document:
    """A YAML file's content, and the line of every key and item in it."""

    name: str
    content: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    # The setting that the whole document is the value of.
    under: Key = ()

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        line = self.lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > _MOST_DEPTH or len(self.lines) > _MOST_VALUES:
            raise DemariumError(f"{self.name}, line {line}: {_TOO_MUCH} Check for an alias that contains itself.")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise DemariumError(f"{self.name}, line {line}: the tag {node.tag} means nothing here. Remove it.")
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        value = node.value if getattr(node, "style", None) else _scalar(node.value)
        is_code = (
            isinstance(value, float) and re.fullmatch(r"\d+\.\d+0", node.value) and _names_labels(self.under + key)
        )
        return node.value if is_code else value

    def _refuse_split_number(self, node: yaml.MappingNode) -> None:
        """Between braces, the comma of 1,500 or 0,5 ends the value and starts a key."""
        for (_, left), (right, value) in pairwise(node.value):
            scalars = node.flow_style and isinstance(left.value, str) and isinstance(right.value, str)
            if (
                scalars
                and value.value == ""
                and re.fullmatch(r"-?[\d.]+,[\d.]+", text := f"{left.value},{right.value}")
            ):
                line = left.start_mark.line + 1
                raise DemariumError(f"{self.name}, line {line}: {text} has a comma. Write numbers like 1234.5.")

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        self._refuse_split_number(node)
        for name_node, value in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                raise DemariumError(f"{self.name}, line {line}: a key must be a word, not a list or a mapping.")
            if name in own:
                first = self.lines[(*key, name)]
                raise DemariumError(f"{self.name}, lines {first} and {line}: '{name}' is given twice. Keep one.")
            self.lines[(*key, name)] = line
            own[name] = self._convert(value, (*key, name))
        bases = own.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise DemariumError(f"{self.name}, line {self.lines[(*key, '<<')]}: '<<' merges mappings only.")
            merged = base | merged
        return merged | own


class _BoundedLoader(yaml.BaseLoader):
    """Stops at the limits while parsing, before a tree is built that would only be refused."""

    values = depth = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        is_key = isinstance(parent, yaml.MappingNode) and index is None
        self.values, self.depth = self.values + (not is_key), self.depth + 1
        if self.values > _MOST_VALUES or self.depth > _MOST_DEPTH + 1:
            raise DemariumError(f"line {self.line + 1}: {_TOO_MUCH} Put data in tables.")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _refuse_too_many(text: str) -> None:
    """Count a long text's values with libyaml, which is many times quicker. Other faults are left to the parser."""
    if len(text) < _MOST_VALUES or not yaml.__with_libyaml__:
        return
    values = 0
    # For each collection that is open, whether a key comes next. None stands for a list.
    at_key: list[bool | None] = [None]
    with suppress(yaml.YAMLError, UnicodeError):
        for event in yaml.parse(text, Loader=yaml.CBaseLoader):
            if isinstance(event, yaml.CollectionEndEvent):
                at_key.pop()
            elif isinstance(event, yaml.NodeEvent):
                values += not at_key[-1]
                at_key[-1] = None if at_key[-1] is None else not at_key[-1]
                if values > _MOST_VALUES or len(at_key) > _MOST_DEPTH + 1:
                    line = event.start_mark.line + 1 if event.start_mark else 1
                    raise DemariumError(f"line {line}: {_TOO_MUCH} Put data in tables.")
                if isinstance(event, yaml.CollectionStartEvent):
                    at_key.append(isinstance(event, yaml.MappingStartEvent) or None)


def _names_labels(key: Key) -> bool:
    """Whether a setting takes labels, of which 1.10 is not 1.1, and no quantity."""
    *_, outer, last = "", "", *(word for part in key if isinstance(part, str) for word in part.split("."))
    if outer in ("where", "without"):
        return not last.endswith(("_start", "_end"))
    return last in ("region", "origin", "destination", "sheet", "member") or "labels" in key[-3:-2]


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)


class _TabError(DemariumError):
    """The parser stopped at a tab."""


def parse_yaml(text: str, name: str, under: Key = ()) -> Document:
    # Text pasted from a web page is often spaced with no-break spaces.
    text = re.sub(r"(?m)(^|(?<=[:,-]))[ \xa0]+", lambda match: " " * len(match[0]), text)
    text = _QUOTED_PATH.sub(_unescaped, text)
    try:
        return _parsed(text, name, under)
    except _TabError:
        # Tabs are taken if the document means the same however wide they are.
        readings = []
        for width in (2, 4, 8):
            with suppress(DemariumError):
                readings.append(_parsed(_without_tabs(text, width), name, under))
        if not readings:
            _parsed(_without_tabs(text, 4), name, under)
        if any(reading.content != readings[0].content for reading in readings):
            raise
        return readings[0]


def _without_tabs(text: str, width: int) -> str:
    return re.sub(r"(?m)^[ \t-]+", lambda match: match[0].expandtabs(width), text).replace("\t", " ")


def _unescaped(path: re.Match[str]) -> str:
    r"""In "C:\new\rates.csv" the backslashes are meant as they stand, though YAML would make line ends of them."""
    is_escaped = "\\" not in re.sub(r"\\(\\|x[0-9A-F]{2}|u[0-9A-Fa-f]{4})", "", path[1])
    return path[0] if is_escaped else f"'{path[1]}'"


def _parsed(text: str, name: str, under: Key) -> Document:
    document = Document(name, under=under)
    try:
        _refuse_too_many(text)
        node = yaml.compose(text, Loader=_BoundedLoader)
    except DemariumError as error:
        raise DemariumError(f"{name}, {error}") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        cause = f"{name}{line}: not valid YAML: {error.problem}{begun}."
        if error.problem_mark and text.startswith("\t", error.problem_mark.index):
            raise _TabError(f"{cause} Indent with spaces, not tabs.") from None
        raise DemariumError(cause) from None
    except yaml.reader.ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise DemariumError(f"{name}, line {number}: not valid YAML: it holds a control character.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise DemariumError(f"{name}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if node is not None:
        document.content = document._convert(node, ())
    return document


def read_yaml(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise DemariumError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > _MOST_BYTES:
        raise DemariumError(f"{path}: it holds more than {_MOST_BYTES >> 20} MiB, the limit. Put data in tables.")
    content, _ = as_utf8(content, str(path), None, "Save the file as UTF-8.", "line")
    return parse_yaml(re.sub(r"\r*\n|\r", "\n", content.decode()).rstrip("\x1a"), str(path))
