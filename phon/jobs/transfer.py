"""A run that writes records: its sink, its rejects and its undo file."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from typing import TYPE_CHECKING

from phon.errors import PhonWarning, UsageError
from phon.formats.base import WriteOptions
from phon.formats.registry import format_of, open_sink
from phon.run.driver import Driver
from phon.run.inputs import FilePath, Inputs, Progress, as_path
from phon.run.outputs import Outputs
from phon.run.rejects import RejectsWriter
from phon.run.report import Report
from phon.schema.schema import Schema

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration


def transfer(
    inputs: Inputs,
    dst: FilePath,
    migration: CompiledMigration | None,
    *,
    rejects: FilePath | None = None,
    undo: FilePath | None = None,
    sync: bool = False,
    progress: Progress | None = None,
) -> Report:
    path = as_path(dst, "the output")
    options = write_options(inputs, path, migration, skip_bad=rejects is not None)
    with Outputs(inputs.paths, sync=sync) as outputs, ExitStack() as cleanup:
        output = outputs.open(path, may_replace_input=True)
        sink = open_sink(path, output.write, options)
        set_aside = spec = recorder = None
        if rejects is not None:
            rejects_path = as_path(rejects, "the rejects file")
            set_aside = RejectsWriter(rejects_path, outputs.open(rejects_path).write)
        if undo is not None:
            from phon.run.undo.recording import UndoSpec

            undo_file = outputs.open(as_path(undo, "the undo file"))
            spec = UndoSpec(inputs, path, options)
            recorder = spec.recorder(undo_file.write)
            cleanup.callback(recorder.close)
        if migration is None:
            plan = inputs.read_plan(spans=sink.takes_spans)
        else:
            plan = inputs.plan_for(migration, spans=sink.takes_spans)
        with Driver(
            inputs,
            plan,
            sink,
            migration=migration,
            on_reject=None if set_aside is None else set_aside.add,
            progress=progress,
            undo=spec,
            recorder=recorder,
        ) as driver:
            driver.run()
        sink.finish()
        if set_aside is not None:
            set_aside.finish()
        if recorder is not None:
            recorder.finish(output.readable_path(), driver.report.read, driver.report.written)
        if migration is not None and migration.source is None and driver.report.written:
            warn_of_idle_steps(migration, driver.hits)
    return driver.report


def write_options(
    inputs: Inputs, dst: str, migration: CompiledMigration | None, *, skip_bad: bool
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
        schema, _ = infer_inputs(inputs, migration=migration, skip_bad=skip_bad)
    return WriteOptions(schema, None, inputs.threads, inputs.options.extra, inputs.allow_nan)


def warn_of_idle_steps(migration: CompiledMigration, hits: list[int]) -> None:
    """Without a schema, this is the only sign of a misspelt path."""
    for number, (step, count) in enumerate(zip(migration.steps, hits, strict=True), 1):
        if not count:
            warnings.warn(
                f"step {number} ({step}) applied to no record; check its path",
                PhonWarning,
                stacklevel=4,
            )
