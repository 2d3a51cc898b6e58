"""Moving settings from one document to another, so that errors still point at the lines that were written."""

from collections.abc import Collection, Mapping
from typing import Any

from loguru import logger

from ...core.errors import DemariumError, suggest
from ..yaml_reader import Document, Key
from .calls import line_of, place_of


class Rewriting:
    """Keys are dotted and stand under `configuration`. Whatever is not taken is carried over as it is."""

    def __init__(self, document: Document, endings: tuple[str, ...]) -> None:
        self.old, self.endings = document, endings
        self.new = Document(document.name, _copied(document.content), dict(document.lines))
        self.new.content["components"] = []
        self._settings: list[tuple[Key, Any]] = []
        self._unused: list[str] = []
        self._component_line: int | None = None

    def place(self, dotted: str) -> str:
        return place_of(self.old, _key(dotted))

    def error(self, dotted: str, cause: str) -> DemariumError:
        return DemariumError(f"{self.place(dotted)}: {dotted}: {cause}")

    def block(self, dotted: str) -> dict[str, Any]:
        """What is left of a block."""
        block: dict[Any, Any] = self.new.content
        key = _key(dotted)
        for depth, name in enumerate(key, start=1):
            block = {} if block.get(name) is None else block[name]
            if not isinstance(block, dict):
                place = place_of(self.old, key[:depth])
                raise DemariumError(f"{place}: '{name}' must hold keys and values, not {block!r}.")
        return block

    def take(self, dotted: str, default: Any = None) -> Any:
        block, _, name = dotted.rpartition(".")
        return self.block(block).pop(name, default)

    def put(self, dotted: str, value: Any, written_at: str = "") -> None:
        """Set a Demarium key from vivarium's key `written_at`, or from vivarium's default.

        If the spec already has the Demarium key, that wins over the default. Having both keys is an error.
        """
        block, _, name = dotted.rpartition(".")
        line = self.old.lines.get(_key(written_at)) if written_at else None
        if name in self.block(block):
            if line:
                raise self.error(dotted, f"it is also set as '{written_at}', on line {line}. Keep one.")
            return
        self._settings.append((_key(dotted), value))
        # A default has the line of the component that brings it.
        if line := line or self.old.lines.get(_key(dotted)) or self._component_line:
            self.new.lines[_key(dotted)] = line

    def ignore(self, *keys: str) -> None:
        for dotted in keys:
            if self.take(dotted) is not None:
                self._unused.append(dotted)

    def close(self, dotted: str, known: Collection[str]) -> None:
        """Remove a block that only vivarium has. Any key that is still in it is refused as unknown."""
        for name in self.block(dotted):
            place = place_of(self.old, (*_key(dotted), name))
            raise DemariumError(f"{place}: unknown key '{dotted}.{name}'. {suggest(name, known)}")
        self.take(dotted)

    def add_component(self, reference: str, written_at: Key) -> None:
        components = self.new.content["components"]
        self._component_line = line_of(self.old, written_at)
        if self._component_line:
            self.new.lines["components", len(components)] = self._component_line
        components.append(reference)

    def finish(self) -> Document:
        for key, value in self._settings:
            block = self.new.content
            for name in key[:-1]:
                block[name] = block.get(name) or {}
                block = block[name]
            block[key[-1]] = value
        if self._unused:
            logger.info("{}: these keys of vivarium's have no effect here: {}.", self.old.name, ", ".join(self._unused))
        return self.new


def _key(dotted: str) -> Key:
    return ("configuration", *filter(None, dotted.split(".")))


def _copied(value: Any) -> Any:
    return {name: _copied(inner) for name, inner in value.items()} if isinstance(value, Mapping) else value
