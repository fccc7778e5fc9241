"""What compute, cast, remap, filter and case do to types."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import assert_never

from phon.errors import MigrationError
from phon.expressions.kinds import ValueKind, kinds_of
from phon.expressions.typing import type_of_expression
from phon.migration.steps import Case, Cast, Compute, Filter, Remap, Step, ValueStep
from phon.schema import types as t
from phon.schema.describe import spelling
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    edit_along,
    edit_cases,
    edit_objects,
    elements_in,
)
from phon.schema.editing.joining import joined
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, either, type_of
from phon.schema.paths import Each, Path
from phon.schema.units import MEASURABLE, unit_of
from phon.text.names import Namer


def value_edit_of(
    table: TypeTable, step: ValueStep, edit_of: Callable[[Step], TypeEdit]
) -> TypeEdit:
    """What the step does to the type at which its path starts."""
    along = partial(edit_along, table, step.path.segments)
    match step:
        case Compute(Path(last=str())):
            edit = partial(edit_objects, table, change=partial(_compute_field, table, step))
            return edit_along(table, step.scope.segments, edit)
        case Compute():
            return along(lambda it: type_of_expression(table, step.expression, it, "value"))
        case Cast():
            return along(partial(_cast, table, step))
        case Remap():
            removal = [_removal(table, step.path, ValueKind.STRING)] if step.remove else []
            return _in_turn([*removal, along(partial(_remap, table, step))])
        case Filter():
            return _removal(table, step.path)
        case Case():
            branches = [_in_turn([*map(edit_of, branch.steps)]) for branch in step.branches]
            branches += [_in_turn([])] * (step.branches[-1].when is not None)
            edit = partial(edit_cases, table, edit=partial(_branched, table, branches))
            return _in_turn([along(edit), *[_removal(table, step.path)] * _filters_its_value(step)])
    assert_never(step)


def check_removal(step: Step) -> None:
    if step.path.type_name and not step.path.segments and _filters_its_value(step):
        raise MigrationError(
            f"a filter cannot remove every {step.path}; name the field or the list that holds it"
        )


def _filters_its_value(step: Step) -> bool:
    if isinstance(step, Case):
        return any(x.path == Path() and _filters_its_value(x) for x in step.inner_steps)
    return isinstance(step, Filter)


def _in_turn(edits: Sequence[TypeEdit]) -> TypeEdit:
    def edit(type: t.Type) -> t.Type:
        for each in edits:
            type = each(type)
        return type

    return edit


def _not_a_tag(type: t.Type) -> t.Type:
    """An equal type that `edit_variants`, which goes by identity, does not take for the tag."""
    return replace(type) if isinstance(type, t.Enum) else type


def _compute_field(table: TypeTable, step: Compute, shape: ObjectType) -> ObjectType:
    key = str(step.path.last)
    type = type_of_expression(table, step.expression, type_of(table, shape, key), key)
    old = shape.get(key)
    origin = replace(old.origin, default=t.MISSING) if old and old.origin else None
    return shape.with_member(Member(key, _not_a_tag(type), origin=origin))


def _cast(table: TypeTable, step: Cast, type: t.Type) -> t.Type:
    # A cast changes how a value is stored, not what it counts.
    units = {unit_of(case) for case in cases_of(table, [type])} - {None}
    unit = units.pop() if len(units) == 1 and step.to in MEASURABLE else None
    target = t.Primitive(step.to, unit=unit)
    return t.Option(target) if ValueKind.NONE in kinds_of(table, [type]) else target


def _removal(table: TypeTable, path: Path, only: ValueKind | None = None) -> TypeEdit:
    """The edit after which the values at the path, if they may be of that kind, may be missing."""

    def may_go(*types: t.Type) -> bool:
        return only is None or only in kinds_of(table, types)

    def loosen(shape: ObjectType) -> ObjectType:
        members = (
            replace(member, type=_not_a_tag(member.type), optional=True)
            if path.last in (member.name, Each.VALUE) and may_go(member.type)
            else member
            for member in shape.members
        )
        return replace(shape, members=tuple(members))

    def shorten(case: t.Type) -> t.Type:
        elements = elements_in(table, case)
        if elements and isinstance(case, t.Array | t.Tuple) and may_go(*elements):
            return t.List(joined(table, elements, "item"))
        return case

    if path.last is None:
        return _in_turn([])
    if path.last is Each.ITEM:
        return edit_along(table, path.parent.segments, partial(edit_cases, table, edit=shorten))
    return edit_along(table, path.parent.segments, partial(edit_objects, table, change=loosen))


def _branched(table: TypeTable, branches: Sequence[TypeEdit], case: t.Type) -> t.Type:
    with table.in_branch():
        return joined(table, [branch(case) for branch in branches], "case")


def _remap(table: TypeTable, step: Remap, type: t.Type) -> t.Type:
    items = Path() / Each.ITEM
    strings = partial(_remap_strings, table, step)
    removal = [_removal(table, items, ValueKind.STRING)] if step.remove else []
    return _in_turn([strings, *removal, edit_along(table, items.segments, strings)])(type)


def _remap_strings(table: TypeTable, step: Remap, type: t.Type) -> t.Type:
    def edit(case: t.Type) -> t.Type:
        if isinstance(case, t.Enum) and case.discriminator is None:
            return _remap_units(step, case)
        if isinstance(case, t.Primitive) and kinds_of(table, [case]) == ValueKind.STRING:
            return replace(case, name="string") if step.values else case
        return case

    edited = edit_cases(table, type, edit)
    # The names among an untagged enum's variants are out of the edit's reach.
    units = [case for case in cases_of(table, [edited]) if isinstance(case, t.Enum)]
    reached = [edit(case) for case in cases_of(table, [type]) if isinstance(case, t.Enum)]
    missed = [enum for enum in reached if enum not in units]
    return either(table, [edited, *missed], "value")


def _remap_units(step: Remap, enum: t.Enum) -> t.Enum:
    values = [json.loads(spelling(v)) if v.shape == "unit" else None for v in enum.variants]
    staying = {v for v in values if isinstance(v, str)}.difference(step.values, step.remove)
    pairs = list(zip(enum.variants, values, strict=True))
    namer = Namer(x.name for x, old in pairs if old in staying or not isinstance(old, str))
    variants, made = [], set(staying)
    for variant, old in pairs:
        if old in staying or not isinstance(old, str):
            variants.append(variant)
        elif (new := step.values.get(old)) is not None and new not in made:
            made.add(new)
            name = namer.take(new or "Empty")
            variants.append(replace(variant, name=name, value=t.MISSING if name == new else new))
    return replace(enum, variants=tuple(variants)) if variants else enum
