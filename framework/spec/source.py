"""The setting that names data: a number, a path, a function, or a file, artifact key or DataFrame with options."""

import os
import re
from collections.abc import Callable, Mapping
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
    data: float | str | pd.DataFrame | TimePath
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
    dates: str | None = None
    sheet: str | None = None
    member: str | None = None
    header: tuple[int, int] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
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
        if isinstance(given, Mapping):
            return cls(TimePath.parse(given)) if is_path(given) else cls._with_options(given)
        if is_finite(given):
            return cls(float(given))  # type: ignore[arg-type]
        raise ValueError(f"{given!r} is not a data source. Give a number, a file, or {{file, where, value, scale}}")

    @classmethod
    def _with_options(cls, options: Mapping[str, Any]) -> "Source":
        for key in options:
            if key not in SOURCE_OPTIONS:
                raise ValueError(f"unknown key '{key}' in a data source. {suggest(key, SOURCE_OPTIONS)}")
        if not isinstance(options.get("file"), str | os.PathLike | pd.DataFrame):
            raise ValueError("a data source with options needs 'file': a file, or a key in the artifact")
        given = {key: value for key, value in options.items() if key != "file" and value is not None}
        return replace(cls.parse(options["file"]), **{key: read_option(key, value) for key, value in given.items()})

    def as_written(self) -> object:
        """The source as a spec would give it, with an absolute path."""
        if isinstance(self.data, TimePath):
            return deepcopy(self.data.written)
        data = _FRAME if isinstance(self.data, pd.DataFrame) else self.data
        if isinstance(self.data, str) and (path := self.origin.find(self.data)).is_file():
            data = str(path.resolve())
        unset = Source(0)
        given = {key: getattr(self, key) for key in SOURCE_OPTIONS[1:] if getattr(self, key) != getattr(unset, key)}
        options = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
        return {"file": data, **options} if options else data


@dataclass(eq=False, kw_only=True)
class FunctionSource(Source):
    """A function of people, given in Python in place of a table. It is the only kind of source that is callable."""

    function: Callable[[Any], object]

    def __call__(self, people: Any) -> object:
        return self.function(people)


DataSource: TypeAlias = Annotated[
    float | str | Path | Mapping[Any, Any] | pd.DataFrame | Callable[[Any], object] | Source,
    PlainValidator(Source.parse),
    PlainSerializer(Source.as_written),
]
"""A setting that names data. Pass it to `builder.lookup.build_table` or `builder.data.load`."""
