"""The step `keep`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from phon.migration.model.arguments import (
    as_names,
    listed,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    UNCHANGED,
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables, check_known
from phon.migration.model.type_edits import (
    chosen,
    on_objects,
)
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Each, Path


@dataclass(frozen=True)
class Keep(Step):
    """Drops all but the given fields of an object."""

    verb = "keep"
    ends_at = "value"
    table_depths = (0, 1)

    fields: tuple[str, ...]

    def check(self) -> None:
        self._set("fields", as_names("fields", self.fields))

    def __str__(self) -> str:
        return f"keep {listed(self.fields) or 'nothing'} of {self.path}"

    def footprint(self) -> tuple[Path, ...]:
        return self.path / Each.VALUE, *(self.path / key for key in self.fields)

    def moves(self, names: Names) -> None:
        for segment in set(names.below(self.path)).difference(self.fields):
            names.forget(self.path / segment)
        for key in self.fields:
            names.hold(self.path / key)

    def without_removals(self) -> Iterator[Step]:
        return iter(())

    def lower(self, block: Block) -> None:
        block.add(self.path, Code.KEEP, fields=self.fields)

    def on_table(self, tables: Tables) -> None:
        known = dict.fromkeys(tables.columns if tables.keys else tables.editor.tables())
        for name in self.fields:
            check_known(name, known, "column" if tables.keys else "table")
        for name in self.fields:
            del known[name]
        # Last first, since what is defined later may need what is defined earlier.
        for name in reversed(known):
            if tables.keys:
                tables.editor.drop_column(self.key, name)
            else:
                tables.editor.drop_table(name)

    def loss(self, known: KnownFields) -> Verdict:
        values, kept = known.at(self.path), set(self.fields)
        keeps_all = all(
            vertex.closed and all(edge.name in kept for edge in known.members(vertex))
            for vertex in values.objects
        )
        is_sure = not (values.is_blind or known.stale)
        return UNCHANGED if keeps_all and is_sure else loses("the other fields")

    def check_types(self, reach: Reach) -> None:
        reach.fields(self.path, self.fields)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def kept(shape: ObjectType) -> ObjectType:
            is_closed = shape.closed or shape.extra is not None
            return ObjectType(tuple(chosen(shape, self.fields)), is_closed)

        return on_objects(table, self.path, kept, is_shallow=True)
