"""The frames of an undo file. docs/undo.md has the layout."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import IO, Any, Final, NamedTuple

import xxhash

from phon.errors import DecodeError
from phon.formats.base import Bytes, Write

MAGIC: Final = b"\x89PHUNDO\n"
VERSION: Final = 1

_PREAMBLE: Final = struct.Struct("<8sI")
_FRAME_HEAD: Final = struct.Struct("<BI")
_CHECKSUM: Final = struct.Struct("<Q")
_BLOCK_HEAD: Final = struct.Struct("<I16sIII")
_READ_BYTES: Final = 1 << 24


class Frame(IntEnum):
    RUN = 1
    INPUT = 2
    BLOCK = 3
    END = 4


class Block(NamedTuple):
    """How to get a piece of the input back from the next `output_size` bytes of the output."""

    output_size: int
    output_digest: bytes
    written_size: int
    """Of the JSON lines that the migration made, which `patch` gets from those bytes."""
    source_size: int
    delta: bytes
    patch: bytes = b""

    def pack(self) -> bytes:
        return b"".join([_BLOCK_HEAD.pack(*self[:4], len(self.delta)), self.delta, self.patch])

    @classmethod
    def unpack(cls, payload: bytes) -> Block:
        if len(payload) < _BLOCK_HEAD.size:
            raise damaged("the block is too short")
        output_size, digest, written_size, source_size, length = _BLOCK_HEAD.unpack_from(payload)
        rest = payload[_BLOCK_HEAD.size :]
        return cls(output_size, digest, written_size, source_size, rest[:length], rest[length:])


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


def read_frames(file: IO[bytes]) -> Iterator[tuple[Frame, bytes]]:
    """Every frame, checked, up to and with the END frame."""
    preamble = file.read(_PREAMBLE.size)
    if len(preamble) < _PREAMBLE.size or not preamble.startswith(MAGIC):
        raise DecodeError("this is not an undo file", code="undo-damaged")
    checksum = _PREAMBLE.unpack(preamble)[1]
    if checksum != VERSION:
        message = f"the undo file has format version {checksum}; this phon reads {VERSION}"
        raise DecodeError(message, code="version")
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
