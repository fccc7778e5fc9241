"""Files of record batches as sources. A row's number stands where a line's would."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any, ClassVar, Final

from phon.errors import DecodeError, PhonWarning, UsageError
from phon.formats.arrow.files import open_file
from phon.formats.arrow.messages import FILE_MAGIC, codec_of
from phon.formats.arrow.wide_integers import Places, reading_patches, retyped, with_types
from phon.formats.base import Decoder, ReadOptions, Reject, Source
from phon.formats.compression import COMPRESSIONS
from phon.instance.arrow.library import pa
from phon.instance.arrow.reading import RowReader, arrow_faults, evened
from phon.instance.arrow.schemas import SCHEMA_KEY, chunk_factor, phon_schema
from phon.instance.json_text import BadRecord, Parsed, ReadPlan
from phon.instance.rendered import rows_of
from phon.storage.location import Location

_END_OF_STREAM: Final = b"\xff\xff\xff\xff\0\0\0\0"


class ArrowSource(Source[Any]):
    """A chunk is a record batch."""

    what: ClassVar[str]

    def __init__(self, location: Location, options: ReadOptions) -> None:
        self.name = location.name
        self.position = 0
        self._options = options
        self.location = location
        if any(each.magic.match(location.head(4)) for each in COMPRESSIONS.values()):
            raise UsageError(f"a compressed {self.what} must be unpacked first", file=self.name)
        self._file = open_file(location, self.what)
        try:
            with arrow_faults(self.what, self.name):
                self.size: int = self._file.size()
                self._columns = self._open()
                self.schema = phon_schema(self._columns)
                self.chunk_bytes = options.chunk_bytes * chunk_factor(self._columns)
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _open(self) -> Any:
        """Returns the Arrow schema."""

    @abstractmethod
    def batches(self, *, microseconds: bool) -> Iterator[Any]:
        """Each record batch, unchecked. It keeps `position` up to date."""

    @abstractmethod
    def codec(self) -> str | None: ...

    def columns(self, *, microseconds: bool = False) -> Any:
        """The Arrow schema."""
        return self._columns

    @property
    def stored(self) -> ArrowSource:
        """The file with just its own columns."""
        return self

    def lost_types(self) -> dict[str, str]:
        """By the name of a column, a type in it that Arrow's arrays do not have."""
        return {}

    def needs_microseconds(self) -> bool:
        """Whether some times that the schema has in nanoseconds do not fit that unit."""
        return False

    @cached_property
    def has_far_times(self) -> bool:
        return self.needs_microseconds()

    def chunks(self) -> Iterator[Any]:
        if self._options.schema_is_own and self.schema != self._options.schema:
            warnings.warn(
                f"{self.name} has other columns or types than the first input, whose schema its "
                "rows are given; --schema names another",
                PhonWarning,
                stacklevel=1,
            )
        with arrow_faults(self.what, self.name):
            yield from evened(self.batches(microseconds=self.has_far_times), self.chunk_bytes)
            self.position = self.size

    def decoder(self, plan: ReadPlan) -> Decoder[Any]:
        return _RowDecoder(self.name, RowReader(plan, self._options.schema))

    def close(self) -> None:
        self._file.close()


class IpcSource(ArrowSource):
    """The content tells the file format from the stream format."""

    what = "Arrow file"

    def _open(self) -> Any:
        self._is_stream = self._file.read(len(FILE_MAGIC)) != FILE_MAGIC
        self._file.seek(0)
        open_reader = pa.ipc.open_stream if self._is_stream else pa.ipc.open_file
        self._wide: Places = {}
        try:
            self._reader = open_reader(self._file)
        except pa.ArrowNotImplementedError:
            with closing(self.location.open()) as reader:
                patches, self._wide = reading_patches(reader)
            self._file.close()
            self._file = open_file(self.location, self.what, patches)
            self._reader = open_reader(self._file)
        return with_types(self._reader.schema, self._wide)

    def codec(self) -> str:
        return codec_of(self.location)

    def batches(self, *, microseconds: bool) -> Iterator[Any]:
        return (retyped(each, self._columns) if self._wide else each for each in self._stored())

    def _stored(self) -> Iterator[Any]:
        if not self._is_stream:
            count = self._reader.num_record_batches
            for at in range(count):
                self.position = self.size * (at + 1) // count
                yield self._reader.get_batch(at)
            return
        self.position = self._file.tell()
        for batch in self._reader:
            self.position = self._file.tell()
            yield batch
        if self._file.tell() < self.size:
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
