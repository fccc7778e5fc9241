"""JSON files as sinks: JSON Lines, or one array with a record a line."""

from __future__ import annotations

from collections.abc import Callable

from phon._core import Batch
from phon.errors import PhonError
from phon.formats.base import Bytes, Encoder, Sink, Write, WriteOptions
from phon.formats.compression import Packed, open_packer
from phon.instance.json_text import JsonWriter


class LinesEncoder(Encoder[Packed]):
    """Writes a line for each record, and hands the text to `pack`."""

    def __init__(self, pack: Callable[[Bytes], Packed], allow_nan: bool = False) -> None:
        self._writer = JsonWriter(allow_nan=allow_nan)
        self._pack = pack

    def encode(self, batch: Batch) -> tuple[Packed, list[tuple[int, PhonError]]]:
        lines, refused = self._writer.write_possible(batch)
        for _, error in refused:
            error.message += "; --allow-nan writes it as Python does"
        return self._pack(lines), refused


class LinesSink(Sink[Packed]):
    takes_spans = True

    def __init__(self, write: Write, options: WriteOptions) -> None:
        self._packer = open_packer(options.compression, write, options.threads)
        self._allow_nan = options.allow_nan

    def encoder(self) -> LinesEncoder:
        return LinesEncoder(self._packer.pack, self._allow_nan)

    def append(self, block: Packed) -> None:
        if block.plain:
            self._packer.append(block)

    def finish(self) -> None:
        self._packer.finish()


class ArraySink(LinesSink):
    _has_records = False

    def encoder(self) -> LinesEncoder:
        return LinesEncoder(lambda lines: self._packer.pack(as_elements(lines)), self._allow_nan)

    def append(self, block: Packed) -> None:
        if block.plain:
            self._packer.write(b",\n" if self._has_records else b"[\n")
            self._packer.append(block)
            self._has_records = True

    def finish(self) -> None:
        self._packer.write(b"\n]\n" if self._has_records else b"[]\n")
        super().finish()


def as_elements(lines: Bytes) -> bytes:
    """The writer's lines with commas between them. No record holds a newline of its own."""
    return bytes(lines[:-1]).replace(b"\n", b",\n")
