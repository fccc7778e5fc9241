"""Taking a schema apart into places and shapes."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

from phon.compose.model import Edge, Element, Model
from phon.compose.schemas.parts import PLACE, ROOT, SHAPE, Origin, Place, Role, Shape
from phon.schema import types as t
from phon.schema.describe import describe_type, spelt_value
from phon.schema.schema import Schema
from phon.schema.view import STRING_FORMATS, is_key_type, is_literal, wraps_some
from phon.schema.walk import children, map_children, variant_payload
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer, type_name_from
from phon.text.paths import quote_key


def model_of(name: str, schema: Schema) -> Model:
    """The types that the root reaches. A generic type has a shape for each set of arguments."""
    return _Reader(name, schema).read()


class _Written(NamedTuple):
    """A type and where it is written. All uses of one entry of `types` have the same address."""

    type: t.Type
    address: tuple[Hashable, ...]

    def inner(self, type: t.Type, step: Hashable) -> _Written:
        return _Written(type, (*self.address, step))


class _Reader:
    def __init__(self, name: str, schema: Schema) -> None:
        self._name = name
        self._schema = schema
        self._namer = Namer()
        self._elements: list[Element] = []
        self._edges: list[Edge] = []
        self._shapes: dict[tuple[Hashable, ...], str] = {}
        self._pending: deque[tuple[str, _Written]] = deque()

    def read(self) -> Model:
        self._place(None, ROOT, "root", None, _Written(self._schema.root, ()))
        while self._pending:
            self._fill(*self._pending.popleft())
        return Model(self._name, "schema", tuple(self._elements), tuple(self._edges))

    def _resolved(self, written: _Written) -> _Written:
        entry = written.type
        if not isinstance(entry, t.Ref):
            return written
        while isinstance(alias := self._schema.types[entry.key], t.Ref):
            entry = alias
        return _Written(self._schema.resolve(entry), (entry,))

    def _place(
        self,
        owner: str | None,
        suffix: str,
        role: Role,
        key: Hashable,
        written: _Written,
        member: t.Field | t.Variant | None = None,
    ) -> None:
        id = self._namer.take((owner or "").removesuffix(":") + suffix)
        place = Place(
            Origin(self._name, id),
            None if owner is None else Origin(self._name, owner),
            role,
            key,
            written.type,
            member,
        )
        found = self._resolved(written)
        if role == "field" and isinstance(found.type, t.Option) and found.type.absent:
            place, written = place._replace(absent=True), found.inner(found.type.element, "some")
        place, cases = self._opened(place, written)
        label = member.name if member else ""
        self._elements.append(Element(id, PLACE, label, data=(place,)))
        if owner is not None:
            self._edges.append(Edge(owner, id))
        self._edges += [Edge(id, self._shape(case, id), name) for name, case in cases]

    def _opened(self, place: Place, written: _Written) -> tuple[Place, list[tuple[str, _Written]]]:
        """The place with what its options and untagged unions say, and the cases inside them."""
        cases: list[tuple[str, _Written]] = []
        seen: set[tuple[Hashable, ...]] = set()
        pending = [("", written)]
        while pending:
            name, written = pending.pop()
            found = self._resolved(written)
            if found.address in seen:
                continue
            seen.add(found.address)
            match found.type:
                case t.Dynamic():
                    place = place._replace(dynamic=True)
                case t.Primitive("never") | t.Enum(variants=(), discriminator=None):
                    pass
                case t.Primitive("unit"):
                    place = place._replace(nullable=True)
                case t.Option(element) as option:
                    place = place._replace(nullable=True)
                    some = t.Array(element, (1,)) if wraps_some(self._schema, option) else element
                    pending.append((name, found.inner(some, "value")))
                case t.Enum(untagged=True) as union if not is_literal(union):
                    place = place._replace(union=place.union or union)
                    pending += reversed(list(_untagged_cases(union, found)))
                case _:
                    cases.append((name, found))
        kinds = frozenset(kind for _, case in cases for kind in self._kinds(case.type))
        return place._replace(kinds=kinds), cases

    def _shape(self, written: _Written, place_id: str) -> str:
        # A primitive widens with what it meets, which must not widen its other uses.
        if written.address in self._shapes and not isinstance(written.type, t.Primitive):
            return self._shapes[written.address]
        label = _name_of(written)
        id = self._namer.take(quote_key(label) if label else f"{place_id}:")
        self._shapes[written.address] = id
        shape = Shape(Origin(self._name, id), written.type, self._family(written.type))
        self._elements.append(Element(id, SHAPE, label, data=(shape,)))
        self._pending.append((id, written))
        return id

    def _fill(self, id: str, written: _Written) -> None:
        def place(
            suffix: str,
            role: Role,
            key: Hashable,
            type: t.Type,
            member: t.Field | t.Variant | None = None,
        ) -> None:
            self._place(id, suffix, role, key, written.inner(type, (role, key)), member)

        match written.type:
            case t.Struct() as struct:
                for field in struct.fields:
                    place(f".{quote_key(field.name)}", "field", field.name, field.type, field)
                if struct.extra is not None:
                    place(".*", "value", None, struct.extra)
            case t.Enum() as enum:
                for case in enum.variants:
                    suffix, tag = f".{quote_key(case.name)}", equality_key(spelt_value(case))
                    if enum.discriminator is not None:
                        place(suffix, "variant", tag, self._tagged_payload(case), case)
                    elif case.shape == "unit":
                        place(suffix, "symbol", tag, t.Primitive("never"), case)
                    else:
                        place(suffix, "variant", case.name, variant_payload(case), case)
            case t.Map(key, value) if is_key_type(self._schema, key):
                place(".*", "value", None, value)
                if self._family(written.type) != "object":
                    place("{key}", "part", 0, key)
            case t.List(element) | t.Set(element) | t.Array(element, (_,)):
                place("[]", "item", None, element)
            case other:
                for at, child in enumerate(children(other)):
                    place(f"[{at}]", "part", at, child)

    def _tagged_payload(self, variant: t.Variant) -> t.Type:
        payload = variant_payload(variant)
        is_dynamic = self._schema.resolve(payload) == t.Dynamic()
        return t.Map(t.Primitive("string"), payload) if is_dynamic else payload

    def _family(self, type: t.Type) -> Hashable:
        match type:
            case t.Primitive(name) if name in t.INTEGER_BOUNDS:
                return "integer"
            case t.Primitive("f32" | "f64"):
                return "float"
            case t.Primitive(name):
                return "text" if name in STRING_FORMATS and name != "bytes" else name
            case t.Struct():
                return "object"
            case t.Map(key) if self._schema.resolve(key) == t.Primitive("string"):
                return "object"
            case t.Map(key):
                return "map" if is_key_type(self._schema, key) else "pairs"
            case t.List() | t.Set() | t.Array(dimensions=(_,)):
                return "list"
            case t.Enum(discriminator=str(key)):
                default = (v for v in type.variants if v.name == type.default_variant)
                return ("tagged", key, *(equality_key(spelt_value(v)) for v in default))
            case t.Enum():
                return "enum"
        # What is left must be alike in all but the types inside it.
        return map_children(type, lambda _: t.Dynamic())

    def _kinds(self, type: t.Type) -> set[Hashable]:
        if isinstance(type, t.Enum) and is_literal(type):
            values = map(spelt_value, type.variants)
            return {_kind_of_symbol(value) for value in values if value is not None}
        family = self._family(type)
        return {"number" if family in ("integer", "float") else family}


def _untagged_cases(union: t.Enum, written: _Written) -> Iterator[tuple[str, _Written]]:
    for variant in union.variants:
        if variant.shape != "unit":
            yield variant.name, written.inner(variant_payload(variant), ("case", variant.name))
    if symbols := tuple(variant for variant in union.variants if variant.shape == "unit"):
        yield "", written.inner(replace(union, name="", variants=symbols, aliases=()), "symbols")


def _kind_of_symbol(value: object) -> str:
    return "text" if isinstance(value, str) else "bool" if isinstance(value, bool) else "number"


def _name_of(written: _Written) -> str:
    match written:
        case t.Primitive(), _:
            return ""
        case _, (t.Ref(args=(_, *_)) as instance,):
            return type_name_from(describe_type(instance))
        case t.Struct(name) | t.Enum(name), _:
            return name
        case _, (t.Ref(key),):
            return key
    return ""
