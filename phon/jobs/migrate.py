"""Files to a file: `migrate` and `convert`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack, cast

from phon.errors import UsageError
from phon.expressions.environment import Functions, Params
from phon.jobs.instances import InstanceKind, migrate_instance, shape_of
from phon.jobs.planning import AnyMigration, bound_migrations, loaded, plan_migration
from phon.jobs.transfer import transfer
from phon.migration.migration import Migration
from phon.migration.plan.compiled import CompiledMigration, programs_of
from phon.migration.plan.slips import doubts
from phon.run.execution import Run
from phon.run.inputs import (
    FilePath,
    FilePaths,
    Found,
    Inputs,
    Progress,
    Reading,
    as_path,
    as_paths,
    as_schema,
    check_inputs,
    check_unknown_has_schema,
    find_inputs,
    refuse_overwriting,
)
from phon.run.report import Report
from phon.run.slips import report_slips
from phon.schema.origin import Rules
from phon.schema.schema import Schema
from phon.storage.datasets import mirrored, refuse_output_among
from phon.text.arguments import expect_text
from phon.text.files import falling_back_on


def migrate(
    src: FilePaths,
    dst: FilePath,
    migration: AnyMigration | Sequence[AnyMigration] | None = None,
    schema: Schema | FilePath | None = None,
    threads: int | None = None,
    rejects: FilePath | None = None,
    undo: FilePath | None = None,
    *,
    to: Schema | FilePath | None = None,
    rules: Rules | None = None,
    params: Params | None = None,
    functions: Functions | None = None,
    shape: InstanceKind | None = None,
    client: Any = None,
    sync: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Report:
    """Apply a migration, or several in turn, to the records of files, and write them to `dst`.

    `dst` appears whole or not at all. The first bad record raises its error, unless `rejects`
    names a file to take the bad records. `undo` names a file from which `phon.undo` can restore
    the input. With `to`, the compatibility rules take the records the rest of the way to that
    schema, and one that it refuses is a bad record. `rules` are as for `compatibility`.
    The extensions pick the formats, and "-" is standard input or output.
    `params` has the values of `param(name)`, and `functions` what else expressions may call.
    A step or name that matches nothing gives a warning, or with `strict` fails the run.
    `strict` also enforces every keyword of the schema, as `to` does.

    `threads` defaults to all cores and has no effect on the result. `client` is a Dask client, a
    scheduler's address or "local". `shape` says whether the input is records ("tree"), a "table"
    or a "graph", where that cannot be told. `sync` waits until the output is on the disk.
    `progress(done, total)` is told of the bytes read, from any thread.

    `unknown` says what happens to fields that the schema lacks; by default they are kept unless
    the schema closes their object. `layout` and `encoding` override what is detected in text.
    `records` is the path of the records in a JSON document, such as "features[]". `allow_nan` reads
    and writes NaN and Infinity. `format_options` go to formats that know them.
    """
    storage_options, migrations = reading.get("storage_options"), _listed(migration)
    strict = reading.get("strict", False)
    run = Run(sync=sync, progress=progress, strict=strict, storage_options=storage_options)
    refuse_overwriting([*migrations, schema, to], [dst, rejects, undo])
    expect_text("shape", shape, optional=True)
    expect_text("records", reading.get("records"), optional=True)
    paths = as_paths(src)
    encoding = reading.get("encoding")
    shape = shape or ("tree" if reading.get("records") else None)
    with falling_back_on(encoding):
        migrations = [*bound_migrations(migrations, params, functions)]
        if migrations and (shape := shape_of(paths[0], migrations[0], shape, encoding)) != "tree":
            given = {"schema": schema, "to": to, "rejects": rejects, "undo": undo, "client": client}
            given |= {**reading, "encoding": None, "strict": None, "a second input": paths[1:]}
            allow_nan = shape == "graph" and bool(given.pop("allow_nan", False))
            _refuse_for(shape, given)
            compiled = plan_migration(migrations)
            return migrate_instance(
                paths[0],
                dst,
                compiled,
                shape=shape,
                strict=strict,
                sync=sync,
                encoding=encoding,
                allow_nan=allow_nan,
            )
        found, is_mirror = _find(run, paths, dst, client)
        inputs, compiled = _prepare(found, migrations, schema, to, rules, threads, **reading)
        if is_mirror:
            migrations = [m if isinstance(m, CompiledMigration) else loaded(m) for m in migrations]
            steps = partial(_compile_for, migrations, as_schema(to, "to", strict=True), rules)
    if is_mirror:
        from phon.jobs.mirroring import mirror

        return mirror(
            run, inputs, found, dst, compiled, steps, rejects=rejects, undo=undo, client=client
        )
    return transfer(run, inputs, dst, compiled, rejects=rejects, undo=undo, client=client)


def _find(run: Run, paths: Sequence[str], dst: FilePath, client: Any) -> tuple[Found, bool]:
    """The inputs, and whether the output is a folder that mirrors them."""
    found = find_inputs(paths, run.storage_options)
    placed = mirrored(found, path := as_path(dst, "the output", "dst"), client is not None)
    refuse_output_among(found, paths, path, is_mirror=placed is not None)
    return Found(placed or found), placed is not None


def _compile_for(
    migrations: Sequence[AnyMigration],
    to: Schema | None,
    rules: Rules | None,
    schema: Schema | None,
    before: Sequence[Migration],
    after: Sequence[Migration],
) -> CompiledMigration:
    if migrations and isinstance(first := migrations[0], CompiledMigration):
        schema = None if first.source is None else schema
    return plan_migration([*before, *migrations, *after], schema, to, rules)


def preview(
    paths: Sequence[str],
    migrations: Sequence[AnyMigration],
    explain: bool,
    dry_run: bool,
    shape: InstanceKind | None,
    *,
    schema: Schema | FilePath | None,
    to: Schema | FilePath | None,
    rules: Rules | None,
    threads: int | None,
    params: Params | None = None,
    functions: Functions | None = None,
    **reading: Unpack[Reading],
) -> dict[str, str]:
    """The "plan" and the "dry_run" of what `migrate` would do. A plan needs no input."""
    from phon.jobs.dry_run import dry_run as first_records

    migrations = bound_migrations(migrations, params, functions)
    encoding = reading.get("encoding")
    shape = shape or ("tree" if reading.get("records") else None)
    kind = shape_of(paths[0], migrations[0], shape, encoding) if paths and migrations else "tree"
    if kind != "tree" or not (paths or dry_run):
        _refuse_for(kind, {"a dry run": dry_run})
        return {"plan": plan_migration(migrations, schema, to, rules).explain()}
    inputs, compiled = _prepare(paths, migrations, schema, to, rules, threads, **reading)
    report_slips(doubts(programs_of(compiled)) if dry_run else (), strict=False)
    shown = {"plan": compiled.explain()} if explain else {}
    return shown | ({"dry_run": first_records(inputs, compiled)} if dry_run else {})


def _prepare(
    src: FilePaths | Found,
    migrations: Sequence[AnyMigration],
    schema: Schema | FilePath | None,
    to: Schema | FilePath | None,
    rules: Rules | None,
    threads: int | None,
    **reading: Unpack[Reading],
) -> tuple[Inputs, CompiledMigration]:
    """Check all that can be checked before a record is read."""
    reading["strict"] = reading.get("strict", False) or to is not None
    source = as_schema(schema, strict=reading["strict"])
    is_compiled = bool(migrations) and isinstance(migrations[0], CompiledMigration)
    if source is None and is_compiled:
        own = cast(CompiledMigration, migrations[0]).source
        source = own if isinstance(own, Schema) else None
    inputs = check_inputs(src, source, threads=threads, **reading)
    compiled = plan_migration(
        migrations, source if is_compiled else inputs.options.schema, to, rules
    )
    check_unknown_has_schema(inputs.unknown, compiled.source is not None)
    return inputs, compiled


def _listed(given: AnyMigration | Sequence[AnyMigration] | None) -> list[AnyMigration]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [cast(AnyMigration, given)]


def _refuse_for(what: str, options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value]:
        raise UsageError(f"a {what} cannot take {' or '.join(given)}")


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
    strict, storage_options = reading.get("strict", False), reading.get("storage_options")
    run = Run(sync=sync, progress=progress, strict=strict, storage_options=storage_options)
    refuse_overwriting([schema], [dst, rejects])
    found, is_mirror = _find(run, as_paths(src), dst, None)
    inputs = check_inputs(found, schema, threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    if is_mirror:
        from phon.jobs.mirroring import mirror

        return mirror(run, inputs, found, dst, None, lambda *_: None, rejects=rejects)
    return transfer(run, inputs, dst, None, rejects=rejects)
