"""The keywords of JSON Schema, by what the importer does with them."""

from __future__ import annotations

from typing import Any, Final

OBJECT_KEYWORDS: Final = frozenset({"properties", "required", "additionalProperties"})
ARRAY_KEYWORDS: Final = frozenset({"items", "prefixItems", "minItems", "maxItems", "uniqueItems"})
SHAPING_KEYWORDS: Final = frozenset({"type", "enum", "const", *OBJECT_KEYWORDS, *ARRAY_KEYWORDS})

UNENFORCED_KEYWORDS: Final = frozenset(
    {
        *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
        *("minLength", "maxLength", "pattern", "format"),
        *("contains", "minContains", "maxContains", "unevaluatedItems"),
        *("minProperties", "maxProperties", "patternProperties", "propertyNames"),
        *("dependencies", "dependentRequired", "dependentSchemas", "unevaluatedProperties"),
        *("not", "if", "then", "else", "$dynamicRef", "$recursiveRef"),
    }
)

DATA_KEYWORDS: Final = frozenset({"enum", "const", "default", "examples", "example"})
"""Their values are data, in which `$id` means nothing."""
TABLE_KEYWORDS: Final = frozenset(
    {"properties", "patternProperties", "$defs", "definitions", "dependentSchemas", "dependencies"}
)
"""Their keys are names, not keywords."""

_TELLING_KEYWORDS: Final = SHAPING_KEYWORDS | {
    *("$schema", "$id", "$ref", "$defs", "definitions", "components", "allOf", "anyOf", "oneOf"),
    *("openapi", "swagger"),
}
_CONSTRAINING_KEYWORDS: Final = (
    SHAPING_KEYWORDS | UNENFORCED_KEYWORDS | {"$ref", "allOf", "anyOf", "oneOf"}
)


def is_json_schema(document: Any) -> bool:
    if isinstance(document, dict):
        return not document or not _TELLING_KEYWORDS.isdisjoint(document)
    return isinstance(document, bool)


def asks_something(document: Any) -> bool:
    """Not so OpenAPI or a file of definitions, whose own keywords bind no value."""
    return isinstance(document, dict) and not _CONSTRAINING_KEYWORDS.isdisjoint(document)


def is_openapi(document: dict[str, Any]) -> bool:
    return "openapi" in document or "swagger" in document
