"""What pyarrow does not tell of an IPC file: its codec, and where its schema and buffers lie.

These are only hints, so a file that cannot be followed here gives none. pyarrow says what is wrong.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any, Final

from phon.errors import DecodeError
from phon.storage.location import Location, Reader

FILE_MAGIC: Final = b"ARROW1"
_CODECS: Final = ("lz4", "zstd")
# The slots of the FlatBuffers tables in Arrow's File.fbs and Message.fbs.
_FOOTER_SCHEMA, _FOOTER_RECORD_BATCHES = 1, 3
_MESSAGE_KIND, _MESSAGE_HEADER, _MESSAGE_BODY_BYTES = 1, 2, 3
_BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 3
_RECORD_BATCH: Final = 3
FAULTS: Final = (struct.error, IndexError, OverflowError, DecodeError)


class Table:
    """In `data`, which lies at `base` in its file."""

    def __init__(self, data: bytearray, base: int, pointer: int = 0) -> None:
        self._data = data
        self._base = base
        self._start = pointer + self._at("<I", pointer)

    def _at(self, layout: str, offset: int) -> int:
        return int(struct.unpack_from(layout, self._data, offset)[0])

    def _offset(self, slot: int) -> int:
        """0 if the field is absent."""
        slots = self._start - self._at("<i", self._start)
        inside = self._at("<H", slots + 4 + 2 * slot) if 4 + 2 * slot < self._at("<H", slots) else 0
        return inside and self._start + inside

    def number(self, slot: int, layout: str) -> int:
        return self._at(layout, offset) if (offset := self._offset(slot)) else 0

    def table(self, slot: int) -> Table | None:
        return Table(self._data, self._base, offset) if (offset := self._offset(slot)) else None

    def place(self, slot: int) -> int:
        """Where in the file a field lies that is not absent."""
        return self._base + self._offset(slot)

    def tables(self, slot: int) -> Iterator[Table]:
        if offset := self._offset(slot):
            start = offset + self._at("<I", offset) + 4
            for pointer in range(start, start + 4 * self._at("<I", start - 4), 4):
                yield Table(self._data, self._base, pointer)

    def structs(self, slot: int, layout: str) -> Iterator[tuple[Any, ...]]:
        if not (offset := self._offset(slot)):
            return iter(())
        start = offset + self._at("<I", offset) + 4
        size = self._at("<I", start - 4) * struct.calcsize(layout)
        return struct.iter_unpack(layout, self._data[start : start + size])


def _read(reader: Reader, offset: int, size: int) -> bytearray:
    if not 0 <= offset <= offset + size <= (reader.size or 0):
        raise IndexError
    return reader.read_range(offset, size)


def _message_at(reader: Reader, offset: int) -> tuple[Table, int]:
    """With the offset of its body."""
    marker, size = struct.unpack("<ii", _read(reader, offset, 8))
    start, size = (offset + 8, size) if marker == -1 else (offset + 4, marker)
    return Table(_read(reader, start, size), start), start + size


def _footer(reader: Reader) -> Table:
    end = (reader.size or 0) - len(FILE_MAGIC) - 4
    (size,) = struct.unpack("<i", _read(reader, end, 4))
    return Table(_read(reader, end - size, size), end - size)


def schema_in(reader: Reader, start: int = 0, *, is_file: bool) -> Table:
    """That of a file's footer, or of the message at `start`. It may raise any of `FAULTS`."""
    owner = _footer(reader) if is_file else _message_at(reader, start)[0]
    if (schema := owner.table(_FOOTER_SCHEMA if is_file else _MESSAGE_HEADER)) is None:
        raise IndexError
    return schema


def _messages(reader: Reader) -> Iterator[tuple[Table, int]]:
    if _read(reader, 0, len(FILE_MAGIC)) == FILE_MAGIC:
        blocks = _footer(reader).structs(_FOOTER_RECORD_BATCHES, "<q16x")
        yield from (_message_at(reader, offset) for (offset,) in blocks)
        return
    offset = 0
    while True:
        message, body = _message_at(reader, offset)
        yield message, body
        offset = body + message.number(_MESSAGE_BODY_BYTES, "<Q")


def _record_batches(reader: Reader) -> Iterator[tuple[Table, int]]:
    for message, body in _messages(reader):
        is_batch = message.number(_MESSAGE_KIND, "B") == _RECORD_BATCH
        if is_batch and (batch := message.table(_MESSAGE_HEADER)) is not None:
            yield batch, body


def codec_of(location: Location) -> str:
    with closing(location.open()) as reader, suppress(*FAULTS):
        for batch, _ in _record_batches(reader):
            compression = batch.table(_BATCH_COMPRESSION)
            return "none" if compression is None else _CODECS[compression.number(0, "B")]
    return "none"


def buffer_extents(location: Location) -> list[range]:
    extents = []
    with closing(location.open()) as reader, suppress(*FAULTS):
        for batch, body in _record_batches(reader):
            for offset, size in batch.structs(_BATCH_BUFFERS, "<qq"):
                extents.append(range(body + offset, body + offset + size))
    return extents
