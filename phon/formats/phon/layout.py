"""The bytes of a `.phon` batch file: its header, and the frame before each block."""

from __future__ import annotations

import json
import struct
from enum import IntEnum
from typing import Final, NamedTuple

from xxhash import xxh3_64_intdigest

from phon.formats.base import Bytes
from phon.schema.schema import Schema

MAGIC: Final = b"\x89PHON\r\n\x1a"
"""Its first byte is no tag, so no bare self-describing value starts with it."""
VERSION: Final = 1
MARKER: Final = b"\xffBLOCK\xff"
MAX_BLOCK_RECORDS: Final = 1 << 20
BLOCK_BYTES: Final = 4 << 20
"""A block holds less than this before its last message."""

PREAMBLE: Final = struct.Struct("<8sII")
CHECKSUM: Final = struct.Struct("<Q")
_FRAME: Final = struct.Struct("<7sBQQQQQQQ")
FRAME_BYTES: Final = _FRAME.size + CHECKSUM.size


class BlockKind(IntEnum):
    PLAIN = 0
    ZSTD = 1
    END = 2


class Frame(NamedTuple):
    kind: int
    number: int
    """From 1. The header is block 0."""
    records_before: int
    records: int
    stored_size: int
    plain_size: int
    stored_checksum: int
    previous: int
    """The checksum that ends the frame before, or the header."""


def checksum(data: Bytes, seed: int = 0) -> int:
    return xxh3_64_intdigest(data, seed)


def pack_header(schema: Schema) -> bytes:
    text = json.dumps(schema.to_dict(), separators=(",", ":")).encode()
    return _sealed(PREAMBLE.pack(MAGIC, VERSION, len(text)) + text, 0)


def pack_frame(frame: Frame, seed: int) -> bytes:
    """`seed` is the header's checksum, which ties a block to its schema."""
    return _sealed(_FRAME.pack(MARKER, *frame), seed)


def unpack_frame(data: Bytes, seed: int) -> Frame | None:
    """None unless the bytes are a whole, undamaged frame."""
    if len(data) != FRAME_BYTES or not is_sealed(data, seed):
        return None
    return Frame(*_FRAME.unpack_from(data)[1:])


def seal_of(data: Bytes) -> int:
    return int.from_bytes(data[-CHECKSUM.size :], "little")


def is_sealed(data: Bytes, seed: int) -> bool:
    return checksum(data[: -CHECKSUM.size], seed) == seal_of(data)


def _sealed(data: bytes, seed: int) -> bytes:
    return data + CHECKSUM.pack(checksum(data, seed))
