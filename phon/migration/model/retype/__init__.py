"""What steps do to a schema.

A record that is valid under the source, and whose migration succeeds, is valid under the target.
The exception is an unknown field that bears a name which the steps or the schema use: no type
describes it, so nothing can be said of the place where it lands.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from phon.errors import MigrationError, SchemaError
from phon.expressions.faults import blaming, suggest
from phon.migration.model.retype.edits import edit_of
from phon.migration.model.retype.named import check_findable, edit_everywhere
from phon.migration.model.retype.reach import check_step, keeps_values_apart
from phon.migration.steps import Step
from phon.schema.editing.forms import TypeEdit
from phon.schema.editing.named_types import TypeTable
from phon.schema.schema import Schema
from phon.schema.types import Type
from phon.text.paths import quote_key

__all__ = ["target_schema"]


def target_schema(schema: Schema, steps: Sequence[Step]) -> Schema:
    """The schema of the migrated records. A step that does not fit raises a MigrationError."""
    if not steps:
        return schema
    source = table = TypeTable(schema)
    root = schema.root
    for index, step in enumerate(steps):
        with blaming(index, step), _within_limits():
            name = step.path.type_name
            if name is not None:
                check_findable(source, name)
                table = TypeTable(table.finish(root, {}), source.names)
            table.sought_names = {later.path.type_name or "" for later in steps[index:]} - {""}
            if name is None:
                edit, _ = _edit(table, step, [root])
                root = edit(root)
            else:
                table = TypeTable(_after_named(table, step, name), source.names)
                root = table.schema.root
    # Building a Schema checks every type, so steps that start at the record share one table.
    with _within_limits():
        return table.finish(root, {})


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
    check_step(table, step, starts)
    injective = keeps_values_apart(table, step, starts)
    return edit_of(table, step, injective), injective


def _after_named(table: TypeTable, step: Step, name: str) -> Schema:
    if name not in table.names:
        raise MigrationError(_no_such_type(table, name), code="path")
    return edit_everywhere(table, step, *_edit(table, step, table.named(name)))


def _no_such_type(table: TypeTable, name: str) -> str:
    if name in table.source_names:
        return f"the steps before this one leave no value of the type {quote_key(name)}"
    return f"the source schema has no type {quote_key(name)}{suggest(name, sorted(table.names))}"
