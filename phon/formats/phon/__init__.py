"""`.phon` batch files, and bare self-describing values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from phon.formats.base import (
    COMPRESSION,
    Format,
    ReadOptions,
    Sink,
    Source,
    Summary,
    Write,
    WriteOptions,
)
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.schema.schema import Schema


class Phon(Format):
    extensions = (".phon",)
    magic = rb"\x89PHON"
    options = COMPRESSION
    needs_schema = True
    splittable = "blocks"

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        from phon.formats.phon.source import PhonSource

        return PhonSource(location, options)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.phon.sink import PhonSink

        return PhonSink(write, options)

    def schema_of(self, location: Location, options: ReadOptions) -> Schema | None:
        from phon.formats.phon.source import schema_of

        return schema_of(location, options)

    def summary(self, location: Location) -> Summary:
        from phon.formats.phon.summary import summarise
        from phon.schema.schema import Schema

        facts = summarise(location)
        document = facts.pop("schema", None)
        return Summary(facts, None if document is None else Schema.from_dict(document))


FORMATS = (Phon(),)
