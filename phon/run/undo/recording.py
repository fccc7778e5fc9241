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
from phon.formats.csv.passage import CsvPassage
from phon.formats.csv.source import CsvSource
from phon.formats.json.chunks import Piece
from phon.formats.json.sink import Arranged
from phon.formats.json.source import JsonSource
from phon.formats.registry import FORMAT_OPTIONS, FORMATS, format_of, input_format, own_schema
from phon.instance.json_text import JsonWriter
from phon.migration.mapping.patches import make_patch
from phon.run.inputs import Inputs
from phon.run.undo.file import Block, Frame, FrameWriter, Recoding, copying, digest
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
        output = format_of(dst)
        self.csv = options.passage if isinstance(options.passage, CsvPassage) else None
        """Between CSV files the blocks refer to the text of the two, and not to JSON."""
        self.writes_lines = output.writes_lines(options)
        self.is_spooled = not (output.keeps_text or self.csv)
        self.read_back = output.read_back_options(options)._replace(limits=inputs.options.limits)
        if self.csv is not None:
            self.description = _describe_csv_run(inputs, output, self.csv, options)
        else:
            self.description = _describe_run(inputs, output, self.read_back, self.writes_lines)
        # Inputs that come back as one can have only one encoding.
        self.keeps_encodings = self.description.get("files", 1) == len(inputs.paths)

    def as_text(self, source: Source[Any]) -> Source[Any]:
        """The source, with batches whose spans the delta can refer to."""
        return source if self.csv or isinstance(source, JsonSource) else JsonTextSource(source)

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
        start, stop = span or (0, None)
        stored: dict[str, Any] = {"byte_order_mark": False}
        recodings: tuple[Recoding, ...] = ()
        if isinstance(source, JsonSource | CsvSource):
            stored["byte_order_mark"] = source.has_byte_order_mark
            if source.encoding != "utf-8" and self._spec.keeps_encodings:
                stored["encoding"] = source.encoding
                recoded = () if start else chunk.recoded
                recodings = tuple(Recoding.of(x.stored, x.text, source.encoding) for x in recoded)
        has_before = isinstance(chunk, Piece) or self._spec.csv is not None
        before = chunk.before if has_before and not start else b""
        if (csv := self._spec.csv) is not None:
            rows = b"" if start else bytes(chunk.text)
            made = self._patched(csv.as_utf8(block.plain), rows, before)
            return UndoBlock(stored, made, b"", recodings)
        if isinstance(block, Arranged) and block.envelope:
            return UndoBlock(stored, self._patched(block.envelope, before), b"", recodings)
        lines = block.plain if self._spec.writes_lines else self._lines(result, refused)
        stop = len(result.text) if stop is None else stop
        delta, spacing = self._maker.make(result, cast(Buffer, lines.obj), refused, start, stop)
        size, source_size = len(lines), len(before) + stop - start
        parts = self._compress(delta), self._compress(spacing), self._compress(before)
        made = Block(size, digest(lines), size, source_size, *parts)
        return UndoBlock(stored, made, bytes(lines) if self._spec.is_spooled else b"", recodings)

    def _lines(self, result: Batch, refused: Sequence[int]) -> memoryview:
        lines = self._writer.write(result)
        if not refused:
            return lines
        left_out, each = set(refused), bytes(lines).splitlines(keepends=True)
        return padded(b"".join(x for at, x in enumerate(each) if at not in left_out))

    def _patched(self, output: bytes, source: bytes, before: bytes = b"") -> Block:
        """A block whose patch makes the source, so that its delta only has to copy that."""
        delta, size = self._compress(copying(len(source))), len(source)
        parts = delta, b"", self._compress(before), make_patch(output, source)
        return Block(len(output), digest(output), size, size + len(before), *parts)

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
        self._spool = tempfile.TemporaryFile() if spec.is_spooled else None  # noqa: SIM115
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


def _describe_csv_run(
    inputs: Inputs, format: Format, csv: CsvPassage, options: WriteOptions
) -> dict[str, Any]:
    head, schema, extra = csv.head(options), inputs.options.schema, inputs.options.extra
    return {
        "input": format.extensions[0],
        "output": format.extensions[0],
        "schema": None if schema is None or inputs.options.schema_is_own else schema.to_dict(),
        "format_options": {},
        "files": 1 if csv.has_one_header else len(inputs.paths),
        "output_text": {"encoding": csv.encoding, "size": len(head), "digest": digest(head).hex()},
        "reading": {
            "encoding": inputs.options.encoding
            if not csv.has_one_header or len(inputs.paths) == 1
            else None,
            "format_options": {x: extra[x] for x in extra if not FORMAT_OPTIONS[x].for_output},
        },
    }


def _describe_run(
    inputs: Inputs, output: Format, read_back: ReadOptions, writes_lines: bool
) -> dict[str, Any]:
    families = {
        FORMATS[".jsonl"] if each.keeps_text else each for each in map(input_format, inputs.paths)
    }
    if len(families) > 1:
        raise UsageError("to be restored as one file, the inputs must be of one format")
    (family,) = families
    schema = None if family.keeps_text else inputs.options.schema
    stored = inputs.partitions.stored if inputs.partitions and schema else schema
    for path in () if family.keeps_text else inputs.paths:
        own = own_schema(path, inputs.options)
        if family.schema_is_header:
            if own is not None and _columns(own) != _columns(stored):
                message = "to be undone, this file must have just the columns of the run's schema"
                raise UsageError(message, file=path.name)
        elif own not in (None, stored):
            raise UsageError(
                "reading this file under another schema than its own cannot be undone; "
                "give the new schema with --to instead",
                file=path.name,
            )
    reading = {"layout": inputs.options.layout, "records": inputs.options.records}
    return {
        "input": family.extensions[0],
        "output": ".jsonl"
        if writes_lines
        else ".json"
        if output.keeps_text
        else output.extensions[0],
        "schema": None if schema is None else schema.to_dict(),
        "format_options": dict(read_back.extra),
        "layout": read_back.layout,
        "records": read_back.records,
        "reading": reading if family.keeps_text else {"layout": "lines"},
    }
