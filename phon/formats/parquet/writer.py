"""Record batches to a new Parquet file."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Final

from phon.formats.arrow.writers import BatchWriter, chosen_codec, writing_faults
from phon.formats.base import Write, WriteOptions
from phon.formats.parquet.chunks import ChunkWriter, Indexes, Stored
from phon.formats.parquet.footer import (
    Chunk,
    File,
    Group,
    Meta,
    Struct,
    first_page,
    packed_footer,
    read_footer,
)
from phon.formats.parquet.leaves import Encoded, encode
from phon.formats.parquet.library import pq
from phon.instance.arrow.library import pa
from phon.storage.location import BytesReader

_ROW_GROUP_BYTES: Final = 32 << 20
_ROW_GROUP_ROWS: Final = 1 << 20
# So much of a row group is one thread's task.
_SHARE_BYTES: Final = 2 << 20
# pyarrow's own limit of 1 MB hashes most of a column of ids, and makes a larger file of it.
_DICTIONARY_BYTES: Final = 128 << 10
_NO_INDEXES: Final = Indexes(None, None, None)


class ParquetWriter(BatchWriter):
    """Holds record batches back until they are worth a row group.

    pyarrow writes a file on one thread. So each share of the columns becomes a file of its own, on
    a pool of threads, and their column chunks are joined under one footer.
    """

    codecs = ("zstd", "snappy", "gzip", "lz4", "brotli", "none")

    def __init__(self, write: Write, options: WriteOptions, columns: Any) -> None:
        self._codec = chosen_codec(options, self.codecs) or self.codecs[0]
        self._write = write
        self._columns = columns
        self._pool = ThreadPoolExecutor(options.threads, "phon-parquet")
        self._held: list[Any] = []
        self._held_bytes = 0
        self._encoding: list[list[Future[Encoded]]] = []
        self._chunks: ChunkWriter | None = None
        self._groups: list[Struct] = []
        # It also shows, before any work is done, whether pyarrow can write these columns.
        self._empty = self._whole_file()

    def write(self, batch: Any) -> None:
        self._held.append(batch)
        self._held_bytes += batch.get_total_buffer_size()
        if self._held_bytes >= _ROW_GROUP_BYTES and batch.num_columns:
            self._start_row_groups()

    def finish(self) -> None:
        if not self._encoding and (self._held_bytes <= _SHARE_BYTES or not self._columns):
            self._write(self._whole_file())
            return
        self._start_row_groups()
        self._write_row_groups(self._encoding)
        self._pool.shutdown()
        footer = read_footer(BytesReader("", self._empty))
        footer[File.ROW_GROUPS] = self._groups
        footer[File.ROWS] = sum(group[Group.ROWS] for group in self._groups)
        self._write(packed_footer(footer))

    def _whole_file(self) -> memoryview:
        """Of the batches that are held."""
        file = pa.BufferOutputStream()
        with (
            writing_faults(),
            pq.ParquetWriter(
                file,
                self._columns,
                compression=self._codec,
                write_page_checksum=True,
                dictionary_pagesize_limit=_DICTIONARY_BYTES,
            ) as writer,
        ):
            if self._held:
                writer.write_table(pa.Table.from_batches(self._held))
        return memoryview(file.getvalue()).cast("B")

    def _start_row_groups(self) -> None:
        """Those before are written meanwhile."""
        earlier, self._encoding = self._encoding, []
        table = pa.Table.from_batches(self._held, self._columns)
        self._held, self._held_bytes = [], 0
        for first in range(0, len(table), _ROW_GROUP_ROWS):
            rows = table.slice(first, _ROW_GROUP_ROWS)
            shares = _shares(list(rows.schema), [column.chunks for column in rows.columns])
            self._encoding.append([self._pool.submit(self._encode, *each) for each in shares])
        self._write_row_groups(earlier)

    def _encode(self, fields: list[Any], columns: list[list[Any]]) -> Encoded:
        table = pa.Table.from_arrays([*map(pa.chunked_array, columns)], schema=pa.schema(fields))
        return encode(table, self._codec, dictionary_pagesize_limit=_DICTIONARY_BYTES)

    def _write_row_groups(self, groups: list[list[Future[Encoded]]]) -> None:
        self._chunks = self._chunks or ChunkWriter(self._write)
        for shares in groups:
            stored = (
                Stored(share.reader, chunk, _NO_INDEXES)
                for share in map(Future.result, shares)
                for chunk in share.chunks
            )
            try:
                chunks = self._chunks.add_row_group(stored, reads_ahead=False)
            except BaseException:
                self._pool.shutdown(wait=False, cancel_futures=True)
                raise
            metas = [chunk[Chunk.META] for chunk in chunks]
            self._groups.append(
                {
                    Group.COLUMNS: chunks,
                    Group.PLAIN_BYTES: sum(meta[Meta.PLAIN_BYTES] for meta in metas),
                    Group.ROWS: shares[0].result().footer[File.ROWS],
                    Group.OFFSET: first_page(metas[0]),
                    Group.STORED_BYTES: sum(meta[Meta.STORED_BYTES] for meta in metas),
                }
            )


def _shares(
    fields: list[Any], columns: list[list[Any]]
) -> Iterator[tuple[list[Any], list[list[Any]]]]:
    """Runs of the columns, each of which is a list of arrays. A large struct is cut into several
    that have some of its fields, so that every leaf keeps its path and its levels."""
    first = size = 0
    for at, (field, arrays) in enumerate(zip(fields, columns, strict=True)):
        own = sum(array.get_total_buffer_size() for array in arrays)
        if own > _SHARE_BYTES and pa.types.is_struct(field.type):
            if first < at:
                yield fields[first:at], columns[first:at]
            yield from _struct_shares(field, arrays)
            first, size = at + 1, 0
        elif (size := size + own) >= _SHARE_BYTES or at + 1 == len(fields):
            yield fields[first : at + 1], columns[first : at + 1]
            first, size = at + 1, 0


def _struct_shares(field: Any, arrays: list[Any]) -> Iterator[tuple[list[Any], list[list[Any]]]]:
    nulls = [array.is_null() if array.null_count else None for array in arrays]
    members = [[array.field(at) for array in arrays] for at in range(field.type.num_fields)]
    for fields, columns in _shares(list(field.type), members):
        parts = [
            pa.StructArray.from_arrays(children, fields=fields, mask=mask)
            for mask, *children in zip(nulls, *columns, strict=True)
        ]
        yield [field.with_type(pa.struct(fields))], [parts]
