"""Writing an undo file in step with a run's output."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Final, NamedTuple, cast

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
from phon.run.undo.file import Block, Frame, FrameWriter, digest
from phon.run.undo.output_text import Cutter, lines_read_back
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.schema import Schema

# Dropped values are most of a delta. This level keeps up with the kernels.
_LEVEL: Final = -1
_DELIMITERS: Final = {".csv": ",", ".tsv": "tab"}


class UndoBlock(NamedTuple):
    """All that the recorder needs to know of one result. It can be pickled."""

    input: dict[str, Any]
    """How the input file stores its text."""
    block: Block
    written: bytes
    """The records as JSON lines, where the output may spell them otherwise."""


class UndoSpec:
    """What the threads or processes of one run must agree on to undo it. It can be pickled."""

    def __init__(self, inputs: Inputs, dst: str, options: WriteOptions) -> None:
        self.dst = dst
        self.read_back = ReadOptions(limits=inputs.options.limits, extra=_dialect(dst, options))
        self.description = _describe_run(inputs, dst, self.read_back)

    @staticmethod
    def as_text(source: Source[Any]) -> Source[Any]:
        """The source, with batches whose spans the delta can refer to."""
        return source if isinstance(source, JsonSource) else JsonTextSource(source)

    def observer(self) -> UndoObserver:
        return UndoObserver(is_json_lines(self.dst), not is_json(self.dst))

    def recorder(self, write: Write) -> UndoRecorder:
        return UndoRecorder(self, write)


class UndoObserver:
    """Makes the undo blocks of one thread."""

    def __init__(self, sink_writes_lines: bool, keep_text: bool) -> None:
        self._sink_writes_lines = sink_writes_lines
        self._keep_text = keep_text
        self._maker = DeltaMaker()
        self._writer = JsonWriter(allow_nan=True)
        self._compressor = zstandard.ZstdCompressor(_LEVEL)

    def __call__(
        self,
        source: Source[Any],
        chunk: Any,
        result: Batch,
        block: Any,
        refused: Sequence[int],
        span: tuple[int, int | None] | None = None,
    ) -> UndoBlock:
        """`block` is what the sink's encoder made of `result`, but for the `refused` records.

        Where a chunk gives several results, `span` is the stretch of its text that this one
        covers. The spans tile the text, and the last one stops at None.
        """
        if self._sink_writes_lines:
            lines = block.plain
        else:
            lines = self._writer.write(result)
            if refused:
                left_out, each = set(refused), bytes(lines).splitlines(keepends=True)
                lines = padded(b"".join(x for at, x in enumerate(each) if at not in left_out))
        start, stop = span or (0, None)
        stop = len(result.text) if stop is None else stop
        delta = self._maker.make(result, cast(Buffer, lines.obj), refused, start, stop)
        size, compressed = len(lines), self._compressor.compress(delta)
        stored = {"layout": "lines", "byte_order_mark": False}
        if isinstance(source, JsonSource):
            stored = {"layout": source.layout, "byte_order_mark": source.has_byte_order_mark}
        return UndoBlock(
            stored,
            Block(size, digest(lines), size, stop - start, compressed),
            bytes(lines) if self._keep_text else b"",
        )


class UndoRecorder:
    """Each block tells how to get a chunk of the input from the JSON lines written for it.

    A format other than JSON may give those lines back in another spelling. The blocks then wait
    in a temporary file until the output can be read, and each gains a patch for the difference.
    """

    def __init__(self, spec: UndoSpec, write: Write) -> None:
        self._dst = spec.dst
        self._read_back = spec.read_back
        self._frames = FrameWriter(write)
        self._frames.add(Frame.RUN, spec.description)
        self._spool = None if is_json(spec.dst) else tempfile.TemporaryFile()  # noqa: SIM115
        self._starts_input = True

    def close(self) -> None:
        if self._spool is not None:
            self._spool.close()

    def start_input(self) -> None:
        """The next block is the first of another input file."""
        self._starts_input = True

    def append(self, undo_block: UndoBlock) -> None:
        if self._starts_input:
            self._starts_input = False
            self._add(Frame.INPUT, undo_block.input)
        self._add(Frame.BLOCK, undo_block)

    def _add(self, kind: Frame, content: UndoBlock | dict[str, Any]) -> None:
        if self._spool is None:
            self._frames.add(kind, content if isinstance(content, dict) else content.block.pack())
            return
        try:
            pickle.dump((kind, content), self._spool)
        except OSError as error:
            raise OutputError(f"cannot write a temporary file: {error.strerror}") from None

    def finish(self, output: str | None, read: int, written: int) -> None:
        """To be called when the whole output has been written, with a path that reads it."""
        if self._spool is not None:
            with self._staged(output) as path:
                self._patch_blocks(Cutter(lines_read_back(path, self._read_back)))
        self._frames.add(Frame.END, {"read": read, "written": written})

    @contextmanager
    def _staged(self, staged: str | None) -> Iterator[str]:
        """The output so far, under a name that tells its format."""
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
                _, block, written = content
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
