"""Finds the blocks of a `.phon` file in one forward pass, and the damage between them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final, NamedTuple

from phon._typed import cached
from phon.errors import DecodeError, PhonError, SchemaError
from phon.formats.base import CHUNK_BYTES, Bytes
from phon.formats.byte_input import ByteInput
from phon.formats.phon import layout
from phon.formats.phon.layout import FRAME_BYTES, BlockKind, Frame
from phon.limits import Limits, how_to_raise
from phon.schema import types as t
from phon.schema.schema import Schema
from phon.storage.location import Location
from phon.text.files import parse_json

_UNKNOWN_LOSS: Final = "; any records after it are lost, and cannot be counted"
_LOST_AT_ONCE: Final = 1 << 14
# Each lost record costs work, so a frame must not be able to claim any number of them.
_MAX_LOST_PER_BYTE: Final = 64


class Block(NamedTuple):
    """A block whose frame is sound and in its place. Its content is not checked yet."""

    frame: Frame
    offset: int
    """Of the stored bytes, in the file."""
    stored: bytes

    def fault(self, what: str, code: str) -> DecodeError:
        return _fault(what, code, self.frame.number, self.offset - FRAME_BYTES)

    def messages(self) -> Bytes:
        """The content, checked and decompressed."""
        if layout.checksum(self.stored) != self.frame.stored_checksum:
            raise self.fault("fails its checksum", "checksum")
        if self.frame.kind == BlockKind.PLAIN:
            return self.stored
        import zstandard

        try:
            # The library allocates whatever size the Zstandard frame states.
            if zstandard.frame_content_size(self.stored) != self.frame.plain_size:
                raise self.fault("does not decompress to the size that it states", "compression")
            return zstandard.ZstdDecompressor().decompress(self.stored, allow_extra_data=False)
        except zstandard.ZstdError as error:
            raise self.fault(f"cannot be decompressed ({error})", "compression") from None


class Damage(NamedTuple):
    """Bytes that are no usable block, or records that should have been here."""

    error: DecodeError
    raw: bytes
    records: int
    """How many are known to be lost."""


class BlockReader:
    """An open file whose header has been read.

    A file without the magic holds one bare value, and reads as one block of one dynamic record.
    """

    def __init__(self, location: Location, limits: Limits) -> None:
        self.input = ByteInput(location)
        self._limits = limits
        self._max_block_bytes = limits.record_bytes + layout.BLOCK_BYTES
        try:
            start = self.input.peek(len(layout.MAGIC))
            differences = sum(a != b for a, b in zip(start, layout.MAGIC, strict=False))
            self.is_bare = differences > min(1, len(start) // len(layout.MAGIC))
            self.schema = Schema(t.Dynamic()) if self.is_bare else self._read_header()
        except BaseException as error:
            self.input.close()
            if isinstance(error, PhonError):
                error.file = self.input.name
            raise

    def _read_header(self) -> Schema:
        header = self.input.take(layout.PREAMBLE.size)
        if len(header) < layout.PREAMBLE.size:
            raise _fault("is cut short: the file is truncated", "truncated", 0, len(header))
        _, version, size = layout.PREAMBLE.unpack(header)
        if size > self._limits.schema_bytes:
            what = f"is damaged, or has a schema of {size:,} bytes; {how_to_raise('schema_bytes')}"
            raise _fault(what, "limit", 0, 0)
        header += self.input.take(size + layout.CHECKSUM.size)
        if len(header) < layout.PREAMBLE.size + size + layout.CHECKSUM.size:
            raise _fault("is cut short: the file is truncated", "truncated", 0, len(header))
        if not (header.startswith(layout.MAGIC) and layout.is_sealed(header, 0)):
            raise _fault("fails its checksum", "checksum", 0, 0)
        if version != layout.VERSION:
            raise _fault(f"has format version {version}, which needs a newer phon", "version", 0, 0)
        self._seed = layout.seal_of(header)
        try:
            return _schema_from(header[layout.PREAMBLE.size : -layout.CHECKSUM.size])
        except (SchemaError, UnicodeDecodeError) as error:
            raise _fault(f"holds no valid schema ({error})", "schema", 0, 0) from None

    def pieces(self) -> Iterator[Block | Damage]:
        """It raises only where nothing more can be read."""
        try:
            yield from [self._bare_block()] if self.is_bare else self._framed_pieces()
        except PhonError as error:
            error.file = self.input.name
            raise

    def close(self) -> None:
        self.input.close()

    def _bare_block(self) -> Block:
        data = self._take_rest(1)
        size = len(data)
        return Block(Frame(BlockKind.PLAIN, 1, 0, 1, size, size, layout.checksum(data), 0), 0, data)

    def _framed_pieces(self) -> Iterator[Block | Damage]:
        number, records, plain_bytes = 1, 0, 0
        previous: int | None = self._seed
        while True:
            start = self.input.offset
            skipped, frame = self._next_frame(number, records)
            if frame is None:
                what = "is missing: the file is truncated"
                if skipped:
                    what = "is damaged or cut short, and no end marker follows"
                yield Damage(
                    _fault(f"{what}{_UNKNOWN_LOSS}", "truncated", number, start), skipped, 0
                )
                return
            if skipped or (frame.number, frame.records_before) != (number, records):
                yield from _gap(skipped, frame.records_before - records, number, start)
                number, previous = frame.number, None
            self._check_sizes(frame, plain_bytes := plain_bytes + frame.plain_size)
            head = self.input.take(FRAME_BYTES)
            block = Block(frame, self.input.offset, self.input.take(frame.stored_size))
            if len(block.stored) < frame.stored_size:
                error = block.fault(
                    f"is cut short: the file is truncated{_UNKNOWN_LOSS}", "truncated"
                )
                yield from lost(error, head + block.stored, frame.records)
                return
            if previous not in (None, frame.previous):
                error = block.fault("was not written after the block before it", "order")
                yield from lost(error, head + block.stored, frame.records)
                previous = None
            else:
                previous = layout.seal_of(head)
                if frame.kind != BlockKind.END:
                    yield block
            if frame.kind == BlockKind.END:
                if rest := self._take_rest(number):
                    what = f"is the end marker, but {len(rest):,} more bytes follow it"
                    yield Damage(block.fault(what, "trailing"), rest, 0)
                return
            number, records = number + 1, frame.records_before + frame.records

    def _next_frame(self, number: int, records: int) -> tuple[bytes, Frame | None]:
        """Pass over all that is not a frame of this block or a later one. The frame stays."""
        skipped = bytearray()
        while head := self.input.peek(FRAME_BYTES):
            frame = layout.unpack_frame(head, self._seed)
            if frame and frame.number >= number and frame.records_before >= records:
                return bytes(skipped), frame
            skipped += self.input.take(1)
            skipped += self.input.take_until(layout.MARKER, CHUNK_BYTES)
            if len(skipped) > 4 * self._max_block_bytes:
                what = f"is damaged, and no block starts in the next {len(skipped):,} bytes"
                raise _fault(what, "limit", number, self.input.offset - len(skipped))
        return bytes(skipped), None

    def _check_sizes(self, frame: Frame, plain_bytes: int) -> None:
        is_sound = {
            BlockKind.PLAIN.value: frame.stored_size == frame.plain_size,
            BlockKind.ZSTD.value: frame.stored_size < frame.plain_size,
            BlockKind.END.value: frame.records == frame.stored_size == frame.plain_size == 0,
        }
        if not is_sound.get(frame.kind) or frame.records > layout.MAX_BLOCK_RECORDS:
            what, code = "has a frame that the format does not allow", "frame"
        elif frame.plain_size > self._max_block_bytes:
            what, code = f"has {frame.plain_size:,} bytes; {how_to_raise('record_bytes')}", "limit"
        elif plain_bytes > self._limits.decompressed_bytes:
            hint = how_to_raise("decompressed_bytes")
            what, code = f"brings the content to {plain_bytes:,} bytes; {hint}", "limit"
        else:
            return
        raise _fault(what, code, frame.number, self.input.offset)

    def _take_rest(self, number: int) -> bytes:
        start = self.input.offset
        rest = self.input.take(self._max_block_bytes + 1)
        if len(rest) > self._max_block_bytes:
            what = f"runs on for too many bytes without a frame; {how_to_raise('record_bytes')}"
            raise _fault(what, "limit", number, start)
        return rest


def lost(error: DecodeError, raw: bytes, records: int) -> Iterator[Damage]:
    """Damage in pieces of bounded size, of which the first has the bytes."""
    yield Damage(error, raw, min(records, _LOST_AT_ONCE))
    for done in range(_LOST_AT_ONCE, records, _LOST_AT_ONCE):
        yield Damage(lost_with(error), b"", min(records - done, _LOST_AT_ONCE))


def lost_with(cause: PhonError) -> DecodeError:
    message = f"lost with block {cause.block}"
    return DecodeError(message, code="lost", block=cause.block, offset=cause.offset)


def _gap(skipped: bytes, records: int, number: int, offset: int) -> Iterator[Damage]:
    if not skipped:
        error = _fault("is missing or out of order", "order", number, offset)
    elif records:
        error = _fault("has a damaged frame", "checksum", number, offset)
    else:
        what = f"comes after {len(skipped):,} stray bytes, such as a repeated or moved block"
        error = _fault(what, "order", number, offset)
    if records > layout.MAX_BLOCK_RECORDS + _MAX_LOST_PER_BYTE * len(skipped):
        error.message += f"; the {records:,} records lost there are too many to set aside"
        raise error
    return lost(error, skipped, records)


def _fault(what: str, code: str, number: int, offset: int) -> DecodeError:
    name = f"block {number}" if number else "the header"
    return DecodeError(f"{name} {what}", code=code, block=number, offset=offset)


@cached(16)
def _schema_from(text: bytes) -> Schema:
    """Files of one version share a Schema, and so its graph and its plans."""
    return Schema.from_dict(parse_json(text.decode(), None))
