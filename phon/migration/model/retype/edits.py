"""Each step as an edit of the objects that its path leads to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from phon.errors import MigrationError
from phon.migration.model.retype.value_edits import value_edit_of
from phon.migration.steps import Add, Drop, Flatten, Keep, Move, Nest, Rename, Step
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import (
    ShapeEdit,
    TypeEdit,
    cases_of,
    edit_along,
    edit_cases,
    edit_objects,
    edit_values,
    elements_in,
    non_objects_in,
    shapes_in,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import NULL, Member, ObjectType, either, join_rest, merge, type_of
from phon.schema.paths import Each, Path
from phon.schema.unify import type_of_value
from phon.text.names import type_name_from
from phon.text.paths import quote_key


def edit_of(table: TypeTable, step: Step, injective: bool) -> TypeEdit:
    """What the step does to the type at which its path starts."""

    def on_objects(path: Path, change: ShapeEdit) -> TypeEdit:
        edit = partial(edit_objects, table, change=change)
        return edit_along(table, path.segments, edit, injective)

    match step:
        case Rename():
            return on_objects(step.path.parent, partial(_rename, table, step))
        case Drop() if step.path.last is Each.ITEM:
            empty = partial(edit_cases, table, edit=partial(_emptied, table))
            return edit_along(table, step.path.parent.segments, empty)
        case Drop():
            return on_objects(step.path.parent, partial(_drop, step))
        case Keep():
            return on_objects(step.path, partial(_keep, step))
        case Flatten():
            return on_objects(step.path.parent, partial(_flatten, table, step))
        case Nest():
            return on_objects(step.path, partial(_nest, table, step))
        case Move():
            scope, source, destination = step.scope, step.from_keys, step.to_keys
            # From the nearest common parent, fewer of the fields on the way are optional.
            while min(len(source), len(destination)) > 1 and source[0] == destination[0]:
                scope, source, destination = scope / source[0], source[1:], destination[1:]
            return on_objects(scope, partial(_move, table, source, destination))
        case Add():
            return on_objects(step.path.parent, partial(_add, table, step))
    return value_edit_of(table, step, partial(edit_of, table, injective=False))


def _land(table: TypeTable, arriving: Member, shape: ObjectType, advice: str = "") -> Member:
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


def _rename(table: TypeTable, step: Rename, shape: ObjectType) -> ObjectType:
    member = shape.get(step.key)
    if member is None or step.to == step.key:
        return shape
    return shape.replacing([step.key], [_land(table, replace(member, name=step.to), shape)])


def _drop(step: Drop, shape: ObjectType) -> ObjectType:
    return shape.without([step.path.last] if isinstance(step.path.last, str) else shape.names)


def _emptied(table: TypeTable, case: t.Type) -> t.Type:
    if isinstance(case, t.Tuple):
        return t.Tuple(())
    elements = elements_in(table, case)
    return t.List(elements[0]) if elements and isinstance(case, t.Array) else case


def _chosen(shape: ObjectType, keys: Sequence[str]) -> list[Member]:
    """The members with these keys, in the shape's order."""
    ordered = dict.fromkeys([*(name for name in shape.names if name in keys), *keys])
    return [member for key in ordered if (member := shape.get(key))]


def _keep(step: Keep, shape: ObjectType) -> ObjectType:
    return ObjectType(tuple(_chosen(shape, step.fields)), shape.closed or shape.extra is not None)


def _contents(table: TypeTable, member: Member) -> tuple[ObjectType | None, list[t.Type]]:
    """What a member holds: the fields, if it may be an object, and the other types it may have.

    A field is optional unless every record that reaches the member's parent has it.
    """
    cases = cases_of(table, [member.type])
    others = [other for case in cases if (other := non_objects_in(table, case))]
    shapes = [shape for case in cases for shape in shapes_in(table, case)]
    if not shapes:
        return None, others
    merged = merge(table, shapes)
    return _loosened(merged) if member.optional or others else merged, others


def _loosened(shape: ObjectType) -> ObjectType:
    return replace(shape, members=tuple(replace(m, optional=True) for m in shape.members))


