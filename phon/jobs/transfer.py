"""The plan of a job that writes records: its output, its rejects and its undo file."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from phon.errors import MigrationError, UsageError
from phon.formats.base import WriteOptions
from phon.formats.registry import format_of, input_format, known_files, output_format, passage_to
from phon.run.execution import Run
from phon.run.inputs import FilePath, Inputs, as_path
from phon.run.plan import RecordsFile, RejectsFile, UndoFile, one_pass
from phon.run.report import Report
from phon.schema.schema import Schema
from phon.storage.location import name_of

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration


def transfer(
    run: Run,
    inputs: Inputs,
    dst: FilePath,
    migration: CompiledMigration | None,
    *,
    rejects: FilePath | None = None,
    undo: FilePath | None = None,
    client: Any = None,
    schema: Schema | None = None,
) -> Report:
    """`schema` is that of the results, if it has been inferred already."""
    path = as_path(dst, "the output", "dst")
    format_name = name_of(path).rstrip(os.sep)
    bad = None if rejects is None else RejectsFile(as_path(rejects, "the rejects file", "rejects"))
    undo_path = None if undo is None else as_path(undo, "the undo file", "undo")
    partitions = inputs.partitions.values if inputs.partitions else ()
    inputs, migration = _with_passage(inputs, format_name, migration)
    options = _write_options(run, inputs, format_name, migration, schema, skip_bad=bad is not None)
    output = RecordsFile(path, options)
    if undo_path is None:
        plan = one_pass(inputs, migration, output, rejects=bad)
    elif (files := known_files(inputs.paths)) and all(each.has_extents for each, _ in files):
        from phon.run.undo.copies import CopySpec

        copies = CopySpec(
            files, output_format(format_name, inputs.paths), inputs.options, partitions
        )
        plan = one_pass(inputs, migration, output, rejects=bad)
        plan.add(UndoFile(undo_path, copies, output=0))
    else:
        from phon.run.undo.observing import PassObserver
        from phon.run.undo.recording import UndoSpec

        spec = UndoSpec(inputs, format_name, options)
        watch = partial(PassObserver, spec), UndoFile(undo_path, spec, output=0)
        plan = one_pass(inputs, migration, output, rejects=bad, watch=watch, adapt=spec.as_text)
    return run.execute(plan, inputs.threads, client).report(run.seconds)


def _with_passage(
    inputs: Inputs, dst: str, migration: CompiledMigration | None
) -> tuple[Inputs, CompiledMigration | None]:
    """A passage goes by a schema, so steps that were compiled without one get the input's."""
    if inputs.checks():
        return inputs, migration  # Validation needs every value.
    typed, schema = migration, inputs.options.schema
    if migration is not None and migration.source is None and schema is not None:
        from phon.migration.plan.compiled import of_passes
        from phon.migration.plan.passes.steps import with_source

        with suppress(MigrationError):
            typed = of_passes(with_source(migration.passes, schema))
    passage = passage_to(dst, inputs.paths, inputs.passage_options, typed)
    return (inputs, migration) if passage is None else (inputs.through(passage), typed)


def _write_options(
    run: Run,
    inputs: Inputs,
    dst: str,
    migration: CompiledMigration | None,
    schema: Schema | None,
    *,
    skip_bad: bool,
) -> WriteOptions:
    """Where the output needs a schema and the run has none, a first pass infers one."""
    target = inputs.options.schema if migration is None else migration.target
    schema = target if isinstance(target, Schema) else schema
    if schema is None and format_of(dst).needs_schema:
        from phon.jobs.infer import infer_inputs

        if inputs.size is None:
            raise UsageError(
                "this format needs a schema, and a stream cannot be read twice to infer one; "
                "give --schema",
                file=dst,
            )
        schema, _ = infer_inputs(run, inputs, migration=migration, skip_bad=skip_bad, is_last=False)
    explodes = migration is not None and any(step.multiplies for step in migration.steps)
    extra = format_of(dst).output_options(inputs.paths, inputs.options, input_format, explodes)
    return WriteOptions(
        schema, None, inputs.threads, extra, inputs.allow_nan, inputs.options.passage
    )
