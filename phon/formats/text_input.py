"""A text file or standard input as UTF-8 bytes, however it is compressed and encoded."""

from __future__ import annotations

import codecs
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Final, NamedTuple

from phon._core import lengthen
from phon.errors import DecodeError, PhonError, PhonWarning
from phon.formats.base import ReadOptions
from phon.formats.compression import COMPRESSIONS, MAGIC_BYTES, split_extensions
from phon.formats.unpacking import Unpacker
from phon.limits import how_to_raise
from phon.storage.location import PathOrLocation, locate
from phon.storage.location import unreadable as unreadable

SAMPLE_BYTES: Final = 256 * 1024
_ZIP_MAGIC: Final = b"PK\x03\x04"
# With a rejects file, each line of these would be set aside, or a part of them pass for records.
_NO_TEXT: Final = re.compile(
    rb"(?P<columns>PAR1[\0-\x08\x0e-\x1f]|ARROW1\0\0)|(?P<lz4>\x04\x22\x4d\x18)"
    rb"|(?P<tar>(?s:.{257})ustar(?:\0|  \0))"
)
_WHAT_IT_IS: Final = {
    "columns": "a compressed Parquet or Arrow file must be unpacked first",
    "lz4": "this is an LZ4 file, which must be unpacked first",
    "tar": "this is a tar archive; unpack it, and name the folder",
}
_BYTE_ORDER_MARKS: Final = (
    codecs.BOM_UTF8,
    codecs.BOM_UTF16_LE,
    codecs.BOM_UTF16_BE,
    codecs.BOM_UTF32_BE,
)


class Recoded(NamedTuple):
    """A block of a file, and its text in UTF-8."""

    stored: bytes
    text: bytes


