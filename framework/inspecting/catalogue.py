"""The components that can be listed in a spec, and their settings."""

import inspect
from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, PlainValidator
from pydantic.fields import FieldInfo

from ..core import time
from ..model.component import Component, default_name
from ..model.plugins import Plugins
from ..spec.source import Source
from .text import aligned, written

# What a setting is, by the function that parses it.
PARSED = {
    Source.parse: "data source",
    time.decimal_year: "time",
    time.parse_duration: "duration",
    time.parse_step_size: "step",
}
_WORDS = {bool: "true or false", int: "whole number", float: "number", str: "text", Any: "anything"}
_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def list_components(plugins: Plugins) -> str:
    """Each plugin's components, with the first line of their docstrings."""
    rows: dict[str, list[tuple[str, str]]] = {}
    for name, offered in sorted(plugins.offers["component"].items()):
        for kind, plugin in offered.items():
            rows.setdefault(plugin, []).append((name, _docstring(kind).partition("\n")[0]))
    return "\n\n".join(f"From {plugin}\n{aligned(rows[plugin])}" for plugin in sorted(rows))


def describe_component(kind: type[Component]) -> str:
    """A component's docstring, and its settings with their defaults."""
    rows = list(_settings(kind.Config, ""))
    header = ("setting", "takes", "default", "")
    settings = f"Settings, under '{default_name(kind)}'\n{aligned([header, *rows])}" if rows else "It has no settings."
    return "\n\n".join(filter(None, [kind.__name__, _docstring(kind), settings]))


def kind_of(field: FieldInfo) -> str:
    """What a setting takes, in words."""
    return _words(Annotated[field.annotation, None, *field.metadata])


def _docstring(kind: type[Component]) -> str:
    # Not inspect.getdoc, which would give the base class's.
    return inspect.cleandoc(kind.__doc__ or "")


def _settings(model: type[BaseModel], prefix: str) -> Iterator[tuple[str, ...]]:
    model.model_rebuild(raise_errors=False)
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from _settings(field.annotation, f"{key}.")
            continue
        default = "required" if field.is_required() else written(field.get_default(call_default_factory=True))
        yield key, kind_of(field), default, field.description or ""


def _words(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for note in arguments[1:]:
            if isinstance(note, PlainValidator) and note.func in PARSED:
                return PARSED[note.func]
        limits = [(sign, getattr(note, name, None)) for note in arguments[1:] for name, sign in _BOUNDS.items()]
        return ", ".join([_words(arguments[0]), *(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_words(item) for item in arguments if item is not NoneType))
    if origin is Literal:
        return " or ".join(map(written, arguments))
    if origin and arguments:
        return f"mapping to {_words(arguments[1])}" if origin is dict else f"list of {_words(arguments[0])}"
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return f"{{{', '.join(field.alias or name for name, field in annotation.model_fields.items())}}}"
    return _WORDS.get(annotation) or getattr(annotation, "__name__", str(annotation))
