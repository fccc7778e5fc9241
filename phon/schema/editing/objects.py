"""Types seen as the JSON objects that steps edit: keys, each present or not, and their values."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Final

from phon.schema import types as t
from phon.schema.describe import describe_type, spelling
from phon.schema.editing.named_types import TypeTable
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer, type_name_from

NULL: Final = t.Primitive("unit")
STRING: Final = t.Primitive("string")
_U64: Final = t.Primitive("u64")


@dataclass(frozen=True)
class Member:
    name: str
    type: t.Type
    """The type of the value where the key is present."""
    optional: bool = False
    origin: t.Field | None = None
    """The field whose annotations it keeps."""
    declared: bool = True
    """False for a key that only the shape's `extra` allows."""


@dataclass(frozen=True)
class ObjectType:
    members: tuple[Member, ...] = ()
    closed: bool = False
    extra: t.Type | None = None
    keys: t.Type = STRING

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @cached_property
    def _by_name(self) -> dict[str, Member]:
        return {member.name: member for member in self.members}

    def get(self, key: str) -> Member | None:
        if key in self._by_name:
            return self._by_name[key]
        if self.extra is None:
            return None
        return Member(key, self.extra, optional=True, declared=False)

    def without(self, keys: Collection[str]) -> ObjectType:
        gone = set(keys)
        return replace(self, members=tuple(m for m in self.members if m.name not in gone))

    def with_member(self, member: Member) -> ObjectType:
        """The shape with this member in place of the one of its name, else as the last."""
        return replace(self.replacing([member.name], [member]), keys=self.keys)

    def replacing(self, keys: Collection[str], members: Sequence[Member]) -> ObjectType:
        """The shape with `members` where the first of `keys` stood, else at the end."""
        gone = set(keys)
        at = next((at for at, name in enumerate(self.names) if name in gone), len(self.members))
        gone.update(member.name for member in members)
        before = [member for member in self.members[:at] if member.name not in gone]
        after = [member for member in self.members[at:] if member.name not in gone]
        return replace(self, members=(*before, *members, *after), keys=STRING)


ANY_OBJECT: Final = ObjectType(extra=t.Dynamic())


def shape_of(table: TypeTable, type: t.Type) -> ObjectType | None:
    """The shape of a resolved type whose values are all objects of one form."""
    match type:
        case t.Struct():
            members = tuple(Member(f.name, *_when_present(table, f), f) for f in type.fields)
            return ObjectType(members, type.closed, type.extra)
        case t.Map() if table.is_object(type):
            return ObjectType(extra=type.value, keys=type.key)
        case t.Tensor():
            sizes = t.List(_U64) if type.rank is None else t.Array(_U64, (type.rank,))
            return ObjectType((Member("shape", sizes), Member("data", t.List(type.element))), True)
        case t.External():
            metadata = () if type.metadata is None else (Member("metadata", type.metadata),)
            return ObjectType((Member("handle", _U64), *metadata), closed=True)
    return None


def type_of(table: TypeTable, shape: ObjectType, like: t.Type | str) -> t.Type:
    """The type with this shape that is nearest to `like`: a type, or a hint for a new name."""
    fields = fields_for(table, shape)
    if not isinstance(like, t.Struct):
        if shape.extra is not None and not fields:
            return t.Map(shape.keys, shape.extra)
        like = t.Struct(table.new_name(like if isinstance(like, str) else type(like).__name__), ())
    return replace(like, fields=fields, closed=shape.closed, extra=shape.extra, constraints=())


def fields_for(table: TypeTable, shape: ObjectType) -> tuple[t.Field, ...]:
    return tuple(
        _field_of(table, member)
        for member in shape.members
        if member.declared or not member.optional or member.type != shape.extra
    )


def _when_present(table: TypeTable, field: t.Field) -> tuple[t.Type, bool]:
    """The type of the field's value, and whether the field may be absent."""
    found = table.resolve(field.type) if isinstance(field.type, t.Ref) else field.type
    if isinstance(found, t.Option) and found.absent:
        return found.element, True
    return field.type, not field.required


