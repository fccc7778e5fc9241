"""The step `drop`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from phon.errors import MigrationError
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.step import (
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    leads_past,
    on_objects,
)
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    edit_along,
    edit_cases,
    elements_in,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Each, Path


@dataclass(frozen=True)
class Drop(Step):
    """Removes a field with all below it. A path that ends in `[]` or `*` empties the container."""

    verb = "drop"
    ends_at = "member"
    takes_away = always_changes = True
    table_depths = (1, 2)

    def check(self) -> None:
        # The value itself is among what `**` finds, and takes the rest along.
        while self.path.last is Each.DEEP:
            self._set("path", self.path.parent)
        if not self.path.segments:
            inside = self.path / Each.VALUE
            raise MigrationError(f"drop cannot remove {self.path} itself; its fields are {inside}")

    def footprint(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.forget(self.path)

    def without_removals(self) -> Iterator[Step]:
        return iter(())

    def lower(self, block: Block) -> None:
        if isinstance(self.path.last, str):
            block.add(self.path.parent, Code.DROP, self.key)
        else:
            is_list = self.path.last is Each.ITEM
            block.add(self.path.parent, Code.CLEAR_ITEMS if is_list else Code.CLEAR_VALUES)

    def on_table(self, tables: Tables) -> None:
        if len(tables.keys) == 1:
            tables.editor.drop_table(self.key)
        else:
            tables.editor.drop_column(tables.keys[0], tables.known_column())

    def loss(self, known: KnownFields) -> Verdict:
        return loses("the dropped values")

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def dropped(shape: ObjectType) -> ObjectType:
            return shape.without(shape.names if self.path.last is Each.VALUE else [self.key])

        if self.path.last is not Each.ITEM:
            return on_objects(table, self.path.parent, dropped, is_shallow=True)
        empty = partial(edit_cases, table, edit=partial(_emptied, table))
        return edit_along(table, self.path.parent.segments, empty)

    def may_reenter(self) -> bool:
        return leads_past(self.path)


def _emptied(table: TypeTable, case: t.Type) -> t.Type:
    if isinstance(case, t.Tuple):
        return t.Tuple(())
    elements = elements_in(table, case)
    return t.List(elements[0]) if elements and isinstance(case, t.Array) else case
