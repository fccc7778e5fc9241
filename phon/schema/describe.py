"""Types as short text, for messages and reports."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from phon.schema import types as t
from phon.schema.units import unit_of
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key


def describe_type(type: t.Type) -> str:
    """One line such as `list<Leg>` or `i64?`. Structs and tagged enums go by their names."""
    match type:
        case t.Primitive(unit=str(unit)):
            return f"{type.name}[{unit}]"
        case t.Enum() if shared := unit_of(type):
            return shared
        case t.Enum(untagged=True, variants=[_, _, *_]) if len(type.variants) <= 5:
            return " | ".join(map(_describe_untagged, type.variants))
        case t.Primitive() | t.Var() | t.Struct() | t.Enum():
            return quote_key(type.name)
        case t.Ref():
            return quote_key(type.key) + (f"<{_listed(type.args)}>" if type.args else "")
        case t.Option(absent=True):
            return f"{describe_type(type.element)} or absent"
        case t.Option():
            inner = describe_type(type.element)
            return f"({inner})?" if " | " in inner and not inner.endswith(">") else f"{inner}?"
        case t.Tuple():
            return f"({_listed(type.elements)})"
        case t.List():
            return f"list<{describe_type(type.element)}>"
        case t.Set():
            return f"set<{describe_type(type.element)}>"
        case t.Map():
            return f"map<{_listed([type.key, type.value])}>"
        case t.Array():
            return f"array<{describe_type(type.element)}, {'x'.join(map(str, type.dimensions))}>"
        case t.Tensor():
            rank = "" if type.rank is None else f", rank {type.rank}"
            return f"tensor<{describe_type(type.element)}{rank}>"
        case t.Channel():
            return f"{type.direction}<{describe_type(type.element)}>"
        case t.External():
            metadata = f", {describe_type(type.metadata)}" if type.metadata else ""
            return f"external<{quote_key(type.kind)}{metadata}>"
        case t.Dynamic():
            return "dynamic"


def spelt_value(variant: t.Variant) -> Any:
    """The JSON value of a unit variant, or of a variant's tag."""
    return variant.name if variant.value is t.MISSING else variant.value


def spelling(variant: t.Variant) -> str:
    return json_text(spelt_value(variant))


def _describe_untagged(variant: t.Variant) -> str:
    if variant.shape == "newtype":
        return describe_type(variant.elements[0])
    return spelling(variant) if variant.shape == "unit" else quote_key(variant.name)


def _listed(types: Iterable[t.Type]) -> str:
    return ", ".join(map(describe_type, types))
