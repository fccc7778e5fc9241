"""Cuts a stream of JSON text into pieces that each hold whole records."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Final, NamedTuple

from phon._core import TEXT_PADDING, Window, count_newlines, find_boundary
from phon.errors import DecodeError
from phon.formats.base import CHUNK_BYTES, Bytes
from phon.formats.json.layout import is_beyond_repair, skip_blank
from phon.formats.text_input import Recoded, TextInput
from phon.instance.json_text import Framing

# One stray quote hides every later boundary. Where text runs this long without one, its start is
# checked, so that a broken file is not loaded whole.
_SUSPECT_BYTES: Final = 4 * 1024 * 1024
_MOST_LENT: Final = 64


class Piece(NamedTuple):
    text: Bytes
    column: int = 0
    """How many bytes of its first line come before it."""
    is_cut_short: bool = False
    """It ends inside a record that is over the size limit."""
    before: bytes = b""
    """What lies between the previous piece and this one."""
    envelope: bytes = b""
    """`before` without whitespace, if it is part of a document's envelope."""
    recoded: tuple[Recoded, ...] = ()
    """The blocks in another encoding that were read since the previous piece."""


class _Window:
    """The text that has been read and not yet handed out."""

    def __init__(self, source: TextInput, size: int) -> None:
        self._source = source
        self._size = size
        self.text = bytearray()
        self.ended = False
        self._lent: deque[bytearray] = deque(maxlen=_MOST_LENT)

    def fill(self) -> None:
        """Read on. Growing by half keeps the searches through a long record linear in all."""
        wanted = max(self._size, len(self.text) + len(self.text) // 2)
        kept = len(self.text)
        if kept < self._size and (spare := self._returned()) is not None:
            spare[:kept] = self.text
            self.text = spare
        while self._source.extend(self.text, kept):
            if (kept := len(self.text)) >= wanted:
                return
        self.ended = True

    def _returned(self) -> bytearray | None:
        """The memory of a piece that is done with. Fresh memory would have to be faulted in."""
        for _ in range(len(self._lent)):
            text = self._lent.popleft()
            try:
                text.pop()
            except BufferError:  # Something still has a view of it.
                self._lent.append(text)
            else:
                return text
        return None

    def lend(self, count: int) -> memoryview:
        """As `take`, in a form that the reader need not copy."""
        taken = self.take(count)
        if self._size <= 2 * count <= 4 * self._size:
            self._lent.append(taken)
        size = len(taken)
        taken += bytes(TEXT_PADDING)
        return memoryview(Window(taken, 0, size))

    def take(self, count: int) -> bytearray:
        if 2 * count < len(self.text):  # The shorter part is the one to copy.
            taken = self.text[:count]
            del self.text[:count]
        else:
            taken, self.text = self.text, self.text[count:]
            del taken[count:]
        return taken

    def is_hopeless(self, framing: Framing) -> bool:
        return len(self.text) > _SUSPECT_BYTES and is_beyond_repair(
            self.text[:CHUNK_BYTES], framing
        )


def split_records(
    source: TextInput, framing: Framing, size: int, record_bytes: int
) -> Iterator[Piece]:
    """Pieces that end at a line's end, for every framing but ELEMENTS."""
    window = _Window(source, size)
    while True:
        window.fill()
        if window.ended:
            break
        if framing == Framing.LINES:
            end = window.text.rfind(b"\n") + 1
        else:
            end, _ = find_boundary(window.text, 0)
            if not end and window.is_hopeless(framing):
                end = len(window.text)
        if end:
            yield Piece(window.lend(end))
        elif len(window.text) > record_bytes:
            yield Piece(window.text, is_cut_short=True)
            return
    if window.text:
        yield Piece(window.text)


class PlacedWindow(_Window):
    """Keeps its place in the file, since the text between records can be at fault."""

    offset = newlines = column = 0
    passed = b""

    def take(self, count: int) -> bytearray:
        taken = super().take(count)
        self.offset += count
        if self._source.text_range is None:
            self.newlines += count_newlines(taken)
        last = taken.rfind(b"\n")
        self.column = count - last - 1 if last >= 0 else self.column + count
        return taken

    def take_piece(self, count: int) -> Piece:
        column, before, self.passed = self.column, self.passed, b""
        return Piece(self.lend(count), column, before=before)

    def pass_mark(self) -> None:
        self.passed += self.take(1)

    def pass_blank(self) -> Iterator[Piece]:
        """Go to the next token. The whitespace is handed out so that its lines are counted."""
        while True:
            blank = skip_blank(self.text)
            if blank:
                yield self.take_piece(blank)
            if self.text or self.ended:
                return
            self.fill()

    def fault(self, message: str, code: str) -> DecodeError:
        newlines = self.newlines
        if (text := self._source.text_range) is not None:  # It can be read again, and seldom must.
            stop = text.start + self.offset
            for start in range(text.start, stop, CHUNK_BYTES):
                size = min(CHUNK_BYTES, stop - start)
                newlines += count_newlines(self._source.file.read_range(start, size))
        return DecodeError(message, code=code, line=newlines + 1, column=self.column + 1)


def split_array(source: TextInput, size: int, record_bytes: int) -> Iterator[Piece]:
    """The elements of one top-level array, without its brackets or the commas between pieces."""
    window = PlacedWindow(source, size)
    yield from window.pass_blank()
    if not window.text:
        return
    if not window.text.startswith(b"["):
        raise window.fault("expected '[' to start the array of records", "syntax")
    window.pass_mark()
    yield from split_elements(window, record_bytes)
    window.pass_mark()
    yield from window.pass_blank()
    if window.text:
        raise window.fault(
            "more text follows the array of records; "
            "if each array is one record, use --layout lines or --layout values",
            "trailing",
        )
    if window.passed:
        yield window.take_piece(0)


def split_elements(window: PlacedWindow, record_bytes: int) -> Iterator[Piece]:
    """From just after an array's opening bracket to just before its closing one."""
    yield from _elements(window, record_bytes)
    if not window.text:
        raise window.fault("the file ends before the array's closing ']'", "truncated")
    if not window.text.startswith(b"]"):
        raise window.fault("expected ',' or ']' in the array of records", "syntax")


def _elements(window: PlacedWindow, record_bytes: int) -> Iterator[Piece]:
    """Stops at the closing bracket, or at the end of a file that lacks it."""
    after_comma = False
    while True:
        end, closed = find_boundary(window.text, 1)
        comma = window.text.rfind(b",", 0, end) if closed else -1
        if comma >= 0 and skip_blank(window.text, comma + 1) == end:
            end, closed = comma + 1, False  # One message for it, wherever the chunks end.
        is_last = closed or (not end and window.ended)
        if not closed:
            end = len(window.text) if is_last else end - 1
        if end >= 0:
            is_empty = skip_blank(window.text) >= end
            yield window.take_piece(end)
            if is_empty and window.text and (after_comma or not is_last):
                raise window.fault(f"expected a record, found {chr(window.text[0])!r}", "syntax")
            if is_last:
                return
            window.pass_mark()
            after_comma = True
        elif window.is_hopeless(Framing.ELEMENTS):
            yield window.take_piece(len(window.text))
            return
        elif len(window.text) > record_bytes:
            yield Piece(window.text, window.column, is_cut_short=True)
            return
        window.fill()
