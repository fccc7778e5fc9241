"""What pyarrow does not tell of an IPC file: its codec, and where its buffers lie.

Both are only hints, so a file that cannot be followed here gives none. pyarrow says what is wrong.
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
_FOOTER_RECORD_BATCHES: Final = 3
_MESSAGE_KIND, _MESSAGE_HEADER, _MESSAGE_BODY_BYTES = 1, 2, 3
_BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 3
_RECORD_BATCH: Final = 3
_FAULTS: Final = (struct.error, IndexError, OverflowError, DecodeError)


class _Table:
    def __init__(self, data: bytearray, pointer: int = 0) -> None:
        self._data = data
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

    def table(self, slot: int) -> _Table | None:
        return _Table(self._data, offset) if (offset := self._offset(slot)) else None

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


def _message_at(reader: Reader, offset: int) -> tuple[_Table, int]:
    """With the offset of its body."""
    marker, size = struct.unpack("<ii", _read(reader, offset, 8))
    start, size = (offset + 8, size) if marker == -1 else (offset + 4, marker)
    return _Table(_read(reader, start, size)), start + size


def _messages(reader: Reader) -> Iterator[tuple[_Table, int]]:
    if _read(reader, 0, len(FILE_MAGIC)) == FILE_MAGIC:
        end = (reader.size or 0) - len(FILE_MAGIC) - 4
        (size,) = struct.unpack("<i", _read(reader, end, 4))
        blocks = _Table(_read(reader, end - size, size)).structs(_FOOTER_RECORD_BATCHES, "<q16x")
        yield from (_message_at(reader, offset) for (offset,) in blocks)
        return
    offset = 0
    while True:
        message, body = _message_at(reader, offset)
        yield message, body
        offset = body + message.number(_MESSAGE_BODY_BYTES, "<Q")


def _record_batches(reader: Reader) -> Iterator[tuple[_Table, int]]:
    for message, body in _messages(reader):
        is_batch = message.number(_MESSAGE_KIND, "B") == _RECORD_BATCH
        if is_batch and (batch := message.table(_MESSAGE_HEADER)) is not None:
            yield batch, body


def codec_of(location: Location) -> str:
    with closing(location.open()) as reader, suppress(*_FAULTS):
        for batch, _ in _record_batches(reader):
            compression = batch.table(_BATCH_COMPRESSION)
            return "none" if compression is None else _CODECS[compression.number(0, "B")]
    return "none"


def buffer_extents(location: Location) -> list[range]:
    extents = []
    with closing(location.open()) as reader, suppress(*_FAULTS):
        for batch, body in _record_batches(reader):
            for offset, size in batch.structs(_BATCH_BUFFERS, "<qq"):
                extents.append(range(body + offset, body + offset + size))
    return extents
