"""The edits of types that several steps share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from phon.errors import MigrationError
from phon.expressions.kinds import ValueKind, kinds_of
from phon.schema import types as t
from phon.schema.editing.forms import (
    ShapeEdit,
    TypeEdit,
    cases_of,
    edit_along,
    edit_cases,
    edit_objects,
    elements_in,
    non_objects_in,
    shapes_in,
)
from phon.schema.editing.joining import joined
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, either, merge
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key


def on_objects(
    table: TypeTable,
    path: Path,
    change: ShapeEdit,
    injective: bool = False,
    *,
    is_shallow: bool = False,
) -> TypeEdit:
    """The edit that changes the objects at the end of a path.

    A change `is_shallow` if it is sound whatever it takes the types of the fields for.
    """
    edit = partial(edit_objects, table, change=change)
    return edit_along(table, path.segments, edit, injective, is_shallow and path.last is Each.DEEP)


def in_turn(edits: Sequence[TypeEdit]) -> TypeEdit:
    def edit(type: t.Type) -> t.Type:
        for each in edits:
            type = each(type)
        return type

    return edit


def land(table: TypeTable, arriving: Member, shape: ObjectType, advice: str = "") -> Member:
    """The member that results when a field arrives in an object.

    A record in which the name is taken fails, so the others hold one value or the other.
    """
    present = shape.get(arriving.name)
    if present is None:
        return arriving
    may_not_meet = table.is_conditional and (present.optional or arriving.optional)
    if present.declared and arriving.declared and not may_not_meet:
        message = f"two fields would be named {quote_key(arriving.name)}{advice}"
        raise MigrationError(message, code="collision")
    if not (arriving.optional and present.optional):
        return present if arriving.optional else arriving
    type = either(table, (present.type, arriving.type), arriving.name)
    return replace(present if present.declared else arriving, type=type)


def chosen(shape: ObjectType, keys: Sequence[str]) -> list[Member]:
    """The members with these keys, in the shape's order."""
    wanted = set(keys)
    ordered = dict.fromkeys([*(name for name in shape.names if name in wanted), *keys])
    return [member for key in ordered if (member := shape.get(key))]


def contents(table: TypeTable, member: Member) -> tuple[ObjectType | None, list[t.Type]]:
    """What a member holds: the fields, if it may be an object, and the other types it may have.

    A field is optional unless every record that reaches the member's parent has it.
    """
    cases = cases_of(table, [member.type])
    others = [other for case in cases if (other := non_objects_in(table, case))]
    shapes = [shape for case in cases for shape in shapes_in(table, case)]
    if not shapes:
        return None, others
    merged = merge(table, shapes)
    return loosened(merged) if member.optional or others else merged, others


def loosened(shape: ObjectType) -> ObjectType:
    return replace(shape, members=tuple(replace(m, optional=True) for m in shape.members))


def not_a_tag(type: t.Type) -> t.Type:
    """An equal type that `edit_variants`, which goes by identity, does not take for the tag."""
    return replace(type) if isinstance(type, t.Enum) else type


def removal(table: TypeTable, path: Path, only: ValueKind | None = None) -> TypeEdit:
    """The edit after which the values at the path, if they may be of that kind, may be missing."""

    def may_go(*types: t.Type) -> bool:
        return only is None or only in kinds_of(table, types)

    def loosen(shape: ObjectType) -> ObjectType:
        members = (
            replace(member, type=not_a_tag(member.type), optional=True)
            if path.last in (member.name, Each.VALUE) and may_go(member.type)
            else member
            for member in shape.members
        )
        return replace(shape, members=tuple(members))

    def shorten(case: t.Type) -> t.Type:
        elements = elements_in(table, case)
        if elements and isinstance(case, t.Array | t.Tuple) and may_go(*elements):
            return t.List(joined(table, elements, "item"))
        if isinstance(case, t.List | t.Set):
            return replace(
                case, constraints=tuple(x for x in case.constraints if x[0] != "minItems")
            )
        return case

    if path.last is None:
        return in_turn([])
    if path.last is Each.DEEP:
        places = path / Each.VALUE, path / Each.ITEM, path.parent
        return in_turn([removal(table, each, only) for each in places])
    if path.last is Each.ITEM:
        edit, is_shallow = partial(edit_cases, table, edit=shorten), path.parent.last is Each.DEEP
        return edit_along(table, path.parent.segments, edit, is_shallow=is_shallow)
    return on_objects(table, path.parent, loosen, is_shallow=True)


def check_removable(path: Path) -> None:
    if path.type_name and {*path.segments} <= {Each.DEEP}:
        raise MigrationError(
            f"a filter cannot remove every {Path(path.type_name)}; name the field or the list "
            "that holds it"
        )


def leads_past(path: Path, *other_keys: str) -> bool:
    """Whether the path ends in a key, and neither that nor these others can be on its way."""
    touched = {Each.VALUE, Each.DEEP, path.last, *other_keys}
    return isinstance(path.last, str) and touched.isdisjoint(path.parent.segments)
