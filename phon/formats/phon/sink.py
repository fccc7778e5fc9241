"""`.phon` files as sinks."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Final, NamedTuple

from phon._core import Batch
from phon.codec.batches import BatchDecoder, BatchEncoder, BlockTranscoder
from phon.codec.plans import Plan, plan
from phon.errors import PhonError, UsageError
from phon.formats.base import (
    CHUNK_BYTES,
    Bytes,
    Encoder,
    Messages,
    PlanFor,
    Sink,
    Write,
    WriteOptions,
)
from phon.formats.compression import packer_for
from phon.formats.phon import layout
from phon.formats.phon.layout import BlockKind, Frame
from phon.schema.schema import Schema

_COMPRESSIONS: Final = ("none", "zstd")


class _Content(NamedTuple):
    """A block, but for its place in the file."""

    kind: BlockKind
    records: int
    plain_size: int
    stored: Bytes
    checksum: int


class PhonSink(Sink[list[_Content]]):
    def __init__(self, write: Write, options: WriteOptions) -> None:
        if options.schema is None:
            raise UsageError("a .phon file needs a schema")
        compression = options.extra.get("compression") or "none"
        if compression not in _COMPRESSIONS:
            raise UsageError(
                f"a .phon file's compression is {' or '.join(_COMPRESSIONS)}, not {compression!r}"
            )
        self._schema = options.schema
        self._compress = compression == "zstd"
        self._packer = packer_for(options, write)
        header = layout.pack_header(options.schema)
        self._seed = self._previous = layout.seal_of(header)
        self._blocks = self._records = 0
        self._packer.write(header)

    def encoder(self) -> Encoder[list[_Content]]:
        return _BlockEncoder(self._schema, self._compress)

    def append(self, block: list[_Content]) -> None:
        for kind, records, plain_size, stored, checksum in block:
            self._blocks += 1
            sizes = (records, len(stored), plain_size)
            frame = Frame(kind, self._blocks, self._records, *sizes, checksum, self._previous)
            head = layout.pack_frame(frame, self._seed)
            self._packer.write(head)
            self._packer.write(stored)
            self._records += records
            self._previous = layout.seal_of(head)

    def finish(self) -> None:
        self.append([_Content(BlockKind.END, 0, 0, b"", layout.checksum(b""))])
        self._packer.finish()


class _BlockEncoder(Encoder[list[_Content]]):
    def __init__(self, schema: Schema, compress: bool) -> None:
        self._schema = schema
        self._encoder = BatchEncoder(schema)
        self._reading: Plan | None = None
        self._transcoder: BlockTranscoder | None = None
        self._compress: Callable[[Bytes], bytes] | None = None
        if compress:
            import zstandard

            self._compress = zstandard.ZstdCompressor().compress

    def encode(self, batch: Batch) -> tuple[list[_Content], Sequence[tuple[int, PhonError]]]:
        data, refused = self._encoder.encode(batch)
        parts = self._split(data, batch.record_count - len(refused))
        return [self._content(*part) for part in parts if part[1]], refused

    @property
    def takes_messages(self) -> bool:
        return self._transcoder is not None

    def transcode(self, messages: Messages, plan_for: PlanFor) -> list[_Content] | None:
        if messages.plan is not self._reading:
            self._reading, whole = messages.plan, plan_for(messages.plan, self._schema)
            self._transcoder = None if whole is None else BlockTranscoder(whole)
        if self._transcoder is None:
            return None
        try:
            data = self._transcoder.transcode(messages.data, messages.records)
        except PhonError:
            return None
        return [self._content(*part) for part in self._split(data, messages.records) if part[1]]

    def _split(self, data: memoryview, records: int) -> Iterator[tuple[memoryview, int]]:
        """A chunk of a file makes one block. A whole Tree may need many."""
        if len(data) < layout.BLOCK_BYTES and records <= layout.MAX_BLOCK_RECORDS:
            yield data, records
            return
        decoder = BatchDecoder(plan(self._schema))
        parsed = decoder.decode(data, records)
        for bad in parsed.rejected:
            raise bad.error

        def start_of(record: int) -> int:
            return decoder.record_span(parsed.batch, record)[0] if record < records else len(data)

        first = 0
        while first < records:
            limit = min(first + layout.MAX_BLOCK_RECORDS, records)
            start = start_of(first)
            stop = bisect_left(range(limit), start + CHUNK_BYTES, first + 1, key=start_of)
            yield data[start : start_of(stop)], stop - first
            first = stop

    def _content(self, data: memoryview, records: int) -> _Content:
        packed = data if self._compress is None else self._compress(data)
        kind, stored = (
            (BlockKind.ZSTD, packed) if len(packed) < len(data) else (BlockKind.PLAIN, data)
        )
        return _Content(kind, records, len(data), stored, layout.checksum(stored))
