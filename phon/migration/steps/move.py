"""The step `move`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from phon.errors import MigrationError
from phon.migration.model.arguments import (
    as_key_path,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.step import (
    Step,
    Verdict,
    merges,
)
from phon.migration.model.type_edits import (
    contents,
    land,
    loosened,
    on_objects,
)
from phon.migration.steps.drop import Drop
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    edit_objects,
    edit_values,
    shapes_in,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, either, type_of
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key


@dataclass(frozen=True)
class Move(Step):
    """Makes a field the last one of another object in the same record or element."""

    verb = "move"
    ends_at = "key"
    takes_away = always_changes = True

    to: Path

    def check(self) -> None:
        self._set("to", as_key_path("to", self.to))
        if _split_scope(self.to)[0] != self.scope:
            raise MigrationError(
                f"cannot move {self.path} to {self.to}: a field stays in its own record, element "
                "or map value, so both paths must be the same up to their last [], *, ** or @Type"
            )
        if self.to_keys[: len(self.from_keys)] == self.from_keys:
            raise MigrationError(f"cannot move {self.path} onto or into itself ({self.to})")

    @property
    def scope(self) -> Path:
        """What both paths share up to their last `[]`, `*`, `**` or `@Type`."""
        return _split_scope(self.path)[0]

    @property
    def from_keys(self) -> tuple[str, ...]:
        """The way from `scope` to the field."""
        return _split_scope(self.path)[1]

    @property
    def to_keys(self) -> tuple[str, ...]:
        """The way from `scope` to the field's new place."""
        return _split_scope(self.to)[1]

    def __str__(self) -> str:
        return f"move {self.path} to {self.to}"

    def footprint(self) -> tuple[Path, ...]:
        return self.path, self.to, self.scope / self.to_keys[0]

    def moves(self, names: Names) -> None:
        names.move({self.path: self.to})

    def lower(self, block: Block) -> None:
        keys = (*self.from_keys, *self.to_keys)
        block.add(self.scope, Code.MOVE, *keys, argument=len(self.from_keys))

    def loss(self, known: KnownFields) -> Verdict:
        source, destination = self.from_keys, self.to_keys
        if destination == source[: len(destination)] or not known.is_free(self.to):
            return merges(self.to)
        back, here = Move(self.to, self.path), self.scope
        for depth, key in enumerate(destination[:-1], 1):
            here /= key
            if destination[:depth] == source[:depth]:
                continue
            if known.is_absent(here):
                return Verdict(Coercion.RETRACTION, (back, Drop(here)))
            if not known.is_required(here):
                return merges(here)
        return Verdict(Coercion.RETRACTION, (back,))

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        scope, source, destination = self.scope, self.from_keys, self.to_keys
        # From the nearest common parent, fewer of the fields on the way are optional.
        while min(len(source), len(destination)) > 1 and source[0] == destination[0]:
            scope, source, destination = scope / source[0], source[1:], destination[1:]
        return on_objects(table, scope, partial(_moved, table, source, destination))

    def retyped_paths(self) -> tuple[Path, ...]:
        return self.path, self.to


def _split_scope(path: Path) -> tuple[Path, tuple[str, ...]]:
    fanning = (at + 1 for at, segment in enumerate(path.segments) if isinstance(segment, Each))
    cut = max(fanning, default=0)
    return Path(path.type_name, path.segments[:cut]), tuple(map(str, path.segments[cut:]))


def _moved(
    table: TypeTable, source: Sequence[str], destination: Sequence[str], shape: ObjectType
) -> ObjectType:
    member = shape.get(source[0])
    for key in source[1:]:
        inner = contents(table, member)[0] if member else None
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
        return shape.replacing([], [land(table, replace(member, name=key), shape)])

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
        type = edit_objects(table, parent.type, lambda inner: put(loosened(inner)))
    optional = parent.optional and member.optional
    return shape.replacing([key], [replace(parent, type=type, optional=optional)])
