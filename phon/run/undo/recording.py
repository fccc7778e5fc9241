"""Writing an undo file in step with a run's output."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Final, NamedTuple, Self, cast

import zstandard

from phon._core import Batch, Buffer
from phon._native.undo.bindings import DeltaMaker, padded
from phon.errors import OutputError, UsageError
from phon.formats.as_json import JsonTextSource
from phon.formats.base import ReadOptions, Source, Write, WriteOptions
from phon.formats.json.source import JsonSource
from phon.formats.registry import is_json, is_json_lines, own_schema, split_extensions
from phon.instance.json_text import JsonWriter
from phon.migration.mapping.patches import make_patch
from phon.run.inputs import Inputs
from phon.run.outputs import Output
from phon.run.report import Report
from phon.run.undo.file import Block, Frame, FrameWriter, digest
from phon.run.undo.output_text import Cutter, lines_read_back
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.schema import Schema

# Dropped values are most of a delta. This level keeps up with the kernels.
_LEVEL: Final = -1
_DELIMITERS: Final = {".csv": ",", ".tsv": "tab"}


class _Testimony(NamedTuple):
    block: Block
    written: bytes
    """The records as JSON lines, where the output may spell them otherwise."""


class _Witness:
    """Makes the blocks of one thread."""

    def __init__(self, sink_writes_lines: bool, keep_text: bool) -> None:
        self._sink_writes_lines = sink_writes_lines
        self._keep_text = keep_text
        self._maker = DeltaMaker()
        self._writer = JsonWriter(allow_nan=True)
        self._compressor = zstandard.ZstdCompressor(_LEVEL)

    def __call__(self, result: Batch, block: Any, refused: Sequence[int]) -> _Testimony:
        if self._sink_writes_lines:
            lines = block.plain
        else:
            lines = self._writer.write(result)
            if refused:
                left_out, each = set(refused), bytes(lines).splitlines(keepends=True)
                lines = padded(b"".join(x for at, x in enumerate(each) if at not in left_out))
        delta = self._maker.make(result, cast(Buffer, lines.obj), refused)
        size, compressed = len(lines), self._compressor.compress(delta)
        return _Testimony(
            Block(size, digest(lines), size, len(result.text), compressed),
            bytes(lines) if self._keep_text else b"",
        )


class UndoRecorder:
    """Each block tells how to get a chunk of the input from the JSON lines written for it.

    A format other than JSON may give those lines back in another spelling. The blocks then wait
    in a temporary file until the output can be read, and each gains a patch for the difference.
    """

    def __init__(self, inputs: Inputs, dst: str, options: WriteOptions, write: Write) -> None:
        self._dst = dst
        self._read_back = ReadOptions(limits=inputs.options.limits, extra=_dialect(dst, options))
        self._frames = FrameWriter(write)
        self._frames.add(Frame.RUN, _describe_run(inputs, dst, self._read_back))
        self._spool = None if is_json(dst) else tempfile.TemporaryFile()  # noqa: SIM115
        self._source: Source[Any] | None = None
        self.witness = partial(_Witness, is_json_lines(dst), not is_json(dst))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._spool is not None:
            self._spool.close()

    @staticmethod
    def as_text(source: Source[Any]) -> Source[Any]:
        """The source, with batches whose spans the delta can refer to."""
        return source if isinstance(source, JsonSource) else JsonTextSource(source)

    def append(self, source: Source[Any], testimony: _Testimony) -> None:
        if source is not self._source:
            self._source = source
            start = {"layout": "lines", "byte_order_mark": False}
            if isinstance(source, JsonSource):
                start = {"layout": source.layout, "byte_order_mark": source.has_byte_order_mark}
            self._add(Frame.INPUT, start)
        self._add(Frame.BLOCK, testimony)

    def _add(self, kind: Frame, content: _Testimony | dict[str, Any]) -> None:
        if self._spool is None:
            self._frames.add(kind, content if isinstance(content, dict) else content.block.pack())
            return
        try:
            pickle.dump((kind, content), self._spool)
        except OSError as error:
            raise OutputError(f"cannot write a temporary file: {error.strerror}") from None

    def finish(self, output: Output, report: Report) -> None:
        """To be called when the whole output has been written."""
        if self._spool is not None:
            with self._staged(output) as path:
                self._patch_blocks(Cutter(lines_read_back(path, self._read_back)))
        self._frames.add(Frame.END, {"read": report.read, "written": report.written})

    @contextmanager
    def _staged(self, output: Output) -> Iterator[str]:
        """The output so far, under a name that tells its format."""
        staged = output.readable_path()
        if staged is None:
            raise UsageError(
                "to be undone, an output of this format must be a file", file=self._dst
            )
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, os.path.basename(self._dst))
            os.symlink(staged, path)
            self._read_back = self._read_back._replace(schema=own_schema(path, self._read_back))
            yield path

    def _patch_blocks(self, read_back: Cutter) -> None:
        assert self._spool is not None
        size = self._spool.tell()
        self._spool.seek(0)
        while self._spool.tell() < size:
            kind, content = pickle.load(self._spool)
            if kind == Frame.BLOCK:
                block, written = content
                lines = read_back.take_lines(written.count(b"\n"))
                content = block._replace(
                    output_size=len(lines),
                    output_digest=digest(lines),
                    patch=make_patch(lines, written),
                ).pack()
            self._frames.add(kind, content)
        if read_back.take_bytes(1):
            raise OutputError("it reads back with more records than were written", file=self._dst)


def _dialect(dst: str, options: WriteOptions) -> dict[str, Any]:
    """The format options that read the output as it was written, with nothing left to detect."""
    usual = _DELIMITERS.get(split_extensions(dst)[0])
    if usual is None:
        return {}
    return {"delimiter": options.extra.get("output_delimiter", usual), "header_line": 1}


def _columns(schema: Schema | None) -> set[str | None]:
    graph = DYNAMIC_GRAPH if schema is None else schema.graph
    return {edge.name for edge in graph.edges_from(graph.root)}


def _describe_run(inputs: Inputs, dst: str, read_back: ReadOptions) -> dict[str, Any]:
    families = {".jsonl" if is_json(path) else split_extensions(path)[0] for path in inputs.paths}
    if len(families) > 1:
        raise UsageError("to be restored as one file, the inputs must be of one format")
    (family,) = families
    schema = None if family == ".jsonl" else inputs.options.schema
    for path in inputs.paths:
        own = own_schema(path, inputs.options)
        if family in _DELIMITERS:
            if own is not None and _columns(own) != _columns(schema):
                message = "to be undone, this file must have just the columns of the run's schema"
                raise UsageError(message, file=path)
        elif own not in (None, schema):
            raise UsageError(
                "reading this file under another schema than its own cannot be undone; "
                "give the new schema with --to instead",
                file=path,
            )
    return {
        "input": family,
        "output": ".jsonl" if is_json_lines(dst) else split_extensions(dst)[0],
        "schema": None if schema is None else schema.to_dict(),
        "format_options": dict(read_back.extra),
    }
