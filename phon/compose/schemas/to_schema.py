"""Putting a composed model of places and shapes together as a schema."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Final

from phon.compose.model import Element, Model
from phon.compose.schemas.parts import SHAPE, Links, Place, Shape
from phon.errors import Conflict, MergeConflictError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.defaults import without_misfit_defaults
from phon.schema.describe import describe_type, spelt_value
from phon.schema.schema import Schema
from phon.schema.unify import unify, union_of
from phon.schema.units import unit_of
from phon.schema.walk import map_children
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer, type_name_from

_STRING: Final = t.Primitive("string")
_NO_NAMES: Final = Schema(t.Dynamic())
_EXACT_IN_A_DOUBLE: Final = frozenset(map(t.Primitive, ("u8", "u16", "u32", "i8", "i16", "i32")))

_Case = tuple[str, Element]
"""A shape that may stand at a place, and its name there."""


def schema_of(model: Model, root: str, *, allow_conflicts: bool = False) -> Schema:
    """The schema whose records stand at the place `root`. An allowed conflict is a union."""
    writer = _Writer(Links(model))
    type, types = writer.write(root)
    if writer.conflicts and not allow_conflicts:
        message = "the types conflict; rename a field with --same, or allow --conflicts union"
        raise MergeConflictError(message, list(writer.conflicts))
    # A default stops fitting when a field inside it is renamed, or its place is refined.
    fitting = without_misfit_defaults(type, types)
    return Schema(fitting.root, fitting.types)


class _Writer:
    def __init__(self, links: Links) -> None:
        self.conflicts: dict[Conflict, None] = {}
        self._links = links
        self._namer = Namer(BUILT_IN_NAMES)
        self._keys: dict[str | t.Enum, str] = {}
        self._types: dict[str, t.Type] = {}
        self._pending: deque[Element] = deque()
        self._tags = {
            (payload.id, shape.data[0].type.discriminator)
            for shape in links.elements.values()
            if shape.kind == SHAPE and isinstance(shape.data[0].type, t.Enum)
            for variant in links.children(shape)
            for payload in links.children(variant)
        }

    def write(self, root: str) -> tuple[t.Type, dict[str, t.Type]]:
        type = self._type_at(self._links.elements[root])
        while self._pending:
            shape = self._pending.popleft()
            self._types[self._keys[shape.id]] = self._definition(shape)
        return type, {key: self._types[key] for key in self._keys.values()}

    def _type_at(self, *elements: Element) -> t.Type:
        """The type that takes the values of all these places."""
        places: list[Place] = [place for element in elements for place in element.data]
        nullable = any(place.nullable for place in places)
        type: t.Type = t.Dynamic()
        if not any(place.dynamic for place in places):
            cases = self._cases(elements)
            if not cases:
                return t.Primitive("unit" if nullable else "never")
            if len(cases) > 1:
                self._note_conflict(places)
            types = [(name, self._use(shape)) for name, shape in cases]
            type = self._one_of(_folded(types) if len(places) > 1 else types, places)
        return t.Option(type) if nullable else type

    def _cases(self, elements: Sequence[Element]) -> list[_Case]:
        cases = {
            shape.id: (self._links.case_name(element, shape), shape)
            for element in elements
            for shape in self._links.children(element)
        }
        was_union = any(place.union for element in elements for place in element.data)
        if not was_union and any(shape.data[0].type == _STRING for _, shape in cases.values()):
            return [case for case in cases.values() if not self._is_words(case[1])]
        return list(cases.values())

    def _is_words(self, shape: Element) -> bool:
        """Whether it is an enum that JSON spells as strings."""
        return shape.data[0].family == "enum" and all(
            place.data[0].role == "symbol" and isinstance(place.data[0].key, str)
            for place in self._links.children(shape)
        )

    def _note_conflict(self, places: Sequence[Place]) -> None:
        kinds = {kind for place in places for kind in place.kinds}
        if not any(place.kinds == kinds for place in places):
            origins: dict[Hashable, tuple[str, str, str]] = {}
            for place in places:
                if place.kinds:
                    origins.setdefault(place.kinds, (*place.origin, describe_type(place.type)))
            self.conflicts[Conflict(tuple(origins.values()))] = None

    def _one_of(self, types: list[tuple[str, t.Type]], places: Sequence[Place]) -> t.Type:
        written = next((place.union for place in places if place.union), None)
        if len(types) == 1 and written is None:
            return types[0][1]
        cases = ((name or _case_name(type), type) for name, type in types)
        union = union_of(written.name if written else "Union", cases)
        if union not in self._keys:
            key = self._keys[union] = self._namer.take(union.name or "Union")
            self._types[key] = replace(union, name=key, aliases=written.aliases if written else ())
        return t.Ref(self._keys[union])

    def _use(self, shape: Element) -> t.Type:
        types: list[t.Type] = [member.type for member in shape.data]
        if isinstance(types[0], t.Primitive):
            return self._primitive(shape.data)
        is_nominal = any(isinstance(type, t.Struct | t.Enum) for type in types)
        if not (shape.label or is_nominal or self._is_shared(shape)):
            return self._definition(shape)
        if shape.id not in self._keys:
            wanted = shape.label or type_name_from(shape.data[0].origin.id)
            self._keys[shape.id] = self._namer.take(wanted)
            self._pending.append(shape)
        return t.Ref(self._keys[shape.id])

    def _primitive(self, shapes: Sequence[Shape]) -> t.Type:
        """Different units conflict. Where that is allowed, no unit is true of all the values."""
        type = reduce(_wider, (shape.type for shape in shapes))
        measured = {unit: shape for shape in shapes if (unit := unit_of(shape.type))}
        if len(measured) < 2 or not isinstance(type, t.Primitive):
            return type
        origins = (
            (shape.origin.source, shape.origin.id.partition(":")[0], describe_type(shape.type))
            for shape in measured.values()
        )
        self.conflicts[Conflict(tuple(origins))] = None
        return replace(type, unit=None)

    def _is_shared(self, shape: Element) -> bool:
        return len(self._links.parents[shape.id]) > 1

    def _definition(self, shape: Element) -> t.Type:
        types: list[Any] = [member.type for member in shape.data]
        first: t.Type = types[0]
        if shape.data[0].family == "object":
            return self._object(shape)
        if isinstance(first, t.Enum):
            return self._enum(shape, types)
        if shape.data[0].family == "map":
            [key], [value] = self._links.places(shape, "part"), self._links.places(shape, "value")
            return t.Map(self._key_type(key), self._type_at(value))
        parts = sorted(self._links.children(shape), key=lambda place: place.data[0].key or 0)
        if len({map_children(type, lambda _: _STRING) for type in types}) > 1:
            first = t.List(_STRING)  # Lists, sets and arrays of several lengths meet in a list.
        inner = map(self._type_at, parts)
        return map_children(first, lambda _: next(inner))

    def _key_type(self, place: Element) -> t.Type:
        """Keys are all text in JSON, so whatever cannot be a key gives way to `string`."""
        match self._links.children(place):
            case [shape] if isinstance(shape.data[0].type, t.Primitive) or self._is_words(shape):
                return self._use(shape)
        return _STRING

    def _object(self, shape: Element) -> t.Type:
        structs = [member.type for member in shape.data if isinstance(member.type, t.Struct)]
        values = self._links.places(shape, "value")
        if not structs:
            return t.Map(_STRING, self._type_at(*values))
        extra = None
        if values:
            is_open = any(not struct.closed and struct.extra is None for struct in structs)
            extra = t.Dynamic() if is_open else self._type_at(*values)
        return t.Struct(
            self._keys[shape.id],
            self._fields(shape),
            closed=not values and all(struct.closed for struct in structs),
            extra=extra,
            aliases=_aliases(structs),
        )

    def _fields(self, shape: Element) -> tuple[t.Field, ...]:
        values = self._links.places(shape, "value")
        with_values = {place.owner for element in values for place in element.data}
        fields = []
        for element in self._links.places(shape, "field"):
            members: list[t.Field] = [place.member for place in element.data]
            everywhere = len(members) == len(shape.data)
            if not everywhere and (shape.id, element.label) in self._tags:
                type: t.Type = t.Dynamic()  # It must take the tags that the others leave implicit.
            elif with_values - {place.owner for place in element.data}:
                type = self._type_at(element, *values)
            else:
                type = self._type_at(element)
            if not everywhere or any(place.absent for place in element.data):
                type = t.Option(type, absent=True)
            required = everywhere and all(member.required for member in members)
            default, aliases = _agreed_default(members), _aliases(members)
            fields.append(t.Field(element.label, type, required, default=default, aliases=aliases))
        return tuple(fields)

    def _enum(self, shape: Element, enums: Sequence[t.Enum]) -> t.Enum:
        first, elements = enums[0], self._links.children(shape)
        # Without a discriminator, the name of a variant with a payload is its key in the data.
        keyed = {
            element.id: element.label
            for element in elements
            if first.discriminator is None and element.data[0].role == "variant"
        }
        namer, indexes = Namer(keyed.values()), _indexes(elements)
        variants, default = [], None
        for element, index in zip(elements, indexes, strict=True):
            members: list[t.Variant] = [place.member for place in element.data]
            name = keyed[element.id] if element.id in keyed else namer.take(element.label)
            value = members[0].value
            if name != members[0].name:
                value = spelt_value(members[0])
            variant = t.Variant(name, index, value=value, aliases=_aliases(members))
            variants.append(self._with_payload(variant, element))
            if element.data[0].owner == shape.data[0].origin:
                default = name if members[0].name == first.default_variant else default
        return t.Enum(
            self._keys[shape.id],
            tuple(variants),
            discriminator=first.discriminator,
            untagged=all(enum.untagged for enum in enums),
            open=any(enum.open for enum in enums),
            default_variant=default,
            aliases=_aliases(enums),
        )

    def _with_payload(self, variant: t.Variant, element: Element) -> t.Variant:
        shapes = {place.member.shape for place in element.data}
        if shapes == {"unit"}:
            return variant
        payloads = self._links.children(element)
        if len(payloads) == 1 and not self._is_shared(payloads[0]):
            if shapes <= {"unit", "struct"}:
                return replace(variant, shape="struct", fields=self._fields(payloads[0]))
            if shapes == {"tuple"}:
                elements = tuple(map(self._type_at, self._links.children(payloads[0])))
                return replace(variant, shape="tuple", elements=elements)
        return replace(variant, shape="newtype", elements=(self._type_at(element),))


def _wider(a: t.Type, b: t.Type) -> t.Type:
    return unify(_NO_NAMES, a, b)


def _folded(cases: list[tuple[str, t.Type]]) -> list[tuple[str, t.Type]]:
    """The cases with their numbers as one type, or as two if a double would round the integers."""
    integers: list[t.Type] = []
    floats: list[t.Type] = []
    others: list[tuple[str, t.Type]] = []
    for name, type in cases:
        primitive = type.name if isinstance(type, t.Primitive) else ""
        if primitive in t.INTEGER_BOUNDS:
            integers.append(type)
        elif primitive in ("f32", "f64"):
            floats.append(type)
        elif all(type != other for _, other in others):
            others.append((name, type))
    if floats and all(type in _EXACT_IN_A_DOUBLE for type in integers):
        integers, floats = [], [*floats, *integers]
    names = {type: name for name, type in cases}
    numbers = [reduce(_wider, group) for group in (integers, floats) if group]
    return [*((names.get(type, ""), type) for type in numbers), *others]


def _case_name(type: t.Type) -> str:
    return type.key if isinstance(type, t.Ref) else re.split(r"[<\[]", describe_type(type))[0]


def _indexes(variants: Sequence[Element]) -> list[int]:
    """The indexes that the variants came with, unless two share one."""
    written = [variant.data[0].member.index for variant in variants]
    return written if len(set(written)) == len(written) else list(range(len(written)))


def _aliases(members: Iterable[t.Field | t.Variant | t.Struct | t.Enum]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(alias for member in members for alias in member.aliases))


def _agreed_default(fields: Sequence[t.Field]) -> Any:
    defaults = {equality_key(f.default): f.default for f in fields if f.default is not t.MISSING}
    return next(iter(defaults.values())) if len(defaults) == 1 else t.MISSING
