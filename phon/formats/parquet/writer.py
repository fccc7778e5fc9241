"""Record batches to a new Parquet file."""

from __future__ import annotations

from typing import Any, Final

from phon.formats.arrow.writers import FileWriter
from phon.formats.parquet.library import pq
from phon.instance.arrow.library import pa

_ROW_GROUP_BYTES: Final = 32 << 20


class ParquetWriter(FileWriter):
    """Holds record batches back until they are worth a row group."""

    codecs = ("zstd", "snappy", "gzip", "lz4", "brotli", "none")

    def _open(self, file: Any, columns: Any, codec: str | None) -> Any:
        self._held: list[Any] = []
        self._held_bytes = 0
        return pq.ParquetWriter(
            file, columns, compression=codec or "none", write_page_checksum=True
        )

    def write(self, batch: Any) -> None:
        self._held.append(batch)
        self._held_bytes += batch.get_total_buffer_size()
        if self._held_bytes >= _ROW_GROUP_BYTES:
            self._write_row_group()

    def _write_row_group(self) -> None:
        table, self._held, self._held_bytes = pa.Table.from_batches(self._held), [], 0
        with self._outlet.opened():
            self._writer.write_table(table)

    def finish(self) -> None:
        if self._held:
            self._write_row_group()
        super().finish()
