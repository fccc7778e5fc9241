"""Writing an undo file in step with a run's output."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any, Final, NamedTuple, cast

import zstandard

from phon._core import Batch, Buffer
from phon._native.undo.bindings import DeltaMaker, padded
from phon.errors import OutputError, UsageError
from phon.formats.as_json import JsonTextSource
from phon.formats.base import Bytes, Format, ReadOptions, Source, Write, WriteOptions
from phon.formats.json.chunks import Piece
from phon.formats.json.source import JsonSource
from phon.formats.registry import FORMATS, format_of, input_format, own_schema
from phon.instance.json_text import JsonWriter
from phon.migration.mapping.patches import make_patch
from phon.run.inputs import Inputs
from phon.run.undo.file import Block, Frame, FrameWriter, Recoding, digest
from phon.run.undo.output_text import Cutter, lines_read_back
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.schema import Schema

# Dropped values are most of a delta. This level keeps up with the kernels.
_LEVEL: Final = -1


class UndoBlock(NamedTuple):
    """All that the recorder needs to know of one result. It can be pickled."""

    input: dict[str, Any]
    """How the input file stores its text."""
    block: Block
    written: bytes
    """The records as JSON lines, where the output may spell them otherwise."""
    recodings: tuple[Recoding, ...]


class UndoSpec:
    """What the threads or processes of one run must agree on to undo it. It can be pickled."""

    def __init__(self, inputs: Inputs, dst: str, options: WriteOptions) -> None:
        self.dst = dst
        self.output = format_of(dst)
        self.has_one_input = len(inputs.paths) == 1
        self.read_back = self.output.read_back_options(options)._replace(
            limits=inputs.options.limits
        )
        self.description = _describe_run(inputs, self.output, self.read_back)

    @staticmethod
    def as_text(source: Source[Any]) -> Source[Any]:
        """The source, with batches whose spans the delta can refer to."""
        return source if isinstance(source, JsonSource) else JsonTextSource(source)

    def observer(self) -> UndoObserver:
        return UndoObserver(self)

    def recorder(self, write: Write) -> UndoRecorder:
        return UndoRecorder(self, write)


class UndoObserver:
    """Makes the undo blocks of one thread."""

    def __init__(self, spec: UndoSpec) -> None:
        self._spec = spec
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
        if self._spec.output.writes_lines:
            lines = block.plain
        else:
            lines = self._writer.write(result)
            if refused:
                left_out, each = set(refused), bytes(lines).splitlines(keepends=True)
                lines = padded(b"".join(x for at, x in enumerate(each) if at not in left_out))
        start, stop = span or (0, None)
        stop = len(result.text) if stop is None else stop
        delta, spacing = self._maker.make(result, cast(Buffer, lines.obj), refused, start, stop)
        stored: dict[str, Any] = {"byte_order_mark": False}
        before, recodings = b"", tuple[Recoding, ...]()
        if isinstance(source, JsonSource):
            stored = {"byte_order_mark": source.has_byte_order_mark}
            # Several inputs come back as one, which can have only one encoding.
            is_recoded = source.encoding != "utf-8" and self._spec.has_one_input
            if is_recoded:
                stored["encoding"] = source.encoding
            if isinstance(chunk, Piece) and not start:
                before = chunk.before
                recoded = chunk.recoded if is_recoded else ()
                recodings = tuple(Recoding.of(*each, source.encoding) for each in recoded)
        size, source_size = len(lines), len(before) + stop - start
        parts = self._compress(delta), self._compress(spacing), self._compress(before)
        return UndoBlock(
            stored,
            Block(size, digest(lines), size, source_size, *parts),
            b"" if self._spec.output.keeps_text else bytes(lines),
            recodings,
        )

    def _compress(self, data: Bytes) -> bytes:
        return self._compressor.compress(data) if data else b""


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
        self._spool = None if spec.output.keeps_text else tempfile.TemporaryFile()  # noqa: SIM115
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
        for recoding in undo_block.recodings:
            self._add(Frame.RECODING, recoding.pack())
        self._add(Frame.BLOCK, undo_block)

    def _add(self, kind: Frame, content: UndoBlock | bytes | dict[str, Any]) -> None:
        if self._spool is None:
            self._frames.add(
                kind, content.block.pack() if isinstance(content, UndoBlock) else content
            )
            return
        try:
            pickle.dump((kind, content), self._spool)
        except OSError as error:
            raise OutputError(f"cannot write a temporary file: {error.strerror}") from None

    def finish(self, output: Sequence[str], read: int, written: int) -> None:
        """To be called when the whole output has been written, with the files that hold it so far.

        A stream has none.
        """
        if self._spool is not None:
            if not output:
                message = "to be undone, an output of this format must be a file"
                raise UsageError(message, file=self._dst)
            with closing(self._lines_of(output)) as lines:
                self._patch_blocks(Cutter(lines))
        self._frames.add(Frame.END, {"read": read, "written": written})

    def _lines_of(self, staged: Sequence[str]) -> Generator[bytes]:
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, os.path.basename(self._dst))  # The name tells the format.
            for each in staged:
                os.symlink(each, path)
                schema = own_schema(path, self._read_back)
                yield from lines_read_back(path, self._read_back._replace(schema=schema))
                os.unlink(path)

    def _patch_blocks(self, read_back: Cutter) -> None:
        assert self._spool is not None
        size = self._spool.tell()
        self._spool.seek(0)
        while self._spool.tell() < size:
            kind, content = pickle.load(self._spool)
            if kind == Frame.BLOCK:
                block, written = content.block, content.written
                lines = read_back.take_lines(written.count(b"\n"))
                content = block._replace(
                    output_size=len(lines),
                    output_digest=digest(lines),
                    patch=make_patch(lines, written),
                ).pack()
            self._frames.add(kind, content)
        if read_back.take_bytes(1):
            raise OutputError("it reads back with more records than were written", file=self._dst)


def _columns(schema: Schema | None) -> set[str | None]:
    graph = DYNAMIC_GRAPH if schema is None else schema.graph
    return {edge.name for edge in graph.edges_from(graph.root)}


def _describe_run(inputs: Inputs, output: Format, read_back: ReadOptions) -> dict[str, Any]:
    families = {
        FORMATS[".jsonl"] if each.keeps_text else each for each in map(input_format, inputs.paths)
    }
    if len(families) > 1:
        raise UsageError("to be restored as one file, the inputs must be of one format")
    (family,) = families
    schema = None if family.keeps_text else inputs.options.schema
    for path in inputs.paths:
        own = own_schema(path, inputs.options)
        if family.schema_is_header:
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
        "input": family.extensions[0],
        "output": output.extensions[0],
        "schema": None if schema is None else schema.to_dict(),
        "format_options": dict(read_back.extra),
    }
