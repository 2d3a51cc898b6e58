"""A JSON Schema of specs, for editors."""

import inspect
from typing import Any, get_type_hints

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..core.time import Span
from ..model.component import default_name
from ..model.plugins import Plugins
from ..spec.layers import SOURCE_OPTIONS
from ..spec.observed import Calibration, Observed
from ..spec.settings import Settings
from ..spec.uncertainty import Uncertain
from .catalogue import PARSED

Schema = dict[str, Any]

# Editors follow YAML 1.2, in which 10_000 is text.
_GROUPED = {"type": "string", "pattern": r"^[-+]?\d{1,3}(_\d{3})+(\.\d*)?$"}
_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_LENGTH = {"type": "string", "pattern": r"^\s*[\d.e+-]+ *([Dd]ay|[Ww]eek|[Mm]onth|[Yy]ear)s?\s*$"}
_ANY_BLOCK = {"type": ["object", "null"]}


def _mapping(others: object = False, **keys: object) -> Schema:
    return {"type": "object", "properties": keys, "additionalProperties": others}


_DATE = _mapping(**{part: {"type": "integer"} for part in ("year", "month", "day")})
_ORDER: Schema = {"anyOf": [{"enum": [0, 1]}, {"type": "object", "additionalProperties": {"enum": [0, 1]}}]}
_TYPED_OPTIONS: Schema = {"file": _TEXT, "scale": {"anyOf": [_NUMBER, _GROUPED]}, "order": _ORDER}
_TYPED_OPTIONS |= {
    name: {"type": "object"} for name in ("where", "without", "rename", "labels", "constant", "positions", "forecast")
}
_TYPED_OPTIONS["fill_in"] = {"type": "boolean"}
_OPTIONS = _mapping(**{name: _TYPED_OPTIONS.get(name, {}) for name in SOURCE_OPTIONS})
_FILES: Schema = {"type": "array", "minItems": 1, "items": {"anyOf": [_TEXT, _OPTIONS]}}
_OPTIONS = _mapping(**_OPTIONS["properties"] | {"file": {"anyOf": [_TEXT, _FILES]}})
_PATH: Schema = {"anyOf": [_NUMBER, _GROUPED]}
# Years, within sexes, within regions, each of which may be named, within `relative`.
for _ in range(6):
    _PATH = {"type": ["object", "number", "string"], "pattern": _GROUPED["pattern"], "additionalProperties": _PATH}
_PATH |= {"type": "object", "minProperties": 1, "propertyNames": {"not": {"enum": list(SOURCE_OPTIONS)}}}
_FORMS: dict[str, list[Any]] = {
    "data source": [_NUMBER, _TEXT, _OPTIONS, _FILES, _PATH],
    "time": [_NUMBER, {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d"}, _DATE],
    "duration": [{"const": 0}, _LENGTH],
    "step": [_NUMBER, _LENGTH],
}


class _AsWritten(GenerateJsonSchema):
    """Describes settings as a spec writes them, not as they are held."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def function_plain_schema(self, schema: Any) -> Schema:
        kind = PARSED.get(schema["function"]["function"])
        return {"anyOf": list(_FORMS[kind])} if kind else {}

    def function_before_schema(self, schema: Any) -> Schema:
        # The function may take forms that the type does not tell, but it seldom renames a block's keys.
        return super().function_before_schema(schema) if "model" in schema["schema"]["type"] else {}

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def int_schema(self, schema: Any) -> Schema:
        return {"anyOf": [super().int_schema(schema), _GROUPED]}

    def float_schema(self, schema: Any) -> Schema:
        return {"anyOf": [super().float_schema(schema), _GROUPED]}

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def field_is_required(self, field: Any, total: bool) -> bool:
        # A setting may stand in the list of components, in a scenario or on the command line.
        return False

    def encode_default(self, dft: Any) -> Any:
        return super().encode_default(str(dft) if isinstance(dft, Span) else dft)


def spec_schema(plugins: Plugins) -> Schema:
    """The schema of a spec that uses the installed components, or any from a file or module."""
    kinds = [kind for _, offered in sorted(plugins.offers["component"].items()) for kind in offered]
    engine = get_type_hints(Settings)
    models = dict.fromkeys([*engine.values(), Uncertain, Observed, Calibration, *(kind.Config for kind in kinds)])
    pointers, shared = models_json_schema([(model, "validation") for model in models], schema_generator=_AsWritten)
    definitions = shared["$defs"]

    blocks = {name: [pointers[model, "validation"]] for name, model in engine.items()}
    names, listed = [], {}
    for kind in kinds:
        pointer = pointers[kind.Config, "validation"]
        blocks.setdefault(default_name(kind), []).append(pointer)
        own = definitions[pointer["$ref"].rpartition("/")[2]]
        about = {"description": inspect.cleandoc(kind.__doc__ or "")}
        listed[kind.__name__] = own | about | _ANY_BLOCK | {"properties": {"name": _TEXT, **own.get("properties", {})}}
        names.append({"const": kind.__name__, **about})

    is_path = "[.:]"
    with_settings = _mapping(**listed) | {"patternProperties": {is_path: _ANY_BLOCK}, "maxProperties": 1}
    definitions["components"] = {
        "type": "array",
        "items": {"anyOf": [*names, {"type": "string", "pattern": is_path}, with_settings]},
    }
    # A component with a name of its own has a block that no schema can foresee.
    known = {name: {"anyOf": [*options, {"type": "null"}]} for name, options in blocks.items()}
    definitions["configuration"] = _mapping(_ANY_BLOCK) | {"properties": known}
    layer = {name: {"$ref": f"#/$defs/{name}"} for name in ("components", "configuration")}
    scenarios = _mapping(_mapping(**layer) | _ANY_BLOCK)
    top = _mapping(
        **layer, title={"type": "string"}, results=known["results"], scenarios=scenarios, sweep={"type": "object"}
    )
    drawn = {"anyOf": [pointers[Uncertain, "validation"], {"type": "null"}, _mapping({"$ref": "#/$defs/uncertain"})]}
    definitions["uncertain"] = drawn
    top["properties"]["uncertainty"] = _mapping({"$ref": "#/$defs/uncertain"})
    top["properties"]["observed"] = _mapping({"anyOf": [pointers[Observed, "validation"], {"type": "null"}]})
    top["properties"]["calibration"] = pointers[Calibration, "validation"]
    top["properties"]["workbench"] = _mapping(front={"type": "array", "items": _TEXT})
    dialect = {"$schema": _AsWritten.schema_dialect, "title": "A Demarium spec"}
    return dialect | top | {"$defs": definitions}
