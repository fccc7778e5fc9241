"""Files to a file: `migrate` and `convert`."""

from __future__ import annotations

from typing import Unpack

from phon.batch.arguments import (
    FilePath,
    FilePaths,
    Progress,
    Reading,
    as_path,
    as_schema,
    check_inputs,
    check_unknown_has_schema,
)
from phon.batch.outputs import refuse_overwriting
from phon.batch.report import Report
from phon.batch.transfer import transfer
from phon.errors import UsageError
from phon.migration.compiled import CompiledMigration
from phon.migration.migration import Migration
from phon.schema.schema import Schema

AnyMigration = Migration | CompiledMigration | FilePath


def migrate(
    src: FilePaths,
    dst: FilePath,
    migration: AnyMigration,
    schema: Schema | FilePath | None = None,
    threads: int | None = None,
    rejects: FilePath | None = None,
    undo: FilePath | None = None,
    *,
    sync: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Report:
    """Apply a migration to the records of one or more files, and write them to `dst`.

    `dst` appears whole or not at all. The first bad record raises its error, unless `rejects`
    names a file to take the bad records. `undo` names a file from which `phon.undo` can restore
    the input. The extensions pick the formats, and "-" is standard input or output. `threads`
    defaults to all cores and has no effect on the result. `sync` waits until the output is on the
    disk. `progress(done, total)` is told of the bytes read, from any thread.

    `unknown` says what happens to fields that the schema lacks; by default they are kept unless
    the schema closes their object. `layout` and `encoding` override what is detected in text.
    `allow_nan` reads and writes NaN and Infinity. `format_options` go to formats that know them.
    """
    refuse_overwriting([migration, schema], [dst, rejects, undo])
    source = as_schema(schema)
    if source is None and isinstance(migration, CompiledMigration):
        source = migration.source if isinstance(migration.source, Schema) else None
    inputs = check_inputs(src, source, threads=threads, **reading)
    compiled = compile_migration(
        migration, source if isinstance(migration, CompiledMigration) else inputs.options.schema
    )
    check_unknown_has_schema(inputs.unknown, compiled.source is not None)
    return transfer(inputs, dst, compiled, rejects=rejects, undo=undo, sync=sync, progress=progress)


def convert(
    src: FilePaths,
    dst: FilePath,
    schema: Schema | FilePath | None = None,
    threads: int | None = None,
    rejects: FilePath | None = None,
    *,
    sync: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Report:
    """Copy records into the format of `dst`, checking them. The options are those of `migrate`."""
    refuse_overwriting([schema], [dst, rejects])
    inputs = check_inputs(src, as_schema(schema), threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    return transfer(inputs, dst, None, rejects=rejects, sync=sync, progress=progress)


def compile_migration(
    migration: AnyMigration, schema: Schema | FilePath | None
) -> CompiledMigration:
    """Load and compile a migration, as far as that is still to do."""
    source = as_schema(schema)
    if isinstance(migration, CompiledMigration):
        if source is not None and source != migration.source:
            raise UsageError("the migration was not compiled for the schema that is given")
        return migration
    if not isinstance(migration, Migration):
        migration = Migration.load(as_path(migration, "a migration that is not a Migration"))
    return migration.compile(source)
