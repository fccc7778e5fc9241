"""The step `add`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from phon.migration.model.constants import from_json, to_json
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    UNCHANGED,
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    leads_past,
    on_objects,
)
from phon.migration.steps.drop import Drop
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, either
from phon.schema.paths import Path
from phon.schema.unify import type_of_value
from phon.text.names import type_name_from
from phon.text.wording import abridged


@dataclass(frozen=True)
class Add(Step):
    """Appends a field to each object that lacks it."""

    verb = "add"
    ends_at = "key"
    table_depths = (2,)

    value: Any = field(compare=False)
    json: str = field(init=False, repr=False)
    """The value as compact JSON text."""

    def check(self) -> None:
        self._set("json", to_json(self.value))
        self._set("value", from_json(self.json))

    def __str__(self) -> str:
        return f"add {self.path} = {abridged(self.json)}"

    def footprint(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.make(self.path)

    def lower(self, block: Block) -> None:
        block.add(self.path.parent, Code.ADD, self.key, value=self.json.encode())

    def on_table(self, tables: Tables) -> None:
        if self.key not in tables.columns:
            tables.set_column([])

    def loss(self, known: KnownFields) -> Verdict:
        if known.is_absent(self.path):
            return Verdict(Coercion.RETRACTION, (Drop(self.path),))
        if known.is_required(self.path):
            return UNCHANGED
        return loses("whether the field was there before")

    def check_types(self, reach: Reach) -> None:
        reach.objects(self.path.parent)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return on_objects(table, self.path.parent, partial(self._added, table), injective)

    def _added(self, table: TypeTable, shape: ObjectType) -> ObjectType:
        constant = table.with_new_names(type_of_value(self.value, type_name_from(self.key)))
        member = shape.get(self.key)
        if member is None:
            return shape.with_member(Member(self.key, constant))
        if not member.optional:
            return shape
        is_container = isinstance(self.value, dict | list) and self.value != []
        look_alike = is_container and table.must_stay_apart(member.type)
        if look_alike or not table.fits(self.value, member.type):
            member = replace(member, type=either(table, (member.type, constant), self.key))
        return shape.with_member(replace(member, optional=False))

    def keeps_values_apart(self, reach: Reach) -> bool:
        return reach.lacks(self.path)

    def may_reenter(self) -> bool:
        return leads_past(self.path)
