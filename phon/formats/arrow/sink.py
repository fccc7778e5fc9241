"""Records built into record batches, as a sink."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from phon.errors import UsageError
from phon.formats.arrow.writers import BatchWriter
from phon.formats.base import Encoder, Sink, WriteOptions
from phon.instance.arrow.building import BatchBuilder, layout_of
from phon.instance.arrow.columns import EVERYWHERE


class RecordBatchEncoder(BatchBuilder, Encoder[Any]):
    pass


class RecordBatchSink(Sink[Any]):
    def __init__(self, options: WriteOptions, open_writer: Callable[[Any], BatchWriter]) -> None:
        if options.schema is None:
            raise UsageError("Arrow and Parquet need a schema")
        keep_unknown = EVERYWHERE if options.extra.get("keep_unknown") else ()
        self.layout = layout_of(options.schema, keep_unknown)
        self._writer = open_writer(self.layout.schema)
        if not options.is_guessed:
            self.layout.warn()

    def encoder(self) -> RecordBatchEncoder:
        return RecordBatchEncoder(self.layout)

    def append(self, block: Any) -> None:
        if block.num_rows:
            self._writer.write(block)

    def finish(self) -> None:
        self._writer.finish()
