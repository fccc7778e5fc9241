"""One compiled migration from what a run is given: migrations, a schema, a schema to arrive at."""

from __future__ import annotations

from collections.abc import Sequence

from phon.errors import UsageError
from phon.expressions.environment import Environment, Functions, Params
from phon.migration.migration import Migration, bound
from phon.migration.plan.compiled import CompiledMigration
from phon.run.inputs import FilePath, as_path, as_schema
from phon.schema.origin import Rules
from phon.schema.schema import Schema

AnyMigration = Migration | CompiledMigration | FilePath


def plan_migration(
    migrations: Sequence[AnyMigration],
    schema: Schema | FilePath | None = None,
    to: Schema | FilePath | None = None,
    rules: Rules | None = None,
) -> CompiledMigration:
    """The migrations in turn. With `to`, the compatibility rules then go the rest of the way."""
    source, goal = as_schema(schema, strict=to is not None), as_schema(to, "to", strict=True)
    if rules is not None and goal is None:
        raise UsageError("rules apply only on the way to a schema; give --to")
    if not migrations and goal is None:
        raise UsageError("there is nothing to do: give a migration, or a schema to migrate to")
    first, *others = migrations or [Migration()]
    compiled = _compiled(first, source)
    if source is not None and source != compiled.source:
        raise UsageError("the migration was not compiled for the schema that is given")
    for migration in others:
        reached = compiled.target if isinstance(compiled.target, Schema) else None
        compiled = compiled.then(_compiled(migration, reached))
    if goal is None:
        return compiled
    if not isinstance(compiled.target, Schema):
        raise UsageError(
            "to migrate to a schema, give the schema that the records have now with --schema; "
            "`phon infer` can work it out"
        )
    from phon.migration.derive.derivation import arriving_at

    return arriving_at(compiled, goal, rules)


def bound_migrations(
    migrations: Sequence[AnyMigration], params: Params | None, functions: Functions | None
) -> Sequence[AnyMigration]:
    """The migrations with the parameters and Python functions that their expressions use."""
    environment = Environment.of(params, functions)
    if not (params or functions):
        return migrations
    if migrations and all(isinstance(each, CompiledMigration) for each in migrations):
        raise UsageError("the migration is compiled already; give params and functions to compile")
    return [
        x if isinstance(x, CompiledMigration) else bound(loaded(x), environment) for x in migrations
    ]


def loaded(migration: Migration | FilePath) -> Migration:
    if isinstance(migration, Migration):
        return migration
    return Migration.load(as_path(migration, "a migration that is not a Migration"))


def _compiled(migration: AnyMigration, schema: Schema | None) -> CompiledMigration:
    if isinstance(migration, CompiledMigration):
        return migration
    return loaded(migration).compile(schema)
