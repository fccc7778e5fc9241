"""The frames of an undo file. docs/internals/layouts.md has the layout."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import IO, Any, Final, NamedTuple

import xxhash

from phon.errors import DecodeError
from phon.formats.base import Bytes, Write
from phon.migration.mapping.patches import apply_patch, make_patch

MAGIC: Final = b"\x89PHUNDO\n"
VERSION: Final = 2

_PREAMBLE: Final = struct.Struct("<8sI")
_FRAME_HEAD: Final = struct.Struct("<BI")
_CHECKSUM: Final = struct.Struct("<Q")
_BLOCK_HEADS: Final = {1: struct.Struct("<I16sIII"), 2: struct.Struct("<I16sIIIII")}
_RECODING_HEAD: Final = struct.Struct("<II")
_READ_BYTES: Final = 1 << 24


class Frame(IntEnum):
    RUN = 1
    INPUT = 2
    BLOCK = 3
    END = 4
    RECODING = 5
    COPY = 6
    LITERAL = 7


class Block(NamedTuple):
    """How to get a piece of the input back from the next `output_size` bytes of the output."""

    output_size: int
    output_digest: bytes
    written_size: int
    """Of the JSON lines that the migration made, which `patch` gets from those bytes."""
    source_size: int
    delta: bytes
    spacing: bytes = b""
    before: bytes = b""
    """The input's text between the previous piece and this one."""
    patch: bytes = b""

    def pack(self) -> bytes:
        sized = self.delta, self.spacing, self.before
        head = _BLOCK_HEADS[VERSION].pack(*self[:4], *map(len, sized))
        return b"".join([head, *sized, self.patch])

    @classmethod
    def unpack(cls, payload: bytes, version: int) -> Block:
        head = _BLOCK_HEADS[version]
        if len(payload) < head.size:
            raise damaged("the block is too short")
        output_size, digest, written_size, source_size, *sizes = head.unpack_from(payload)
        ends = [*accumulate(sizes, initial=head.size)]
        sized = (payload[start:end] for start, end in pairwise(ends))
        block = cls(output_size, digest, written_size, source_size, *sized)
        return block._replace(patch=payload[ends[-1] :])


class Recoding(NamedTuple):
    """How to get the input's own bytes from the next `text_size` bytes of its text in UTF-8."""

    text_size: int
    stored_size: int
    patch: bytes
    """For what encoding that text does not give back, such as a byte-order mark."""

    @classmethod
    def of(cls, stored: bytes, text: bytes, encoding: str) -> Recoding:
        return cls(len(text), len(stored), make_patch(_encoded(text, encoding), stored))

    def apply(self, text: bytes, encoding: str) -> bytes:
        return apply_patch(_encoded(text, encoding), self.patch, self.stored_size)

    def pack(self) -> bytes:
        return _RECODING_HEAD.pack(*self[:2]) + self.patch

    @classmethod
    def unpack(cls, payload: bytes) -> Recoding:
        if len(payload) < _RECODING_HEAD.size:
            raise damaged("the recoding is too short")
        text_size, stored_size = _RECODING_HEAD.unpack_from(payload)
        return cls(text_size, stored_size, payload[_RECODING_HEAD.size :])


def _encoded(text: bytes, encoding: str) -> bytes:
    try:
        return text.decode().encode(encoding, "replace")
    except (LookupError, ValueError):
        raise damaged(f"its text cannot be encoded as {encoding!r}") from None


def copying(size: int) -> bytes:
    """The delta that copies so many bytes."""
    groups = [2 * size >> shift & 127 for shift in range(0, size.bit_length() + 1, 7)]
    return bytes([1, 0, 0, *(group | 128 for group in groups[:-1]), groups[-1]])


def digest(output: Bytes) -> bytes:
    return xxhash.xxh3_128_digest(output)


def damaged(problem: str) -> DecodeError:
    return DecodeError(f"the undo file is damaged: {problem}", code="undo-damaged")


def _checksum(previous: int, head: bytes, payload: bytes) -> int:
    """Each frame's checksum seeds the next, so frames cannot be lost, swapped or borrowed."""
    return xxhash.xxh3_64_intdigest(payload, xxhash.xxh3_64_intdigest(head, previous))


class FrameWriter:
    def __init__(self, write: Write) -> None:
        self._write = write
        self._checksum = VERSION
        write(_PREAMBLE.pack(MAGIC, VERSION))

    def add(self, kind: Frame, content: bytes | dict[str, Any]) -> None:
        payload = content if isinstance(content, bytes) else json.dumps(content).encode()
        head = _FRAME_HEAD.pack(kind, len(payload))
        self._checksum = _checksum(self._checksum, head, payload)
        self._write(b"".join([head, payload, _CHECKSUM.pack(self._checksum)]))


def read_version(file: IO[bytes]) -> int:
    preamble = file.read(_PREAMBLE.size)
    if len(preamble) < _PREAMBLE.size or not preamble.startswith(MAGIC):
        raise DecodeError("this is not an undo file", code="undo-damaged")
    version: int = _PREAMBLE.unpack(preamble)[1]
    if version not in _BLOCK_HEADS:
        message = f"the undo file has format version {version}; this phon reads 1 to {VERSION}"
        raise DecodeError(message, code="version")
    return version


def read_frames(file: IO[bytes], version: int) -> Iterator[tuple[Frame, bytes]]:
    """Every frame after the version, checked, up to and with the END frame."""
    checksum = version
    kind = None
    while kind != Frame.END:
        head = _read_exactly(file, _FRAME_HEAD.size)
        kind, size = _FRAME_HEAD.unpack(head)
        payload = _read_exactly(file, size)
        checksum = _checksum(checksum, head, payload)
        if _read_exactly(file, _CHECKSUM.size) != _CHECKSUM.pack(checksum):
            raise damaged("a checksum does not match")
        if kind not in tuple(Frame):
            raise damaged(f"no frame has the kind {kind}")
        if kind == Frame.END and file.read(1):
            raise damaged("more follows its end")
        yield Frame(kind), payload


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    # In parts, so that a damaged size allocates no more than the file holds.
    parts = []
    while size:
        parts.append(file.read(min(size, _READ_BYTES)))
        if not parts[-1]:
            raise damaged("it ends early")
        size -= len(parts[-1])
    return b"".join(parts)


def frame_fields(payload: bytes, **classes: type | tuple[type, ...]) -> dict[str, Any]:
    try:
        fields: dict[str, Any] = json.loads(payload)
        if all(isinstance(fields[name], wanted) for name, wanted in classes.items()):
            return fields
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise damaged("a frame lacks what it should hold")
