"""What a call from Python asks for: checked, and where possible put as the command line would."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from ..core.errors import DemariumError
from ..model.copying import own_copy
from ..model.definition import Definition
from ..spec.layers import key_of
from ..spec.yaml_reader import parse_yaml
from .plan import Plan


def checked_settings(settings: object) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise DemariumError(f"settings must be a mapping, such as {{'time.end': 2050}}, not {settings!r}.")
    for key in settings or ():
        if not isinstance(key, str) or not all(key_of(key)):
            raise DemariumError(f"settings: {key!r} is not the key of a setting. Write it as in 'time.end'.")
    copy: dict[str, Any] = own_copy(settings or {})
    return copy


def checked_count(name: str, count: object) -> int | None:
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise DemariumError(f"{name} must be a whole number, 1 or more, not {count!r}.")
    return int(count)


def check_sweep(definition: Definition) -> None:
    """Swept values become the names of scenarios."""
    content = definition.document.content
    try:
        json.dumps(content.get("sweep") if isinstance(content, Mapping) else None)
    except (TypeError, ValueError):
        raise DemariumError(
            f"{definition.document.name}: a sweep takes lists of numbers, text or files' names. "
            "Give DataFrames and functions under 'scenarios'."
        ) from None


def for_resuming(plan: Plan, definition: Definition, settings: Mapping[str, Any]) -> Plan:
    """The plan from which `simulate resume` would do the same. If objects are needed for that, it names no spec."""
    _, components, configuration = definition.parts()
    try:
        assignments = [_assignment(*item) for item in (*configuration.items(), *settings.items())]
    except (TypeError, ValueError, DemariumError):
        return replace(plan, spec="")
    return replace(plan, spec="") if components or not definition.path else replace(plan, assignments=assignments)


def _assignment(key: str, value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=os.fspath)
    if "=" in key or parse_yaml(text, key).content != json.loads(text):
        raise ValueError("--set would read it otherwise")
    return f"{key}={text}"
