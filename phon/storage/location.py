"""Where an input lies. Formats read through a `Location`, and never touch a path."""

from __future__ import annotations

import io
import os
import select
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, Final

from phon.errors import DecodeError, UsageError
from phon.text.urls import is_url, redacted

STANDARD_STREAM: Final = "-"
_MOST_LINKS: Final = 40

Stamp = tuple[object, ...]


def unreadable(name: str, error: OSError) -> UsageError:
    return UsageError(f"cannot open the input: {error.strerror}", code="input", file=name)


def read_failed(name: str, error: OSError) -> DecodeError:
    return DecodeError(f"cannot read the input: {error.strerror}", code="input", file=name)


def has_changed(name: str) -> DecodeError:
    return DecodeError("the file changed while it was read", code="input", file=name)


class Reader(ABC):
    """An open input. Its faults are PhonErrors that name it."""

    def __init__(self, name: str, size: int | None) -> None:
        self.name = name
        self.size = size
        """As it was on opening. None for a stream, which allows no ranged reads."""

    @abstractmethod
    def read(self, most: int) -> bytes:
        """Some of the next bytes, and none only at the end. For one thread at a time."""

    @abstractmethod
    def read_into(self, view: memoryview, offset: int) -> None:
        """Fill the view with the bytes from `offset` on. Any threads may do so at once."""

    @abstractmethod
    def close(self) -> None: ...

    def read_fully(self, size: int) -> bytes:
        """The next bytes: fewer than `size` only at the end."""
        parts = []
        while size > 0 and (part := self.read(size)):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def read_range(self, offset: int, size: int) -> bytearray:
        data = bytearray(size)
        self.read_into(memoryview(data), offset)
        return data


class BytesReader(Reader):
    """A file in memory."""

    def __init__(self, name: str, data: bytes | bytearray | memoryview) -> None:
        self._data = memoryview(data).cast("B")
        super().__init__(name, len(self._data))

    def read(self, most: int) -> bytes:
        raise NotImplementedError("it is read in ranges")

    def read_into(self, view: memoryview, offset: int) -> None:
        view[:] = self._data[offset : offset + len(view)]

    def close(self) -> None:
        pass


class Location(ABC):
    """A file, folder or stream to read. It holds nothing open, and can be pickled."""

    name: str
    """For messages. Its extensions name a format."""

    @abstractmethod
    def open(self) -> Reader: ...

    @abstractmethod
    def size(self) -> int | None:
        """None for a stream. It raises for what is missing, or is a folder."""

    @property
    @abstractmethod
    def is_stream(self) -> bool:
        """Whether reading takes the data away, as from a pipe or a terminal."""

    @property
    def is_folder(self) -> bool:
        return False

    @property
    def local_path(self) -> str | None:
        """For libraries that open a file themselves."""
        return None

    def stamp(self) -> Stamp | None:
        """Changes when the content is changed or replaced. None for a stream."""
        return None

    @property
    def holder(self) -> Location:
        """The file that it lies in, such as an archive; otherwise itself."""
        return self

    def first_stamp(self) -> Stamp | None:
        """The stamp that it had when it was listed, which costs no further look."""
        return self.stamp()

    def children(self) -> dict[str, Location]:
        """What a folder holds, by name and in the order of the names."""
        raise UsageError("this is no folder", code="input", file=self.name)

    def portable(self) -> Location:
        """The same content and name, for a process with another working directory."""
        raise UsageError("no other process can read this input", code="input", file=self.name)

    def head(self, size: int) -> bytes:
        """The first bytes. Nothing for a stream or a folder, or what cannot be opened."""
        if not self.is_stream:
            with suppress(UsageError, DecodeError), closing(self.open()) as reader:
                return reader.read_fully(size)
        return b""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Location) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


PathOrLocation = str | os.PathLike[str] | Location


def name_of(path: PathOrLocation) -> str:
    """For messages, and so without the credentials that a URL may hold."""
    return path.name if isinstance(path, Location) else redacted(os.fsdecode(path))


def locate(path: PathOrLocation) -> Location:
    """It opens no URL: those that the user passes are located by `phon.storage.datasets`."""
    if isinstance(path, Location):
        return path
    text = os.fsdecode(path)
    if is_url(text):
        raise UsageError("this must be a local file, not a URL", file=redacted(text))
    return StandardInput() if text == STANDARD_STREAM else LocalFile(text)


