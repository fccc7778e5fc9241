"""Undo for inputs whose bytes come back as stretches of the output and literals.

A Parquet or Arrow file holds more than its records, and a passage copies most of it unchanged. So
the two files are compared once the output is written, and no pass is observed.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, Final

import xxhash
import zstandard

from phon.errors import DecodeError
from phon.formats.base import Bytes, Format, ReadOptions, Write, WriteOptions
from phon.formats.registry import FORMATS
from phon.migration.mapping.patches import decompress
from phon.run.partitions import Values, folders_of
from phon.run.undo.file import Frame, FrameWriter, damaged, frame_fields
from phon.run.undo.output_text import lines_as_stored
from phon.storage.location import Location, Reader, locate

_COPY: Final = struct.Struct("<IQQ")
"""The number of a file of the output, an offset in it and a size."""
_BLOCK_BYTES: Final = 4 << 20
_LEAST_COPY_BYTES: Final = 64


class CopySpec:
    """As `UndoSpec`, for inputs that all have extents."""

    def __init__(
        self,
        inputs: Sequence[tuple[Format, Location]],
        output: Format,
        options: ReadOptions,
        partitions: Sequence[Values],
    ) -> None:
        self.folders = list(map(folders_of, partitions))
        self.inputs = [(format, file.portable()) for format, file in inputs]
        self.output = output
        self.options = ReadOptions(limits=options.limits)

    def recorder(self, write: Write) -> CopyRecorder:
        return CopyRecorder(self, write)


class CopyRecorder:
    def __init__(self, spec: CopySpec, write: Write) -> None:
        self._spec = spec
        self._frames = FrameWriter(write)
        self._compressor = zstandard.ZstdCompressor(1)

    def finish(self, output: Sequence[str], read: int, written: int) -> None:
        spec, parts = self._spec, [locate(path) for path in output]
        run: dict[str, Any] = {
            "input": spec.inputs[0][0].extensions[0],
            "output": spec.output.extensions[0],
            "schema": None,
            "format_options": {},
            "files": len(spec.inputs),
            "folders": spec.folders,
            "output_digest": _digest_of(parts, spec.output, spec.options) if parts else None,
        }
        self._frames.add(Frame.RUN, run)
        places: dict[tuple[int, bytes], bytes] = {}
        for number, part in enumerate(parts):
            with closing(part.open()) as reader:
                for extent in _usable(spec.output.extents(part), reader):
                    place = _COPY.pack(number, extent.start, len(extent))
                    places[len(extent), _digest(_blocks(reader, extent))] = place
        for format, file in spec.inputs:
            self._frames.add(Frame.INPUT, {"byte_order_mark": False})
            with closing(file.open()) as reader:
                self._add_file(reader, format.extents(file) if places else [], places)
        self._frames.add(Frame.END, {"read": read, "written": written})

    def _add_file(
        self, reader: Reader, extents: list[range], places: dict[tuple[int, bytes], bytes]
    ) -> None:
        sizes, done = {size for size, _ in places}, 0
        for extent in _usable(extents, reader):
            if extent.start < done or len(extent) not in sizes:
                continue
            if place := places.get((len(extent), _digest(_blocks(reader, extent)))):
                self._add_literal(reader, range(done, extent.start))
                self._frames.add(Frame.COPY, place)
                done = extent.stop
        self._add_literal(reader, range(done, reader.size or 0))

    def _add_literal(self, reader: Reader, extent: range) -> None:
        for block in _blocks(reader, extent):
            self._frames.add(Frame.LITERAL, self._compressor.compress(block))

    def close(self) -> None:
        pass


def _usable(extents: list[range], reader: Reader) -> list[range]:
    inside = (each for each in extents if each.start >= 0 and each.stop <= (reader.size or 0))
    large = (each for each in inside if len(each) >= _LEAST_COPY_BYTES)
    return sorted(large, key=lambda each: each.start)


def _blocks(reader: Reader, extent: range) -> Iterator[bytearray]:
    for start in range(extent.start, extent.stop, _BLOCK_BYTES):
        yield reader.read_range(start, min(_BLOCK_BYTES, extent.stop - start))


def _digest(blocks: Iterable[Bytes]) -> bytes:
    hasher = xxhash.xxh3_128()
    for block in blocks:
        hasher.update(block)
    return hasher.digest()


def _digest_of(parts: Sequence[Location], format: Format | None, options: ReadOptions) -> str:
    """JSON Lines may be compressed otherwise later, since nothing is copied from them."""

    def blocks() -> Iterator[Bytes]:
        for part in parts:
            if format is not None and format.writes_lines(WriteOptions()):
                yield from lines_as_stored(part, options)
                continue
            with closing(part.open()) as reader:
                yield from iter(lambda: reader.read(_BLOCK_BYTES), b"")

    return _digest(blocks()).hex()


def restore_files(
    frames: Iterable[tuple[Frame, bytes]],
    run: dict[str, Any],
    output: Sequence[Location],
    options: ReadOptions,
    next_file: Callable[[], Write],
    mismatch: Callable[[str], DecodeError],
) -> int:
    """Write each input to what `next_file` gives. Returns how many records they hold."""
    parts, expected = output, run.get("output_digest")
    if expected is not None and _digest_of(parts, FORMATS.get(run["output"]), options) != expected:
        raise mismatch("the output differs from what was written")
    write, count = None, 0
    with ExitStack() as cleanup:
        reader, number = None, -1
        for kind, payload in frames:
            if kind == Frame.INPUT:
                write = next_file()
            elif kind == Frame.END:
                count = frame_fields(payload, read=int)["read"]
            elif write is not None and kind == Frame.LITERAL:
                write(decompress(payload, _BLOCK_BYTES))
            elif write is not None and kind == Frame.COPY and len(payload) == _COPY.size:
                part, start, size = _COPY.unpack(payload)
                if part != number and part < len(parts):
                    cleanup.close()
                    reader, number = cleanup.enter_context(closing(parts[part].open())), part
                if reader is None or part != number or start + size > (reader.size or 0):
                    raise damaged("a copy lies outside the output")
                for block in _blocks(reader, range(start, start + size)):
                    write(block)
            else:
                raise damaged("a frame is out of place")
    return count
