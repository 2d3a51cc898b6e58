"""Every setting of a model, described for a form."""

import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from importlib import resources
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..core.errors import DemariumError, suggest
from ..inspecting.catalogue import kind_of
from ..model.specification import Specification
from ..spec.settings import Settings

_NAMES_CODE = re.compile(r"ImportString|Callable|\btype\[|<class 'type'>|ModuleType")


@dataclass(frozen=True)
class Setting:
    """`follows` names the previewed figure that a level sets. A `shared` setting holds for all scenarios."""

    key: str
    group: str
    label: str
    help: str
    units: str
    takes: str
    kind: str
    choices: list[Any]
    value: Any
    front: bool
    follows: str
    sketch: Any
    signed: bool
    by_sex: bool
    shared: bool
    locked: bool


def settings_of(spec: Specification, front: Sequence[str] | None) -> dict[str, Setting]:
    """`front` is the author's choice of keys. They come first, in that order."""
    blocks: dict[str, BaseModel] = {entry.component.name: entry.component.config for entry in spec.entries}
    kinds = {entry.component.name: type(entry.component).__name__ for entry in spec.entries}
    blocks |= {field.name: getattr(spec.settings, field.name) for field in fields(Settings)}
    found = {}
    for block, config in blocks.items():
        for name, field in type(config).model_fields.items() if isinstance(config, BaseModel) else ():
            key = f"{block}.{field.alias or name}"
            found[key] = _describe(spec, key, field, kinds.get(block), front)
    if not isinstance(front, list | None):
        raise DemariumError("workbench.front must be a list of settings, such as [mortality.rate].")
    for key in front or ():
        if str(key) not in found:
            raise DemariumError(f"workbench.front: there is no setting '{key}'. {suggest(key, found)}")
    return {key: found[key] for key in front or ()} | found


def _describe(
    spec: Specification, key: str, field: FieldInfo, component: str | None, front: Sequence[str] | None
) -> Setting:
    block, _, name = key.partition(".")
    known = _words().get(component or block, {}).get(name, {})
    extra: dict[str, Any] = known | (field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {})
    try:
        value = spec.given(block, name)
    except KeyError:
        value = None if field.is_required() else field.get_default(call_default_factory=True)
    takes, options = kind_of(field), list(_options(field.annotation))
    choices = [choice for option in options if get_origin(option) is Literal for choice in get_args(option)]
    is_closed = all(option is bool or get_origin(option) is Literal for option in options)
    kind = "source" if takes == "data source" else "choice" if is_closed else "text" if options == [str] else "value"
    return Setting(
        key=key,
        group=block.replace("_", " ").capitalize(),
        label=field.title or known.get("label") or name.replace("_", " ").capitalize(),
        help=field.description or known.get("help", ""),
        units=str(extra.get("units", "")),
        takes=takes,
        kind=kind,
        choices=choices + [True, False] * (bool in options),
        value=json.loads(json.dumps(value, default=_written), parse_constant=str),
        front=key in front if isinstance(front, list) else bool(extra.get("front")),
        follows=known.get("follows", ""),
        sketch=known.get("sketch"),
        signed=bool(known.get("signed")),
        by_sex=bool(known.get("by_sex")),
        shared=component is None or bool(known.get("shared")),
        locked=key == "input_data.artifact_path" or any(_names_code(field.rebuild_annotation(), set())),
    )


def _written(value: object) -> object:
    return value.model_dump(by_alias=True) if isinstance(value, BaseModel) else str(value)


def _options(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, UnionType):
        for option in get_args(annotation):
            yield from _options(option)
    elif annotation is not NoneType:
        yield get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation


def _names_code(annotation: Any, seen: set[type]) -> Iterator[bool]:
    """Whether text given for it could become an object to call. A data source makes none of text."""
    if get_origin(annotation) is Annotated and kind_of(FieldInfo.from_annotation(annotation)) == "data source":
        return
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in seen:
        for field in annotation.model_fields.values():
            yield from _names_code(field.rebuild_annotation(), seen | {annotation})
    elif get_origin(annotation) is not Literal:
        yield bool(_NAMES_CODE.search(repr(get_origin(annotation) or annotation)))
        for argument in get_args(annotation):
            yield from _names_code(argument, seen)


@cache
def _words() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads((resources.files("demarium.workbench") / "assets" / "settings.toml").read_text("utf-8"))
