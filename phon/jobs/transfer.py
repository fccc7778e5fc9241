"""The plan of a job that writes records: its output, its rejects and its undo file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Final

from phon.errors import MigrationError, UsageError
from phon.formats.base import WriteOptions, WrongGuess
from phon.formats.registry import format_of, input_format, known_files, output_format, passage_to
from phon.run.execution import Run
from phon.run.inputs import FilePath, Inputs, as_path
from phon.run.partitions import Values
from phon.run.plan import Plan, RecordsFile, RejectsFile, UndoFile, one_pass
from phon.run.report import Report
from phon.schema.schema import Schema
from phon.storage.files import is_stream
from phon.storage.location import name_of
from phon.text.urls import is_url

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_LEAST_CHUNKS_TO_GUESS: Final = 4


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
    bad = None if rejects is None else as_path(rejects, "the rejects file", "rejects")
    undo_path = None if undo is None else as_path(undo, "the undo file", "undo")
    partitions = inputs.partitions.values if inputs.partitions else ()
    inputs, migration = with_passage(inputs, _format_name(path), migration)
    target = inputs.options.schema if migration is None else migration.target
    schema = target if isinstance(target, Schema) else schema

    def write(schema: Schema | None, *, is_guessed: bool = False) -> Report:
        plan = plan_transfer(
            inputs, path, migration, schema, bad, undo_path, partitions, is_guessed
        )
        return run.execute(plan, inputs.threads, client).report(run.seconds)

    if schema is None and format_of(_format_name(path)).needs_schema:
        from phon.jobs.infer import guess_schema, infer_inputs

        if inputs.size is None:
            raise UsageError(
                "this format needs a schema, and a stream cannot be read twice to infer one; "
                "give --schema",
                file=_format_name(path),
            )
        skip_bad = bad is not None
        if client is None and undo is None and _is_worth_a_guess(inputs, path, bad):
            try:
                return write(guess_schema(inputs, migration, skip_bad=skip_bad), is_guessed=True)
            except WrongGuess as wrong:
                schema = wrong.schema
                run.start_again(inputs.size)
        else:
            schema, _ = infer_inputs(
                run, inputs, migration=migration, skip_bad=skip_bad, is_last=False
            )
    return write(schema)


def _format_name(path: str) -> str:
    return name_of(path).rstrip(os.sep)


def _is_worth_a_guess(inputs: Inputs, path: str, rejects: str | None) -> bool:
    """What has gone to a stream cannot be taken back if the guess is wrong."""
    return (
        format_of(_format_name(path)).takes_guesses
        and (inputs.size or 0) > _LEAST_CHUNKS_TO_GUESS * inputs.options.chunk_bytes
        and not any(each and not is_url(each) and is_stream(each) for each in (path, rejects))
    )


def plan_transfer(
    inputs: Inputs,
    path: str,
    migration: CompiledMigration | None,
    schema: Schema | None,
    rejects: str | None,
    undo: str | None = None,
    partitions: Sequence[Values] = (),
    is_guessed: bool = False,
) -> Plan:
    """`schema` is that of the results, and `partitions` are those of the inputs."""
    format_name, bad = _format_name(path), None if rejects is None else RejectsFile(rejects)
    explodes = migration is not None and any(step.multiplies for step in migration.steps)
    extra = format_of(format_name).output_options(
        inputs.paths, inputs.options, input_format, explodes
    )
    options = WriteOptions(
        schema, None, inputs.threads, extra, inputs.allow_nan, inputs.options.passage, is_guessed
    )
    output = RecordsFile(path, options)
    if undo is None:
        plan = one_pass(inputs, migration, output, rejects=bad)
    elif (files := known_files(inputs.paths)) and all(each.has_extents for each, _ in files):
        from phon.run.undo.copies import CopySpec

        copies = CopySpec(
            files, output_format(format_name, inputs.paths), inputs.options, partitions
        )
        plan = one_pass(inputs, migration, output, rejects=bad)
        plan.add(UndoFile(undo, copies, output=0))
    else:
        from phon.run.undo.observing import PassObserver
        from phon.run.undo.recording import UndoSpec

        spec = UndoSpec(inputs, format_name, options)
        watch = partial(PassObserver, spec), UndoFile(undo, spec, output=0)
        plan = one_pass(inputs, migration, output, rejects=bad, watch=watch, adapt=spec.as_text)
    return plan


def with_passage(
    inputs: Inputs, dst: str, migration: CompiledMigration | None
) -> tuple[Inputs, CompiledMigration | None]:
    """A passage goes by a schema, so steps that were compiled without one get the input's."""
    typed, schema = migration, inputs.options.schema
    if migration is not None and migration.source is None and schema is not None:
        from phon.migration.plan.compiled import of_passes
        from phon.migration.plan.passes.steps import with_source

        with suppress(MigrationError):
            typed = of_passes(with_source(migration.passes, schema))
    options = inputs.passage_options._replace(checks_values=inputs.checks() is not None)
    passage = passage_to(dst, inputs.paths, options, typed)
    return (inputs, migration) if passage is None else (inputs.through(passage), typed)
