"""A binary file or stream that is read once, front to back, with a look ahead."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Final

from phon.formats.base import CHUNK_BYTES
from phon.formats.compression import COMPRESSIONS, split_extensions
from phon.storage.location import Location

_MAX_READ_BYTES: Final = 16 << 20


class ByteInput:
    """It unpacks a file whose name says that it is compressed."""

    def __init__(self, location: Location) -> None:
        self.name = location.name
        self.position = 0
        """How many bytes of the file have been read."""
        self.offset = 0
        """How many bytes have been taken."""
        self._ahead = bytearray()
        self._file = location.open()
        self._unpacked: Iterator[bytes] | None = None
        if compression := split_extensions(location)[1]:
            stored = iter(partial(self._read_stored, CHUNK_BYTES), b"")
            self._unpacked = filter(None, COMPRESSIONS[compression].decompress(stored))

    def peek(self, size: int) -> bytes:
        """The next bytes: fewer than `size` only at the end."""
        self._fill(size)
        return bytes(self._ahead[:size])

    def take(self, size: int) -> bytes:
        # The usual block comes in one read, and is not copied again.
        data = b"" if self._ahead or not size else self._read(size)
        if len(data) != size:
            self._ahead += data
            data = self.peek(size)
            del self._ahead[:size]
        self.offset += len(data)
        return data

    def take_until(self, marker: bytes, size: int) -> bytes:
        """The bytes before the next marker, but at most `size`."""
        if (found := self._ahead.find(marker)) < 0:
            self._fill(size + len(marker))
            found = self._ahead.find(marker)
        return self.take(size if found < 0 else min(found, size))

    def close(self) -> None:
        self._file.close()

    def _fill(self, size: int) -> None:
        while len(self._ahead) < size and (data := self._read(size - len(self._ahead))):
            self._ahead += data

    def _read(self, size: int) -> bytes:
        return self._read_stored(size) if self._unpacked is None else next(self._unpacked, b"")

    def _read_stored(self, size: int) -> bytes:
        data = self._file.read(min(size, _MAX_READ_BYTES))
        self.position += len(data)
        return data
