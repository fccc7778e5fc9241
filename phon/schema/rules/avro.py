"""Avro's rules of schema resolution. Only a change of unit or of scale is judged more strictly."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from phon.schema import types as t
from phon.schema.compare import Comparison, Pair, contents, match_names
from phon.schema.describe import describe_type
from phon.schema.editing.decimals import has_decimal_key
from phon.schema.schema import Schema
from phon.schema.units import unit_of

_PROMOTIONS: Final = {
    "int": ("long", "float", "double"),
    "long": ("float", "double"),
    "float": ("double",),
    "string": ("bytes",),
    "bytes": ("string",),
}
_PRIMITIVES: Final = {
    "unit": "null",
    "bool": "boolean",
    "i32": "int",
    "i64": "long",
    "f32": "float",
    "f64": "double",
    "uuid": "string",
}
_DECIMAL: Final = re.compile(r"decimal\((\d+),(\d+)\)")


class Obstacle(NamedTuple):
    path: str
    rule: Literal["required-field", "type", "name", "size", "unit", "writer-only-variant"]
    reason: str
    writer: t.Type | None
    reader: t.Type


class Branch(NamedTuple):
    """A type that is no union, as Avro sees it."""

    written: t.Type
    resolved: t.Type
    kind: str
    names: tuple[str, ...] = ()
    """Its full name, then its aliases."""
    size: int | None = None
    default_symbol: str | None = None
    is_from_avro: bool = True
    """Otherwise a step made it, or another language, and its name binds nothing."""

    def __str__(self) -> str:
        if self.names:
            return f"{self.kind} {self.names[0]}"
        return unit_of(self.resolved) or self.kind


def branches_of(schema: Schema, type: t.Type) -> list[Branch]:
    """One, unless the type is a union."""
    found, facts = schema.resolve(type), schema.origin.avro
    key = type.key if isinstance(type, t.Ref) else ""
    if key in facts.sizes:
        return [Branch(type, found, "fixed", facts.aliases[key], facts.sizes[key])]
    match found:
        case _ if decimal_digits(found):
            return [Branch(type, found, "bytes")]
        case t.Option():
            null = t.Primitive("unit")
            return [Branch(null, null, "null"), *branches_of(schema, found.element)]
        case t.Enum(untagged=True) if all(each.shape == "newtype" for each in found.variants):
            in_order = sorted(found.variants, key=lambda variant: variant.index)
            return [x for each in in_order for x in branches_of(schema, each.elements[0])]
        case t.Struct() | t.Enum():
            kind = "record" if isinstance(found, t.Struct) else "enum"
            names = _names(schema, key, found)
            default = facts.default_symbols.get(key)
            return [Branch(type, found, kind, names, None, default, key in facts.aliases)]
        case t.Primitive("never"):
            return []
        case t.Primitive(name):
            return [Branch(type, found, _PRIMITIVES.get(name, name))]
    kinds = {t.List: "array", t.Map: "map"}
    return [Branch(type, found, kinds.get(found.__class__) or describe_type(found))]


def decimal_digits(type: t.Type) -> int | None:
    found = _DECIMAL.fullmatch(unit_of(type) or "")
    return int(found[1]) if found else None


def _names(schema: Schema, key: str, type: t.Struct | t.Enum) -> tuple[str, ...]:
    return schema.origin.avro.aliases.get(key) or (type.name, *type.aliases)


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _is_named_alike(written: Branch, wanted: Branch) -> bool:
    if not (written.names and written.is_from_avro and wanted.is_from_avro):
        return True
    return _short(written.names[0]) == _short(wanted.names[0]) or written.names[0] in wanted.names


def reading_branch(written: Branch, wanted: list[Branch]) -> Branch | None:
    """The reader's branch of the same type, or else the first that the value is promoted to."""
    same = [each for each in wanted if each.kind == written.kind and _is_named_alike(written, each)]
    same.sort(key=lambda each: [*map(_short, written.names[:1])] != [*map(_short, each.names[:1])])
    same.sort(key=lambda each: written.names[:1] != each.names[:1])
    promoted = [each for each in wanted if each.kind in _PROMOTIONS.get(written.kind, ())]
    if has_decimal_key(written.written):  # A step has computed it.
        same += (each for each in wanted if decimal_digits(each.resolved))
    return next(iter(same + promoted), None)


class AvroRules(Comparison[Obstacle]):
    """The old schema is the writer's, and the new one the reader's."""

    old: Schema
    new: Schema

    def resolved(self, pair: Pair) -> Pair:
        return pair  # Names and sizes go by the reference.

    def is_shared(self, old: t.Type, new: t.Type) -> bool:
        return True

    def compare(self, pair: Pair) -> Iterator[Obstacle | Pair]:
        written, wanted = branches_of(self.old, pair.old), branches_of(self.new, pair.new)
        for branch in written:
            reader = reading_branch(branch, wanted)
            if reader is None:
                yield _unread(pair, branch, written, wanted)
            elif (branch.written, reader.written) != (pair.old, pair.new):
                yield pair.inner("", branch.written, reader.written)
            else:
                yield from _compare(
                    pair.inner("", branch.resolved, reader.resolved), branch, reader
                )


def _unread(pair: Pair, branch: Branch, written: list[Branch], wanted: list[Branch]) -> Obstacle:
    reason = f"written as {branch}, but read as {' or '.join(map(str, wanted)) or 'nothing'}"
    rule: Literal["type", "name", "writer-only-variant"] = "type"
    if any(reading_branch(each, wanted) for each in written):
        rule = "writer-only-variant"
    elif any(each.kind == branch.kind for each in wanted):
        rule = "name"
    return Obstacle(pair.path, rule, reason, branch.resolved, pair.new)


def _compare(pair: Pair, written: Branch, wanted: Branch) -> Iterator[Obstacle | Pair]:
    path, old, new, _ = pair
    if written.size != wanted.size:
        reason = f"written with {written.size} bytes, but read with {wanted.size}"
        yield Obstacle(path, "size", reason, old, new)
    if _is_reinterpreted(unit_of(old), unit_of(new)):
        reason = f"written in the unit {unit_of(old)}, but read in {unit_of(new)}"
        yield Obstacle(path, "unit", reason, old, new)
    if isinstance(old, t.Struct) and isinstance(new, t.Struct):
        matched = match_names(old.fields, new.fields)
        sources = {matched[each.name].name: each for each in old.fields if each.name in matched}
        for field in new.fields:
            if field.name in sources:
                yield Pair(pair.path_to(field), sources[field.name].type, field.type)
            elif field.required:
                reason = "the reader requires this field, but the writer lacks it"
                yield Obstacle(pair.path_to(field), "required-field", reason, None, field.type)
    elif written.kind == "enum" and isinstance(old, t.Enum) and isinstance(new, t.Enum):
        kept = match_names(old.variants, new.variants)
        for symbol in old.variants if wanted.default_symbol is None else ():
            if symbol.name not in kept:
                reason = "the reader lacks this symbol, and has no default"
                yield Obstacle(pair.path_to(symbol), "writer-only-variant", reason, old, new)
    elif written.kind not in ("bytes", "fixed"):
        yield from contents(pair)


def _is_reinterpreted(old: str | None, new: str | None) -> bool:
    if old is None or new is None:
        return False
    decimals = _DECIMAL.fullmatch(old), _DECIMAL.fullmatch(new)
    return decimals[0][2] != decimals[1][2] if decimals[0] and decimals[1] else old != new
