"""An output and its undo file to the input: `undo`."""

from __future__ import annotations

import codecs
import os
import tempfile
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import IO, Final

from phon._native.undo.bindings import restore
from phon.errors import DecodeError, OutputError, UsageError
from phon.formats.base import Bytes, Write
from phon.formats.compression import open_packer
from phon.formats.registry import is_json, own_schema, split_extensions
from phon.formats.text_input import unreadable
from phon.jobs.migrate import convert
from phon.limits import how_to_raise
from phon.migration.mapping.patches import apply_patch, decompress
from phon.run.inputs import FilePath, Inputs, as_path, check_inputs, refuse_overwriting
from phon.run.report import Report
from phon.run.undo.file import Block, Frame, digest, frame_fields, read_frames
from phon.run.undo.output_text import Cutter, lines_as_stored, lines_read_back
from phon.schema.schema import Schema
from phon.storage.outputs import Outputs, backups_of

# A delta has at most one operation for each byte of its source, and that of a few numbers.
_DELTA_GROWTH: Final = 20
_CHUNK_ALLOWANCE: Final = 64 << 20


def undo(output: FilePath, undo: FilePath, dst: FilePath, *, sync: bool = False) -> Report:
    """Restore the input of a migration from its output and its undo file.

    Filtered and rejected records come back too. JSON comes back with the same tokens in the same
    order, and byte for byte if it was JSON Lines without whitespace between tokens. Other formats
    come back with equal records. An undo file that does not match the output is refused.
    """
    started = time.perf_counter()
    undo_path, path = as_path(undo, "the undo file"), as_path(dst, "the restored file")
    refuse_overwriting([undo_path], [path])
    inputs = check_inputs([as_path(output, "the output")], None)
    with _opened(undo_path) as file:
        restorer = _Restorer(read_frames(file), inputs, undo_path)
        if restorer.run["input"] == ".jsonl" and is_json(path):
            with Outputs(inputs.paths, sync=sync) as outputs:
                write = outputs.open(path, may_replace_input=True).write
                packer = open_packer(split_extensions(path)[1], write)
                restorer.restore(packer.write)
                packer.finish()
        else:
            replaces_output = os.path.realpath(path) == os.path.realpath(inputs.paths[0])
            _restore_and_convert(restorer, path, sync or replaces_output)
    return Report(
        restorer.count,
        restorer.count,
        bytes_read=inputs.size or 0,
        seconds=time.perf_counter() - started,
    )


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        yield file


def _restore_and_convert(restorer: _Restorer, dst: str, sync: bool) -> None:
    run = restorer.run
    with tempfile.TemporaryDirectory() as folder:
        lines = os.path.join(folder, "restored.jsonl")
        try:
            with open(lines, "wb") as file:
                restorer.restore(file.write)
        except OSError as error:
            raise OutputError(f"cannot write a temporary file: {error.strerror}") from None
        convert(
            lines,
            dst,
            None if run["schema"] is None else Schema.from_dict(run["schema"]),
            sync=sync,
            layout=None if run["input"] == ".jsonl" else "lines",
            allow_nan=True,
        )


class _Restorer:
    def __init__(self, frames: Iterator[tuple[Frame, bytes]], inputs: Inputs, name: str) -> None:
        self._frames = frames
        self._inputs = inputs
        self._name = name
        self._number = 0
        self.count = 0
        with self._located():
            kind, payload = next(frames)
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
        (path,) = self._inputs.paths
        options = self._inputs.options._replace(extra=self.run["format_options"])
        if self.run["output"] == ".jsonl":
            yield from lines_as_stored(path, options)
        elif split_extensions(path)[0] == self.run["output"]:
            yield from lines_read_back(path, options._replace(schema=own_schema(path, options)))
        else:
            raise UsageError(f"the undo file is for a {self.run['output']} output", file=path)

    def restore(self, write: Write) -> None:
        joiner = _Joiner(write)
        with self._located(), closing(self._output_text()) as text:
            output = Cutter(text)
            for kind, payload in self._frames:
                if kind == Frame.INPUT:
                    start = frame_fields(payload, layout=str, byte_order_mark=bool)
                    joiner.start(start["layout"] == "array", start["byte_order_mark"])
                elif kind == Frame.BLOCK:
                    self._number += 1
                    joiner.add(self._restored(Block.unpack(payload), output))
                else:
                    self.count = frame_fields(payload, read=int)["read"]
            if output.take_bytes(1):
                raise self._mismatch("the output goes on after the last block")
        joiner.finish()

    def _restored(self, block: Block, output: Cutter) -> Bytes:
        largest = 2 * self._inputs.options.limits.record_bytes + _CHUNK_ALLOWANCE
        if max(block.source_size, block.written_size if block.patch else 0) > largest:
            raise DecodeError(
                f"the block is too large; {how_to_raise('record_bytes')}", code="limit"
            )
        lines = output.take_bytes(block.output_size)
        if digest(lines) != block.output_digest:
            raise self._mismatch("the output differs from what was written")
        written = apply_patch(lines, block.patch, block.written_size)
        delta = decompress(block.delta, _DELTA_GROWTH * (block.source_size + 1))
        return restore(delta, written, block.source_size)

    def _mismatch(self, problem: str) -> DecodeError:
        if backups := backups_of(self._name):
            problem += f"; a run was killed while it replaced them, so try {' or '.join(backups)}"
        return DecodeError(
            f"the undo file does not match {self._inputs.paths[0]}: {problem}", code="undo-mismatch"
        )


class _Joiner:
    """Puts back what lay between the blocks: an array's punctuation, and the ends of files."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._in_array = self._has_element = self._has_text = self._line_is_open = False

    def start(self, is_array: bool, byte_order_mark: bool) -> None:
        self.finish()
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

    def finish(self) -> None:
        if self._in_array:
            self._in_array = False
            self._put(b"]\n")

    def _put(self, text: Bytes) -> None:
        if text:
            self._write(text)
            self._has_text, self._line_is_open = True, text[-1:] != b"\n"
