"""Any source as the JSON text of its records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from phon._core import Batch
from phon.formats.base import Decoder, Reject, Source
from phon.instance.json_text import BadRecord, JsonReader, JsonWriter, Parsed, ReadPlan


class JsonTextSource(Source[Any]):
    """Its batches are read from JSON lines, so their nodes are spans of one text.

    A record that the format cannot decode has no such text, so it cannot be set aside.
    """

    def __init__(self, inner: Source[Any]) -> None:
        self._inner = inner
        self.name = inner.name
        self.position = 0

    def chunks(self) -> Iterator[Any]:
        for chunk in self._inner.chunks():
            self.position = self._inner.position
            yield chunk

    def decoder(self, plan: ReadPlan) -> Decoder[Any]:
        whole = plan.changed(
            opened=None, unknown="keep" if plan.unknown == "drop" else plan.unknown
        )
        return _JsonTextDecoder(self._inner.decoder(whole), plan.changed(allow_nan=True))

    def close(self) -> None:
        self._inner.close()


class _JsonTextDecoder(Decoder[Any]):
    def __init__(self, inner: Decoder[Any], plan: ReadPlan) -> None:
        self._inner = inner
        self._writer = JsonWriter(allow_nan=True)
        self._reader = JsonReader(plan)
        self._decoded: Batch

    def decode(self, chunk: Any, keep_going: bool) -> Parsed:
        decoded = self._inner.decode(chunk, False)
        self._decoded = decoded.batch
        parsed = self._reader.read(self._writer.write(decoded.batch))
        bad = [record._replace(fatal=True) for record in decoded.rejected]
        for record in parsed.rejected:
            span = self.record_span(parsed.batch, parsed.batch.record_count)
            bad = [BadRecord(*span, record.error, True)]
        return parsed._replace(rejected=bad, newlines=decoded.newlines)

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        return self._inner.record_span(self._decoded, index)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        return self._inner.locate(records)
