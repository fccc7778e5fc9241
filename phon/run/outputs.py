"""Output files that appear together and whole, or not at all."""

from __future__ import annotations

import errno
import glob
import os
import select
import signal
import stat
import sys
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Final, Self

from phon.errors import OutputError, UsageError
from phon.formats.base import STANDARD_STREAM, Bytes
from phon.schema.importers.loading import split_root

_OWN_DESCRIPTORS: Final = "/proc/self/fd"
# These stand for a file that is already open, perhaps to append, so they are never replaced.
_DESCRIPTOR_PATHS: Final = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")
# A file that has grown to the first size reserves as much again, up to the second at a time.
_LEAST_RESERVE: Final = 1024 * 1024
_MOST_RESERVE: Final = 32 * 1024 * 1024
# Of a target's name, so that a spare name made from it still fits in a directory entry.
_NAME_BYTES: Final = 200


class Outputs:
    """The files that one run writes. Leaving the `with` block commits all, or after an error none.

    `inputs` are the files of records that the run reads.
    """

    def __init__(self, inputs: Iterable[str] = (), *, sync: bool = False) -> None:
        self._inputs = {_identity(path, sys.stdin) for path in inputs}
        self._sync = sync
        self._taken: set[Hashable] = set()
        self._files: list[Output] = []

    def open(self, path: str, *, may_replace_input: bool = False) -> Output:
        """Start a file. The first one opened is the last to appear."""
        is_stream = _is_stream(path)
        identity = _identity(path, sys.stdout)
        if identity is not None:
            if identity in self._taken:
                raise UsageError("two outputs cannot go to the same file", file=path)
            if identity in self._inputs:
                if is_stream or not may_replace_input:
                    raise _overwrites(path)
                self._sync = True  # The old file may be the only copy of the data.
            self._taken.add(identity)
        output = Output(path) if is_stream else Replacement(path)
        self._files.append(output)
        output.open()
        return output

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with ExitStack() as cleanup:
            for output in self._files:
                cleanup.callback(output.discard)
            if failure is None:
                self._commit()

    def _commit(self) -> None:
        for output in self._files:
            output.flush(self._sync)
        files = [output for output in self._files if isinstance(output, Replacement)]
        if not files:
            return
        # No system renames several files at once. So the main file is staged and renamed last:
        # wherever a kill falls, either it is in place, or all that the old one needs still exists.
        main, *companions = files
        with _signals_held(), ExitStack() as rollback:
            for file in (*companions, main):
                file.stage()
            for file in companions:
                file.back_up()
                rollback.callback(file.revoke)
            for file in companions:
                file.publish()
                if self._sync:
                    file.sync_directory()
            main.publish()
            rollback.pop_all()
            if self._sync:
                main.sync_directory()
            for file in companions:
                file.drop_backup()


