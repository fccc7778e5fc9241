"""One type for values that have come different ways, with as few unions as may be."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Final

from phon.schema import types as t
from phon.schema.describe import spelling
from phon.schema.editing.decimals import common_decimal
from phon.schema.editing.enums import with_payload
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import (
    NULL,
    STRING,
    either,
    is_literal,
    merge,
    shape_of,
    some_of,
    type_of,
)
from phon.schema.walk import variant_payload

FLOAT: Final = t.Primitive("f64")
NEVER: Final = t.Primitive("never")
_STRINGS: Final = ("string", "char", "bytes", "datetime", "uuid", "qname")
# Past this, the types are recursive and would never meet.
_MAX_DEPTH: Final = 24


def integer_for(types: Iterable[t.Type]) -> t.Primitive:
    """The type of an integer that is computed from values of these types."""
    is_wide = any(isinstance(x, t.Primitive) and x.name in ("u64", "i128", "u128") for x in types)
    return t.Primitive("i128" if is_wide else "i64", unbounded=True)


def joined(table: TypeTable, types: Iterable[t.Type], hint: str, depth: int = 0) -> t.Type:
    given = [type for type in dict.fromkeys(types) if type != NEVER]
    if len(given) < 2:
        return given[0] if given else NEVER
    present, nulls = without_null(table, given)
    if len(present) > 1 and depth < _MAX_DEPTH:
        resolved = [table.resolve(type) for type in present]
        common = common_decimal(table, present) or _common(table, resolved, hint, depth + 1)
        present = present if common is None else [common]
    return either(table, [*present, *nulls], hint)


def without_null(table: TypeTable, types: Iterable[t.Type]) -> tuple[list[t.Type], list[t.Type]]:
    """The types with options taken off, and a list that holds NULL if there was any."""
    present, nullable = [], False
    for type in types:
        found = table.resolve(type)
        nullable |= isinstance(found, t.Option) or found == NULL
        if found != NULL:
            present.append(some_of(table, found) if isinstance(found, t.Option) else type)
    return list(dict.fromkeys(present)), [NULL] * nullable


def _common(table: TypeTable, types: Sequence[t.Type], hint: str, depth: int) -> t.Type | None:
    names = {type.name if isinstance(type, t.Primitive) else "" for type in types}
    if names <= {*t.INTEGER_BOUNDS}:
        return integer_for(types)
    if names <= {*t.INTEGER_BOUNDS, "f32", "f64"}:
        return FLOAT
    if names != {""} and all(map(_is_text, types)):
        return STRING
    if len(lists := [x for x in types if isinstance(x, t.List)]) == len(types):
        return t.List(joined(table, (each.element for each in lists), hint, depth))
    if len(structs := [x for x in types if isinstance(x, t.Struct)]) == len(types):
        return _common_struct(table, structs, depth)
    if len(enums := [x for x in types if isinstance(x, t.Enum)]) == len(types):
        return _common_enum(table, enums, depth)
    return None


def _is_text(type: t.Type) -> bool:
    if isinstance(type, t.Enum) and is_literal(type):
        # A named enum can be the start of a path, but no path enters a string.
        return all(spelling(variant).startswith('"') for variant in type.variants)
    return isinstance(type, t.Primitive) and type.name in _STRINGS


def _common_struct(table: TypeTable, structs: Sequence[t.Struct], depth: int) -> t.Type | None:
    if len({struct.name for struct in structs}) > 1:
        return None
    shapes = [shape for struct in structs if (shape := shape_of(table, struct))]
    merged = merge(table, shapes, lambda types, key: joined(table, types, key, depth))
    return type_of(table, merged, structs[0])


def _common_enum(table: TypeTable, enums: Sequence[t.Enum], depth: int) -> t.Type | None:
    outlines = {(x.name, x.discriminator, *map(spelling, x.variants)) for x in enums}
    if len(outlines) > 1 or enums[0].discriminator is None:
        return None
    variants = []
    for alike in zip(*(enum.variants for enum in enums), strict=True):
        if len(set(alike)) == 1:
            variants.append(alike[0])
            continue
        payloads = [table.resolve(variant_payload(variant)) for variant in alike]
        payload = _common(table, payloads, alike[0].name, depth)
        if not isinstance(payload, t.Struct):
            return None
        variants.append(with_payload(alike[0], payload))
    return replace(enums[0], variants=tuple(variants))
