"""Reading an undo file beside its output, to get the text of the input."""

from __future__ import annotations

import codecs
import json
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import IO, Any, Final

from phon._native.undo.bindings import restore
from phon.errors import DecodeError, UsageError
from phon.formats.base import CHUNK_BYTES, Bytes, Format, Layout, ReadOptions, Write
from phon.formats.registry import FORMATS, input_format, own_schema
from phon.limits import how_to_raise
from phon.migration.mapping.patches import apply_patch, decompress
from phon.run.undo.copies import restore_files
from phon.run.undo.file import (
    Block,
    Frame,
    Recoding,
    damaged,
    digest,
    frame_fields,
    read_frames,
    read_version,
)
from phon.run.undo.output_text import Cutter, lines_as_stored, lines_read_back
from phon.storage.location import Location
from phon.storage.outputs import backups_of

# A delta has at most one operation for each byte of its source, and that of a few numbers.
_DELTA_GROWTH: Final = 20
_CHUNK_ALLOWANCE: Final = 64 << 20


class Restorer:
    """`file` is the undo file `name`, and `parts` are the files of its `output`."""

    def __init__(
        self,
        file: IO[bytes],
        name: str,
        output: str,
        parts: Sequence[Location],
        options: ReadOptions,
    ) -> None:
        self._name = name
        self._output = output
        self._parts = parts
        self._options = options
        self._number = 0
        self.count = 0
        with self._located():
            self._version = read_version(file)
            self._frames = read_frames(file, self._version)
            kind, payload = next(self._frames)
            self.run = frame_fields(
                payload if kind == Frame.RUN else b"",
                input=str,
                output=str,
                schema=(dict, type(None)),
                format_options=dict,
            )

    @contextmanager
    def _located(self) -> Iterator[None]:
        try:
            yield
        except DecodeError as error:
            if error.file is None:
                error.file, error.block = self._name, self._number or None
            raise

    def _output_text(self) -> Generator[bytes]:
        for path in self._parts:
            yield from self._lines_of(path)

    def _lines_of(self, path: Location) -> Iterator[bytes]:
        written = FORMATS.get(self.run["output"])
        options = self._options._replace(extra=self.run["format_options"])
        if "output_text" in self.run:
            yield from self._rows_of(path, self.run["output_text"])
        elif self.run["output"] == ".jsonl":
            yield from lines_as_stored(path, options)
        elif written is None or not _is_alike(written, input_format(path)):
            raise UsageError(f"the undo file is for a {self.run['output']} output", file=path.name)
        elif written.keeps_text:
            layout: Layout = "values" if self.run.get("layout") == "values" else "array"
            options = options._replace(layout=layout, records=self.run.get("records"))
            yield from lines_read_back(path, options)
        else:
            yield from lines_read_back(path, options._replace(schema=own_schema(path, options)))

    def _rows_of(self, path: Location, described: Any) -> Iterator[bytes]:
        """The text of a CSV file after its header."""
        head = frame_fields(json.dumps(described).encode(), encoding=str, size=int, digest=str)
        Recoding.of(b"", b"", head["encoding"])  # Refuses what is no encoding.
        text = Cutter(lines_as_stored(path, self._options, head["encoding"]))
        if digest(text.take_bytes(head["size"])).hex() != head["digest"]:
            raise self._mismatch("its header differs from what was written")
        yield from iter(partial(text.take_bytes, CHUNK_BYTES), b"")

    def restore(self, write: Write, *, in_utf8: bool) -> None:
        """Write the text of the input: `in_utf8`, or else in the encoding that it had."""
        self._restore_texts(lambda: write, in_utf8=in_utf8, are_joined=True)

    def restore_files(self, next_file: Callable[[], Write]) -> None:
        """For a run whose inputs come back as so many "files", byte for byte."""
        if "output_text" in self.run:
            self._restore_texts(next_file, in_utf8=False, are_joined=self.run["files"] == 1)
            return
        with self._located():
            self.count = restore_files(
                self._frames, self.run, self._parts, self._options, next_file, self._mismatch
            )

    def _restore_texts(
        self, next_file: Callable[[], Write], *, in_utf8: bool, are_joined: bool
    ) -> None:
        joiner, inputs = _Joiner(next_file()), 0
        with self._located(), closing(self._output_text()) as text:
            output = Cutter(text)
            for kind, payload in self._frames:
                if kind == Frame.INPUT:
                    if inputs and not are_joined:
                        joiner.close()
                        joiner = _Joiner(next_file())
                    inputs += 1
                    start = frame_fields(payload, byte_order_mark=bool)
                    joiner.start(start.get("layout") == "array", start["byte_order_mark"])
                    if "encoding" in start and not in_utf8:
                        joiner.recoder.encoding = str(start["encoding"])
                elif kind == Frame.RECODING:
                    recoding = Recoding.unpack(payload)
                    self._check_size(recoding.stored_size)
                    joiner.recoder.expect(recoding)
                elif kind == Frame.BLOCK:
                    self._number += 1
                    block = Block.unpack(payload, self._version)
                    if inputs > 1 and are_joined and "output_text" in self.run:
                        block = block._replace(before=b"")  # The same header again.
                    self._restore_block(block, output, joiner)
                else:
                    self.count = frame_fields(payload, read=int)["read"]
            if output.take_bytes(1):
                raise self._mismatch("the output goes on after the last block")
            joiner.close()

    def _restore_block(self, block: Block, output: Cutter, joiner: _Joiner) -> None:
        size = block.source_size
        self._check_size(max(size, block.written_size if block.patch else 0))
        lines = output.take_bytes(block.output_size)
        if digest(lines) != block.output_digest:
            raise self._mismatch("the output differs from what was written")
        written = apply_patch(lines, block.patch, block.written_size)
        delta, spacing, before = (
            part and decompress(part, _DELTA_GROWTH * (size + 1))
            for part in (block.delta, block.spacing, block.before)
        )
        joiner.add(before)
        joiner.add(restore(delta, spacing, written, size))

    def _check_size(self, size: int) -> None:
        if size > 2 * self._options.limits.record_bytes + _CHUNK_ALLOWANCE:
            message = f"the block is too large; {how_to_raise('record_bytes')}"
            raise DecodeError(message, code="limit")

    def _mismatch(self, problem: str) -> DecodeError:
        if backups := backups_of(self._name):
            problem += f"; a run was killed while it replaced them, so try {' or '.join(backups)}"
        return DecodeError(
            f"the undo file does not match {self._output}: {problem}", code="undo-mismatch"
        )


