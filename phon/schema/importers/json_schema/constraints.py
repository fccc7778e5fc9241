"""The keywords whose argument is one number or string, as draft 2020-12 spells them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Final

from phon.schema import types as t
from phon.schema.importers.json_schema.nodes import Node
from phon.text.jsonvalue import describe_value, is_number

_OF_NUMBERS: Final = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf")
_BY_KIND: Final = {
    "integer": _OF_NUMBERS,
    "number": _OF_NUMBERS,
    "string": ("minLength", "maxLength", "pattern", "format"),
    "array": ("minItems", "maxItems"),
    "object": ("minProperties", "maxProperties"),
}
CONSTRAINT_KEYWORDS: Final = frozenset(key for keys in _BY_KIND.values() for key in keys)
CHECKED_BY_THE_READER: Final = CONSTRAINT_KEYWORDS - {"multipleOf", "pattern", "format"}
_ALL: Final = CONSTRAINT_KEYWORDS | {"minContains", "maxContains"}


def scalar_keywords(node: Node) -> Iterator[tuple[str, Any]]:
    for keyword, value in node.keywords.items():
        if keyword in _OF_NUMBERS:
            if keyword.startswith("exclusive") and isinstance(value, bool):
                continue
            if not is_number(value) or (keyword == "multipleOf" and value <= 0):
                wanted = "a number above 0" if keyword == "multipleOf" else "a number"
                raise node.fault(f"expected {wanted}, found {describe_value(value)}", keyword)
            # In draft 4, a flag beside the bound makes it exclusive.
            exclusive = f"exclusive{keyword.title()}"
            yield exclusive if node.keywords.get(exclusive) is True else keyword, value
        elif keyword in ("pattern", "format"):
            yield keyword, node.get(keyword, str)
        elif keyword in _ALL:
            if (size := node.get(keyword, int)) < 0:
                raise node.fault(f"expected 0 or more, found {size}", keyword)
            yield keyword, size


def constraints_of(parts: Iterable[Node], kind: str) -> t.Constraints:
    """Those of all the parts that bind a value of this kind."""
    pairs = (pair for part in parts for pair in scalar_keywords(part))
    return tuple(dict.fromkeys(pair for pair in pairs if pair[0] in _BY_KIND.get(kind, ())))
