"""JSON files as sources: JSON Lines, an array of records, or a sequence of documents."""

from __future__ import annotations

import mmap
import warnings
from collections.abc import Iterator, Sequence
from typing import Final

from phon._core import TEXT_PADDING, Window
from phon._native.rejects.bindings import locate_records
from phon.errors import DecodeError, PhonError, PhonWarning
from phon.formats.base import Bytes, Decoder, JsonText, Layout, ReadOptions, Reject, Source
from phon.formats.json.chunks import Piece, split_array, split_records
from phon.formats.json.envelope import records_path, split_document
from phon.formats.json.layout import count_values, detect_layout, skip_blank
from phon.formats.text_input import TextInput
from phon.instance.json_text import BadRecord, Framing, JsonReader, Parsed, ReadPlan
from phon.limits import how_to_raise
from phon.schema.schema import Schema
from phon.storage.location import Location

_FRAMINGS: Final[dict[Layout, Framing]] = {
    "lines": Framing.LINES,
    "array": Framing.ELEMENTS,
    "values": Framing.VALUES,
    "concatenated": Framing.CONCATENATED,
}
_CONCATENATED_HINT: Final = "if records follow each other on a line, use --layout concatenated"
OPTION_HINTS: Final = {
    "not-finite": "--allow-nan accepts it",
    "encoding": "if the file has another encoding, name it with --encoding",
}
_FRAMING_HINTS: Final = {
    Framing.LINES: {
        "truncated": "if records span several lines, use --layout values",
        "trailing": _CONCATENATED_HINT,
    },
    Framing.VALUES: {"trailing": _CONCATENATED_HINT},
}
# Read beyond a range in the same call, in the hope that its last line ends there.
_OVERLAP_BYTES: Final = 16 * 1024


class JsonSource(Source[Piece | range]):
    """A chunk is a piece of the text, or a range of a plain file for the decoder to read itself.

    A range owns the lines that follow its newlines; the first one owns the first line too.
    """

    def __init__(self, location: Location, options: ReadOptions, *, is_document: bool) -> None:
        self._input = TextInput(location, options, keep_recoded=True)
        self._chunk_bytes = options.chunk_bytes
        self.name = self._input.name
        self.position = 0
        self.has_byte_order_mark = self._input.has_byte_order_mark
        self.encoding = self._input.encoding
        self._limits = options.limits
        self._record_bytes = options.limits.record_bytes
        try:
            self._records = None if options.records is None else records_path(options.records)
            stated: Layout | None = options.layout if self._records is None else "array"
            self.layout = stated or self._detect(options, is_document)
            self._framing = _FRAMINGS[self.layout]
        except BaseException:
            self.close()
            raise

    def _detect(self, options: ReadOptions, is_document: bool) -> Layout:
        layout = detect_layout(
            self._input.sample,
            is_all=self._input.sample_is_all,
            is_document=is_document,
            records_are_lists=_records_are_lists(options.schema),
        )
        if layout == "array" and not is_document:
            warnings.warn(
                f"{self.name} holds one JSON array, so its elements are read as the records; "
                "--layout array says so, and --layout lines makes the array one record",
                PhonWarning,
                stacklevel=1,
            )
        return layout

    def is_one_value(self) -> bool:
        """Whether no second record starts near the start of the file."""
        return count_values(self._input.sample) < 2

    def chunks(self) -> Iterator[Piece | range]:
        text, size = self._input.text_range, self._chunk_bytes
        if text is not None and self._framing == Framing.LINES:
            for start in range(0, text.stop, size):
                self.position = min(start + size, text.stop)
                yield range(start, self.position)
            return
        if self._records is not None:
            pieces = split_document(self._input, self._records, size, self._limits)
        elif self._framing == Framing.ELEMENTS:
            pieces = split_array(self._input, size, self._record_bytes)
        else:
            pieces = split_records(self._input, self._framing, size, self._record_bytes)
        try:
            is_empty = True
            for piece in pieces:
                self.position, is_empty = self._input.position, False
                yield self._with_recoded(piece)
            if self._input.recoded or (is_empty and self.has_byte_order_mark):
                yield self._with_recoded(Piece(b""))
        except PhonError as error:
            error.file = self.name
            raise

    def _with_recoded(self, piece: Piece) -> Piece:
        recoded, self._input.recoded = self._input.recoded, []
        return piece._replace(recoded=tuple(recoded)) if recoded else piece

    def decoder(self, plan: ReadPlan) -> Decoder[Piece | range]:
        return _JsonDecoder(self._input, self._framing, plan, self._record_bytes)

    def close(self) -> None:
        self._input.close()


def _records_are_lists(schema: Schema | None) -> bool:
    if schema is None:
        return False
    graph = schema.graph
    kinds = {graph.vertex(name).kind for name in graph.anchors_of(graph.root)}
    return bool(kinds & {"list", "tuple"}) and "object" not in kinds