def _field_of(table: TypeTable, member: Member) -> t.Field:
    field = member.origin or t.Field(member.name, member.type)
    if field.name != member.name:
        field = replace(field, name=member.name)
    type, optional = _when_present(table, field)
    if member.origin and (type, optional) == (member.type, member.optional):
        return field
    only_not_required = optional and type is field.type
    type, found = member.type, table.resolve(member.type)
    if isinstance(found, t.Option) and found.absent:
        # Outside a field, that spelling stood for null.
        type = t.Option(found.element)
    if member.optional and not only_not_required:
        type = t.Option(type, absent=True)
    required = not member.optional or (optional and field.required)
    return replace(field, type=type, required=required, default=_still_default(table, field, type))


def _still_default(table: TypeTable, field: t.Field, type: t.Type) -> object:
    """The field's default, if it is an empty one that no edit can have made stale."""
    found = table.resolve(type)
    if field.default is None and isinstance(found, t.Option):
        return None
    if isinstance(found, t.Option) and found.absent:
        found = table.resolve(found.element)
    return [] if field.default == [] and isinstance(found, t.List | t.Set) else t.MISSING


def some_of(table: TypeTable, option: t.Option) -> t.Type:
    """The type of an option's JSON values other than null."""
    return t.Array(option.element, (1,)) if table.wraps_some(option) else option.element


def either(table: TypeTable, types: Iterable[t.Type], hint: str) -> t.Type:
    """A type for the values of all of these. Structs are not merged, so each keeps its name."""
    given = list(dict.fromkeys(types))
    if len(given) == 1:
        return given[0]
    cases: dict[t.Type, None] = {}
    nullable = False
    for type in given:
        found = table.resolve(type)
        nullable |= isinstance(found, t.Option) or found == NULL
        if isinstance(found, t.Option):
            type = some_of(table, found)
        if isinstance(table.resolve(type), t.Dynamic):
            return t.Dynamic()
        if found != NULL:
            cases[type] = None
    if not cases:
        return NULL
    union = next(iter(cases)) if len(cases) == 1 else _union(table.new_name(hint), cases)
    return t.Option(union) if nullable else union


def _union(name: str, cases: Iterable[t.Type]) -> t.Enum:
    variants: dict[object, t.Variant] = {}
    for case in cases:
        if isinstance(case, t.Enum) and is_literal(case):
            for variant in case.variants:
                value = json.loads(spelling(variant))
                variants.setdefault(equality_key(value), replace(variant, value=value))
        else:
            variants[case] = t.Variant(type_name_from(describe_type(case)), 0, "newtype", (case,))
    namer = Namer()
    numbered = tuple(
        replace(variant, name=namer.take(variant.name), index=index)
        for index, variant in enumerate(variants.values())
    )
    return t.Enum(name, numbered, untagged=any(variant.elements for variant in numbered))


def is_literal(enum: t.Enum) -> bool:
    return enum.discriminator is None and all(case.shape == "unit" for case in enum.variants)


def join_rest(table: TypeTable, shapes: Sequence[ObjectType]) -> ObjectType:
    """A shape without members that allows the undeclared keys of any of these."""
    extras = [shape.extra for shape in shapes if shape.extra is not None]
    if not extras:
        return ObjectType(closed=all(shape.closed for shape in shapes))
    if any(shape.extra is None and not shape.closed for shape in shapes):
        return ANY_OBJECT
    return ObjectType(extra=either(table, extras, "value"))


def merge(
    table: TypeTable,
    shapes: Sequence[ObjectType],
    join: Callable[[Iterable[t.Type], str], t.Type] | None = None,
) -> ObjectType:
    """One shape for the objects of all of these. `join` stands in for `either`."""
    join = join or partial(either, table)
    members = []
    for key in dict.fromkeys(name for shape in shapes for name in shape.names):
        found = [member for shape in shapes if (member := shape.get(key))]
        type = join((member.type for member in found), key)
        optional = len(found) < len(shapes) or any(member.optional for member in found)
        members.append(Member(key, type, optional, found[0].origin))
    return replace(join_rest(table, shapes), members=tuple(members))
