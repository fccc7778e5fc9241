"""Parquet and Arrow IPC files as sinks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

from phon.errors import EncodeError, UsageError
from phon.formats.base import Bytes, Encoder, Sink, Write, WriteOptions
from phon.instance.arrow.building import BatchBuilder, layout_of
from phon.instance.arrow.columns import EVERYWHERE
from phon.instance.arrow.library import pa
from phon.instance.arrow.schemas import chunk_factor

_ROW_GROUP_BYTES: Final = 32 << 20
_GATHERED_BYTES: Final = 1 << 20


class _RecordBatchEncoder(BatchBuilder, Encoder[Any]):
    pass


class _RecordBatchSink(Sink[Any]):
    """Takes record batches. What becomes of them is for a subclass to say."""

    def __init__(self, options: WriteOptions) -> None:
        if options.schema is None:
            raise UsageError("Arrow and Parquet need a schema")
        keep_unknown = EVERYWHERE if options.extra.get("keep_unknown") else ()
        self.layout = layout_of(options.schema, keep_unknown)
        self.layout.warn()

    def encoder(self) -> Encoder[Any]:
        return _RecordBatchEncoder(self.layout)


class TableSink(_RecordBatchSink):
    """Keeps the record batches in memory."""

    def __init__(self, options: WriteOptions) -> None:
        super().__init__(options)
        self._batches: list[Any] = []

    def append(self, block: Any) -> None:
        if block.num_rows:
            self._batches.append(block)

    @property
    def chunk_factor(self) -> int:
        return chunk_factor(self.layout.schema)

    def table(self) -> Any:
        return pa.Table.from_batches(self._batches, self.layout.schema)


class _Outlet:
    """The file that pyarrow writes to.

    It is shut between phon's calls: a writer that is collected after a failure would otherwise
    give the part that it has a valid end.
    """

    closed = False

    def __init__(self, write: Write) -> None:
        self._write = write
        self._gathered = bytearray()
        self._is_open = False

    def write(self, data: Bytes) -> None:
        if self._is_open:
            self._gathered += data
            if len(self._gathered) >= _GATHERED_BYTES:
                self._pass_on()

    def _pass_on(self) -> None:
        gathered, self._gathered = self._gathered, bytearray()
        self._write(gathered)

    @contextmanager
    def opened(self) -> Iterator[None]:
        self._is_open = True
        try:
            yield
        except pa.ArrowException as error:
            raise EncodeError(
                f"pyarrow cannot write these records: {error}", code="arrow"
            ) from None
        finally:
            self._is_open = False
        self._pass_on()


class _FileSink(_RecordBatchSink):
    _codecs: tuple[str, ...]
    """The first is the default."""

    def __init__(self, write: Write, options: WriteOptions) -> None:
        if options.compression:
            raise UsageError(
                f"this format compresses inside the file, so leave {options.compression} off its "
                "name; --compression picks the codec"
            )
        codec = options.extra.get("compression") or self._codecs[0]
        if codec not in self._codecs:
            raise UsageError(f"compression must be one of {', '.join(self._codecs)}, not {codec!r}")
        super().__init__(options)
        self._outlet = _Outlet(write)
        with self._outlet.opened():
            file = pa.PythonFile(self._outlet, "w")
            self._writer = self._open(file, None if codec == "none" else codec)

    @abstractmethod
    def _open(self, file: Any, codec: str | None) -> Any: ...

    def append(self, block: Any) -> None:
        if block.num_rows:
            with self._outlet.opened():
                self._writer.write_batch(block)

    def finish(self) -> None:
        with self._outlet.opened():
            self._writer.close()


class IpcFileSink(_FileSink):
    _codecs = ("none", "lz4", "zstd")

    def _open(self, file: Any, codec: str | None) -> Any:
        options = pa.ipc.IpcWriteOptions(compression=codec)
        return pa.ipc.new_file(file, self.layout.schema, options=options)


class IpcStreamSink(IpcFileSink):
    def _open(self, file: Any, codec: str | None) -> Any:
        options = pa.ipc.IpcWriteOptions(compression=codec)
        return pa.ipc.new_stream(file, self.layout.schema, options=options)


class ParquetSink(_FileSink):
    """Holds record batches back until they are worth a row group."""

    _codecs = ("zstd", "snappy", "gzip", "lz4", "brotli", "none")

    def _open(self, file: Any, codec: str | None) -> Any:
        import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]

        self._held: list[Any] = []
        self._held_bytes = 0
        return pq.ParquetWriter(
            file, self.layout.schema, compression=codec or "none", write_page_checksum=True
        )

    def append(self, block: Any) -> None:
        if block.num_rows:
            self._held.append(block)
            self._held_bytes += block.get_total_buffer_size()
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
