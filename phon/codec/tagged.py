"""Self-describing values that keep their exact tags, as schemas on the wire need.

| Tag | `value` |
| --- | --- |
| UNIT, NONE | None |
| BOOL, the numbers, BYTES | a bool, int, float or bytes |
| CHAR, STRING, DATETIME, UUID, QNAME | a str |
| LIST, SET, TUPLE | a list of Tagged |
| MAP | a list of (Tagged, Tagged) |
| ARRAY, TENSOR | (dimensions, flat list of Tagged) |
| STRUCT | (name, {field: Tagged}) |
| ENUM | (variant, Tagged) |
| SOME | a Tagged |
"""

from __future__ import annotations

import math
import struct
from enum import IntEnum
from typing import Any, Final, NamedTuple

from phon.errors import DecodeError, EncodeError

_MAX_DEPTH: Final = 200


class Tag(IntEnum):
    UNIT, BOOL, U8, U16, U32, U64, U128, I8, I16, I32, I64, I128, F32, F64 = range(14)
    CHAR, STRING, BYTES, LIST, SET, MAP, ARRAY, TUPLE, STRUCT, ENUM = range(14, 24)
    NONE, SOME, TENSOR, DATETIME, UUID, QNAME = range(24, 30)


class Tagged(NamedTuple):
    tag: Tag
    value: Any = None


_FLOATS: Final = {Tag.F32: struct.Struct("<f"), Tag.F64: struct.Struct("<d")}
_TEXTS: Final = (Tag.STRING, Tag.DATETIME, Tag.UUID, Tag.QNAME)
_SEQUENCES: Final = (Tag.LIST, Tag.SET, Tag.TUPLE)


def encode_tagged(value: Tagged) -> bytes:
    out = bytearray()
    try:
        _write(value, out)
    except (ValueError, TypeError, OverflowError, struct.error, RecursionError) as error:
        raise EncodeError(f"a tagged value does not fit its tag: {error}") from None
    return bytes(out)


def decode_tagged(data: bytes) -> Tagged:
    """The one value that `data` holds."""
    reader = _Reader(data)
    value = reader.value(0)
    if reader.at != len(data):
        message = f"{len(data) - reader.at} bytes follow the value"
        raise DecodeError(message, code="trailing", offset=reader.at)
    return value


def _width(tag: Tag) -> int:
    return 1 << (tag - Tag.U8) % 5


def _count(number: int) -> bytes:
    return struct.pack("<I", number)


def _sized(data: bytes) -> bytes:
    return _count(len(data)) + data


def _write(tagged: Tagged, out: bytearray) -> None:
    tag, value = tagged
    out.append(Tag(tag))
    members: list[Tagged] = []
    if tag == Tag.BOOL:
        out.append(bool(value))
    elif Tag.U8 <= tag <= Tag.I128:
        out += int.to_bytes(value, _width(tag), "little", signed=tag >= Tag.I8)
    elif tag in _FLOATS:
        out += _FLOATS[tag].pack(value)
    elif tag == Tag.CHAR:
        out += chr(ord(value)).encode("utf-32-le")
    elif tag in _TEXTS or tag == Tag.BYTES:
        out += _sized(value if tag == Tag.BYTES else str.encode(value))
    elif tag in _SEQUENCES or tag == Tag.MAP:
        out += _count(len(value))
        members = [part for entry in value for part in entry] if tag == Tag.MAP else value
    elif tag in (Tag.ARRAY, Tag.TENSOR):
        dimensions, members = value
        if math.prod(dimensions) != len(members):
            raise ValueError("the dimensions do not match the number of elements")
        out += struct.pack(f"<I{len(dimensions)}Q", len(dimensions), *dimensions)
    elif tag == Tag.STRUCT:
        out += _sized(str.encode(value[0])) + _count(len(value[1]))
        for name, member in dict.items(value[1]):
            out += _sized(str.encode(name))
            _write(member, out)
    elif tag == Tag.ENUM:
        out += _sized(str.encode(value[0]))
        members = [value[1]]
    elif tag == Tag.SOME:
        members = [value]
    for member in members:
        _write(member, out)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def _fault(self, code: str, message: str) -> DecodeError:
        return DecodeError(message, code=code, offset=self.at)

    def _bounded(self, count: int) -> int:
        if count > (left := len(self._data) - self.at):
            raise self._fault("truncated", f"the value needs more than the {left} bytes left")
        return count

    def _take(self, size: int) -> bytes:
        self.at += self._bounded(size)
        return bytes(self._data[self.at - size : self.at])

    def _count(self) -> int:
        return self._bounded(int.from_bytes(self._take(4), "little"))

    def _text(self, size: int, encoding: str = "utf-8") -> str:
        try:
            return self._take(size).decode(encoding)
        except UnicodeDecodeError:
            raise self._fault("text", f"the text is not {encoding.upper()}") from None

    def _distinct(self, members: list[Any]) -> None:
        if len(set(map(repr, members))) != len(members):
            raise self._fault("duplicate", "a key or an element of a set occurs twice")

    def value(self, depth: int) -> Tagged:
        if depth > _MAX_DEPTH:
            raise self._fault("depth", f"values are nested more than {_MAX_DEPTH} deep")
        if (code := self._take(1)[0]) >= len(Tag):
            raise self._fault("tag", f"{code:#04x} is not a tag")
        tag = Tag(code)
        is_container = Tag.LIST <= tag <= Tag.TENSOR and tag != Tag.NONE
        return Tagged(tag, self._members(tag, depth + 1) if is_container else self._scalar(tag))

    def _scalar(self, tag: Tag) -> Any:
        if tag == Tag.BOOL:
            if (byte := self._take(1)[0]) > 1:
                raise self._fault("flag", f"expected 0 or 1, found {byte}")
            return bool(byte)
        if Tag.U8 <= tag <= Tag.I128:
            return int.from_bytes(self._take(_width(tag)), "little", signed=tag >= Tag.I8)
        if tag in _FLOATS:
            return _FLOATS[tag].unpack(self._take(_FLOATS[tag].size))[0]
        if tag == Tag.CHAR:
            return self._text(4, "utf-32-le")
        if tag == Tag.BYTES:
            return self._take(self._count())
        return self._text(self._count()) if tag in _TEXTS else None

    def _members(self, tag: Tag, depth: int) -> Any:
        if tag == Tag.SOME:
            return self.value(depth)
        if tag == Tag.ENUM:
            return self._text(self._count()), self.value(depth)
        if tag == Tag.STRUCT:
            name = self._text(self._count())
            fields = [(self._text(self._count()), self.value(depth)) for _ in range(self._count())]
            self._distinct([key for key, _ in fields])
            return name, dict(fields)
        if tag == Tag.MAP:
            entries = [(self.value(depth), self.value(depth)) for _ in range(self._count())]
            self._distinct([key for key, _ in entries])
            return entries
        if tag in _SEQUENCES:
            elements = [self.value(depth) for _ in range(self._count())]
            self._distinct(elements if tag == Tag.SET else [])
            return elements
        if (rank := self._count()) > 64:
            raise self._fault("dimensions", f"a rank of {rank} is above the limit of 64")
        dimensions = struct.unpack(f"<{rank}Q", self._take(8 * rank))
        return dimensions, [self.value(depth) for _ in range(self._bounded(math.prod(dimensions)))]
