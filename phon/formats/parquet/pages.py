"""A column chunk with other definition levels or another codec, and its values left encoded.

Taking a field out of a nullable struct, or putting it into one, changes only the numbers that say
how deep each value is defined.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, Final

from phon._native.parquet.bindings import map_levels, read_struct, write_struct
from phon.formats.base import Bytes
from phon.formats.parquet.chunks import Indexes, PageReader, Stored, indexes_of
from phon.formats.parquet.footer import (
    MAGIC,
    Chunk,
    Index,
    Meta,
    Page,
    Struct,
    damaged,
    first_page,
)
from phon.formats.parquet.leaves import Levels
from phon.formats.parquet.library import pa
from phon.storage.location import BytesReader, Reader

_RLE: Final = 3
_LENGTH_BYTES: Final = 4
# Parquet's number for each codec that is a plain call, and pyarrow's name for that.
_CODECS: Final = {0: None, 1: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", 7: "lz4_raw"}
_NUMBERS: Final = {"none": 0, "snappy": 1, "gzip": 2, "brotli": 4, "zstd": 6, "lz4": 7}


class _OldLevelsError(Exception):
    pass


def rewritten(
    reader: Reader, chunk: Struct, repeated: Sequence[bool], levels: Levels, codec: str | None
) -> Stored | None:
    """None for a codec or a form of levels that only pyarrow reads."""
    if chunk[Chunk.META][Meta.CODEC] not in _CODECS:
        return None
    try:
        return _Rewriter(chunk, repeated, levels, codec).run(reader)
    except _OldLevelsError:
        return None


def _depths(count: int, levels: Levels) -> bytes:
    """For each old definition level up to `count`, the new one."""

    def depth(old: int) -> int:
        undefined = (at for at, level in enumerate(levels) if level is not None and level >= old)
        return next(undefined, len(levels))

    return bytes(map(depth, range(count + 1)))


class _Rewriter:
    def __init__(
        self, chunk: Struct, repeated: Sequence[bool], levels: Levels, codec: str | None
    ) -> None:
        self._chunk = chunk
        self._has_repetitions = any(repeated)
        self._depths = _depths(len(repeated), levels)
        self._keeps_levels = self._depths == bytes(range(len(self._depths)))
        self._old_codec = chunk[Chunk.META][Meta.CODEC]
        self._codec = self._old_codec if codec is None else _NUMBERS[codec]
        names = _CODECS[self._old_codec], _CODECS[self._codec]
        self._unpacker, self._packer = (name and pa.Codec(name) for name in names)

    def run(self, reader: Reader) -> Stored:
        meta, indexes = dict(self._chunk[Chunk.META]), indexes_of(reader, self._chunk)
        data, plain_bytes, places = bytearray(MAGIC), 0, {}
        for offset, header, stored in self._pages(reader):
            if Page.DATA_V2 in header:
                stored = self._page_v2(header, stored)
            elif self._codec != self._old_codec or (Page.DATA in header and not self._keeps_levels):
                stored = self._page(header, stored)
            header[Page.STORED_BYTES] = len(stored)
            if Page.CHECKSUM in header:
                header[Page.CHECKSUM] = (zlib.crc32(stored) ^ 2**31) - 2**31
            head = write_struct(header)
            places[offset] = len(data), len(head) + len(stored)
            plain_bytes += len(head) + header[Page.PLAIN_BYTES]
            data += head
            data += stored
        offset_index = indexes.offset_index or {}
        for page in offset_index.get(Index.PAGES, ()):
            page[Index.PAGE_OFFSET], page[Index.PAGE_BYTES] = places[page[Index.PAGE_OFFSET]]
        meta[Meta.DATA_PAGE] = places.get(meta[Meta.DATA_PAGE], [len(MAGIC)])[0]
        meta[Meta.DICTIONARY_PAGE] = len(MAGIC)
        meta[Meta.CODEC] = self._codec
        meta[Meta.PLAIN_BYTES], meta[Meta.STORED_BYTES] = plain_bytes, len(data) - len(MAGIC)
        if not self._keeps_levels:
            indexes = self._with_histograms(meta, indexes)
        return Stored(BytesReader(reader.name, data), self._chunk | {Chunk.META: meta}, indexes)

    def _pages(self, reader: Reader) -> Iterator[tuple[int, Struct, Any]]:
        offset = first_page(self._chunk[Chunk.META])
        for pages in PageReader().pages(reader, self._chunk):
            done = 0
            while done < len(pages):
                header, start = read_struct(pages, done)
                end = start + header[Page.STORED_BYTES]
                yield offset + done, header, pages[start:end]
                done = end
            offset += done

    def _page(self, header: Struct, stored: memoryview) -> Bytes:
        """A dictionary, or a data page whose levels are compressed with its values."""
        plain = self._unpacked(stored, header[Page.PLAIN_BYTES])
        if (facts := header.get(Page.DATA)) and not self._keeps_levels:
            repetitions = definitions = 0
            if self._has_repetitions:
                repetitions = definitions = _end_of_levels(plain, 0, facts[Page.REPETITIONS_AS])
            if len(self._depths) > 1:
                definitions = _end_of_levels(plain, repetitions, facts[Page.DEFINITIONS_AS])
            old = plain[repetitions + _LENGTH_BYTES : definitions]
            new = map_levels(old, facts[Page.VALUES], self._depths)
            length = len(new).to_bytes(_LENGTH_BYTES, "little")
            plain = memoryview(b"".join([plain[:repetitions], length, new, plain[definitions:]]))
            facts[Page.DEFINITIONS_AS], header[Page.PLAIN_BYTES] = _RLE, len(plain)
        return self._packed(plain)

    def _page_v2(self, header: Struct, stored: memoryview) -> Bytes:
        facts = header[Page.DATA_V2]
        start = facts[Page.REPETITION_BYTES]
        stop = start + facts[Page.DEFINITION_BYTES]
        if not 0 <= start <= stop <= min(len(stored), header[Page.PLAIN_BYTES]):
            raise damaged("the levels of a page run past its end")
        levels: Bytes = stored[start:stop]
        values: Bytes = stored[stop:]
        if self._codec != self._old_codec:
            if facts.get(Page.IS_COMPRESSED, True):
                values = self._unpacked(stored[stop:], header[Page.PLAIN_BYTES] - stop)
            values, facts[Page.IS_COMPRESSED] = self._packed(values), bool(self._packer)
        if not self._keeps_levels:
            levels = map_levels(levels, facts[Page.VALUES], self._depths)
        facts[Page.DEFINITION_BYTES] = len(levels)
        header[Page.PLAIN_BYTES] += len(levels) - (stop - start)
        return b"".join([stored[:start], levels, values])

    def _unpacked(self, stored: memoryview, size: int) -> memoryview:
        if not self._unpacker or not (size or stored):
            return stored
        if not 0 <= size < 2**31:
            raise damaged("a page states an impossible size")
        if size and self._unpacker.name != "zstd":
            # The others leave what they do not fill as they found it, and do not say so.
            with suppress(OSError, pa.ArrowException):
                self._unpacker.decompress(stored, size - 1)
                raise damaged("a page is smaller than it claims")
        return memoryview(self._unpacker.decompress(stored, size) if size else b"").cast("B")

    def _packed(self, plain: Bytes) -> Bytes:
        return memoryview(self._packer.compress(plain)).cast("B") if self._packer else plain

    def _with_histograms(self, meta: Struct, indexes: Indexes) -> Indexes:
        if (sizes := meta.get(Meta.SIZE_STATISTICS)) is not None:
            meta[Meta.SIZE_STATISTICS] = self._recounted(sizes, Meta.DEFINITION_COUNTS)
        if indexes.column_index is None:
            return indexes
        index = self._recounted(read_struct(indexes.column_index)[0], Index.DEFINITION_COUNTS)
        return indexes._replace(column_index=write_struct(index))

    def _recounted(self, owner: Struct, key: int) -> Struct:
        """With one count for each new level, where it had some for the old ones."""
        old, width = owner.get(key, ()), self._depths[-1] + 1
        pages = len(old) // len(self._depths)
        counts = [0] * (pages * width)
        for at, count in enumerate(old[: pages * len(self._depths)]):
            page, level = divmod(at, len(self._depths))
            counts[page * width + self._depths[level]] += count % 2**32
        others = {each: value for each, value in owner.items() if each != key}
        return others | ({key: counts} if counts else {})


def _end_of_levels(plain: memoryview, start: int, encoding: int) -> int:
    if encoding != _RLE:
        raise _OldLevelsError
    end = start + _LENGTH_BYTES + int.from_bytes(plain[start : start + _LENGTH_BYTES], "little")
    if end > len(plain):
        raise damaged("the levels of a page run past its end")
    return end
