"""Where record batches go: to memory, or through pyarrow to a file."""

from __future__ import annotations

import mmap
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Final

from phon.errors import EncodeError, OutputError, UsageError
from phon.formats.base import Bytes, Write, WriteOptions
from phon.instance.arrow.library import pa

_GATHERED_BYTES: Final = 1 << 20


class BatchWriter(ABC):
    @abstractmethod
    def write(self, batch: Any) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...


OpenWriter = Callable[[Write, WriteOptions, Any], BatchWriter]
"""The last argument is the Arrow schema."""


class TableWriter(BatchWriter):
    """Keeps the record batches in memory."""

    def __init__(self) -> None:
        self._batches: list[Any] = []
        self.table: Any = None

    def open(self, write: Write, options: WriteOptions, columns: Any) -> TableWriter:
        """An `OpenWriter` that writes no bytes."""
        self._columns = columns
        return self

    def write(self, batch: Any) -> None:
        self._batches.append(batch)

    def finish(self) -> None:
        self.table = pa.Table.from_batches(self._batches, self._columns)


@contextmanager
def writing_faults() -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise EncodeError(f"pyarrow cannot write these records: {error}", code="arrow") from None


def chosen_codec(options: WriteOptions, codecs: tuple[str, ...]) -> str | None:
    """The one that the user asks for, if any."""
    if options.compression:
        raise UsageError(
            f"this format compresses inside the file, so leave {options.compression} off its "
            "name; --compression picks the codec"
        )
    codec: str | None = options.extra.get("compression") or None
    if codec is not None and codec not in codecs:
        raise UsageError(f"compression must be one of {', '.join(codecs)}, not {codec!r}")
    return codec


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
        if self._is_open and len(data) >= _GATHERED_BYTES:
            self._pass_on()
            self._write(memoryview(data))
        elif self._is_open:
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
            with writing_faults():
                yield
        finally:
            self._is_open = False
        self._pass_on()


class FileWriter(BatchWriter):
    codecs: ClassVar[tuple[str, ...]]
    """The first is the default."""

    def __init__(self, write: Write, options: WriteOptions, columns: Any) -> None:
        codec = chosen_codec(options, self.codecs) or self.codecs[0]
        self._outlet = _Outlet(write)
        with self._outlet.opened():
            file = pa.PythonFile(self._outlet, "w")
            self._writer = self._open(file, columns, None if codec == "none" else codec)

    @abstractmethod
    def _open(self, file: Any, columns: Any, codec: str | None) -> Any: ...

    def write(self, batch: Any) -> None:
        with self._outlet.opened():
            self._writer.write_batch(batch)

    def finish(self) -> None:
        with self._outlet.opened():
            self._writer.close()


class IpcStreamWriter(FileWriter):
    codecs = ("none", "lz4", "zstd")

    def _open(self, file: Any, columns: Any, codec: str | None) -> Any:
        return pa.ipc.new_stream(file, columns, options=pa.ipc.IpcWriteOptions(compression=codec))


class IpcFileWriter(FileWriter):
    """A file has one dictionary for each column, so batches with any wait in a temporary stream."""

    codecs = IpcStreamWriter.codecs

    def _open(self, file: Any, columns: Any, codec: str | None) -> Any:
        self._waiting = None
        if _has_dictionary(pa.struct(list(columns))):
            with _temporary_faults():
                self._spool = tempfile.TemporaryFile()  # noqa: SIM115
                self._waiting = IpcStreamWriter(self._spool.write, WriteOptions(), columns)
        options = pa.ipc.IpcWriteOptions(compression=codec, unify_dictionaries=True)
        return pa.ipc.new_file(file, columns, options=options)

    def write(self, batch: Any) -> None:
        if self._waiting is None:
            super().write(batch)
        else:
            with _temporary_faults():
                self._waiting.write(batch)

    def finish(self) -> None:
        if self._waiting is not None:
            with _temporary_faults(), self._spool as spool:
                self._waiting.finish()
                spool.flush()
                stream = pa.py_buffer(mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ))
            with self._outlet.opened():
                self._writer.write_table(pa.ipc.open_stream(stream).read_all())
        super().finish()

    def __del__(self) -> None:
        if spool := getattr(self, "_spool", None):
            spool.close()


@contextmanager
def _temporary_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write a temporary file: {error.strerror}") from None


def _has_dictionary(type: Any) -> bool:
    type = getattr(type, "storage_type", type)
    inner = (type.field(at).type for at in range(type.num_fields))
    return bool(pa.types.is_dictionary(type)) or any(map(_has_dictionary, inner))
