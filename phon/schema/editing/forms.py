"""The objects and lists among a type's values, behind references, options and unions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from phon.errors import MigrationError
from phon.schema import types as t
from phon.schema.editing.enums import edit_variants, variant_shapes, with_payload
from phon.schema.editing.named_types import UNKNOWN_PLACE, TypeTable, name_of
from phon.schema.editing.objects import ANY_OBJECT, NULL, ObjectType, shape_of, some_of, type_of
from phon.schema.paths import Each, Segment
from phon.schema.walk import variant_payload
from phon.text.paths import quote_key

TypeEdit: TypeAlias = Callable[[t.Type], t.Type]
ShapeEdit: TypeAlias = Callable[[ObjectType], ObjectType]


def cases_of(
    table: TypeTable, types: Iterable[t.Type], unresolved: Callable[[t.Type], bool] | None = None
) -> list[t.Type]:
    """What the types come to: resolved types that are neither options nor untagged enums."""
    pending, seen = list(types)[::-1], set()
    cases: list[t.Type] = []
    while pending:
        found = pending.pop()
        found = found if unresolved and unresolved(found) else table.resolve(found)
        if found in seen:
            continue
        seen.add(found)
        _refuse_barred(table, found)
        if isinstance(found, t.Option):
            pending += (NULL, some_of(table, found))
        elif isinstance(found, t.Enum) and found.untagged:
            pending += (variant_payload(v) for v in reversed(found.variants) if v.shape != "unit")
            if units := tuple(variant for variant in found.variants if variant.shape == "unit"):
                cases.append(t.Enum(found.name, units))
        else:
            cases.append(found)
    return cases


def shapes_in(table: TypeTable, case: t.Type, *, unknown_variants: bool = True) -> list[ObjectType]:
    """The objects that a result of `cases_of` allows."""
    if isinstance(case, t.Enum):
        return variant_shapes(table, case) + [ANY_OBJECT] * (case.open and unknown_variants)
    shape = ANY_OBJECT if isinstance(case, t.Dynamic) else shape_of(table, case)
    return [shape] if shape else []


def non_objects_in(table: TypeTable, case: t.Type) -> t.Type | None:
    """The type of the other values that a result of `cases_of` allows, if there are any."""
    if isinstance(case, t.Enum):
        units = tuple(variant for variant in case.variants if variant.shape == "unit")
        return replace(case, variants=units) if units and case.discriminator is None else None
    return None if shape_of(table, case) else case


def elements_in(table: TypeTable, case: t.Type) -> tuple[t.Type, ...] | None:
    """The types of the elements, if a result of `cases_of` allows lists."""
    match case:
        case t.Dynamic():
            return (case,)
        case t.List() | t.Set():
            return (case.element,)
        case t.Array(element, (_, *inner)):
            return (t.Array(element, tuple(inner)) if inner else element,)
        case t.Tuple():
            return case.elements
        case t.Map() if not table.is_object(case):
            return (t.Tuple((case.key, case.value)),)
    return None


def edit_cases(
    table: TypeTable, type: t.Type, edit: TypeEdit, entered: tuple[t.Ref, ...] = ()
) -> t.Type:
    """Apply `edit` to each case of the type. A type that nothing changes is returned as it is."""
    if type in entered:
        return type
    found = table.resolve(type)
    _refuse_barred(table, found)
    entered = (*entered, type) if isinstance(type, t.Ref) else entered
    edited: t.Type
    if isinstance(found, t.Option):
        some = edit_cases(table, some_of(table, found), edit, entered)
        if table.wraps_some(found) and isinstance(some, t.Array):
            # An element that can no longer be null would not be wrapped.
            some = some.element if table.wraps_some(t.Option(some.element)) else some
        edited = replace(found, element=some)
    elif isinstance(found, t.Enum) and found.untagged:
        variants = (
            variant
            if variant.shape == "unit"
            else with_payload(variant, edit_cases(table, variant_payload(variant), edit, entered))
            for variant in found.variants
        )
        edited = replace(found, variants=tuple(variants))
    else:
        edited = edit(found)
    if edited == found:
        return type
    if isinstance(type, t.Ref) and not isinstance(edited, t.Ref | t.Dynamic):
        return table.copy(type, edited)
    return edited


def edit_objects(table: TypeTable, type: t.Type, change: ShapeEdit) -> t.Type:
    def edit(case: t.Type) -> t.Type:
        if isinstance(case, t.Enum):
            for variant in case.variants if case.discriminator else ():
                _refuse_barred(table, table.resolve(variant_payload(variant)))
            return edit_variants(table, case, change)
        shape = shape_of(table, case)
        if shape is None or (changed := change(shape)) == shape:
            return case
        return type_of(table, changed, case)

    return edit_cases(table, type, edit)


def edit_along(
    table: TypeTable,
    segments: Sequence[Segment],
    edit: TypeEdit,
    injective: bool = False,
    is_shallow: bool = False,
) -> TypeEdit:
    """The edit of a type that applies `edit` at the end of a path.

    Sets on the way stay sets only if `edit` is `injective`. A recursive type below a `**` stays
    one only if the rest `is_shallow`: it edits each container alone, and not the types inside.
    """
    if not segments:
        return edit
    segment, inner = segments[0], edit_along(table, segments[1:], edit, injective, is_shallow)
    if segment is Each.DEEP:
        if segments[1:2] == (Each.DEEP,):
            return inner
        if Each.DEEP in segments[1:]:  # No type tells which values both ways lead to.
            return lambda type: t.Dynamic()
        return _AtAnyDepth(table, inner, is_shallow)

    def in_list(case: t.Type) -> t.Type:
        with table.inside(None):
            return _edit_elements(table, case, inner, injective)

    def in_object(shape: ObjectType) -> ObjectType:
        with table.inside((shape, segment)):
            return edit_values(shape, segment, inner)

    if segment is Each.ITEM:
        return lambda type: edit_cases(table, type, in_list)
    return lambda type: edit_objects(table, type, in_object)


class _AtAnyDepth:
    """Edits a type and all the types inside it, inner ones first."""

    def __init__(self, table: TypeTable, edit: TypeEdit, is_shallow: bool) -> None:
        self._table, self._edit, self._is_shallow = table, edit, is_shallow
        self._done: dict[t.Type, t.Type] = {}
        self._entered: dict[t.Type, t.Ref | None] = {}
        """The containers on the way, with the entry that stands for each that holds itself."""

    def __call__(self, type: t.Type) -> t.Type:
        with self._table.inside(UNKNOWN_PLACE):
            edited = edit_cases(self._table, type, self._case)
            return edited if self._is_shallow else self._edit(edited)

    def _case(self, case: t.Type) -> t.Type:
        table = self._table
        if isinstance(case, t.Dynamic) or not (shapes_in(table, case) or elements_in(table, case)):
            return case
        if case in self._entered:
            if not self._is_shallow:
                return t.Dynamic()
            self._entered[case] = entry = self._entered[case] or table.reserve(case)
            return entry
        if case not in self._done:
            self._entered[case] = None
            edited = edit_objects(table, case, partial(edit_values, segment=Each.VALUE, edit=self))
            if elements := elements_in(table, case):
                edited = _edit_elements(table, case, self, injective=False)
                # A set whose elements may change below may not stay one.
                is_scalar = not any(self._holds_containers(x) for x in elements)
                edited = case if self._is_shallow and is_scalar else edited
            edited = self._edit(edited) if self._is_shallow else edited
            if reserved := self._entered.pop(case):
                table.define(reserved, edited)
            self._done[case] = reserved or edited
        return self._done[case]

    def _holds_containers(self, type: t.Type) -> bool:
        cases = cases_of(self._table, [type])
        return any(shapes_in(self._table, x) or elements_in(self._table, x) for x in cases)


def edit_values(shape: ObjectType, segment: Segment, edit: TypeEdit) -> ObjectType:
    """Edit the type of one key's value, or of all values."""
    if not isinstance(segment, str):
        members = tuple(replace(member, type=edit(member.type)) for member in shape.members)
        return replace(shape, members=members, extra=shape.extra and edit(shape.extra))
    member = shape.get(segment)
    if member is None or (edited := edit(member.type)) == member.type:
        return shape
    return shape.with_member(replace(member, type=edited))


def _edit_elements(table: TypeTable, case: t.Type, edit: TypeEdit, injective: bool) -> t.Type:
    before = elements_in(table, case)
    if before is None or isinstance(case, t.Dynamic):
        return case
    after = tuple(map(edit, before))
    match case, after:
        case t.Tuple(), _:
            return t.Tuple(after)
        case t.Set(), _ if injective:
            return replace(case, element=after[0])
        case t.Array(_, (length, _, *_)), [t.Array(element, inner)]:
            return t.Array(element, (length, *inner))
        case t.Array(_, (length, *_)), _:
            return t.Array(after[0], (length,))
        case t.Map(), [t.Tuple((key, value))] if key == case.key:
            return t.Map(key, value)
    return t.List(after[0], constraints=getattr(case, "constraints", ()))


def _refuse_barred(table: TypeTable, type: t.Type) -> None:
    if name_of(type) == table.barred_name:
        name = quote_key(name_of(type))
        raise MigrationError(
            f"the step looks into another {name}, which it changes as well, so the result has "
            f"no one type; let the path end inside one {name}, or start it at the record"
        )
