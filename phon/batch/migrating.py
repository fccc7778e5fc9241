"""Files to a file: `migrate` and `convert`."""

from __future__ import annotations

import warnings

from phon.batch.arguments import (
    FilePath,
    FilePaths,
    Inputs,
    Progress,
    as_path,
    as_schema,
    check_inputs,
    check_unknown_has_schema,
)
from phon.batch.driver import Driver
from phon.batch.outputs import Outputs, refuse_overwriting
from phon.batch.rejects import RejectsWriter
from phon.batch.report import Report
from phon.errors import PhonWarning, UsageError
from phon.formats.base import Layout, WriteOptions
from phon.formats.table import open_sink
from phon.migration.compiled import CompiledMigration
from phon.migration.migration import Migration
from phon.schema.schema import Schema
from phon.schema.values import Unknown

AnyMigration = Migration | CompiledMigration | FilePath


def migrate(
    src: FilePaths,
    dst: FilePath,
    migration: AnyMigration,
    schema: Schema | FilePath | None = None,
    threads: int | None = None,
    rejects: FilePath | None = None,
    *,
    unknown: Unknown = None,
    layout: Layout | None = None,
    encoding: str | None = None,
    sync: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Apply a migration to the records of one or more files, and write them to `dst`.

    `dst` appears whole or not at all. The first bad record raises its error, unless `rejects`
    names a file to take the bad records. The extensions pick the formats, and "-" is standard
    input or output. `threads` defaults to all cores and has no effect on the result.

    `unknown` says what happens to fields that the schema lacks; by default they are kept unless
    the schema closes their object. `layout` and `encoding` override what is detected in JSON
    input. `sync` waits until the output is on the disk. `progress(done, total)` is told of the
    bytes read, from any thread.
    """
    refuse_overwriting([migration, schema], [dst, rejects])
    compiled = compile_migration(migration, schema)
    check_unknown_has_schema(unknown, compiled.source is not None)
    inputs = check_inputs(
        src,
        compiled.source if isinstance(compiled.source, Schema) else None,
        threads=threads,
        unknown=unknown,
        layout=layout,
        encoding=encoding,
    )
    return _transfer(inputs, dst, compiled, rejects, sync, progress)


def convert(
    src: FilePaths,
    dst: FilePath,
    schema: Schema | FilePath | None = None,
    threads: int | None = None,
    rejects: FilePath | None = None,
    *,
    unknown: Unknown = None,
    layout: Layout | None = None,
    encoding: str | None = None,
    sync: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Copy records into the format of `dst`, checking them. The options are those of `migrate`."""
    refuse_overwriting([schema], [dst, rejects])
    check_unknown_has_schema(unknown, schema is not None)
    inputs = check_inputs(
        src, as_schema(schema), threads=threads, unknown=unknown, layout=layout, encoding=encoding
    )
    return _transfer(inputs, dst, None, rejects, sync, progress)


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


def _transfer(
    inputs: Inputs,
    dst: FilePath,
    migration: CompiledMigration | None,
    rejects: FilePath | None,
    sync: bool,
    progress: Progress | None,
) -> Report:
    path = as_path(dst, "the output")
    target = inputs.options.schema if migration is None else migration.target
    options = WriteOptions(target if isinstance(target, Schema) else None, threads=inputs.threads)
    with Outputs(inputs.paths, sync=sync) as outputs:
        sink = open_sink(path, outputs.open(path, may_replace_input=True).write, options)
        set_aside = None
        if rejects is not None:
            rejects_path = as_path(rejects, "the rejects file")
            set_aside = RejectsWriter(rejects_path, outputs.open(rejects_path).write)
        if migration is None:
            plan = inputs.read_plan(spans=sink.takes_spans)
        else:
            plan = migration.read_plan(inputs.unknown)
        on_reject = None if set_aside is None else set_aside.add
        with Driver(
            inputs, plan, sink, migration=migration, on_reject=on_reject, progress=progress
        ) as driver:
            driver.run()
        sink.finish()
        if set_aside is not None:
            set_aside.finish()
        if migration is not None and migration.source is None and driver.report.written:
            _warn_of_idle_steps(migration, driver.hits)
    return driver.report


def _warn_of_idle_steps(migration: CompiledMigration, hits: list[int]) -> None:
    """Without a schema, this is the only sign of a misspelt path."""
    for number, (step, count) in enumerate(zip(migration.steps, hits, strict=True), 1):
        if not count:
            warnings.warn(
                f"step {number} ({step}) applied to no record; check its path",
                PhonWarning,
                stacklevel=4,
            )