class LocalFile(Location):
    """Whatever a path leads to on this machine."""

    def __init__(self, path: str, name: str | None = None) -> None:
        self._path = path
        self.name = name or path

    def open(self) -> Reader:
        with self._opening():
            file = io.FileIO(self._path)
            status = os.fstat(file.fileno())
        return _FileReader(self.name, file, _size_in(status))

    def size(self) -> int | None:
        status = self._status()
        if stat.S_ISDIR(status.st_mode):
            raise UsageError("cannot open the input: Is a directory", code="input", file=self.name)
        return _size_in(status)

    @property
    def is_stream(self) -> bool:
        try:
            mode = os.stat(self._path).st_mode
        except OSError:
            return False
        return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))

    @property
    def is_folder(self) -> bool:
        return os.path.isdir(self._path)

    @property
    def local_path(self) -> str:
        return self._path

    def stamp(self) -> Stamp | None:
        return stamp_in(self._status())

    def children(self) -> dict[str, Location]:
        with self._opening():
            names = sorted(os.listdir(self._path))
        path, shown = os.path.join(self._path, ""), os.path.join(self.name, "")
        return {name: LocalFile(path + name, shown + name) for name in names}

    def portable(self) -> Location:
        status = self._status()
        if not self.is_stream:
            if descriptor_of(self._path) is None:
                return LocalFile(absolute(self._path), self.name)
            with suppress(OSError):
                if os.path.samestat(status, os.stat(real := os.path.realpath(self._path))):
                    return LocalFile(real, self.name)
        return super().portable()

    def _status(self) -> os.stat_result:
        try:
            return os.stat(self._path)
        except OSError as error:
            raise unreadable(self.name, error) from None

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unreadable(self.name, error) from None


class StandardInput(Location):
    """Read from where it stands, so it is a stream even if a file is behind it."""

    name = "<stdin>"

    def open(self) -> Reader:
        file: Any = getattr(sys.stdin, "buffer", None)
        if file is None or file.closed:
            raise UsageError("standard input is closed or gives no bytes", code="input")
        try:
            # A thread that waits inside a buffered read would abort the interpreter's exit.
            buffered, file = (file.read1(), file.raw) if hasattr(file, "raw") else (b"", file)
        except OSError as error:
            raise read_failed(self.name, error) from None
        return _Resumed(buffered, _FileReader(self.name, file, None, owns_file=False))

    def size(self) -> None:
        return None

    @property
    def is_stream(self) -> bool:
        return True


class PeekedStream(Location):
    """A stream that is open already, so that its head can be seen before it is read once."""

    def __init__(self, stream: Location, head_bytes: int) -> None:
        self.name = stream.name
        self._reader = stream.open()
        try:
            self._head = self._reader.read_fully(head_bytes)
        except BaseException:
            self._reader.close()
            raise

    def head(self, size: int) -> bytes:
        return self._head[:size]

    def open(self) -> Reader:
        return _Resumed(self._head, self._reader)

    def size(self) -> None:
        return None

    @property
    def is_stream(self) -> bool:
        return True


def absolute(path: str) -> str:
    """Unlike `os.path.abspath` it leaves `..` in, which after a link is not the folder before."""
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)


def descriptor_of(path: str) -> int | None:
    """Which of this process's open files the path names, as /dev/stdin and links to it do."""
    own = {os.path.realpath(f) for f in ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")}
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) in own:
            return int(name)
        try:
            path = os.path.join(folder, os.readlink(path))
        except OSError:
            break
    return None


def stamp_in(status: os.stat_result) -> Stamp | None:
    """Without the device, whose number differs between the machines that share a disk."""
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _size_in(status: os.stat_result) -> int | None:
    return status.st_size if stat.S_ISREG(status.st_mode) else None


class _FileReader(Reader):
    def __init__(self, name: str, file: Any, size: int | None, owns_file: bool = True) -> None:
        super().__init__(name, size)
        self._file = file
        self._owns_file = owns_file
        self._has_ended = False

    def read(self, most: int) -> bytes:
        if self._has_ended:  # A terminal would wait for more.
            return b""
        try:
            while (data := self._file.read(most)) is None:
                select.select([self._file], [], [])  # Whoever shares the pipe made it non-blocking.
        except OSError as error:
            raise read_failed(self.name, error) from None
        self._has_ended = most > 0 and not data
        return bytes(data)

    def read_into(self, view: memoryview, offset: int) -> None:
        while view:
            try:
                count = os.preadv(self._file.fileno(), [view], offset)
            except OSError as error:
                raise read_failed(self.name, error) from None
            if not count:
                raise DecodeError("the file shrank while it was read", code="input", file=self.name)
            view, offset = view[count:], offset + count

    def close(self) -> None:
        if self._owns_file:
            self._file.close()


class _Resumed(Reader):
    """A stream, with the bytes that were taken from it put back in front."""

    def __init__(self, taken: bytes, rest: Reader) -> None:
        super().__init__(rest.name, None)
        self._taken = taken
        self._rest = rest

    def read(self, most: int) -> bytes:
        data, self._taken = self._taken[:most], self._taken[most:]
        return data or self._rest.read(most)

    def read_into(self, view: memoryview, offset: int) -> None:
        raise UsageError("a stream can be read only from front to back", file=self.name)

    def close(self) -> None:
        self._rest.close()
