"""The step `rename`."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from phon.errors import MigrationError
from phon.migration.model.arguments import (
    as_name,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    UNCHANGED,
    Step,
    Verdict,
    merges,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    land,
    leads_past,
    on_objects,
)
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Path
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key


@dataclass(frozen=True)
class Rename(Step):
    """Gives a field another name, in place."""

    verb = "rename"
    ends_at = "key"
    takes_away = always_changes = True
    table_depths = (1, 2)

    to: str

    def check(self) -> None:
        as_name("to", self.to)

    @property
    def landing(self) -> Path:
        return self.path.parent / self.to

    def __str__(self) -> str:
        return f"rename {self.path} to {quote_key(self.to)}"

    def doubts(self) -> list[str]:
        if "." in self.key or not re.fullmatch(r"[^.]+(\.[^.]+)+|.+\[\]", self.to):
            return []
        last = self.to.rpartition(".")[2].removesuffix("[]")
        return [
            f"'to' is a key and not a path, so the field is named {self.to!r} and stays where it "
            f"is; write to = {json_text(last)}, or use move (expr = {json_text(repr(self.to))} "
            "gives this very key)"
        ]

    def footprint(self) -> tuple[Path, ...]:
        return self.path, self.landing

    def sought_paths(self) -> tuple[Path, ...]:
        # A rename is only fused where its new name has no edge.
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.move({self.path: self.landing})

    def lower(self, block: Block) -> None:
        block.add(self.path.parent, Code.RENAME, self.key, self.to)

    def on_table(self, tables: Tables) -> None:
        editor, table = tables.editor, tables.keys[0]
        is_column = len(tables.keys) == 2
        if (tables.known_column() if is_column else table) == self.to:
            return
        if self.to in (tables.columns if is_column else editor.tables()):
            raise MigrationError(f"the name {self.to!r} is taken", code="collision")
        if is_column:
            editor.rename_column(table, self.key, self.to)
        else:
            editor.rename_table(table, self.to)

    def loss(self, known: KnownFields) -> Verdict:
        if self.to == self.key:
            return UNCHANGED
        if not known.is_free(self.landing):
            return merges(self.landing)
        return Verdict(Coercion.ISO, (Rename(self.landing, self.key),))

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def renamed(shape: ObjectType) -> ObjectType:
            member = shape.get(self.key)
            if member is None or self.to == self.key:
                return shape
            return shape.replacing([self.key], [land(table, replace(member, name=self.to), shape)])

        return on_objects(table, self.path.parent, renamed, injective, is_shallow=True)

    def keeps_values_apart(self, reach: Reach) -> bool:
        return reach.lacks(self.landing)

    def may_reenter(self) -> bool:
        return leads_past(self.path, self.to)