def _flatten(table: TypeTable, step: Flatten, shape: ObjectType) -> ObjectType:
    member = shape.get(step.key)
    if member is None:
        return shape
    inner, others = _contents(table, member)
    if inner is None and NULL not in others:
        return shape
    inner = inner or ObjectType(closed=True)
    siblings = shape.without([step.key])
    lifted = {}
    for field in inner.members:
        arriving = replace(field, name=step.prefix + field.name, declared=member.declared)
        lifted[arriving.name] = _land(table, arriving, siblings, "; give flatten a prefix")
    if staying := [other for other in others if other != NULL]:
        if table.must_stay_apart(member.type):
            staying = [member.type]
        staying += [lifted[step.key].type] if step.key in lifted else []
        lifted[step.key] = replace(member, type=either(table, staying, step.key), optional=True)
    flat = shape.replacing([step.key], list(lifted.values()))

    def widened(field: Member) -> Member:
        """A key of the inner object's `extra` may stand in for a field that is absent."""
        key = field.name.removeprefix(step.prefix)
        if inner.extra and field.optional and step.prefix + key == field.name:
            return replace(field, type=either(table, (field.type, inner.extra), field.name))
        return field

    declared = {step.prefix + name for name in inner.names}
    members = tuple(field if field.name in declared else widened(field) for field in flat.members)
    return replace(join_rest(table, [shape, inner]), members=members)


def _nest(table: TypeTable, step: Nest, shape: ObjectType) -> ObjectType:
    members = _chosen(shape, step.fields)
    if not members:
        return shape
    optional = all(member.optional for member in members)
    if len(step.fields) == 1:
        members = [replace(members[0], optional=False)]
    type = type_of(table, ObjectType(tuple(members), shape.closed), step.into)
    made = Member(step.into, type, optional, declared=any(member.declared for member in members))
    landed = made if step.into in step.fields else _land(table, made, shape)
    return shape.replacing(step.fields, [landed])


def _move(
    table: TypeTable, source: Sequence[str], destination: Sequence[str], shape: ObjectType
) -> ObjectType:
    member = shape.get(source[0])
    for key in source[1:]:
        inner = _contents(table, member)[0] if member else None
        member = inner.get(key) if inner else None
    if member is None:
        return shape
    return _put(table, destination, member, _take(table, source, shape))


def _take(table: TypeTable, keys: Sequence[str], shape: ObjectType) -> ObjectType:
    if len(keys) == 1:
        return shape.without(keys)
    inside = partial(edit_objects, table, change=partial(_take, table, keys[1:]))
    return edit_values(shape, keys[0], inside)


def _put(table: TypeTable, keys: Sequence[str], member: Member, shape: ObjectType) -> ObjectType:
    key = keys[0]
    if len(keys) == 1:
        return shape.replacing([], [_land(table, replace(member, name=key), shape)])

    def made() -> t.Type:
        empty = ObjectType(closed=shape.closed)
        return type_of(table, _put(table, keys[1:], replace(member, optional=False), empty), key)

    parent = shape.get(key)
    if parent is None:
        return shape.with_member(Member(key, made(), member.optional))
    cases = cases_of(table, [parent.type])
    if not any(shapes_in(table, case) for case in cases):
        found = describe_type(parent.type)
        raise MigrationError(f"{quote_key(key)} is {found}, not an object", code="path")
    put = partial(_put, table, keys[1:], member)
    if not parent.optional:
        type = edit_objects(table, parent.type, put)
    elif table.must_stay_apart(parent.type) or any(isinstance(case, t.Enum) for case in cases):
        type = either(table, (edit_objects(table, parent.type, put), made()), key)
    else:
        # A parent that the step makes has none of the other fields.
        type = edit_objects(table, parent.type, lambda inner: put(_loosened(inner)))
    optional = parent.optional and member.optional
    return shape.replacing([key], [replace(parent, type=type, optional=optional)])


def _add(table: TypeTable, step: Add, shape: ObjectType) -> ObjectType:
    constant = table.with_new_names(type_of_value(step.value, type_name_from(step.key)))
    member = shape.get(step.key)
    if member is None:
        return shape.with_member(Member(step.key, constant))
    if not member.optional:
        return shape
    is_container = isinstance(step.value, dict | list) and step.value != []
    look_alike = is_container and table.must_stay_apart(member.type)
    if look_alike or not table.fits(step.value, member.type):
        member = replace(member, type=either(table, (member.type, constant), step.key))
    return shape.with_member(replace(member, optional=False))
