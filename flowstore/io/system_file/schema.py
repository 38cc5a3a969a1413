"""The JSON Schema of system files, for editors."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from flowstore.components.setting import Setting
from flowstore.io.registry import Registry
from flowstore.io.system_file.field_types import MARKER, TYPE_KEY, key_of
from flowstore.io.system_file.steps import Spacing
from flowstore.io.tables import ColumnReference, TableReference
from flowstore.time.timeline import Period, Timeline

_NUMBER = {"anyOf": [{"type": "number"}, {"enum": ["inf", "-inf"]}]}


class _Generator(GenerateJsonSchema):
    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> dict[str, Any]:
        return {}  # a third party's own type, of which nothing is known

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def emit_warning(self, kind: Any, detail: str) -> None:
        """Defaults that JSON cannot hold are simply not shown."""

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return super().str_schema(schema) | {"type": ["string", "number"]}  # names such as 2030


def schema() -> dict[str, Any]:
    """The schema, with all built-in and installed components."""
    kinds, _ = Registry().available()
    models: list[type[BaseModel]] = [
        Setting,
        Timeline,
        Period,
        Spacing,
        TableReference,
        ColumnReference,
        *kinds.values(),
    ]
    references, found = models_json_schema([(model, "validation") for model in models], schema_generator=_Generator)
    definitions = _with_series(found["$defs"])

    def reference(model: type[BaseModel]) -> dict[str, Any]:
        return references[model, "validation"]

    def name(model: type[BaseModel]) -> str:
        return str(reference(model)["$ref"].rpartition("/")[2])

    for model in (TableReference, Spacing):
        definitions[name(Timeline)]["properties"] |= definitions.pop(name(model))["properties"]
    definitions[name(Timeline)]["type"] = ["object", "integer"]
    definitions[name(Period)]["type"] = ["object", "integer"]
    for kind in kinds.values():
        _as_entry(definitions[name(kind)])
    setting = definitions.pop(name(Setting))
    component = {
        "type": "object",
        "required": [TYPE_KEY],
        "properties": {TYPE_KEY: {"description": "The kind of component.", "enum": list(kinds)}},
        "allOf": [
            {"if": {"properties": {TYPE_KEY: {"const": key}}, "required": [TYPE_KEY]}, "then": reference(kind)}
            for key, kind in kinds.items()
        ],
    }
    components = {
        "description": "Buses, effects and components by name.",
        "type": "object",
        "additionalProperties": component,
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "flowstore system file",
        "type": "object",
        "required": ["time", "components"],
        "properties": {"$schema": {"type": "string"}, **setting["properties"], "components": components},
        "patternProperties": {"^x-": {"description": "Ignored; a place for anchors and notes."}},
        "additionalProperties": False,
        "$defs": definitions | _series_definitions(reference(ColumnReference)),
    }


def _as_entry(definition: dict[str, Any]) -> None:
    """In a file, the key gives the name, and `type` the class."""
    fields = {key_of(field): value for field, value in definition["properties"].items()}
    definition["properties"] = {TYPE_KEY: {"type": "string"}, **fields}
    definition["required"] = [key_of(field) for field in definition["required"] if field != "name"]


def _with_series(part: Any) -> Any:
    """Replace the markers of the field types by references, and drop the infinities that JSON cannot hold."""
    if isinstance(part, list):
        return [_with_series(item) for item in part]
    if not isinstance(part, dict):
        return part
    kept = {key: _with_series(value) for key, value in part.items() if key != MARKER and value != float("inf")}
    return kept | ({"$ref": f"#/$defs/{part[MARKER]}"} if MARKER in part else {})


def _series_definitions(column: dict[str, Any]) -> dict[str, Any]:
    def branches(form: str) -> dict[str, Any]:
        each = {"type": "object", "additionalProperties": {"$ref": f"#/$defs/{form}"}}
        properties = {"scenario": each, "period": each}
        return {
            "type": "object",
            "properties": properties,
            "additionalProperties": False,
            "minProperties": 1,
            "maxProperties": 1,
        }

    series = [_NUMBER, {"type": "array", "items": {"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}]}}, column]
    sparse = {"type": "object", "additionalProperties": _NUMBER}
    return {
        "profile": {"anyOf": [*series, branches("profile")]},
        "set-points": {"anyOf": [*series, branches("set-points"), sparse]},
        "figure": {"anyOf": [_NUMBER, branches("figure"), sparse]},
        "index": {"type": ["array", "integer"], "items": {"type": ["string", "number"]}},
    }