class TextInput:
    """An open input. `blocks` yields its whole text, of which `sample` is the start."""

    def __init__(
        self, path: PathOrLocation, options: ReadOptions, *, keep_recoded: bool = False
    ) -> None:
        self.file = locate(path).open()
        self.name = self.file.name
        self.position = 0
        """How many bytes of the file have been read."""
        self.text_range: range | None = None
        """Where in the file the text lies, if it is stored there as it is."""
        self.recoded: list[Recoded] = []
        """With `keep_recoded`: what was read in another encoding, for the caller to take away."""
        self._keep_recoded = keep_recoded
        self._chunk_bytes = options.chunk_bytes
        self._is_past_sample = False
        self._unpacker: Unpacker | None = None
        self._unpacked, self._most_unpacked = 0, options.limits.decompressed_bytes
        try:
            self._start(options, split_extensions(path)[1])
        except BaseException as error:
            self.close()
            if isinstance(error, PhonError):
                error.file = self.name
            raise

    def _start(self, options: ReadOptions, named_compression: str | None) -> None:
        head, stored = _peek(self._read_blocks(options.chunk_bytes), MAGIC_BYTES)
        compression = _compression_of(head, named_compression)
        blocks = stored
        if compression:
            unpacker = COMPRESSIONS[compression].unpacker(stored)
            blocks = (block for block in unpacker.blocks() if self._count_unpacked(len(block)))
            head, blocks = _peek(blocks, MAGIC_BYTES)
        encoding = _encoding_of(head, options.encoding)
        self.encoding = _with_byte_order(encoding, head)
        self.has_any_mark = head.startswith(_BYTE_ORDER_MARKS)
        mark = len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
        self.has_byte_order_mark = bool(mark)
        if mark:
            blocks = chain([next(blocks)[mark:]], blocks)
        if not encoding.startswith("utf-"):
            head, blocks = _peek(blocks, SAMPLE_BYTES)
            if _looks_like_utf8(head):
                message = (
                    f"{self.name}: read as {encoding}, as --encoding says, but it looks like UTF-8"
                )
                warnings.warn(message, PhonWarning, stacklevel=1)
        if encoding != "utf-8":
            blocks = self._recode(blocks, encoding)
        head, self.blocks = _peek(blocks, SAMPLE_BYTES)
        if found := _NO_TEXT.match(head):
            raise DecodeError(_WHAT_IT_IS[found.lastgroup or ""], code="compression")
        self.sample = head[:SAMPLE_BYTES]
        self.sample_is_all = len(head) < SAMPLE_BYTES
        if compression and encoding == "utf-8" and not self.sample_is_all:
            self._unpacker = unpacker
        size = self.file.size
        # Files that the kernel makes up as they are read have sizes that mean nothing.
        if not compression and encoding == "utf-8" and size and size > options.chunk_bytes:
            self.text_range = range(mark, size)

    def extend(self, text: bytearray, kept: int | None = None) -> bool:
        """Append the next block, in place of taking it from `blocks`. False at the end.

        It replaces all but the first `kept` bytes, whose memory is thus used again.
        """
        start = len(text) if kept is None else kept
        if not self._is_past_sample or (self.text_range is None and self._unpacker is None):
            self._is_past_sample = True
            block = next(self.blocks, None)
            text[start:] = block or b""
            return block is not None
        # Reading or unpacking into its place saves a copy.
        lengthen(text, max(0, start + self._chunk_bytes - len(text)))
        with memoryview(text) as view, view[start : start + self._chunk_bytes] as room:
            count = self._read_into(room)
        del text[start + count :]
        return count > 0

    def _read_into(self, room: memoryview) -> int:
        if self._unpacker is not None:
            self._count_unpacked(count := self._unpacker.read_into(room))
            return count
        assert self.text_range is not None
        if count := max(0, min(len(room), self.text_range.stop - self.position)):
            with room[:count] as wanted:
                self.file.read_into(wanted, self.position)
            self.position += count
        return count

    def _count_unpacked(self, count: int) -> bool:
        """Says whether there are any."""
        self._unpacked += count
        if self._unpacked > self._most_unpacked:
            raise DecodeError(
                f"the file decompresses to more than {self._most_unpacked:,} bytes; "
                + how_to_raise("decompressed_bytes"),
                code="limit",
            )
        return count > 0

    def _recode(self, blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
        for recoded in _transcode(blocks, encoding):
            if self._keep_recoded:
                self.recoded.append(recoded)
            yield recoded.text

    def _read_blocks(self, size: int) -> Iterator[bytes]:
        """Blocks of one size, so that the timing of a pipe has no effect on the result."""
        while True:
            block = self.file.read_fully(size)
            self.position += len(block)
            yield block
            if len(block) < size:
                return

    def close(self) -> None:
        self.file.close()


def _peek(blocks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes or more, and all the blocks again with those bytes as the first."""
    parts = []
    for block in blocks:
        parts.append(block)
        size -= len(block)
        if size <= 0:
            break
    head = b"".join(parts)
    return head, chain([head], blocks)


def _compression_of(head: bytes, named: str | None) -> str | None:
    """The content decides, since pipes have no name and browsers unpack without renaming."""
    for extension, compression in COMPRESSIONS.items():
        if compression.magic.match(head):
            return extension
    if head.startswith(_ZIP_MAGIC):
        message = "this is a zip file, which phon reads only if it is a file named *.zip"
        raise DecodeError(message, code="compression")
    # A compressed file that was cut inside its magic number must not pass for an empty one.
    is_cut = len(head) < MAGIC_BYTES and head.startswith((b"BZh", b"\xfd7z"))
    return named if len(head) < 4 or is_cut else None


def _encoding_of(head: bytes, stated: str | None) -> str:
    """A byte-order mark comes first, then the user's word, then the pattern of zero bytes."""
    if stated and not head.startswith(_BYTE_ORDER_MARKS):
        return codecs.lookup(stated).name
    return json.detect_encoding(head).removesuffix("-sig")


def _with_byte_order(encoding: str, head: bytes) -> str:
    if encoding not in ("utf-16", "utf-32"):
        return encoding
    return encoding + ("-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be")


def _looks_like_utf8(head: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        return False


def _transcode(blocks: Iterable[bytes], encoding: str) -> Iterator[Recoded]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for block in chain(blocks, [None]):
        state = decoder.getstate()
        try:
            text = decoder.decode(block or b"", final=block is None).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError) and block:
                decoder.setstate(state)
                good = max(0, len(block) - (len(error.object) - error.start))
                line += decoder.decode(block[:good]).count("\n")
            raise DecodeError(
                f"the text is not valid {encoding} ({getattr(error, 'reason', error)}); "
                "name its encoding with --encoding",
                code="encoding",
                line=line,
            ) from None
        line += text.count(b"\n")
        yield Recoded(block or b"", text)
