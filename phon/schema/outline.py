"""A schema as an indented tree of text."""

from __future__ import annotations

from collections.abc import Iterator

from phon.schema import types as t
from phon.schema.describe import describe_type, spelling
from phon.schema.schema import Schema
from phon.schema.units import unit_of
from phon.schema.view import is_literal
from phon.schema.walk import children, variant_payload
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key

_Line = tuple[str, t.Type | None]
"""Its text, and the type whose members go below it."""


def outline(schema: Schema) -> Iterator[str]:
    """A line for each field and variant. A named type is opened at its first use only."""
    opened: set[t.Ref] = set()
    pending: list[tuple[str, str, _Line]] = [("", "", (describe_type(schema.root), schema.root))]
    while pending:
        lead, indent, (text, type) = pending.pop()
        core = type and _core(type)
        if isinstance(core, t.Ref):
            if core in opened:
                yield f"{lead}{text} (see above)"
                continue
            opened.add(core)
            type = schema.resolve(core)
            core = _core(type)
            if core is not type or not isinstance(core, t.Struct | t.Enum) or unit_of(core):
                text += f" = {describe_type(type)}"
        yield lead + text + _traits(core)
        for at, line in enumerate(reversed(_members(core))):
            branch, rail = ("├─ ", "│  ") if at else ("└─ ", "   ")
            pending.append((indent + branch, indent + rail, line))


def _core(type: t.Type) -> t.Type:
    """What lies inside any lists, options and other wrappers."""
    while not isinstance(type, t.Ref | t.Struct | t.Enum | t.Tuple) and children(type):
        type = children(type)[-1]
    return type


def _traits(type: t.Type | None) -> str:
    match type:
        case t.Struct(closed=True):
            return " (closed)"
        case t.Enum() if is_literal(type):
            return f" ({', '.join(map(spelling, type.variants))})"
        case t.Enum(discriminator=str(key)):
            return f" ({'open ' * type.open}union by {quote_key(key)})"
    return ""


def _members(type: t.Type | None) -> list[_Line]:
    match type:
        case t.Ref():
            return [(describe_type(type), type)]
        case t.Struct():
            others = [] if type.extra is None else [(f"*: {describe_type(type.extra)}", type.extra)]
            return [*map(_field, type.fields), *others]
        case t.Enum() if not is_literal(type) and not unit_of(type):
            return [_variant(variant, type) for variant in type.variants]
        case t.Tuple():
            elements = enumerate(type.elements)
            return [(f"[{at}]: {describe_type(each)}", each) for at, each in elements]
    return []


def _field(field: t.Field) -> _Line:
    type, optional = field.type, not field.required
    if isinstance(type, t.Option) and type.absent:
        type, optional = type.element, True
    text = f"{quote_key(field.name)}{'?' * optional}: {describe_type(type)}"
    if field.default is not t.MISSING:
        text += f" = {json_text(field.default)}"
    if field.aliases:
        text += f" (was {', '.join(map(quote_key, field.aliases))})"
    return text, type


def _variant(variant: t.Variant, enum: t.Enum) -> _Line:
    text = f"case {quote_key(variant.name)}" + " (default)" * (variant.name == enum.default_variant)
    if variant.value is not t.MISSING:
        text += f" = {spelling(variant)}"
    payload = variant_payload(variant)
    if variant.shape == "newtype" and describe_type(payload) != quote_key(variant.name):
        text += f": {describe_type(payload)}"
    return text, payload
