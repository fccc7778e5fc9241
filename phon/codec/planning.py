"""What a reader's types have in common with a writer's, and what keeps it from reading them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from phon.schema import types as t
from phon.schema.compare import Comparison, Pair, contents, match_names
from phon.schema.describe import describe_type
from phon.schema.schema import Schema
from phon.schema.units import unit_of, units_differ
from phon.schema.walk import variant_payload

Rule: TypeAlias = (
    Literal["required-field"]
    | Literal["type"]
    | Literal["unit"]
    | Literal["arity"]
    | Literal["shape"]
    | Literal["payload"]
    | Literal["capability"]
)


class Finding(NamedTuple):
    """One reason why a reader cannot read a writer."""

    path: str
    """By the reader's names: `$.a`, `a[]` for elements, `a.*` for map values, `a{}` for map keys,
    `a[0]` for a tuple's element and `a.Name` for a variant's payload."""
    rule: Rule
    reason: str
    writer: t.Type | None
    """None where the writer lacks the field."""
    reader: t.Type


class Drift(NamedTuple):
    """A difference that a plan gets over, but that costs data or fails on some records."""

    path: str
    rule: Literal["writer-only-field", "reader-only-field", "writer-only-variant"]
    member: t.Field | t.Variant
    lacking: t.Struct | t.Enum
    """The type, on the other side, that has no such member."""


def findings(writer: Schema, reader: Schema) -> list[Finding]:
    """All that stands in the way of a plan. A pair of named types is reported at its first use."""
    return [found for found in BinaryRules(writer, reader) if isinstance(found, Finding)]


def drifts(writer: Schema, reader: Schema) -> list[Drift]:
    """The members that only one side has."""
    return [found for found in BinaryRules(writer, reader) if isinstance(found, Drift)]


class BinaryRules(Comparison[Finding | Drift]):
    """The old schema is the writer's, and the new one the reader's."""

    def compare(self, pair: Pair) -> Iterator[Finding | Drift | Pair]:
        path, old, new, _ = pair
        if units_differ(old, new):
            reason = f"written in the unit {unit_of(old)}, but read in {unit_of(new)}"
            yield Finding(path, "unit", reason, old, new)
        elif isinstance(old, t.Struct) and isinstance(new, t.Struct):
            yield from _compare_fields(pair, old, new)
        elif isinstance(old, t.Enum) and isinstance(new, t.Enum):
            yield from _compare_variants(pair, old, new)
        else:
            if rule := _broken_rule(old, new):
                reason = f"written as {_described(old)}, but read as {_described(new)}"
                yield Finding(path, rule, reason, old, new)
            if rule not in ("type", "arity"):
                yield from contents(pair)


def _broken_rule(old: t.Type, new: t.Type) -> Rule | None:
    match old, new:
        case t.Primitive(), t.Primitive() if old.name != new.name:
            return "type"
        case t.Tuple(), t.Tuple() if len(old.elements) != len(new.elements):
            return "arity"
        case t.Array(), t.Array() if old.dimensions != new.dimensions:
            return "shape"
        case t.Tensor(), t.Tensor() if old.rank != new.rank:
            return "shape"
        case t.Channel(), t.Channel() if old.direction != new.direction:
            return "capability"
        case t.External(), t.External():
            is_alike = old.kind == new.kind and (old.metadata is None) == (new.metadata is None)
            return None if is_alike else "capability"
    return None if type(old) is type(new) else "type"


def _described(type: t.Type) -> str:
    match type:
        case t.Struct():
            return f"struct {describe_type(type)}"
        case t.Enum(untagged=False):
            return f"enum {describe_type(type)}"
    return describe_type(type)


def _compare_fields(pair: Pair, old: t.Struct, new: t.Struct) -> Iterator[Finding | Drift | Pair]:
    matched = match_names(old.fields, new.fields)
    sources = {}
    for field in old.fields:
        if field.name in matched:
            sources[matched[field.name].name] = field
        else:
            yield Drift(pair.path_to(field), "writer-only-field", field, new)
    for field in new.fields:
        path = pair.path_to(field)
        if field.name in sources:
            yield Pair(path, sources[field.name].type, field.type)
            continue
        yield Drift(path, "reader-only-field", field, old)
        if field.required:
            reason = "the reader requires this field, but the writer lacks it"
            yield Finding(path, "required-field", reason, None, field.type)


def _compare_variants(pair: Pair, old: t.Enum, new: t.Enum) -> Iterator[Finding | Drift | Pair]:
    matched = match_names(old.variants, new.variants)
    for written in old.variants:
        if (wanted := matched.get(written.name)) is None:
            yield Drift(pair.path_to(written), "writer-only-variant", written, new)
            continue
        inner = Pair(pair.path_to(wanted), variant_payload(written), variant_payload(wanted))
        if written.shape == wanted.shape:
            yield inner
        else:
            reason = f"written as a {written.shape} variant, but read as a {wanted.shape} variant"
            yield Finding(inner.path, "payload", reason, inner.old, inner.new)
