"""Column chunks as bytes: checked page by page, and copied to a new file with their indexes."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from operator import itemgetter
from typing import Final, NamedTuple, TypeVar

from phon._native.parquet.bindings import read_struct, write_struct
from phon.errors import DecodeError, UsageError
from phon.formats.base import Bytes, Write
from phon.formats.parquet.footer import (
    MAGIC,
    Chunk,
    Index,
    Meta,
    Page,
    Struct,
    damaged,
    first_page,
    read_range,
)
from phon.storage.location import Reader

_WINDOW_BYTES: Final = 1 << 20
_HEADER_BYTES: Final = 256

_Item = TypeVar("_Item")


class PageReader:
    """Serves one thread at a time."""

    def __init__(self) -> None:
        self._buffer = self._spare = memoryview(b"")

    def pages(self, reader: Reader, chunk: Struct, ahead: bool = False) -> Iterator[memoryview]:
        """The chunk in runs of whole pages, each valid until the next, or if `ahead` beside it.

        Checksums are verified. The count of values says where the chunk ends, since old writers
        stated too small a size.
        """
        if chunk.get(Chunk.FILE):
            raise UsageError(
                "the columns of this Parquet file lie in other files", file=reader.name
            )
        meta = chunk[Chunk.META]
        offset, missing = first_page(meta), meta[Meta.VALUES]
        end, size = offset + meta[Meta.STORED_BYTES], reader.size or 0
        if offset < len(MAGIC) or missing <= 0:
            raise damaged(f"{_name_in(meta)} lies outside it, or has no values")
        rest, wanted = memoryview(b""), _HEADER_BYTES
        while missing > 0:
            wanted = min(max(wanted, min(end - offset, _WINDOW_BYTES)), size - offset)
            if wanted <= len(rest):
                raise damaged(f"a page of {_name_in(meta)} runs past its end")
            if ahead:
                self._buffer, self._spare = self._spare, self._buffer
            window = self._fill(reader, offset, rest, wanted)
            done, missing, wanted = _whole_pages(window, missing, meta, size - offset)
            yield window[:done]
            offset, rest = offset + done, window[done:]
        if missing:
            raise damaged(f"{_name_in(meta)} has more values than it claims")

    def _fill(self, reader: Reader, offset: int, rest: memoryview, wanted: int) -> memoryview:
        if wanted > len(self._buffer):
            self._buffer = memoryview(bytearray(wanted + wanted // 4))
        self._buffer[: len(rest)] = rest
        reader.read_into(self._buffer[len(rest) : wanted], offset + len(rest))
        return self._buffer[:wanted]


def _whole_pages(window: memoryview, missing: int, meta: Struct, most: int) -> tuple[int, int, int]:
    """How many bytes they take, the values then still missing, and the bytes to see after them."""
    done = 0
    while missing > 0:
        try:
            header, start = read_struct(window, done)
        except DecodeError as error:
            if error.code != "truncated":
                raise damaged(f"a page of {_name_in(meta)} has a broken header") from None
            return done, missing, 2 * (len(window) - done) + _HEADER_BYTES
        end = start + header[Page.STORED_BYTES]
        if not start <= end <= most:
            raise damaged(f"a page of {_name_in(meta)} runs past its end")
        if end > len(window):
            return done, missing, end - done + _HEADER_BYTES
        checksum = header.get(Page.CHECKSUM)
        if checksum is not None and zlib.crc32(window[start:end]) != checksum & 0xFFFFFFFF:
            message = f"a page of {_name_in(meta)} fails its checksum"
            raise DecodeError(message, code="checksum")
        if data := header.get(Page.DATA) or header.get(Page.DATA_V2):
            missing -= data[Page.VALUES]
        done = end
    return done, missing, 0


def _name_in(meta: Struct) -> str:
    return "the column " + repr(b".".join(meta.get(Meta.PATH, ())).decode(errors="replace"))


class Indexes(NamedTuple):
    """What a file holds for a chunk apart from its pages."""

    bloom_filter: Bytes | None
    column_index: Bytes | None
    offset_index: Struct | None


class Stored(NamedTuple):
    """A chunk that is ready to be copied."""

    reader: Reader
    chunk: Struct
    indexes: Indexes


def indexes_of(reader: Reader, chunk: Struct) -> Indexes:
    def stored(offset: int, size: int) -> bytearray | None:
        is_there = chunk.get(offset) and chunk.get(size)
        return read_range(reader, chunk[offset], chunk[size], "an index") if is_there else None

    offsets = stored(Chunk.OFFSET_INDEX, Chunk.OFFSET_INDEX_BYTES)
    return Indexes(
        _bloom_filter(reader, chunk[Chunk.META]),
        stored(Chunk.COLUMN_INDEX, Chunk.COLUMN_INDEX_BYTES),
        None if offsets is None else read_struct(offsets)[0],
    )


def _bloom_filter(reader: Reader, meta: Struct) -> bytearray | None:
    if not (offset := meta.get(Meta.BLOOM_FILTER)):
        return None
    if not (size := meta.get(Meta.BLOOM_FILTER_BYTES)):
        most = min(_HEADER_BYTES, (reader.size or 0) - offset)
        header, end = read_struct(read_range(reader, offset, most, "a Bloom filter"))
        size = end + header[Index.BITSET_BYTES]
    return read_range(reader, offset, size, "a Bloom filter")


def moved(chunk: Struct, start: int, size: int) -> Struct:
    """The chunk's metadata for pages that lie at `start`, without its indexes."""
    meta, old = dict(chunk[Chunk.META]), first_page(chunk[Chunk.META])
    meta[Meta.DATA_PAGE] += start - old
    meta[Meta.STORED_BYTES] = size
    if meta.pop(Meta.DICTIONARY_PAGE, None) == old and meta[Meta.DATA_PAGE] > start:
        meta[Meta.DICTIONARY_PAGE] = start
    for key in (Meta.INDEX_PAGE, Meta.BLOOM_FILTER, Meta.BLOOM_FILTER_BYTES):
        meta.pop(key, None)
    indexes = (
        *(Chunk.OFFSET_INDEX, Chunk.OFFSET_INDEX_BYTES),
        *(Chunk.COLUMN_INDEX, Chunk.COLUMN_INDEX_BYTES),
    )
    others = {key: value for key, value in chunk.items() if key not in indexes}
    return others | {Chunk.OFFSET: 0, Chunk.META: meta}


