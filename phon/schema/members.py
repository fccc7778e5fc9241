"""A schema as the binary format sees it: a flat table of members that refer to each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from phon.schema import types as t
from phon.schema.walk import descendants, map_children, params_of


class Member(NamedTuple):
    """One definition without annotations. Each type inside `kind` is a `Var` or a `Ref`."""

    params: tuple[str, ...]
    kind: t.Type


def flatten(root: t.Type, types: Mapping[str, t.Type]) -> tuple[t.Ref, dict[str, Member]]:
    """The reference to the root, and the members that it reaches, under arbitrary keys.

    Each entry of `types` is a member. So is each inline type, once however often it is written:
    in a cycle, the number of copies would show in the ids.
    """
    keys: dict[str | t.Type, str] = {}
    members: dict[str, Member] = {}
    pending: list[str] = []

    def lowered(type: t.Type) -> t.Type:
        return map_children(_without_annotations(type), reference)

    def reference(type: t.Type) -> t.Type:
        while isinstance(type, t.Ref) and isinstance(alias := types[type.key], t.Ref):
            type = alias
        if isinstance(type, t.Var):
            return type
        if isinstance(type, t.Ref):
            if type.key not in keys:
                keys[type.key] = str(len(keys))
                pending.append(type.key)
            return t.Ref(keys[type.key], tuple(map(reference, type.args)))
        kind = lowered(type)
        # A member stands alone, so it declares the parameters that it takes from around it.
        used = tuple({part: 0 for part, _ in descendants(kind) if isinstance(part, t.Var)})
        key = keys.setdefault(kind, str(len(keys)))
        members[key] = Member(tuple(variable.name for variable in used), kind)
        return t.Ref(key, used)

    top = reference(root)
    assert isinstance(top, t.Ref)
    while pending:
        name = pending.pop()
        members[keys[name]] = Member(params_of(types[name]), lowered(types[name]))
    return top, members


def _without_annotations(type: t.Type) -> t.Type:
    def plain(fields: tuple[t.Field, ...]) -> tuple[t.Field, ...]:
        return tuple(t.Field(field.name, field.type, field.required) for field in fields)

    match type:
        case t.Primitive():
            return t.Primitive(type.name)
        case t.Option():
            return t.Option(type.element)
        case t.Struct():
            return t.Struct(type.name, plain(type.fields))
        case t.Enum():
            variants = (
                t.Variant(case.name, case.index, case.shape, case.elements, plain(case.fields))
                for case in type.variants
            )
            return t.Enum(type.name, tuple(variants))
    return type
