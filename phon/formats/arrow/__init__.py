"""Parquet files, and Arrow IPC files and streams."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

from phon.formats.base import (
    COMPRESSION,
    KEEP_UNKNOWN,
    Format,
    ReadOptions,
    Sink,
    Write,
    WriteOptions,
)
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.formats.arrow.source import ArrowSource
    from phon.schema.schema import Schema


class ArrowFile(Format):
    extensions: tuple[str, ...] = (".arrow", ".feather")
    magic = rb"ARROW1\0\0"
    options = KEEP_UNKNOWN | COMPRESSION
    needs_schema = True
    splittable = "blocks"

    def source(self, location: Location, options: ReadOptions) -> ArrowSource:
        from phon.formats.arrow.source import IpcSource

        return IpcSource(location, options)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.arrow.sink import IpcFileSink

        return IpcFileSink(write, options)

    def schema_of(self, location: Location, options: ReadOptions) -> Schema:
        with closing(self.source(location, options)) as source:
            return source.schema


class ArrowStream(ArrowFile):
    extensions = (".arrows",)
    magic = rb"\xff\xff\xff\xff...\0"

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.arrow.sink import IpcStreamSink

        return IpcStreamSink(write, options)


class Parquet(ArrowFile):
    extensions = (".parquet",)
    # The byte after the magic tells it from a CSV header that starts with these letters.
    magic = rb"PAR1[\0-\x08\x0e-\x1f]|PARE.{0,3}\0"

    def source(self, location: Location, options: ReadOptions) -> ArrowSource:
        from phon.formats.arrow.source import ParquetSource

        return ParquetSource(location, options)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.arrow.sink import ParquetSink

        return ParquetSink(write, options)


FORMATS = (Parquet(), ArrowFile(), ArrowStream())
