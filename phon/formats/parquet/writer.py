"""Record batches to a new Parquet file."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Final

from phon.formats.arrow.writers import FileWriter
from phon.formats.parquet.library import pq
from phon.instance.arrow.library import pa

_ROW_GROUP_BYTES: Final = 32 << 20
# pyarrow's own limit of 1 MB hashes most of a column of ids, and makes a larger file of it.
_DICTIONARY_BYTES: Final = 128 << 10


class ParquetWriter(FileWriter):
    """Holds record batches back until they are worth a row group.

    A thread of its own encodes that, since the others would have to wait for their turn meanwhile.
    """

    codecs = ("zstd", "snappy", "gzip", "lz4", "brotli", "none")

    def _open(self, file: Any, columns: Any, codec: str | None) -> Any:
        self._held: list[Any] = []
        self._held_bytes = 0
        self._encoder = ThreadPoolExecutor(1, "phon-parquet")
        self._encoding: Future[None] | None = None
        return pq.ParquetWriter(
            file,
            columns,
            compression=codec or "none",
            write_page_checksum=True,
            dictionary_pagesize_limit=_DICTIONARY_BYTES,
        )

    def write(self, batch: Any) -> None:
        self._held.append(batch)
        self._held_bytes += batch.get_total_buffer_size()
        if self._held_bytes >= _ROW_GROUP_BYTES:
            self._write_row_group()

    def _write_row_group(self) -> None:
        table, self._held, self._held_bytes = pa.Table.from_batches(self._held), [], 0
        self._wait()
        self._encoding = self._encoder.submit(self._encode, table)

    def _encode(self, table: Any) -> None:
        with self._outlet.opened():
            self._writer.write_table(table)

    def _wait(self) -> None:
        if self._encoding is not None:
            self._encoding.result()

    def finish(self) -> None:
        if self._held:
            self._write_row_group()
        self._wait()
        self._encoder.shutdown()
        super().finish()
