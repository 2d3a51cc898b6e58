"""The setting that names data: a number, a file, a key in the artifact, a DataFrame, or one of them with options."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from demarium.errors import suggest
from demarium.spec.layers import SOURCE_OPTIONS, Origin


@dataclass(eq=False)
class Source:
    data: float | str | pd.DataFrame
    where: Mapping[str, Any] = field(default_factory=dict)
    value: str | None = None
    scale: float = 1.0
    order: int | None = None
    setting: str = "data"
    origin: Origin = field(default_factory=lambda: Origin("a component"))

    @classmethod
    def parse(cls, given: object) -> "Source":
        if isinstance(given, Source):
            return replace(given)
        if isinstance(given, pd.DataFrame):
            return cls(given)
        if isinstance(given, str | os.PathLike) and str(given).strip():
            return cls(os.fspath(given))
        if isinstance(given, Mapping):
            return cls._with_options(given)
        if _is_number(given):
            return cls(float(given))  # type: ignore[arg-type]
        raise ValueError(f"{given!r} is not a data source. Give a number, a file, or {{file, where, value, scale}}")

    @classmethod
    def _with_options(cls, options: Mapping[str, Any]) -> "Source":
        for key in options:
            if key not in SOURCE_OPTIONS:
                raise ValueError(f"unknown key '{key}' in a data source. {suggest(key, SOURCE_OPTIONS)}")
        if not isinstance(options.get("file"), str | os.PathLike | pd.DataFrame):
            raise ValueError("a data source with options needs 'file': a file, or a key in the artifact")
        where, scale, order = options.get("where") or {}, options.get("scale", 1), options.get("order")
        if not isinstance(where, Mapping):
            raise ValueError("'where' takes columns and values, such as {location: KEN}")
        if not _is_number(scale):
            raise ValueError(f"'scale' must be a number, not {scale!r}")
        if order not in (None, 0, 1):
            raise ValueError(f"'order' must be 0 or 1, not {order!r}")
        value = None if options.get("value") is None else str(options["value"])
        return replace(cls.parse(options["file"]), where=dict(where), value=value, scale=float(scale), order=order)

    def as_written(self) -> object:
        """The source as a spec would give it, with an absolute path."""
        data = "<DataFrame>" if isinstance(self.data, pd.DataFrame) else self.data
        if isinstance(self.data, str) and (path := self.origin.find(self.data)).is_file():
            data = str(path.resolve())
        options = {"where": self.where or None, "value": self.value, "order": self.order}
        options = {key: value for key, value in options.items() if value is not None}
        scale = {"scale": self.scale} if self.scale != 1 else {}
        return {"file": data, **options, **scale} if options or scale else data


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


DataSource: TypeAlias = Annotated[
    float | str | Path | Mapping[str, Any] | pd.DataFrame | Source,
    PlainValidator(Source.parse),
    PlainSerializer(Source.as_written),
]
"""A setting that names data. Pass it to `builder.lookup.build_table` or `builder.data.load`."""
