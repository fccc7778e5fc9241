"""The step `compute`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

from phon.errors import MigrationError
from phon.expressions.reads import paths_read
from phon.expressions.terms import Expression
from phon.expressions.typing import check_expression, type_of_expression
from phon.migration.model.arguments import (
    as_expression,
)
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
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
    not_a_tag,
    on_objects,
)
from phon.migration.steps.drop import Drop
from phon.migration.steps.filter import Filter
from phon.schema import types as t
from phon.schema.editing.forms import (
    TypeEdit,
    edit_along,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import Member, ObjectType, type_of
from phon.schema.paths import Each, Path
from phon.text.wording import abridged


@dataclass(frozen=True)
class Compute(Step):
    """Replaces a value by that of an expression, or appends the field if it is absent."""

    verb = "compute"
    ends_at = "member"
    takes_record = True
    table_depths = (2,)

    expr: str
    inverse: str | None = None
    """Gives the old value back from the result. Each record is checked for that."""
    expression: Expression = field(init=False, repr=False, compare=False)
    inverse_expression: Expression | None = field(init=False, repr=False, compare=False)
    sets_field: bool = field(init=False, repr=False, compare=False)
    """Not so for `$`, even where a case has rebased that to a field."""

    def check(self) -> None:
        self._set("sets_field", isinstance(self.path.last, str))
        self._set("expression", as_expression("expr", self.expr))
        inverse = None if self.inverse is None else as_expression("inverse", self.inverse)
        self._set("inverse_expression", inverse)

    @property
    def scope(self) -> Path:
        """Where the expression is evaluated: at a field's parent, or at each element or value."""
        return self.path.parent if self.sets_field else self.path

    def __str__(self) -> str:
        return f"compute {self.path} = {abridged(self.expr)}"

    def footprint(self) -> tuple[Path, ...]:
        reads = (path for each in self.expressions() for path in paths_read(each, self.scope))
        return self.path, *reads

    def written(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.make(self.path)

    def lower(self, block: Block) -> None:
        block.add(
            self.scope,
            Code.COMPUTE if self.sets_field else Code.REPLACE,
            *[self.key] * self.sets_field,
            routine=block.instructions(self.expression),
            inverse=block.instructions(self.inverse_expression),
            reads=(self.expression, self.scope),
        )

    def on_table(self, tables: Tables) -> None:
        reads = tables.columns_read(self.expressions())
        if self.inverse is not None and self.key in tables.columns and self.key not in reads:
            reads.append(self.key)
        tables.set_column(reads)

    def loss(self, known: KnownFields) -> Verdict:
        if self.sets_field and known.is_absent(self.path):
            return Verdict(Coercion.PROJECTION, (Drop(self.path),))
        if self.inverse is None:
            return loses("the value that it replaces; declare an inverse")
        back = Compute(self.relative(self.scope).path, self.inverse, self.expr).rebased(self.scope)
        if not self.sets_field or known.is_required(self.path) or not known.edges(self.path):
            return Verdict(Coercion.RETRACTION, (back,))
        if known.may_be_null(self.path):
            return loses("whether the field was absent or null")
        return Verdict(Coercion.RETRACTION, (back, Filter(self.path, "it is not None")))

    def check_replaceable(self) -> None:
        """Later steps could not tell the result from a value that still has the named type."""
        if self.path.type_name and {*self.path.segments} <= {Each.DEEP}:
            raise MigrationError(
                f"compute cannot replace every {Path(self.path.type_name)}; name the field or the "
                "list that holds it"
            )

    def check_types(self, reach: Reach) -> None:
        self.check_replaceable()
        if self.sets_field:
            reach.objects(self.scope)
        check_expression(reach.table, self.expression, reach.types(self.scope))
        if self.inverse_expression:
            after = reach.after(self.retype(reach.table, False))
            check_expression(reach.table, self.inverse_expression, after.types(self.scope))

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        if self.sets_field:
            return on_objects(table, self.scope, partial(self._with_field, table))
        result = partial(type_of_expression, table, self.expression, hint="value")
        return edit_along(table, self.path.segments, result)

    def _with_field(self, table: TypeTable, shape: ObjectType) -> ObjectType:
        key = self.key
        type = type_of_expression(table, self.expression, type_of(table, shape, key), key)
        old = shape.get(key)
        origin = replace(old.origin, default=t.MISSING) if old and old.origin else None
        return shape.with_member(Member(key, not_a_tag(type), origin=origin))