class _LineReader:
    """Reads the lines that a range owns.

    The buffer is mapped, and so starts on a page as the ranges do: some processors copy several
    times slower to an address slightly past the source's within a page.
    """

    def __init__(self, source: TextInput, text: range, chunk_bytes: int) -> None:
        self._source = source
        self._text = text
        self._usual_bytes = chunk_bytes + _OVERLAP_BYTES
        self._buffer = _new_buffer(self._usual_bytes)
        self._lent: Window | None = None

    def read(self, owned: range, record_bytes: int) -> Piece:
        if self._lent is not None and self._lent.is_in_use:
            self._buffer, self._lent = _new_buffer(self._usual_bytes), None
        size, available = len(owned), self._text.stop - owned.start
        filled = self._fill(owned.start, 0, min(size + _OVERLAP_BYTES, available))
        start = self._text.start
        if owned.start:
            start = self._buffer.find(b"\n", 0, size) + 1
            if not start:
                return Piece(b"")
        end = self._buffer.find(b"\n", size, filled) + 1
        while not end and filled < available:
            if filled - size > record_bytes:
                return Piece(memoryview(self._buffer)[start:filled], is_cut_short=True)
            searched = filled
            filled = self._fill(owned.start, filled, min(2 * filled - size, available))
            end = self._buffer.find(b"\n", searched, filled) + 1
        self._lent = Window(self._buffer, start, end or filled)
        return Piece(memoryview(self._lent))

    def _fill(self, base: int, filled: int, wanted: int) -> int:
        """Make the buffer hold `wanted` bytes from offset `base`, of which it has `filled`."""
        if wanted + TEXT_PADDING > len(self._buffer):
            larger = _new_buffer(wanted)
            larger[:filled] = memoryview(self._buffer)[:filled]
            self._buffer = larger
        self._source.file.read_into(memoryview(self._buffer)[filled:wanted], base + filled)
        return wanted


def _new_buffer(size: int) -> mmap.mmap:
    return mmap.mmap(-1, size + TEXT_PADDING, flags=mmap.MAP_PRIVATE)


class _JsonDecoder(Decoder[Piece | range]):
    def __init__(
        self, source: TextInput, framing: Framing, plan: ReadPlan, record_bytes: int
    ) -> None:
        self._record_bytes = record_bytes
        self._source = source
        self._framing = framing
        self._hints = hints_for(framing)
        self._reader = JsonReader(plan)
        self._lines: _LineReader | None = None
        self._text: Bytes = b""
        self._column = 0

    def _piece(self, chunk: Piece | range) -> Piece:
        if not isinstance(chunk, range):
            return chunk
        if self._lines is None:
            assert self._source.text_range is not None
            self._lines = _LineReader(self._source, self._source.text_range, len(chunk))
        self._text = b""  # While that view lasts, the buffer is in use.
        return self._lines.read(chunk, self._record_bytes)

    def json_text(self, chunk: Piece | range) -> JsonText | None:
        if self._framing not in (Framing.LINES, Framing.ELEMENTS):
            return None
        piece = self._piece(chunk)
        if piece.is_cut_short or len(piece.text) > self._record_bytes:
            return None
        return JsonText(piece.text, self._framing, piece.before.count(b"\n"))

    def decode(self, chunk: Piece | range, keep_going: bool) -> Parsed:
        chunk = self._piece(chunk)
        self._text, self._column = chunk.text, chunk.column
        if chunk.is_cut_short:
            return self._refuse_from(self._last_start(), keep_going)
        parsed = self._reader.read(self._text, self._framing, keep_going=keep_going)
        if len(self._text) > self._record_bytes:
            spans = [*map(parsed.batch.record_span, range(parsed.batch.record_count))]
            for start, end in sorted([*spans, *(bad[:2] for bad in parsed.rejected)]):
                if end - start > self._record_bytes:
                    return self._refuse_from(start, keep_going)
        if chunk.before:
            return parsed._replace(newlines=parsed.newlines + chunk.before.count(b"\n"))
        return parsed

    def _last_start(self) -> int:
        """Where the record that was cut short starts. Outside a range, it stands alone."""
        if self._lines is None:
            return skip_blank(self._text)
        return bytes(self._text[: -self._record_bytes]).rfind(b"\n") + 1

    def _refuse_from(self, start: int, keep_going: bool) -> Parsed:
        """The records before one that is too large. It could not be set aside, so it is fatal."""
        before = (
            bytes(self._text[:start]).rstrip(b" \t\r\n,")
            if self._framing == Framing.ELEMENTS
            else self._text[:start]
        )
        parsed = self._reader.read(before, self._framing, keep_going=keep_going)
        message = f"the record is larger than {self._record_bytes:,} bytes"
        hint = "; if it holds a list of records, name that with --records"
        error = DecodeError(f"{message}; {how_to_raise('record_bytes')}{hint}", code="limit")
        self._text = self._text[: start + 1]
        return parsed._replace(rejected=[*parsed.rejected, BadRecord(start, start, error, True)])

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        text, whole_lines = bytes(self._text), self._framing == Framing.LINES
        return locate_records(
            text, records, self._column, whole_lines, self._source.name, self._hints, Reject
        )


def hints_for(framing: Framing) -> dict[str, tuple[type[PhonError], str]]:
    """For an error's code: the class that it must have, and what its message gains."""
    hints = OPTION_HINTS | _FRAMING_HINTS.get(framing, {})
    return {
        **{code: (PhonError, f"; {hint}") for code, hint in hints.items()},
        # The output's format bounds depth too, and no option changes that.
        "depth": (DecodeError, f"; {how_to_raise('nesting')}"),
    }
