"""Typed settings: the base class of a component's `Config`, and validation that points into the spec."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidatorFunctionWrapHandler, field_validator

from ..core.errors import DemariumError, Problems, suggest
from ..core.time import with_years
from .layers import Layers, Origin
from .source import Source
from .yaml_reader import Key


class ComponentConfig(BaseModel):
    """A component's settings, as annotated fields with defaults. It is a pydantic model."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A type checker wants a `Duration`'s default as a float, so there, and only there, a number means years."""
        for field in cls.model_fields.values():
            field.default = with_years(field.default, field.rebuild_annotation())

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_not_a_number(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        """pydantic would read it as 1."""
        value = validate(given)
        _check_numbers(given, value)
        return value


def _check_numbers(given: object, value: object) -> None:
    if isinstance(given, bool) and type(value) in (int, float):
        raise ValueError(f"it should be a number, not {str(given).lower()}")
    if isinstance(given, Mapping) and isinstance(value, Mapping):
        given, value = list(given.values()), list(value.values())
    if isinstance(given, list | tuple) and isinstance(value, list | tuple) and len(given) == len(value):
        for pair in zip(given, value, strict=True):
            _check_numbers(*pair)


Config = TypeVar("Config", bound=ComponentConfig)


class InvalidSettings(DemariumError):
    """The faults of one block, a line each."""


def read_block(
    model: type[Config], layers: Layers, block: str, fallback: Origin, problems: Problems | None = None
) -> Config | None:
    """Validate one block of the configuration. `fallback` is the origin of whatever the layers leave out.

    If `problems` lets it go on after a fault, it gives the block without its faulty keys, or else None.
    """
    values = layers.values.get(block)
    try:
        config = model.model_validate({} if values is None else values)
    except ValidationError as error:
        faults = error.errors()
        faulty = {fault["loc"][0] for fault in faults if fault["loc"]}
        # A misspelt key is also a missing one: the first is what needs saying.
        unknown = [fault["loc"] for fault in faults if fault["type"] == "extra_forbidden"]
        meant = {
            (*key[:-1], near)
            for key in unknown
            for near in get_close_matches(str(key[-1]).lower(), _keys_at(model, key[:-1]), n=1)
        }
        faults = [fault for fault in faults if fault["type"] != "missing" or fault["loc"] not in meant]
        lines = [
            f"{(layers.origin((block, *fault['loc'])) or fallback).place}: {_describe(model, block, fault)}"
            for fault in faults
        ]
        with (problems or Problems()).apart():
            raise InvalidSettings("\n".join(lines)) from None
        rest = {key: value for key, value in values.items() if key not in faulty} if isinstance(values, dict) else {}
        try:
            config = model.model_validate(rest)
        except ValidationError:
            return None
    _place_sources(config, (block,), layers, fallback)
    return config


def _describe(model: type[BaseModel], block: str, fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in (block, *fault["loc"]))
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggest(fault['loc'][-1], _keys_at(model, fault['loc'][:-1]))}"
    if fault["type"] == "missing":
        return f"'{key}' is missing. Add it under 'configuration'."
    if fault["type"] == "model_type":
        return f"'{key}' must hold keys and values, not {fault['input']!r}."
    if fault["type"] == "value_error":
        return f"{key}: {str(fault['ctx']['error']).rstrip('.')}.".replace("?.", "?")
    return f"{key}: {fault['msg'].replace('Input should', 'it should')}, not {fault['input']!r}."


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    for name in key:
        if name in model.model_fields:
            model = _model_in(model.model_fields[str(name)].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def holds_sources(annotation: Any, seen: tuple[type, ...] = ()) -> bool:
    """Whether a setting of this type has a data source anywhere in it."""
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = () if annotation in seen else annotation.model_fields.values()
        return any(holds_sources(field.annotation, (*seen, annotation)) for field in fields)
    return annotation is Source or any(holds_sources(part, seen) for part in get_args(annotation))


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _place_sources(value: object, key: Key, layers: Layers, fallback: Origin) -> None:
    """Tell every data source where it was written: pydantic does not tell a validator its place."""
    if isinstance(value, Source):
        value.setting = ".".join(map(str, key))
        value.origin = layers.origin((*key, "file")) or fallback
    elif isinstance(value, BaseModel | dict | list | tuple):
        items = enumerate(value) if isinstance(value, list | tuple) else dict(value).items()
        for name, item in items:
            _place_sources(item, (*key, name), layers, fallback)
