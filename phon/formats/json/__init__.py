"""JSON Lines and JSON documents."""

from __future__ import annotations

from typing import Any

from phon.formats.base import Format, ReadOptions, Sink, Source, Write, WriteOptions
from phon.storage.location import Location


class JsonLines(Format):
    extensions: tuple[str, ...] = (".jsonl", ".ndjson")
    splittable = "ranges"
    keeps_text = True
    writes_lines = True

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        from phon.formats.json.source import JsonSource

        return JsonSource(location, options, is_document=not self.writes_lines)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.json.sink import LinesSink

        return LinesSink(write, options)


class JsonDocument(JsonLines):
    extensions = (".json",)
    writes_lines = False

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.json.sink import ArraySink

        return ArraySink(write, options)

    def read_back_options(self, written: WriteOptions) -> ReadOptions:
        return ReadOptions(layout="array")


FORMATS = (JsonLines(), JsonDocument())
