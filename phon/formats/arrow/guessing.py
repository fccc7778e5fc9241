"""Writing columns under the schema of the first records, while that of all is being inferred."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from phon._core import Batch
from phon.errors import EncodeError, SchemaError
from phon.formats.arrow.sink import RecordBatchEncoder, RecordBatchSink
from phon.formats.arrow.writers import BatchWriter
from phon.formats.base import Bytes, Encoder, Sink, WriteOptions, WrongGuess
from phon.instance.inferring import BatchCounter
from phon.instance.json_text import Framing, JsonWriter
from phon.schema.importers.inference import Inferrer


class GuessingSink(Sink[Any]):
    """After the first record that does not fit it only infers, so a wrong guess wastes little.

    It refuses no record: the pass that follows a wrong guess does.
    """

    def __init__(self, options: WriteOptions, open_writer: Callable[[Any], BatchWriter]) -> None:
        self._guess = options.schema
        self._inferrer = Inferrer()
        self._lock = threading.Lock()
        self._counters: list[BatchCounter] = []
        self._sink: RecordBatchSink | None = None
        with suppress(EncodeError, SchemaError):
            self._sink = RecordBatchSink(options, open_writer)

    def encoder(self) -> Encoder[Any]:
        self._counters.append(counter := BatchCounter(self._inferrer, self._lock))
        builder = None if (sink := self._sink) is None else sink.encoder()
        return _GuessingEncoder(counter, builder, lambda: self._sink is not None)

    def append(self, block: Any) -> None:
        if block is None:
            self._sink = None
        elif self._sink is not None:
            try:
                self._sink.append(block)
            except EncodeError:
                self._sink = None

    def finish(self) -> None:
        for counter in self._counters:
            counter.hand_over()
        schema = self._inferrer.schema()
        if self._sink is None or schema != self._guess:
            raise WrongGuess(schema)
        self._sink.finish()
        self._sink.layout.warn()


class _GuessingEncoder(Encoder[Any]):
    """Its block is None for records that do not all fit."""

    framing = Framing.LINES

    def __init__(
        self, counter: BatchCounter, builder: RecordBatchEncoder | None, holds: Callable[[], bool]
    ) -> None:
        self._counter = counter
        self._builder = builder
        self._holds = holds
        self._writer = JsonWriter()

    def encode(self, batch: Batch) -> tuple[Any, tuple[()]]:
        lines, not_finite = self._writer.write_possible(batch)
        if not not_finite:
            return self.encode_text(lines, batch.record_count, None), ()
        self._counter.add(batch)
        return None, ()

    def encode_text(self, text: Bytes, count: int, chunk: Any) -> Any:
        lines = cast(memoryview, text)
        self._counter.add_lines(lines)
        with suppress(EncodeError):
            if self._builder is not None and self._holds():
                return self._builder.encode_lines(lines)
        return None
