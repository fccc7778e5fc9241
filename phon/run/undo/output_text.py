"""An output as the JSON lines that an undo file's blocks refer to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing

from phon.errors import DecodeError
from phon.formats.base import ReadOptions
from phon.formats.json.chunks import Piece
from phon.formats.registry import open_source
from phon.formats.text_input import TextInput
from phon.instance.json_text import JsonWriter, ReadPlan
from phon.schema.graph import DYNAMIC_GRAPH
from phon.storage.location import PathOrLocation, name_of


def lines_as_stored(
    path: PathOrLocation, options: ReadOptions, encoding: str = "utf-8"
) -> Iterator[bytes]:
    """The text of a file, decompressed and in UTF-8."""
    with closing(TextInput(path, options._replace(encoding=encoding))) as text:
        yield from text.blocks


def lines_read_back(path: PathOrLocation, options: ReadOptions) -> Iterator[bytes]:
    """The records of a file of any format, each as a line, and any envelope round them."""
    graph = DYNAMIC_GRAPH if options.schema is None else options.schema.graph
    writer = JsonWriter(allow_nan=True)
    with closing(open_source(path, options)) as source:
        decoder = source.decoder(ReadPlan(graph, unknown="keep", allow_nan=True))
        for chunk in source.chunks():
            if isinstance(chunk, Piece) and chunk.envelope:
                yield chunk.envelope
            parsed = decoder.decode(chunk, False)
            for reject in decoder.locate(parsed.rejected):
                raise DecodeError(
                    f"cannot read the output: {reject.error.message}", file=name_of(path)
                )
            yield bytes(writer.write(parsed.batch))


class Cutter:
    """Hands out a stream of blocks in pieces of other sizes. A piece is short at the end."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._pending = bytearray()

    def take_bytes(self, count: int) -> bytes:
        self._fill(len, count)
        return self._take(count)

    def take_lines(self, count: int) -> bytes:
        self._fill(lambda block: block.count(b"\n"), count)
        rest = self._pending.split(b"\n", count)[-1]
        return self._take(len(self._pending) - len(rest))

    def _fill(self, measure: Callable[[bytes | bytearray], int], wanted: int) -> None:
        wanted -= measure(self._pending)
        while wanted > 0 and (block := next(self._blocks, None)) is not None:
            self._pending += block
            wanted -= measure(block)

    def _take(self, size: int) -> bytes:
        taken = bytes(memoryview(self._pending)[:size])
        del self._pending[:size]
        return taken
