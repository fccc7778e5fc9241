"""A location as a file that pyarrow can read."""

from __future__ import annotations

import os
from typing import Any

from phon.errors import UsageError
from phon.formats.arrow.wide_integers import Patches, patch
from phon.instance.arrow.library import pa
from phon.storage.location import Location, Reader


def open_file(location: Location, what: str, patches: Patches | None = None) -> Any:
    """With `patches`, pyarrow sees those bytes in place of the file's."""
    reader = location.open()
    if reader.size is None:
        reader.close()
        raise UsageError(f"a {what} cannot be read from a stream; save it first", file=reader.name)
    if location.local_path is None or patches:
        return pa.PythonFile(_RangedFile(reader, reader.size, patches or {}), "r")
    reader.close()
    return pa.OSFile(os.fsencode(location.local_path))


class _RangedFile:
    closed = False

    def __init__(self, reader: Reader, size: int, patches: Patches) -> None:
        self._reader = reader
        self._patches = patches
        self._size = size
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._position = offset + (0, self._position, self._size)[whence]

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytearray:
        size = max(0, min(size, self._size - self._position))
        self._position += size
        data = self._reader.read_range(self._position - size, size)
        patch(data, self._patches, self._position - size)
        return data

    def close(self) -> None:
        self.closed = True
        self._reader.close()
