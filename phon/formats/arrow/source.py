"""Parquet and Arrow IPC files as sources. A row's number stands where a line's would."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Final

from phon.errors import DecodeError, PhonWarning, UsageError
from phon.formats.arrow.files import open_file
from phon.formats.base import Decoder, ReadOptions, Reject, Source
from phon.formats.compression import split_extensions
from phon.formats.rendered import rows_of
from phon.instance.arrow.library import pa
from phon.instance.arrow.reading import RowReader, arrow_faults, evened, weight_of
from phon.instance.arrow.schemas import SCHEMA_KEY, chunk_factor, phon_schema
from phon.instance.json_text import BadRecord, Parsed, ReadPlan
from phon.storage.location import Location

_FILE_MAGIC: Final = b"ARROW1"
_END_OF_STREAM: Final = b"\xff\xff\xff\xff\0\0\0\0"
_MAX_ROWS_AT_ONCE: Final = 16_384
_ROWS_PROBED: Final = 16
_PAGE_BUFFER_BYTES: Final = 64 * 1024


class ArrowSource(Source[Any]):
    """A chunk is a record batch."""

    _what: ClassVar[str]

    def __init__(self, location: Location, options: ReadOptions) -> None:
        self.name = location.name
        self.position = 0
        self._options = options
        if split_extensions(location)[1]:
            raise UsageError(f"a compressed {self._what} must be unpacked first", file=self.name)
        self._file = open_file(location, self._what)
        try:
            with arrow_faults(self._what, self.name):
                columns = self._open()
                self.schema = phon_schema(columns)
                self._chunk_bytes = options.chunk_bytes * chunk_factor(columns)
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _open(self) -> Any:
        """Returns the Arrow schema."""

    @abstractmethod
    def _batches(self) -> Iterator[Any]:
        """Each record batch. It keeps `position` up to date."""

    def chunks(self) -> Iterator[Any]:
        if self._options.schema_is_own and self.schema != self._options.schema:
            warnings.warn(
                f"{self.name} has other columns or types than the first input, whose schema its "
                "rows are given; --schema names another",
                PhonWarning,
                stacklevel=1,
            )
        with arrow_faults(self._what, self.name):
            size = self._file.size()
            yield from evened(self._batches(), self._chunk_bytes)
            self.position = size

    def decoder(self, plan: ReadPlan) -> Decoder[Any]:
        return _RowDecoder(self.name, RowReader(plan, self._options.schema))

    def close(self) -> None:
        self._file.close()


class ParquetSource(ArrowSource):
    _what = "Parquet file"

    def _open(self) -> Any:
        import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]

        self._reader = pq.ParquetFile(
            self._file,
            buffer_size=_PAGE_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        return self._reader.schema_arrow

    def _batches(self) -> Iterator[Any]:
        metadata, done = self._reader.metadata, 0
        # The file states only encoded sizes, which dictionaries make far too small.
        probe = next(self._reader.iter_batches(_ROWS_PROBED, use_threads=False), None)
        row_bytes = 1 if probe is None else weight_of(probe) // max(probe.num_rows, 1)
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            encoded = group.total_byte_size // max(group.num_rows, 1)
            rows = min(self._chunk_bytes // max(row_bytes, encoded, 1) + 1, _MAX_ROWS_AT_ONCE)
            for batch in self._reader.iter_batches(rows, [number], use_threads=False):
                done += batch.num_rows
                self.position = self._file.size() * done // max(metadata.num_rows, done, 1)
                yield batch
        if done != metadata.num_rows:
            raise DecodeError(
                f"the file claims {metadata.num_rows:,} rows, but has {done:,}", code="truncated"
            )


class IpcSource(ArrowSource):
    """The content tells the file format from the stream format."""

    _what = "Arrow file"

    def _open(self) -> Any:
        self._is_stream = self._file.read(len(_FILE_MAGIC)) != _FILE_MAGIC
        self._file.seek(0)
        self._reader = (pa.ipc.open_stream if self._is_stream else pa.ipc.open_file)(self._file)
        return self._reader.schema

    def _batches(self) -> Iterator[Any]:
        if not self._is_stream:
            count = self._reader.num_record_batches
            for at in range(count):
                self.position = self._file.size() * (at + 1) // count
                yield self._reader.get_batch(at)
            return
        self.position = self._file.tell()
        for batch in self._reader:
            self.position = self._file.tell()
            yield batch
        if self._file.tell() < self._file.size():
            raise DecodeError("more data follows the end of the Arrow stream", code="trailing")
        # Other writers may leave the marker out, but phon never does.
        is_ours = SCHEMA_KEY in (self._reader.schema.metadata or {})
        if is_ours and self._file.tell() - self.position < len(_END_OF_STREAM):
            raise DecodeError("the Arrow stream is cut short", code="truncated")


class _RowDecoder(Decoder[Any]):
    def __init__(self, name: str, reader: RowReader) -> None:
        self._name = name
        self._reader = reader

    def decode(self, chunk: Any, keep_going: bool) -> Parsed:
        with arrow_faults("rows", self._name):
            return self._reader.read(chunk, keep_going=keep_going)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        lines = bytes(self._reader.text)
        rejects = []
        for row, (start, end, error, fatal) in rows_of(lines, records):
            error.file, error.line = self._name, row + 1
            rejects.append(Reject(lines[start:end], row + 1, error, fatal))
        return rejects
