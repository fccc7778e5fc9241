"""The type of a value, and a type that takes the values of two others."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.units import units_differ
from phon.schema.view import STRING_FORMATS, wraps_some
from phon.text.jsonvalue import describe_value, is_number
from phon.text.names import Namer, type_name_from

_NEVER: Final = t.Primitive("never")
_UNIT: Final = t.Primitive("unit")
_NUMBERS: Final = frozenset({*t.INTEGER_BOUNDS, "f32", "f64"})
_MAX_MERGE_DEPTH: Final = 16
_NO_NAMES: Final = Definitions(t.Dynamic(), {})


def integer_type(least: int, greatest: int) -> t.Primitive:
    """i64 if it holds these, else the next type that does."""
    for name in ("i64", "u64", "i128", "u128"):
        low, high = t.INTEGER_BOUNDS[name]
        if low <= least and greatest <= high:
            return t.Primitive(name)
    return t.Primitive("i128", unbounded=True)


def type_of_value(value: Any, name: str) -> t.Type:
    """The type of one JSON value. An object's struct is named after `name`.

    Null is `unit` and an empty list is `list<never>`, so that both give way in `unify`.
    """
    if value is None:
        return _UNIT
    if isinstance(value, bool):
        return t.Primitive("bool")
    if isinstance(value, int):
        return integer_type(value, value)
    if is_number(value):
        return t.Primitive("f64")
    if isinstance(value, str):
        return t.Primitive("string")
    if isinstance(value, list | tuple):
        elements = dict.fromkeys(type_of_value(element, name) for element in value)
        start: t.Type = _NEVER
        return t.List(reduce(_Unifier(_NO_NAMES).values, elements, start))
    if isinstance(value, dict):
        fields = (t.Field(key, type_of_value(member, key)) for key, member in value.items())
        return t.Struct(type_name_from(name), tuple(fields))
    raise SchemaError(f"expected a JSON value, found {describe_value(value)}")


def unify(schema: Definitions, a: t.Type, b: t.Type) -> t.Type:
    """A type for a field that holds the JSON of either `a` or `b`.

    Structs merge, and a field that one lacks becomes optional. Two types that the schema names,
    or two of different kinds, become the cases of an untagged enum.
    """
    return _Unifier(schema).field_types(a, b)


def union_of(name: str, cases: Iterable[tuple[str, t.Type]]) -> t.Enum:
    """An untagged enum with a newtype variant for each pair of name and type."""
    namer = Namer()
    variants = (
        t.Variant(namer.take(label), index, "newtype", (type,))
        for index, (label, type) in enumerate(cases)
    )
    return t.Enum(name, tuple(variants), untagged=True)


class _Unifier:
    def __init__(self, schema: Definitions) -> None:
        self._schema = schema
        self._merging: list[tuple[t.Type, t.Type]] = []

    def field_types(self, a: t.Type, b: t.Type) -> t.Type:
        if a == b:
            return a
        present = self._when_present(a), self._when_present(b)
        both = self.values(*present)
        return both if present == (a, b) else t.Option(both, absent=True)

    def values(self, a: t.Type, b: t.Type) -> t.Type:
        if a == b:
            return a
        (a, a_null), (b, b_null) = self._without_null(a), self._without_null(b)
        both = self._merged(a, b) or self._union(a, b)
        if not (a_null or b_null) or both == t.Dynamic():
            return both
        return _UNIT if both == _NEVER else t.Option(both)

    def _when_present(self, type: t.Type) -> t.Type:
        found = self._schema.resolve(type)
        return found.element if isinstance(found, t.Option) and found.absent else type

    def _without_null(self, type: t.Type) -> tuple[t.Type, bool]:
        found = self._schema.resolve(type)
        if isinstance(found, t.Option):
            wrapped = wraps_some(self._schema, found)
            return t.Array(found.element, (1,)) if wrapped else found.element, True
        return (_NEVER, True) if found == _UNIT else (type, False)

    def _merged(self, a: t.Type, b: t.Type) -> t.Type | None:
        """One type for both that is no new union, if there is one."""
        left, right = self._schema.resolve(a), self._schema.resolve(b)
        if left == right or right == _NEVER or left == t.Dynamic():
            return a
        if left == _NEVER or right == t.Dynamic():
            return b
        if isinstance(left, t.Primitive) and isinstance(right, t.Primitive):
            wider = _wider(left, right)
            unit = None if units_differ(left, right) else left.unit or right.unit
            return wider and replace(wider, unit=unit)
        both_named = isinstance(a, t.Ref) and isinstance(b, t.Ref)
        if both_named or (a, b) in self._merging or len(self._merging) > _MAX_MERGE_DEPTH:
            return None
        self._merging.append((a, b))
        merged = self._merged_containers(left, right)
        self._merging.pop()
        return merged

    def _merged_containers(self, left: t.Type, right: t.Type) -> t.Type | None:
        match left, right:
            case t.Set(), t.List(t.Primitive("never")):
                return left
            case (t.List(first) | t.Set(first), t.List(second) | t.Set(second)):
                return t.List(self.values(first, second))
            case t.Map(key, first), t.Map(other_key, second) if key == other_key:
                return t.Map(key, self.values(first, second))
            case t.Struct(extra=None) as one, t.Struct(extra=None) as other:
                return self._merged_structs(one, other)
        return None

    def _merged_structs(self, left: t.Struct, right: t.Struct) -> t.Struct:
        others = {field.name: field for field in right.fields}
        fields = []
        for field in left.fields:
            if other := others.pop(field.name, None):
                type = self.field_types(field.type, other.type)
                fields.append(replace(field, type=type, required=field.required and other.required))
            else:
                fields.append(self._optional(field))
        fields += map(self._optional, others.values())
        return replace(left, fields=tuple(fields), closed=left.closed and right.closed)

    def _optional(self, field: t.Field) -> t.Field:
        type = t.Option(self._when_present(field.type), absent=True)
        return replace(field, type=type, required=False)

    def _union(self, a: t.Type, b: t.Type) -> t.Type:
        cases = _cases(a)
        for new in _cases(b):
            for at, case in enumerate(cases):
                if merged := self._merged(case, new):
                    cases[at] = merged
                    break
            else:
                cases.append(new)
        return union_of("Union", ((type_label(case), case) for case in cases))


def _cases(type: t.Type) -> list[t.Type]:
    match type:
        case t.Enum(untagged=True) if all(case.shape == "newtype" for case in type.variants):
            return [case.elements[0] for case in type.variants]
    return [type]


def type_label(type: t.Type) -> str:
    if isinstance(type, t.Primitive | t.Struct | t.Enum):
        return type.name
    return type.key if isinstance(type, t.Ref) else type.__class__.__name__.lower()


def _wider(a: t.Primitive, b: t.Primitive) -> t.Primitive | None:
    if a.name in t.INTEGER_BOUNDS and b.name in t.INTEGER_BOUNDS:
        ends = (*t.INTEGER_BOUNDS[a.name], *t.INTEGER_BOUNDS[b.name])
        span = (min(ends), max(ends))
        widest = next((p for p in (a, b) if t.INTEGER_BOUNDS[p.name] == span), integer_type(*span))
        return replace(widest, unbounded=a.unbounded or b.unbounded or widest.unbounded)
    if a.name == b.name:
        return a
    if a.name in _NUMBERS and b.name in _NUMBERS:
        return t.Primitive("f64")
    if a.name in STRING_FORMATS and b.name in STRING_FORMATS:
        return t.Primitive("string")
    return None
