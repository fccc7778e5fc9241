"""The step `nest`."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial

from phon.errors import MigrationError
from phon.migration.model.arguments import (
    as_name,
    as_names,
    listed,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    Step,
    Verdict,
    merges,
    step_class,
)
from phon.migration.model.type_edits import (
    chosen,
    land,
    on_objects,
)
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, type_of
from phon.schema.paths import Path


@dataclass(frozen=True)
class Nest(Step):
    """Gathers fields of an object in a new one, which stands where the first of them stood."""

    verb = "nest"
    ends_at = "value"
    always_changes = True

    fields: tuple[str, ...]
    into: str

    def check(self) -> None:
        self._set("fields", as_names("fields", self.fields))
        as_name("into", self.into)
        if not self.fields:
            raise MigrationError("nest needs at least one name in 'fields'")

    def __str__(self) -> str:
        return f"nest {listed(self.fields)} into {self.path / self.into}"

    def doubts(self) -> list[str]:
        if not re.fullmatch(r"[^.]+(\.[^.]+)+", self.into):
            return []
        return [f"'into' is a key and not a path, so the object is named {self.into!r}; nest twice"]

    def footprint(self) -> tuple[Path, ...]:
        return tuple(self.path / key for key in (*self.fields, self.into))

    def moves(self, names: Names) -> None:
        names.move({self.path / key: self.path / self.into / key for key in self.fields})
        names.make(self.path / self.into)

    def lower(self, block: Block) -> None:
        block.add(self.path, Code.NEST, self.into, fields=self.fields)

    def loss(self, known: KnownFields) -> Verdict:
        made = self.path / self.into
        if self.into not in self.fields and not known.is_free(made):
            return merges(made)
        # Each of the two undoes the other, so one of them goes by the verb.
        return Verdict(Coercion.RETRACTION, (step_class("flatten", {"flatten": made})(made),))

    def check_types(self, reach: Reach) -> None:
        reach.fields(self.path, self.fields)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return on_objects(table, self.path, partial(self._nested, table))

    def _nested(self, table: TypeTable, shape: ObjectType) -> ObjectType:
        members = chosen(shape, self.fields)
        if not members:
            return shape
        optional = all(member.optional for member in members)
        if len(self.fields) == 1:
            members = [replace(members[0], optional=False)]
        type = type_of(table, ObjectType(tuple(members), shape.closed), self.into)
        made = Member(self.into, type, optional, declared=any(each.declared for each in members))
        landed = made if self.into in self.fields else land(table, made, shape)
        return shape.replacing(self.fields, [landed])
