"""What a reader's types have in common with a writer's, and what keeps it from reading them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.schema import Schema
from phon.schema.units import unit_of, units_differ
from phon.schema.walk import variant_payload
from phon.text.paths import quote_key

Rule: TypeAlias = (
    Literal["required-field"]
    | Literal["type"]
    | Literal["unit"]
    | Literal["arity"]
    | Literal["shape"]
    | Literal["payload"]
    | Literal["capability"]
)
_Named = TypeVar("_Named", t.Field, t.Variant)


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


class _Pair(NamedTuple):
    path: str
    writer: t.Type
    reader: t.Type


def findings(writer: Schema, reader: Schema) -> list[Finding]:
    """All that stands in the way of a plan. A pair of named types is reported at its first use."""
    found = []
    seen: set[tuple[t.Type, t.Type]] = set()
    pending = deque([_Pair("$", writer.root, reader.root)])
    while pending:
        pair = pending.popleft()
        old, new = writer.resolve(pair.writer), reader.resolve(pair.reader)
        is_named = isinstance(pair.writer, t.Ref) or isinstance(pair.reader, t.Ref)
        if is_named and type(old) is type(new) and not isinstance(old, t.Primitive):
            if (pair.writer, pair.reader) in seen:
                continue
            seen.add((pair.writer, pair.reader))
        for result in _compare(pair.path, old, new):
            if isinstance(result, Finding):
                found.append(result)
            else:
                pending.append(result)
    return found


def match_names(written: Sequence[_Named], wanted: Sequence[_Named]) -> dict[str, _Named]:
    """The reader's field or variant for each of the writer's names. A name beats an alias."""
    names = {member.name for member in written}
    matched = {member.name: member for member in wanted if member.name in names}
    for member in wanted:
        if member.name not in names:
            free = (alias for alias in member.aliases if alias in names and alias not in matched)
            if (alias := next(free, None)) is not None:
                matched[alias] = member
    return matched


def _compare(path: str, old: t.Type, new: t.Type) -> Iterator[Finding | _Pair]:
    def differs(rule: Rule) -> Finding:
        reason = f"written as {_described(old)}, but read as {_described(new)}"
        return Finding(path, rule, reason, old, new)

    match old, new:
        case _ if units_differ(old, new):
            reason = f"written in the unit {unit_of(old)}, but read in {unit_of(new)}"
            yield Finding(path, "unit", reason, old, new)
        case t.Primitive(), t.Primitive() if old.name == new.name:
            pass
        case t.Dynamic(), t.Dynamic():
            pass
        case t.Struct(), t.Struct():
            yield from _compare_fields(path, old.fields, new.fields)
        case t.Enum(), t.Enum():
            yield from _compare_variants(path, old, new)
        case t.Option(), t.Option():
            yield _Pair(path, old.element, new.element)
        case (t.List(written), t.List(wanted)) | (t.Set(written), t.Set(wanted)):
            yield _Pair(f"{path}[]", written, wanted)
        case t.Map(), t.Map():
            yield _Pair(f"{path}{{}}", old.key, new.key)
            yield _Pair(f"{path}.*", old.value, new.value)
        case t.Tuple(), t.Tuple():
            if len(old.elements) != len(new.elements):
                yield differs("arity")
                return
            for at, elements in enumerate(zip(old.elements, new.elements, strict=True)):
                yield _Pair(f"{path}[{at}]", *elements)
        case t.Array(), t.Array():
            if old.dimensions != new.dimensions:
                yield differs("shape")
            yield _Pair(f"{path}[]", old.element, new.element)
        case t.Tensor(), t.Tensor():
            if old.rank != new.rank:
                yield differs("shape")
            yield _Pair(f"{path}[]", old.element, new.element)
        case t.Channel(), t.Channel():
            if old.direction != new.direction:
                yield differs("capability")
            yield _Pair(f"{path}[]", old.element, new.element)
        case t.External(), t.External():
            if old.kind != new.kind or (old.metadata is None) != (new.metadata is None):
                yield differs("capability")
            if old.metadata is not None and new.metadata is not None:
                yield _Pair(f"{path}.metadata", old.metadata, new.metadata)
        case _:
            yield differs("type")


def _described(type: t.Type) -> str:
    match type:
        case t.Struct():
            return f"struct {describe_type(type)}"
        case t.Enum(untagged=False):
            return f"enum {describe_type(type)}"
    return describe_type(type)


def _compare_fields(
    path: str, written: Sequence[t.Field], wanted: Sequence[t.Field]
) -> Iterator[Finding | _Pair]:
    matched = match_names(written, wanted)
    sources = {matched[field.name].name: field for field in written if field.name in matched}
    for field in wanted:
        place = f"{path}.{quote_key(field.name)}"
        if field.name in sources:
            yield _Pair(place, sources[field.name].type, field.type)
        elif field.required:
            reason = "the reader requires this field, but the writer lacks it"
            yield Finding(place, "required-field", reason, None, field.type)


def _compare_variants(path: str, old: t.Enum, new: t.Enum) -> Iterator[Finding | _Pair]:
    matched = match_names(old.variants, new.variants)
    for written in old.variants:
        if (wanted := matched.get(written.name)) is None:
            continue
        pair = _Pair(
            f"{path}.{quote_key(wanted.name)}", variant_payload(written), variant_payload(wanted)
        )
        if written.shape == wanted.shape:
            yield pair
        else:
            reason = f"written as a {written.shape} variant, but read as a {wanted.shape} variant"
            yield Finding(pair.path, "payload", reason, pair.writer, pair.reader)
