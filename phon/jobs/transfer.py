"""The plan of a job that writes records: its output, its rejects and its undo file."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any

from phon.errors import UsageError
from phon.formats.base import WriteOptions
from phon.formats.registry import format_of
from phon.run.execution import Run
from phon.run.inputs import FilePath, Inputs, as_path
from phon.run.plan import RecordsFile, RejectsFile, UndoFile, one_pass
from phon.run.report import Report
from phon.schema.schema import Schema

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
) -> Report:
    path = as_path(dst, "the output", "dst")
    format_name = path.rstrip(os.sep)
    bad = None if rejects is None else RejectsFile(as_path(rejects, "the rejects file", "rejects"))
    undo_path = None if undo is None else as_path(undo, "the undo file", "undo")
    options = _write_options(run, inputs, format_name, migration, skip_bad=bad is not None)
    undoing: dict[str, Any] = {}
    if undo_path is not None:
        from phon.run.undo.observing import PassObserver
        from phon.run.undo.recording import UndoSpec

        spec = UndoSpec(inputs, format_name, options)
        watch = partial(PassObserver, spec), UndoFile(undo_path, spec, output=0)
        undoing = {"watch": watch, "adapt": spec.as_text}
    plan = one_pass(inputs, migration, RecordsFile(path, options), rejects=bad, **undoing)
    return run.execute(plan, inputs.threads, client).report(run.seconds)


def _write_options(
    run: Run, inputs: Inputs, dst: str, migration: CompiledMigration | None, *, skip_bad: bool
) -> WriteOptions:
    """Where the output needs a schema and the run has none, a first pass infers one."""
    target = inputs.options.schema if migration is None else migration.target
    schema = target if isinstance(target, Schema) else None
    if schema is None and format_of(dst).needs_schema:
        from phon.jobs.infer import infer_inputs

        if inputs.size is None:
            raise UsageError(
                "this format needs a schema, and a stream cannot be read twice to infer one; "
                "give --schema",
                file=dst,
            )
        schema, _ = infer_inputs(run, inputs, migration=migration, skip_bad=skip_bad, is_last=False)
    return WriteOptions(schema, None, inputs.threads, inputs.options.extra, inputs.allow_nan)
