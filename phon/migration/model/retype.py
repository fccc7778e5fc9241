"""What steps do to a schema.

A record that is valid under the source, and whose migration succeeds, is valid under the target.
The exception is an unknown field that bears a name which the steps or the schema use: no type
describes it, so nothing can be said of the place where it lands.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Final

from phon.errors import MigrationError, SchemaError
from phon.expressions.faults import StepError, blaming, suggest
from phon.expressions.terms import Expression
from phon.migration.model.arguments import quoting_hint
from phon.migration.model.named import edit_everywhere, unfindable_names
from phon.migration.model.narrowing import Narrowing, NarrowingByKey
from phon.migration.model.reach import Reach
from phon.migration.model.step import Step
from phon.schema.editing.forms import TypeEdit
from phon.schema.editing.named_types import TypeTable, name_of
from phon.schema.paths import Path
from phon.schema.schema import Schema
from phon.schema.types import Type
from phon.text.names import did_you_mean
from phon.text.paths import quote_key

FEW_STEPS = 8
"""More than these are taken in parts, each on a type that is narrowed to what it names."""
_PARTS: Final = 4


def target_schema(schema: Schema, steps: Sequence[Step]) -> Schema:
    """The schema of the migrated records. A step that does not fit raises a MigrationError."""
    return retyped(schema, steps)[0]


def retyped(
    schema: Schema, steps: Sequence[Step]
) -> tuple[Schema, dict[int, dict[int, Expression]]]:
    """The `target_schema`, and by the number of a step its `TypeTable.typed_expressions`."""
    if not steps:
        return schema, {}
    try:
        retyping = _Retyping(schema, steps).up_to(len(steps))
    except StepError as error:
        # The message may list the fields that there are, so it needs the whole type.
        _Retyping(schema, steps).up_to(error.index).apply(error.index)
        raise
    # Building a Schema checks every type, so steps that start at the record share one table.
    with _within_limits():
        return retyping.table.finish(retyping.root), retyping.typed


def schemas_met(schema: Schema, steps: Sequence[Step]) -> Iterator[Schema]:
    """For each step, a schema that is true of what it meets along its `retyped_paths`.

    Where a step does not fit, the MigrationError is raised in place of the next one's schema.
    """
    retyping = _Retyping(schema, steps)
    for _ in retyping.walk(range(len(steps))):
        with _within_limits():
            met = retyping.table.schema_of(retyping.root)
        yield met


class _Retyping:
    def __init__(self, schema: Schema, steps: Sequence[Step]) -> None:
        self._steps = steps
        self._schema, self.table = schema, TypeTable(schema)
        self.root = schema.root
        self.typed: dict[int, dict[int, Expression]] = {}
        self._last_uses = {
            step.path.type_name: index for index, step in enumerate(steps) if step.path.type_name
        }

    def up_to(self, end: int) -> _Retyping:
        for _ in self.walk(range(end)):
            pass
        return self

    def walk(self, indexes: range) -> Iterator[None]:
        """Apply these steps, with a pause before each."""
        if len(indexes) <= FEW_STEPS:
            for index in indexes:
                yield
                self.apply(index)
            return
        size = max(FEW_STEPS, -(-len(indexes) // _PARTS))
        for start in range(0, len(indexes), size):
            part = indexes[start : start + size]
            steps, sought = [self._steps[index] for index in part], self._sought_from(part.start)
            narrowing = (
                NarrowingByKey(self.table, steps, sought)
                if sought
                else Narrowing(self.table, steps)
            )
            with _within_limits():
                self.root = narrowing.narrowed(self.root)
            yield from self.walk(part)
            with _within_limits():
                self.root = narrowing.widened(self.root)

    def _sought_from(self, index: int) -> set[str]:
        return {name for name, last in self._last_uses.items() if last >= index}

    @cached_property
    def _unfindable(self) -> set[str | None]:
        return unfindable_names(TypeTable(self._schema))

    def _check_findable(self, name: str) -> None:
        if name in self._unfindable:
            raise MigrationError(
                f"{quote_key(name)} is a union inside another union, so its values cannot be "
                "found by its name; start the path at the outer union or at a variant's type"
            )

    def apply(self, index: int) -> None:
        step = self._steps[index]
        name, table = step.path.type_name, self.table
        with blaming(index, step), _within_limits():
            table.sought_names = self._sought_from(index)
            table.typed_expressions = self.typed[index] = {}
            if name is None:
                edit, _ = _edit(table, step, [self.root])
                with table.inside(from_record=True):
                    self.root = edit(self.root)
                return
            self._check_findable(name)
            starts = table.named(self.root, name) if name in table.source_names else []
            if not starts:
                raise MigrationError(_no_such_type(table, self.root, name, step.path), code="path")
            table.forget_hints()
            self.root = edit_everywhere(table, self.root, step, *_edit(table, step, starts))
            table.forget_hints()


@contextmanager
def _within_limits() -> Iterator[None]:
    try:
        yield
    except SchemaError as error:
        raise MigrationError(f"the result is not a schema: {error.message}") from None
    except RecursionError:
        raise MigrationError("the path is too long") from None


def _edit(table: TypeTable, step: Step, starts: Sequence[Type]) -> tuple[TypeEdit, bool]:
    """The step as an edit of the types that its path starts at, and whether it is injective."""
    reach = Reach(table, starts)
    step.check_types(reach)
    injective = step.keeps_values_apart(reach)
    return step.retype(table, injective), injective


def _no_such_type(table: TypeTable, root: Type, name: str, path: Path) -> str:
    if name in table.source_names:
        return f"the steps before this one leave no value of the type {quote_key(name)}"
    present = table.source_names.intersection(map(name_of, table.parts(root)))
    advice = did_you_mean(name, present) or quoting_hint(path) + suggest(name, sorted(present))
    return f"the source schema has no type {quote_key(name)}{advice}"
