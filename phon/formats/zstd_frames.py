"""Telling whether Zstandard data ends with a frame."""

from __future__ import annotations

from collections.abc import Generator, Iterator

from phon.formats.base import CHUNK_BYTES


class ZstdFrames:
    """Hands out Zstandard data, and notes whether it has ended with a frame.

    The one reader of the library that bounds its output takes a file that is cut short for a whole
    one, so the frames' sizes are followed here (RFC 8878, 3.1).
    """

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self.is_whole = False
        self._blocks = blocks
        self._block, self._at = b"", 0
        self._pieces = self._each_piece()

    def read(self, wanted: int = CHUNK_BYTES) -> bytes:
        """About so many bytes, since the library takes the GIL for each call."""
        pieces = []
        for piece in self._pieces:
            pieces.append(piece)
            if (wanted := wanted - len(piece)) <= 0:
                break
        return b"".join(pieces)

    def _each_piece(self) -> Iterator[bytes]:
        while magic := self._take(4):
            self.is_whole = False
            is_skippable = magic[0] & 0xF0 == 0x50
            yield magic + (head := self._take(4 if is_skippable else 1))
            if len(magic + head) < (8 if is_skippable else 5):
                return
            if is_skippable:
                has_ended = yield from self._pass(int.from_bytes(head, "little"))
            else:
                has_ended = yield from self._frame(head[0])
            if not has_ended:
                return
            self.is_whole = True

    def _frame(self, flags: int) -> Generator[bytes, None, bool]:
        is_one_segment = flags >> 5 & 1
        size_bytes = (is_one_segment, 2, 4, 8)[flags >> 6]
        yield from self._pass(1 - is_one_segment + (0, 1, 2, 4)[flags & 3] + size_bytes)
        while len(head := self._take(3)) == 3:
            yield head
            bits = int.from_bytes(head, "little")
            size = 1 if bits >> 1 & 3 == 1 else bits >> 3  # A run stores its byte once.
            if bits & 1:
                return (yield from self._pass(size + (flags & 4)))  # With its checksum, if any.
            yield from self._pass(size)
        return False

    def _pass(self, size: int) -> Generator[bytes, None, bool]:
        while size and (piece := self._take(min(size, CHUNK_BYTES))):
            size -= len(piece)
            yield piece
        return not size

    def _take(self, size: int) -> bytes:
        taken = b""
        while len(taken) < size:
            if self._at == len(self._block):
                if (block := next(self._blocks, None)) is None:
                    break
                self._block, self._at = block, 0
            piece = self._block[self._at : self._at + size - len(taken)]
            taken, self._at = taken + piece, self._at + len(piece)
        return taken
