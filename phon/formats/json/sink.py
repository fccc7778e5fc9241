"""JSON files as sinks: a record a line, indented values, an array, or a document."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from phon._core import Batch
from phon._native.json.bindings import Indenter
from phon.errors import EncodeError, PhonError
from phon.formats.base import Bytes, Encoder, Origin, Sink, Write, WriteOptions
from phon.formats.compression import Packed, packer_for
from phon.formats.json.chunks import Piece
from phon.formats.json.shape import Shape
from phon.instance.json_text import Framing, JsonWriter

Refused = list[tuple[int, PhonError]]


class LinesEncoder(Encoder[Packed]):
    """Writes a line for each record, and hands the text to `pack`."""

    def __init__(
        self, pack: Callable[[Bytes], Packed], allow_nan: bool = False, as_elements: bool = False
    ) -> None:
        self._writer = JsonWriter(allow_nan=allow_nan, as_elements=as_elements)
        self._pack = pack
        self.framing = Framing.ELEMENTS if as_elements else Framing.LINES

    def encode_text(self, text: Bytes, count: int, chunk: Any) -> Packed:
        return self._pack(text)

    def encode(self, batch: Batch) -> tuple[Packed, Refused]:
        lines, refused = self._writer.write_possible(batch)
        for _, error in refused:
            error.message += "; --allow-nan writes it as Python does"
        return self._pack(lines), refused


class LinesSink(Sink[Packed]):
    takes_spans = True

    def __init__(self, write: Write, options: WriteOptions) -> None:
        self._packer = packer_for(options, write)
        self._allow_nan = options.allow_nan

    def encoder(self) -> LinesEncoder:
        return LinesEncoder(self._packer.pack, self._allow_nan)

    def append(self, block: Packed) -> None:
        if block.plain:
            self._packer.append(block)

    def finish(self) -> None:
        self._packer.finish()


class Arranged(NamedTuple):
    envelope: bytes
    """What comes before the records, without whitespace."""
    records: Packed
    """Without a separator before the first or after the last."""
    count_of_records: int


class _Arranging(Encoder[Arranged]):
    def __init__(self, shape: Shape, pack: Callable[[Bytes], Packed], allow_nan: bool) -> None:
        self._keeps_envelope = shape.records is not None
        if shape.indent is not None:
            indenter = Indenter(shape.indent, shape.depth)
            self._lines = LinesEncoder(lambda lines: pack(indenter.indent(lines[:-1])), allow_nan)
        else:  # A document of one record has no comma to write.
            self._lines = LinesEncoder(pack, allow_nan, as_elements=True)
        self.framing = self._lines.framing

    def encode(self, batch: Batch) -> tuple[Arranged, Refused]:
        records, refused = self._lines.encode(batch)
        return Arranged(b"", records, batch.record_count - len(refused)), refused

    def encode_from(self, batch: Batch, origin: Origin) -> tuple[Arranged, Refused]:
        block, refused = self.encode(batch)
        return block._replace(envelope=self._envelope_of(origin.chunk)), refused

    def encode_text(self, text: Bytes, count: int, chunk: Any) -> Arranged:
        return Arranged(
            self._envelope_of(chunk), self._lines.encode_text(text, count, chunk), count
        )

    def _envelope_of(self, chunk: Any) -> bytes:
        return chunk.envelope if self._keeps_envelope and isinstance(chunk, Piece) else b""


class ShapedSink(Sink[Arranged]):
    """Any shape but plain lines. An array is the records in the envelope `[]`."""

    takes_spans = True

    def __init__(self, write: Write, options: WriteOptions, shape: Shape) -> None:
        self._packer = packer_for(options, write)
        self._allow_nan = options.allow_nan
        self._shape = shape
        self._envelope = None if shape.indent is None else Indenter(shape.indent)
        self._depth = shape.depth
        self._new_line = b"\n" + b" " * (shape.indent or 0) * self._depth
        self._count = 0  # Of the records since the last piece of the envelope.
        if shape.layout == "array":
            self._write_envelope(b"[")

    def encoder(self) -> Encoder[Arranged]:
        return _Arranging(self._shape, self._packer.pack, self._allow_nan)

    def append(self, block: Arranged) -> None:
        if block.envelope:
            self._write_envelope(block.envelope)
        if not block.count_of_records:
            return
        if self._depth:
            self._packer.write(b"," * bool(self._count) + self._new_line)
        elif self._count:
            self._packer.write(b"\n")
        self._count += block.count_of_records
        if self._is_one_record and self._count > 1:
            raise _not_one("several")
        self._packer.append(block.records)

    def finish(self) -> None:
        if self._shape.layout == "array":
            self._write_envelope(b"]\n")
        elif self._count:
            self._packer.write(b"\n")
        elif self._is_one_record:
            raise _not_one("none")
        self._packer.finish()

    @property
    def _is_one_record(self) -> bool:
        return self._shape.layout == "document" and self._shape.records is None

    def _write_envelope(self, text: bytes) -> None:
        if self._envelope is None:
            self._packer.write(b"\n" + text if self._count else text)
        else:
            self._packer.write(self._envelope.indent(text, self._count > 0))
        self._count = 0


def _not_one(how_many: str) -> EncodeError:
    message = f"a document is one record, but there are {how_many}; use --output-layout array"
    return EncodeError(message, code="layout")
