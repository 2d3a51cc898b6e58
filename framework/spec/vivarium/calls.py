"""vivarium's list of components: `Name('argument')` under nested module names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...core.errors import DemariumError
from ..yaml_reader import Document, Key

_ARGUMENT = r"""'[^']*'|"[^"]*\""""
_CALL = re.compile(rf"\s*(\w+(?:\.\w+)*)\s*\(((?:\s*(?:{_ARGUMENT})\s*(?:,|(?=\))))*)\s*\)\s*")


@dataclass(frozen=True)
class Call:
    module: str
    name: str
    arguments: tuple[str, ...]
    key: Key

    @property
    def path(self) -> str:
        return f"{self.module}.{self.name}".lstrip(".")

    @property
    def is_public_health(self) -> bool:
        return f"{self.module}.".startswith(("vivarium_public_health.", "vivarium.public_health."))


def line_of(document: Document, key: Key) -> int | None:
    return next((document.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in document.lines), None)


def place_of(document: Document, key: Key) -> str:
    line = line_of(document, key)
    return document.name + (f", line {line}" if line else "")


def calls_in(document: Document) -> list[Call]:
    return list(_calls(document, document.content["components"], ("components",)))


def _calls(document: Document, level: object, key: Key) -> Iterator[Call]:
    modules = [part for part in key[1:] if isinstance(part, str)]
    if isinstance(level, Mapping | list | tuple) and level:
        for name, inner in level.items() if isinstance(level, Mapping) else enumerate(level):
            yield from _calls(document, inner, (*key, name))
    elif isinstance(level, str) and (match := _CALL.fullmatch(level)):
        module, _, name = ".".join([*modules, match[1]]).rpartition(".")
        yield Call(module, name, tuple(text[1:-1] for text in re.findall(_ARGUMENT, match[2])), key)
    elif modules[:1] == ["causes"]:
        raise DemariumError(
            f"{place_of(document, key[:2])}: Demarium has no disease models, so it cannot run 'causes'."
        )
    else:
        found = f"{level!r} is not a component" if level else "nothing is listed here"
        raise DemariumError(
            f"{place_of(document, key)}: {found}. In vivarium's layout, write Name() or Name('text', 'more text')."
        )
