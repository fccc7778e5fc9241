"""Files to an Arrow table: `read_arrow`."""

from __future__ import annotations

from functools import partial
from typing import Any, Unpack

from phon.errors import UsageError
from phon.formats.arrow import array_passage
from phon.formats.base import WriteOptions
from phon.formats.registry import known_files
from phon.run.execution import Run
from phon.run.inputs import (
    FilePath,
    FilePaths,
    Reading,
    check_inputs,
    check_unknown_has_schema,
)
from phon.run.plan import InMemory, one_pass
from phon.schema.schema import Schema


def read_arrow(
    src: FilePaths,
    schema: Schema | FilePath | None = None,
    *,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> Any:
    """The records of one or more files as a `pyarrow.Table`. The options are those of `migrate`.

    Each chunk becomes a record batch on the thread that read it, so no Tree of the whole is made.
    Without a schema, a first pass infers one. Parquet and Arrow keep their types and metadata.
    """
    from phon.formats.arrow.sink import RecordBatchSink
    from phon.formats.arrow.writers import TableWriter
    from phon.instance.arrow.schemas import chunk_factor

    run = Run()
    inputs = check_inputs(src, schema, threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    if inputs.options.schema is None:
        from phon.jobs.infer import infer_inputs

        if inputs.size is None:
            raise UsageError("a pipe cannot be read twice to infer its schema; give one")
        inputs = inputs.with_schema(infer_inputs(run, inputs, is_last=False)[0])
    table, files = TableWriter(), known_files(inputs.paths)
    written = WriteOptions(inputs.options.schema, extra=inputs.options.extra)
    options = inputs.passage_options._replace(checks_values=inputs.checks() is not None)
    if files and (passage := array_passage(files, options, None, table.open)):
        sink, inputs = passage.sink(len, written), inputs.through(passage)
    else:
        sink = built = RecordBatchSink(written, partial(table.open, len, written))
        chunk_bytes = inputs.options.chunk_bytes * chunk_factor(built.layout.schema)
        inputs = inputs._replace(options=inputs.options._replace(chunk_bytes=chunk_bytes))
    run.look(one_pass(inputs, None, InMemory(sink)), inputs.threads)
    sink.finish()
    return table.table
