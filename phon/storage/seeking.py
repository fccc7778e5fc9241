"""A reader as a file of Python's."""

from __future__ import annotations

import io
import os
from typing import Any

from phon.storage.location import Reader


class SeekableFile(io.RawIOBase):
    """A reader as the file that libraries expect. Closing it closes the reader."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._size = reader.size or 0
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._reader.size is not None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._size)[whence]) < 0:
            raise OSError("there is nothing before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._reader.size is None:
            data = self._reader.read(len(buffer))
            buffer[: len(data)] = data
            return len(data)
        view = memoryview(buffer)[: max(0, self._size - self._position)]
        if view:
            self._reader.read_into(view, self._position)
        self._position += len(view)
        return len(view)

    def close(self) -> None:
        self._reader.close()
        super().close()
