"""One output: a stream, or a new file that is to take a name."""

from __future__ import annotations

import errno
import io
import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Final

from phon.errors import OutputError, UsageError
from phon.storage.commit import Change, identity_of, opened_folder, spare_name
from phon.storage.location import STANDARD_STREAM, descriptor_of
from phon.storage.permissions import copy_permissions, first_mode

_OWN_DESCRIPTORS: Final = "/proc/self/fd"
# A file that has grown to the first size reserves as much again, up to the second at a time.
_LEAST_RESERVE: Final = 1024 * 1024
_MOST_RESERVE: Final = 32 * 1024 * 1024


def write_failed(path: str | None, error: OSError) -> OutputError:
    return OutputError(
        f"cannot write: {error.strerror or error}",
        code="closed-pipe" if error.errno == errno.EPIPE else None,
        file="<stdout>" if path == STANDARD_STREAM else path,
    )


@contextmanager
def writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_failed(path, error) from None


def is_stream(path: str) -> bool:
    """A file that is already open, perhaps to append, counts too: it is never replaced."""
    if path == STANDARD_STREAM:
        return True
    if os.path.isdir(path) or path.endswith(os.sep):
        raise UsageError("an output must be a file, not a directory", file=path)
    return descriptor_of(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


class Output:
    """Standard output, a pipe or a device: bytes go there as they come."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._file: Any = None

    def open(self) -> None:
        with writing(self.path):
            if self.path == STANDARD_STREAM:
                if not hasattr(sys.stdout, "buffer"):
                    raise OSError("it is closed or takes no bytes")
                sys.stdout.flush()
                self._file = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
            elif (descriptor := descriptor_of(self.path)) is not None:
                # Opening it anew would fail for a socket, and not move the position that is shared.
                self._file = open(os.dup(descriptor), "wb", 0)  # noqa: SIM115
            else:
                self._file = open(self.path, "ab", 0)  # noqa: SIM115

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            while data:
                count = self._file.write(data)
                if count == len(data):
                    return
                if count is None:  # Whoever shares this pipe made it non-blocking.
                    select.select([], [self._file], [])
                else:
                    data = memoryview(data)[count:]
        except OSError as error:
            raise write_failed(self.path, error) from None

    def flush(self, sync: bool) -> None:
        with writing(self.path):
            self._file.flush()

    def readable_path(self) -> str | None:
        """Where what has been written so far can be read back, if anywhere."""
        return None

    def discard(self) -> None:
        """Let go of whatever a commit has not made permanent."""
        if self._file is not None and self.path != STANDARD_STREAM:
            with suppress(OSError):
                self._file.close()


class Replacement(Output):
    """A regular file, written beside its target and then renamed over it.

    If the target is new, it is no more readable than `model`. A file that `is_shared` has a name
    from the start, by which other processes can fill it.
    """

    def __init__(self, path: str, model: str | None = None, *, is_shared: bool = False) -> None:
        super().__init__(path)
        self.target = os.path.realpath(path)
        self._model = model
        self._is_shared = is_shared
        token = os.urandom(8).hex()
        self._temporary = os.path.join(os.path.dirname(self.target), f".phon-{token}.tmp")
        self._staged = spare_name(self.target, f"{token}.new")
        self._backup = spare_name(self.target, f"{token}.old")
        self._is_unnamed = self._allocates_cheaply = False
        self._size = 0
        self._reserved = _LEAST_RESERVE

    def open(self) -> None:
        with writing(self.path):
            if os.path.lexists(self.target):
                os.stat(self.target)  # Which fails for a loop of links.
                if not os.access(self.target, os.W_OK):
                    raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            descriptor = self._create(first_mode(self.target, self._model))
            self._file = open(descriptor, "wb", 0)  # noqa: SIM115
            copy_permissions(self.target, descriptor, to_fill=True)

    def _create(self, mode: int) -> int:
        """Prefer a file without a name, of which not even a killed process leaves a trace."""
        if hasattr(os, "O_TMPFILE") and os.path.isdir(_OWN_DESCRIPTORS):
            with suppress(OSError):
                folder = os.path.dirname(self.target)
                descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, mode)
                # Unnamed files mark the local file systems, where allocating is cheap.
                self._allocates_cheaply, self._is_unnamed = True, not self._is_shared
                if self._is_unnamed:
                    return descriptor
                os.close(descriptor)
        return os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        end = self._size + len(data)
        if end > self._reserved:
            self._reserved = end + min(end, _MOST_RESERVE)
            self.reserve(self._size, self._reserved - self._size)
        super().write(data)
        self._size = end

    def reserve(self, offset: int, size: int) -> None:
        """Writing into allocated blocks is faster. If there is no room, the write will say so."""
        if self._allocates_cheaply:
            with suppress(OSError):
                os.posix_fallocate(self._file.fileno(), offset, size)

    def flush(self, sync: bool) -> None:
        with writing(self.path):
            if self._reserved > _LEAST_RESERVE:
                self._file.truncate(self._size)
            if sync:
                os.fsync(self._file.fileno())

    def readable_path(self) -> str:
        self.flush(sync=False)
        return f"{_OWN_DESCRIPTORS}/{self._file.fileno()}" if self._is_unnamed else self._temporary

    def change(self) -> Change:
        """What a commit must do for this file, which is whole by now."""
        with writing(self.path):
            copy_permissions(self.target, self._file.fileno())  # They may have changed meanwhile.
            return Change(self.target, self._backup, self._staged, identity_of(self._file.fileno()))

    def stage(self) -> None:
        """Give the file the name that its change has."""
        self.close_as(self._staged)

    def close_as(self, name: str) -> None:
        """Network file systems report a failed write only on closing."""
        with writing(self.path):
            if self._is_unnamed:
                with opened_folder(_OWN_DESCRIPTORS) as descriptors:
                    os.link(str(self._file.fileno()), name, src_dir_fd=descriptors)
            self._file.close()
            if not self._is_unnamed:
                os.rename(self._temporary, name)

    def discard(self) -> None:
        super().discard()
        if not self._is_unnamed:
            with suppress(OSError):
                os.unlink(self._temporary)


class Piece(Replacement):
    """A file that waits under a name of its own, and is no more readable than `stands_for`."""

    def __init__(self, path: str, stands_for: str, model: str | None) -> None:
        super().__init__(path, model)
        self._stands_for = stands_for

    def _create(self, mode: int) -> int:
        descriptor = super()._create(first_mode(self._stands_for, self._model))
        copy_permissions(self._stands_for, descriptor, to_fill=True)
        return descriptor

    def finish(self, sync: bool) -> tuple[int, int]:
        """Its size, and the time of its last change."""
        self.flush(sync)
        self.close_as(self.target)
        with writing(self.path):
            status = os.stat(self.target)
        return status.st_size, status.st_mtime_ns


class SmallPiece(Output):
    """As a Piece, in the fewest system calls: it has its name from the start, and reserves no room.

    No receipt names it until it is whole, so what a killed run leaves of it is only swept away.
    """

    def __init__(self, path: str, stands_for: str, model: str | None) -> None:
        super().__init__(path)
        self._stands_for = stands_for
        self._model = model
        self._is_whole = False

    def open(self) -> None:
        try:
            mode = first_mode(self._stands_for, self._model)
            self._file = io.FileIO(self.path, "x", opener=partial(os.open, mode=mode))
            copy_permissions(self._stands_for, self._file.fileno(), to_fill=True)
        except OSError as error:
            raise write_failed(self.path, error) from None

    def finish(self, sync: bool) -> tuple[int, int]:
        try:
            if sync:
                os.fsync(self._file.fileno())
            self._file.close()
            status = os.stat(self.path)
        except OSError as error:
            raise write_failed(self.path, error) from None
        self._is_whole = True
        return status.st_size, status.st_mtime_ns

    def discard(self) -> None:
        if self._file is not None and not self._is_whole:
            super().discard()
            with suppress(OSError):
                os.unlink(self.path)
