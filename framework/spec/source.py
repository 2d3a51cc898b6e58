"""The setting that names data: a number, a path, a function, or a file, artifact key or DataFrame with options."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from ..core.errors import suggest
from .layers import SOURCE_OPTIONS, Origin, is_path
from .order import Order
from .source_options import is_finite, read_option
from .time_path import TimePath

# What a saved spec says in place of an object that was given in Python.
_FRAME, _FUNCTION = "<DataFrame>", "<function>"


@dataclass(eq=False)
class Source:
    data: "float | str | pd.DataFrame | TimePath | tuple[Source, ...]"
    where: Mapping[str, Any] = field(default_factory=dict)
    value: str | None = None
    scale: float = 1.0
    order: Order | None = None
    setting: str = "data"
    origin: Origin = field(default_factory=lambda: Origin("a component"))
    without: Mapping[str, Any] = field(default_factory=dict)
    unit: str | None = None
    missing: float | str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, Mapping[str, str | None]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    across: tuple[str, ...] = ()
    year_starts: int | None = None
    graduate: str | None = None
    dates: str | None = None
    sheet: str | None = None
    member: str | None = None
    header: tuple[int, int] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    positions: Mapping[str, Sequence[int]] = field(default_factory=dict)
    constant: Mapping[str, Any] = field(default_factory=dict)
    fill_in: bool = False
    pool: tuple[str, ...] = ()
    ages: str | None = None
    forecast: Mapping[str, Any] | None = None
    # It is one of the files of a list.
    listed: bool = False
    # Set by the loader: the values are to be rates, so a life table's columns are converted.
    rated: bool = False
    # Set by the loader: the values are numbers of people, so totals can be checked against their parts.
    counted: bool = False

    @classmethod
    def parse(cls, given: object) -> "Source":
        if isinstance(given, Source):
            return replace(given)
        if isinstance(given, pd.DataFrame):
            return cls(given)
        if callable(given) and not isinstance(given, type):
            return FunctionSource(_FUNCTION, function=given)
        if isinstance(given, str) and given in (_FUNCTION, _FRAME):
            raise ValueError(f"it was a {given[1:-1]} in Python, which a saved spec cannot hold. Give it again")
        if isinstance(given, str) and re.fullmatch(r"\d+(\.\d+)?(e-\d+)?", given, re.ASCII):
            return cls.parse(float(given))
        if isinstance(given, str | os.PathLike) and str(given).strip():
            return cls(os.fspath(given))
        if isinstance(given, list | tuple) and given:
            return cls(tuple(cls._part(part, number) for number, part in enumerate(given, start=1)))
        if isinstance(given, Mapping):
            return cls(TimePath.parse(given)) if is_path(given) else cls._with_options(given)
        if is_finite(given):
            return cls(float(given))  # type: ignore[arg-type]
        raise ValueError(f"{given!r} is not a data source. Give a number, a file, or {{file, where, value, scale}}")

    @classmethod
    def _part(cls, given: object, number: int) -> "Source":
        try:
            part = cls.parse(given)
        except ValueError as error:
            raise ValueError(f"in item {number} of the list, {error}") from None
        if callable(part) or not isinstance(part.data, str | pd.DataFrame):
            raise ValueError(f"item {number} of the list is not a file. A list holds files, each with its options")
        if part.order is not None:
            raise ValueError("'order' is for the whole list. Write {file: [...], order: ...}")
        if part.fill_in and number == 1:
            raise ValueError("the first file of a list has none before it to fill in for. Put it after the others")
        return part

    @property
    def parts(self) -> "list[Source]":
        """The files of a list. Options beside the list serve each file that does not give its own."""
        shared = {key: value for key, value in self._options().items() if key not in ("order", "forecast")}
        parts = []
        for part in self.data if isinstance(self.data, tuple) else ():
            options: dict[str, Any] = shared | part._options() | {"scale": self.scale * part.scale}
            for key in ("where", "without", "rename", "labels", "constant"):
                options[key] = {**getattr(self, key), **getattr(part, key)}
            options["forecast"] = part.forecast
            parts.append(replace(self, data=part.data, order=None, listed=True, **options))
        return parts

    def _options(self) -> dict[str, Any]:
        unset = Source(0)
        return {key: getattr(self, key) for key in SOURCE_OPTIONS[1:] if getattr(self, key) != getattr(unset, key)}

    @classmethod
    def _with_options(cls, options: Mapping[str, Any]) -> "Source":
        for key in options:
            if key not in SOURCE_OPTIONS:
                raise ValueError(f"unknown key '{key}' in a data source. {suggest(key, SOURCE_OPTIONS)}")
        if not isinstance(options.get("file"), str | os.PathLike | pd.DataFrame | list | tuple):
            raise ValueError("a data source with options needs 'file': a file, or a key in the artifact")
        given = {key: value for key, value in options.items() if key != "file" and value is not None}
        source = replace(cls.parse(options["file"]), **{key: read_option(key, value) for key, value in given.items()})
        if source.forecast and not isinstance(source.data, str | tuple | pd.DataFrame):
            raise ValueError("'forecast' needs a file with a history, not a number")
        if source.forecast and any(part.forecast for part in source.parts):
            raise ValueError("give 'forecast' to the whole list or to its files, not to both")
        return source

    def as_written(self) -> object:
        """The source as a spec would give it, with an absolute path."""
        if isinstance(self.data, TimePath):
            return deepcopy(self.data.written)
        data: object = _FRAME if isinstance(self.data, pd.DataFrame) else self.data
        if isinstance(self.data, tuple):
            data = [replace(part, origin=self.origin).as_written() for part in self.data]
        if isinstance(self.data, str) and (path := self.origin.find(self.data)).exists():
            data = str(path.resolve())
        options = {key: list(value) if isinstance(value, tuple) else value for key, value in self._options().items()}
        return {"file": data, **options} if options else data


@dataclass(eq=False, kw_only=True)
class FunctionSource(Source):
    """A function of people, given in Python in place of a table. It is the only kind of source that is callable."""

    function: Callable[[Any], object]

    def __call__(self, people: Any) -> object:
        return self.function(people)


DataSource: TypeAlias = Annotated[
    float | str | Path | Mapping[Any, Any] | pd.DataFrame | Sequence[Any] | Callable[[Any], object] | Source,
    PlainValidator(Source.parse),
    PlainSerializer(Source.as_written),
]
"""A setting that names data. Pass it to `builder.lookup.build_table` or `builder.data.load`."""