class Output:
    """Standard output, a pipe or a device: bytes go there as they come."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: Any = None

    def open(self) -> None:
        with self._reporting():
            if self._path == STANDARD_STREAM:
                if not hasattr(sys.stdout, "buffer"):
                    raise OSError("it is closed or takes no bytes")
                sys.stdout.flush()
                self._file = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
            else:
                self._file = open(self._path, "ab", 0)  # noqa: SIM115

    def write(self, data: Bytes) -> None:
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
            raise self._error(error) from None

    def flush(self, sync: bool) -> None:
        with self._reporting():
            self._file.flush()

    def readable_path(self) -> str | None:
        """Where what has been written so far can be read back, if anywhere."""
        return None

    def discard(self) -> None:
        """Let go of whatever a commit has not made permanent."""
        if self._file is not None and self._path != STANDARD_STREAM:
            with suppress(OSError):
                self._file.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._error(error) from None

    def _error(self, error: OSError) -> OutputError:
        return OutputError(
            f"cannot write: {error.strerror or error}",
            code="closed-pipe" if error.errno == errno.EPIPE else None,
            file="<stdout>" if self._path == STANDARD_STREAM else self._path,
        )


class Replacement(Output):
    """A regular file, written beside its target and then renamed over it."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._target = os.path.realpath(path)
        self._directory = os.path.dirname(self._target)
        token = os.urandom(8).hex()
        self._temporary = os.path.join(self._directory, f".phon-{token}.tmp")
        spare = _spare_prefix(self._target) + token
        self._staged, self._backup = f"{spare}.new", f"{spare}.old"
        self._is_unnamed = self._is_published = False
        self._is_new = True
        self._size = 0
        self._reserved = _LEAST_RESERVE

    def open(self) -> None:
        with self._reporting():
            old = os.stat(self._target) if os.path.lexists(self._target) else None
            self._is_new = old is None
            if old is not None and not os.access(self._target, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            descriptor = self._create(0o666 if old is None else 0o600)
            self._file = open(descriptor, "wb", 0)  # noqa: SIM115
            if old is not None and hasattr(os, "fchown"):
                # Only some users may give a file away, and not every file system has modes.
                for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                    with suppress(OSError):
                        os.fchown(descriptor, owner, group)
                with suppress(OSError):
                    os.fchmod(descriptor, stat.S_IMODE(old.st_mode))

    def _create(self, mode: int) -> int:
        """Prefer a file without a name, of which not even a killed process leaves a trace."""
        if hasattr(os, "O_TMPFILE") and os.path.isdir(_OWN_DESCRIPTORS):
            with suppress(OSError):
                descriptor = os.open(self._directory, os.O_TMPFILE | os.O_WRONLY, mode)
                self._is_unnamed = True
                return descriptor
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        return os.open(self._temporary, flags, mode)

    def write(self, data: Bytes) -> None:
        end = self._size + len(data)
        if end > self._reserved and self._is_unnamed:
            self._reserved = end + min(end, _MOST_RESERVE)
            # Writing into allocated blocks is faster. Unnamed files mark the local file systems,
            # where allocating is cheap; if there is no room for the data, the write will say so.
            with suppress(OSError):
                os.posix_fallocate(self._file.fileno(), self._size, self._reserved - self._size)
        super().write(data)
        self._size = end

    def flush(self, sync: bool) -> None:
        with self._reporting():
            if self._reserved > _LEAST_RESERVE:
                self._file.truncate(self._size)
            if sync:
                os.fsync(self._file.fileno())

    def readable_path(self) -> str:
        self.flush(sync=False)
        return f"{_OWN_DESCRIPTORS}/{self._file.fileno()}" if self._is_unnamed else self._temporary

    def stage(self) -> None:
        """Give the whole file a name beside its target. Network file systems report on closing."""
        with self._reporting():
            if self._is_unnamed:
                with _opened_directory(_OWN_DESCRIPTORS) as descriptors:
                    os.link(str(self._file.fileno()), self._staged, src_dir_fd=descriptors)
            self._file.close()
            if not self._is_unnamed:
                os.rename(self._temporary, self._staged)

    def back_up(self) -> None:
        if not self._is_new:
            with self._reporting(), suppress(FileNotFoundError):
                try:
                    os.link(self._target, self._backup)
                except OSError:  # Not every file system has hard links.
                    os.rename(self._target, self._backup)

    def publish(self) -> None:
        with self._reporting():
            os.replace(self._staged, self._target)
        self._is_published = True

    def revoke(self) -> None:
        """A backup that cannot be put back stays."""
        with suppress(OSError):
            if not self._is_new:
                os.replace(self._backup, self._target)
                self.drop_backup()  # Renaming one link of a file over another does nothing.
            elif self._is_published:
                os.unlink(self._target)

    def drop_backup(self) -> None:
        with suppress(OSError):
            os.unlink(self._backup)

    def sync_directory(self) -> None:
        # Not every system can sync a directory, and the file is in place by now.
        with suppress(OSError), _opened_directory(self._directory) as descriptor:
            os.fsync(descriptor)

    def discard(self) -> None:
        super().discard()
        for leftover in (self._temporary, self._staged):
            with suppress(OSError):
                os.unlink(leftover)


def backups_of(path: str) -> list[str]:
    """The earlier versions of a file that killed runs have left beside it."""
    return sorted(glob.glob(f"{glob.escape(_spare_prefix(os.path.realpath(path)))}*.old"))


def _spare_prefix(target: str) -> str:
    directory, name = os.path.split(target)
    while len(os.fsencode(name)) > _NAME_BYTES:
        name = name[:-1]
    return os.path.join(directory, f"{name}.phon-")


def refuse_overwriting(read: Iterable[object], written: Iterable[object]) -> None:
    """Keep outputs off files such as the schema. What is not the path of a file is passed over.

    One that is read may be given as `FILE#NAME`.
    """
    files = (split_root(path)[0] for path in _paths(read))
    kept = {_identity(file, None) for file in files if os.path.isfile(file)}
    for path in filter(os.path.isfile, _paths(written)):
        if _identity(path, None) in kept:
            raise _overwrites(path)


def _paths(candidates: Iterable[object]) -> Iterator[str]:
    paths = (os.fsdecode(path) for path in candidates if isinstance(path, str | os.PathLike))
    return (path for path in paths if path != STANDARD_STREAM)


def _overwrites(path: str) -> UsageError:
    return UsageError("this output would overwrite a file that the run reads", file=path)


def _is_stream(path: str) -> bool:
    if path == STANDARD_STREAM or os.path.abspath(path).startswith(_DESCRIPTOR_PATHS):
        return True
    if os.path.isdir(path) or path.endswith(os.sep):
        raise UsageError("an output must be a file, not a directory", file=path)
    return os.path.exists(path) and not os.path.isfile(path)


def _identity(path: str, standard_stream: Any) -> Hashable:
    """Equal for two names of one file. None for a device, which any number may share."""
    try:
        status = os.fstat(standard_stream.fileno()) if path == STANDARD_STREAM else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return standard_stream if path == STANDARD_STREAM else os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return standard_stream if path == STANDARD_STREAM else None
    return status.st_dev, status.st_ino


@contextmanager
def _opened_directory(path: str) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and the like, so that they cannot fall between two renames."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    held = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, held)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