class ChunkWriter:
    """Starts a file, and adds chunks to it. It completes the structs that it has returned."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._pages = PageReader()
        self._position = 0
        self._bloom_filters: list[tuple[Struct, Bytes]] = []
        self._column_indexes: list[tuple[Struct, Bytes]] = []
        self._offset_indexes: list[tuple[Struct, Bytes]] = []
        self._add(MAGIC)

    def _add(self, data: Bytes) -> int:
        self._write(data)
        self._position += len(data)
        return self._position - len(data)

    def add_row_group(self, chunks: Iterable[Stored], *, reads_ahead: bool) -> list[Struct]:
        """With `reads_ahead`, another thread reads and checks pages while this one writes."""
        pieces = (
            (number, stored, pages)
            for number, stored in enumerate(chunks)
            for pages in self._pages.pages(stored.reader, stored.chunk, reads_ahead)
        )
        results = []
        for _, own in groupby(_ahead(pieces) if reads_ahead else pieces, itemgetter(0)):
            start = self._position
            for _, stored, pages in own:  # noqa: B007
                self._add(pages)
            results.append(self._placed(stored.chunk, stored.indexes, start))
        self._add_each(self._bloom_filters, Meta.BLOOM_FILTER, Meta.BLOOM_FILTER_BYTES)
        return results

    def _placed(self, chunk: Struct, indexes: Indexes, start: int) -> Struct:
        result = moved(chunk, start, self._position - start)
        if indexes.bloom_filter is not None:
            self._bloom_filters.append((result[Chunk.META], indexes.bloom_filter))
        if indexes.column_index is not None:
            self._column_indexes.append((result, indexes.column_index))
        if indexes.offset_index is not None:
            old = first_page(chunk[Chunk.META])
            for page in indexes.offset_index.get(Index.PAGES, ()):
                if not 0 <= page[Index.PAGE_OFFSET] - old <= self._position - start:
                    raise damaged("an index names a page outside its column")
                page[Index.PAGE_OFFSET] += start - old
            self._offset_indexes.append((result, write_struct(indexes.offset_index)))
        return result

    def end_row_groups(self) -> None:
        self._add_each(self._column_indexes, Chunk.COLUMN_INDEX, Chunk.COLUMN_INDEX_BYTES)
        self._add_each(self._offset_indexes, Chunk.OFFSET_INDEX, Chunk.OFFSET_INDEX_BYTES)

    def _add_each(self, waiting: list[tuple[Struct, Bytes]], offset: int, size: int) -> None:
        for owner, data in waiting:
            owner[offset], owner[size] = self._add(data), len(data)
        waiting.clear()


def _ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Each item, while the next is being made."""
    with ThreadPoolExecutor(1, "phon-parquet") as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item
