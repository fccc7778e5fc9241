"""The step `filter`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.expressions.typing import check_expression
from phon.migration.model.arguments import (
    as_expression,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach
from phon.migration.model.step import (
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    check_removable,
    removal,
)
from phon.schema.editing.forms import (
    TypeEdit,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.paths import Path
from phon.text.wording import abridged


@dataclass(frozen=True)
class Filter(Step):
    """Keeps a value, or on `$` the record, only where a condition is true."""

    verb = "filter"
    ends_at = "value"
    table_depths = (1,)

    where: str
    condition: Expression = field(init=False, repr=False, compare=False)

    def check(self) -> None:
        self._set("condition", as_expression("where", self.where))

    def __str__(self) -> str:
        return f"filter {self.path} where {abridged(self.where)}"

    def footprint(self) -> tuple[Path, ...]:
        return tuple(paths_read(self.condition, self.path)) or (self.path,)

    def written(self) -> tuple[Path, ...]:
        return (self.path,) if self.path.segments else ()

    def filtered_paths(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.hold(self.path)

    def without_removals(self) -> Iterator[Step]:
        return iter(())

    def lower(self, block: Block) -> None:
        block.add(
            self.path,
            Code.FILTER,
            routine=block.instructions(self.condition),
            reads=(self.condition, self.path),
        )

    def on_table(self, tables: Tables) -> None:
        reads = tables.columns_read([self.condition])
        tables.editor.filter_rows(self.key, reads, tables.evaluator(reads))

    def loss(self, known: KnownFields) -> Verdict:
        return loses("the values that fail the condition")

    def check_types(self, reach: Reach) -> None:
        check_expression(reach.table, self.condition, reach.types(self.path), is_condition=True)
        check_removable(self.path)

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        return removal(table, self.path)

    def may_reenter(self) -> bool:
        return True  # It only makes room for less, which is the same in either order.
