"""The undo file of a mirrored folder: an index, and then an ordinary undo file for each part."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from phon.errors import DecodeError
from phon.formats.base import Write
from phon.run.undo.file import digest
from phon.storage.folders import is_safe
from phon.storage.location import Location, Reader
from phon.storage.seeking import SeekableFile

MAGIC: Final = b"phon undo folder"
_VERSION: Final = b" 1 "


class Member(NamedTuple):
    output: str
    input: str
    """Both are paths in their folders."""
    format_name: str
    """A name whose extensions tell the input's format and compression."""
    size: int


def write_index(write: Write, members: Sequence[Member]) -> None:
    index = json.dumps([member._asdict() for member in members]).encode() + b"\n"
    write(MAGIC + _VERSION + _checksum(index) + b"\n" + index)


def _checksum(index: bytes) -> bytes:
    return digest(index).hex().encode()


def read_members(file: Location) -> Iterator[tuple[Member, Location]]:
    """Each with its undo file."""
    with io.BufferedReader(SeekableFile(file.open())) as lines:
        head, index = lines.readline(), lines.readline()
    if not head.startswith(MAGIC + _VERSION):
        raise DecodeError("this undo file is of a later version of phon", file=file.name)
    offset = len(head) + len(index)
    try:
        members = [Member(**entry) for entry in json.loads(index)]
        is_sound = all(is_safe(each.output) and is_safe(each.input) for each in members)
        is_sound &= offset + sum(each.size for each in members) == file.size()
    except (ValueError, TypeError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound or head.split()[-1] != _checksum(index):
        raise DecodeError("the undo file is damaged", code="undo-damaged", file=file.name)
    for member in members:
        yield member, _Stretch(file, offset, member.size)
        offset += member.size


class _Stretch(Location):
    def __init__(self, whole: Location, offset: int, size: int) -> None:
        self.name = whole.name
        self._whole = whole
        self._range = range(offset, offset + size)

    def open(self) -> Reader:
        return _StretchReader(self._whole.open(), self._range)

    def size(self) -> int:
        return len(self._range)

    @property
    def is_stream(self) -> bool:
        return False

    @property
    def holder(self) -> Location:
        return self._whole


class _StretchReader(Reader):
    def __init__(self, whole: Reader, stretch: range) -> None:
        super().__init__(whole.name, len(stretch))
        self._whole = whole
        self._range = self._left = stretch

    def read(self, most: int) -> bytes:
        taken, self._left = self._left[:most], self._left[most:]
        return bytes(self._whole.read_range(taken.start, len(taken)))

    def read_into(self, view: memoryview, offset: int) -> None:
        self._whole.read_into(view, self._range.start + offset)

    def close(self) -> None:
        self._whole.close()