def _is_alike(one: Format, other: Format) -> bool:
    return one == other or (one.keeps_text and other.keeps_text)


class _Recoder:
    """Turns UTF-8 into the bytes that the input had. Without an encoding it passes it on."""

    def __init__(self, write: Write) -> None:
        self.encoding: str | None = None
        self._write = write
        self._recodings: deque[Recoding] = deque()
        self._text = bytearray()

    def expect(self, recoding: Recoding) -> None:
        if self.encoding is not None:
            self._recodings.append(recoding)

    def write(self, text: Bytes) -> None:
        if self.encoding is None:
            self._write(text)
            return
        self._text += text
        while self._recodings and self._recodings[0].text_size <= len(self._text):
            recoding = self._recodings.popleft()
            self._write(recoding.apply(bytes(self._text[: recoding.text_size]), self.encoding))
            del self._text[: recoding.text_size]

    def finish(self) -> None:
        self.write(b"")
        if self._text or self._recodings:
            raise damaged("its recodings do not cover the text")


class _Joiner:
    """Joins the texts of files, and puts back the arrays' punctuation that version 1 left out."""

    def __init__(self, write: Write) -> None:
        self.recoder = _Recoder(write)
        self._in_array = self._has_element = self._has_text = self._line_is_open = False

    def start(self, is_array: bool, byte_order_mark: bool) -> None:
        self._end_array()
        if self._line_is_open:
            self._put(b"\n")
        if byte_order_mark and not self._has_text:
            self._put(codecs.BOM_UTF8)
        self._in_array, self._has_element = is_array, False
        if is_array:
            self._put(b"[")

    def add(self, text: Bytes) -> None:
        if self._in_array:
            text = bytes(text).rstrip()
            if text and self._has_element:
                self._put(b",")
            self._has_element |= bool(text)
        self._put(text)

    def close(self) -> None:
        self._end_array()
        self.recoder.finish()

    def _end_array(self) -> None:
        if self._in_array:
            self._in_array = False
            self._put(b"]\n")

    def _put(self, text: Bytes) -> None:
        if text:
            self.recoder.write(text)
            self._has_text, self._line_is_open = True, text[-1:] != b"\n"
