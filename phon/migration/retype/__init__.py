"""What steps do to a schema.

A record that is valid under the source, and whose migration succeeds, is valid under the target.
The exception is an unknown field that bears a name which the steps or the schema use: no type
describes it, so nothing can be said of the place where it lands.
"""

from __future__ import annotations

from collections.abc import Sequence

from phon.errors import MigrationError, SchemaError
from phon.migration.faults import blaming, suggest
from phon.migration.retype.edits import edit_of
from phon.migration.retype.named import check_findable, edit_everywhere
from phon.migration.retype.reach import check_step, keeps_values_apart
from phon.migration.retype.table import TypeTable
from phon.migration.steps import Step
from phon.schema.pathtext import quote_key
from phon.schema.schema import Schema

__all__ = ["target_schema"]


def target_schema(schema: Schema, steps: Sequence[Step]) -> Schema:
    """The schema of the migrated records. A step that does not fit raises a MigrationError."""
    source = TypeTable(schema)
    for index, step in enumerate(steps):
        later_names = {later.path.type_name for later in steps[index:] if later.path.type_name}
        with blaming(index, step):
            if step.path.type_name is not None:
                check_findable(source, step.path.type_name)
            try:
                schema = _after(TypeTable(schema, source.names, later_names), step)
            except SchemaError as error:
                raise MigrationError(f"the result is not a schema: {error.message}") from None
            except RecursionError:
                raise MigrationError("the path is too long") from None
    return schema


def _after(table: TypeTable, step: Step) -> Schema:
    name = step.path.type_name
    if name is not None and name not in table.names:
        raise MigrationError(_no_such_type(table, name), code="path")
    starts = [table.schema.root] if name is None else table.named(name)
    check_step(table, step, starts)
    injective = keeps_values_apart(table, step, starts)
    edit = edit_of(table, step, injective)
    if name is None:
        return table.finish(edit(table.schema.root), {})
    return edit_everywhere(table, step, edit, injective)


def _no_such_type(table: TypeTable, name: str) -> str:
    if name in table.source_names:
        return f"the steps before this one leave no value of the type {quote_key(name)}"
    return f"the source schema has no type {quote_key(name)}{suggest(name, sorted(table.names))}"
