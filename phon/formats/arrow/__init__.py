"""Arrow IPC files and streams, and what Parquet shares with them."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, Final

from phon.errors import PhonWarning
from phon.formats.base import (
    COMPRESSION,
    KEEP_UNKNOWN,
    Format,
    Passage,
    ReadOptions,
    Sink,
    Write,
    WriteOptions,
)
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.formats.arrow.passage import ArrayPassage
    from phon.formats.arrow.source import ArrowSource
    from phon.formats.arrow.writers import BatchWriter, OpenWriter
    from phon.migration.plan.compiled import CompiledMigration
    from phon.schema.schema import Schema

_REBUILT: Final = (
    "this run builds every column anew, so the output keeps the input's values but not its "
    "metadata, and types such as dictionaries may change"
)


class Columnar(Format):
    """A format that pyarrow reads and writes as record batches."""

    options = KEEP_UNKNOWN | COMPRESSION
    needs_schema = True
    takes_guesses = True
    splittable = "blocks"
    passes_partitions = True
    has_extents = True

    @abstractmethod
    def source(self, location: Location, options: ReadOptions) -> ArrowSource: ...

    @abstractmethod
    def writer(self, write: Write, options: WriteOptions, columns: Any) -> BatchWriter: ...

    def reads(self, other: Format) -> bool:
        """Whether its source serves the other format too."""
        return isinstance(other, Columnar) and type(other).source is type(self).source

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.arrow.guessing import GuessingSink
        from phon.formats.arrow.sink import RecordBatchSink

        sink = GuessingSink if options.is_guessed else RecordBatchSink
        return sink(options, partial(self.writer, write, options))

    def schema_of(self, location: Location, options: ReadOptions) -> Schema:
        with closing(self.source(location, options)) as source:
            return source.schema

    def output_options(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> Mapping[str, Any]:
        first = inputs[0] if inputs and options.passage is None else None
        if first and not first.is_stream and isinstance(format := format_of(first), Columnar):
            from phon.instance.arrow.schemas import has_phon_schema

            with closing(format.source(first, options)) as source:
                if not has_phon_schema(source.columns()):
                    warnings.warn(_REBUILT, PhonWarning, stacklevel=1)
        return options.extra

    def united(
        self, files: Sequence[Location], options: ReadOptions
    ) -> tuple[ReadOptions, Sequence[Schema | None]]:
        from phon.formats.arrow.uniting import unite
        from phon.instance.arrow.schemas import phon_schema

        distinct: dict[tuple[Any, Schema], tuple[Any, str]] = {}
        schemas = []
        for file in files:
            with closing(self.source(file, options)) as source:
                distinct.setdefault(
                    (source.columns().remove_metadata(), source.schema),
                    (source.columns(), file.name),
                )
                schemas.append(source.schema)
        if len(distinct) == 1:
            return options._replace(schema=schemas[0]), ()
        columns = unite(list(distinct.values()))
        return options._replace(schema=phon_schema(columns), columns=columns), schemas

    def passage(
        self,
        inputs: Sequence[tuple[Format, Location]],
        options: ReadOptions,
        migration: CompiledMigration | None,
    ) -> Passage | None:
        return array_passage(inputs, options, migration, self.writer, self)


def array_passage(
    inputs: Sequence[tuple[Format, Location]],
    options: ReadOptions,
    migration: CompiledMigration | None,
    open_writer: OpenWriter,
    output: Columnar | None = None,
) -> ArrayPassage | None:
    """The way for columns to pass as Arrow arrays, if all inputs have the same ones."""
    first = inputs[0][0]
    if not isinstance(first, Columnar) or any(not first.reads(format) for format, _ in inputs):
        return None
    from phon.formats.arrow.passage import plan_passage

    files, keeps_codec = [file for _, file in inputs], output is not None and first.reads(output)
    return plan_passage(files, first.source, options, migration, open_writer, keeps_codec)


class ArrowFile(Columnar):
    extensions: tuple[str, ...] = (".arrow", ".feather")
    magic = rb"ARROW1\0\0"

    def source(self, location: Location, options: ReadOptions) -> ArrowSource:
        from phon.formats.arrow.source import IpcSource
        from phon.formats.arrow.uniting import with_united_columns

        return with_united_columns(IpcSource(location, options), options)

    def writer(self, write: Write, options: WriteOptions, columns: Any) -> BatchWriter:
        from phon.formats.arrow.wide_integers import ipc_writer
        from phon.formats.arrow.writers import IpcFileWriter

        return ipc_writer(IpcFileWriter, write, options, columns)

    def extents(self, location: Location) -> list[range]:
        from phon.formats.arrow.messages import buffer_extents

        return buffer_extents(location)


class ArrowStream(ArrowFile):
    extensions = (".arrows",)
    magic = rb"\xff\xff\xff\xff...\0"

    def writer(self, write: Write, options: WriteOptions, columns: Any) -> BatchWriter:
        from phon.formats.arrow.wide_integers import ipc_writer
        from phon.formats.arrow.writers import IpcStreamWriter

        return ipc_writer(IpcStreamWriter, write, options, columns)


FORMATS = (ArrowFile(), ArrowStream())
