"""The members of a zip file, as inputs."""

from __future__ import annotations

import os
import posixpath
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, Final

from phon.errors import DecodeError, PhonError
from phon.limits import get_limits, how_to_raise
from phon.storage.location import Location, Reader, Stamp
from phon.storage.seeking import SeekableFile

_COPY_BYTES: Final = 1 << 20


@contextmanager
def _unzipping(name: str) -> Iterator[None]:
    try:
        yield
    except PhonError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError) as error:
        raise DecodeError(f"cannot unpack: {error}", code="compression", file=name) from None


class Archive:
    """It is opened when it is first needed, and stays open as long as a member refers to it."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._zip: zipfile.ZipFile | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self.location,)

    @property
    def zip(self) -> zipfile.ZipFile:
        if self._zip is None:
            with _unzipping(self.location.name):
                file = SeekableFile(self.location.open())
                weakref.finalize(self, file.close)
                self._zip = zipfile.ZipFile(file)
        return self._zip

    def members(self) -> dict[str, Location]:
        found: dict[str, Location] = {}
        entries = [entry for entry in self.zip.infolist() if not entry.is_dir()]
        if sum(entry.file_size for entry in entries) > (most := get_limits().decompressed_bytes):
            message = f"the file decompresses to more than {most:,} bytes"
            hint = how_to_raise("decompressed_bytes")
            raise DecodeError(f"{message}; {hint}", code="limit", file=self.location.name)
        for entry in entries:
            name = posixpath.normpath(entry.filename).lstrip("/")
            if name in found:
                message = f"the archive has two members named {entry.filename!r}"
                raise DecodeError(message, code="compression", file=self.location.name)
            found[name] = _Member(self, entry.filename, entry.file_size)
        return found


class _Member(Location):
    def __init__(self, archive: Archive, member: str, size: int) -> None:
        self.name = f"{archive.location.name}/{member}"
        self._archive = archive
        self._member = member
        self._size = size

    def open(self) -> Reader:
        return _MemberReader(self, self._size)

    def unpacked(self) -> IO[bytes]:
        with _unzipping(self.name):
            return self._archive.zip.open(self._member)

    def size(self) -> int:
        return self._size

    @property
    def is_stream(self) -> bool:
        return False

    @property
    def holder(self) -> Location:
        return self._archive.location

    def stamp(self) -> Stamp | None:
        return self.holder.stamp()

    def first_stamp(self) -> Stamp | None:
        return self.holder.first_stamp()

    def portable(self) -> Location:
        return _Member(Archive(self.holder.portable()), self._member, self._size)


class _MemberReader(Reader):
    """For ranged reads the member is unpacked into a temporary file, as far as they have come."""

    def __init__(self, member: _Member, size: int) -> None:
        super().__init__(member.name, size)
        self._member = member
        self._stream = member.unpacked()
        self._lock = threading.Lock()
        self._spooling: tuple[IO[bytes], IO[bytes]] | None = None

    def read(self, most: int) -> bytes:
        with _unzipping(self.name):
            return self._stream.read(most)

    def read_into(self, view: memoryview, offset: int) -> None:
        with _unzipping(self.name):
            with self._lock:
                if self._spooling is None:
                    self._spooling = self._member.unpacked(), tempfile.TemporaryFile()  # noqa: SIM115
                stream, spool = self._spooling
                while spool.tell() < offset + len(view):
                    if not spool.write(stream.read(_COPY_BYTES)):
                        raise EOFError("the member ends early")
                spool.flush()
            os.preadv(spool.fileno(), [view], offset)

    def close(self) -> None:
        for file in (self._stream, *(self._spooling or ())):
            file.close()
