"""Reading gzip, Zstandard, bzip2 and xz, straight into the caller's memory where a library can."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Final, cast

from phon.errors import DecodeError
from phon.formats.base import CHUNK_BYTES
from phon.formats.zstd_frames import ZstdFrames

_ZSTD_MAX_WINDOW: Final = 1 << 31
_STORED_BYTES: Final = 256 << 10
_TAIL_BYTES: Final = 13  # A gzip member's size, and less than a header.


class Unpacker:
    """The plain bytes of `file`. It gives fewer than are asked for only at their end.

    `faults` are what `file` raises for damage, and `is_whole` is asked at its end.
    """

    def __init__(
        self,
        kind: str,
        file: Any,
        faults: tuple[type[Exception], ...] = (),
        is_whole: Callable[[], bool] = lambda: True,
    ) -> None:
        self._kind = kind
        self._file = file
        self._faults = faults
        self._is_whole = is_whole

    def blocks(self) -> Iterator[bytes]:
        return iter(partial(self._checked, self._file.read, CHUNK_BYTES), b"")

    def read_into(self, view: memoryview) -> int:
        done = 0
        while done < len(view):
            with view[done:] as rest:
                if not (count := self._checked(self._file.readinto, rest)):
                    break
            done += count
        return done

    def _checked(self, read: Callable[[Any], Any], argument: object) -> Any:
        try:
            result = read(argument)
        except EOFError:
            raise self._ended_early() from None
        except self._faults as error:
            raise _damaged(self._kind, error) from None
        if not result and not self._is_whole():
            raise _cut_short(self._kind)
        return result

    def _ended_early(self) -> DecodeError:
        return _cut_short(self._kind)


class _BlockFile(io.RawIOBase):
    def __init__(self, blocks: Iterable[bytes]) -> None:
        self.tail = b""
        """The last bytes that it has given."""
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._rest))
        given, self._rest = self._rest[:count], self._rest[count:]
        buffer[:count] = given
        self.tail = (self.tail + given[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        return count


class GzipUnpacker(Unpacker):
    def __init__(self, blocks: Iterable[bytes]) -> None:
        from isal import isal_zlib

        # It is what igzip.open reads with, but the file around it would copy every byte once more.
        library, self._stored = cast(Any, isal_zlib), _BlockFile(blocks)
        reader = library._GzipReader(self._stored, _STORED_BYTES)
        super().__init__("gzip", reader, (library.error, OSError), lambda: bool(self._stored.tail))

    def _ended_early(self) -> DecodeError:
        """The reader takes a few bytes after the last field, the size, for a header that is cut."""
        size = (self._file.tell() % 2**32).to_bytes(4, "little")
        _, is_there, after = self._stored.tail.rpartition(size)
        if any(size) and is_there and after.lstrip(b"\0")[:1] not in (b"", b"\x1f"):
            return _damaged("gzip", "other data follows its end")
        return super()._ended_early()


def unzstd(blocks: Iterable[bytes]) -> Unpacker:
    import zstandard

    frames = ZstdFrames(iter(blocks))
    decompressor = zstandard.ZstdDecompressor(max_window_size=_ZSTD_MAX_WINDOW)
    reader = decompressor.stream_reader(frames, _STORED_BYTES, read_across_frames=True)
    return Unpacker("Zstandard", reader, (zstandard.ZstdError,), lambda: frames.is_whole)


def bunzip2(blocks: Iterable[bytes]) -> Unpacker:
    import bz2

    plain = _unpack_members("bzip2", bz2.BZ2Decompressor, OSError, blocks)
    return Unpacker("bzip2", io.BufferedReader(_BlockFile(plain)))


def unxz(blocks: Iterable[bytes]) -> Unpacker:
    import lzma

    new_member = partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)
    plain = _unpack_members("xz", new_member, lzma.LZMAError, blocks)
    return Unpacker("xz", io.BufferedReader(_BlockFile(plain)))


def _unpack_members(
    kind: str, new_member: Callable[[], Any], fault: type[Exception], blocks: Iterable[bytes]
) -> Iterator[bytes]:
    """`new_member` gives a decompressor like that of the module `bz2`."""
    member, first = new_member(), b""
    for data in blocks:
        first = first or data[:1]
        while data or not (member.eof or member.needs_input):
            if member.eof:
                data = data.lstrip(b"\0")  # Tapes and archives pad with zeros.
                if not data:
                    break
                if not data.startswith(first):
                    raise _damaged(kind, "other data follows its end")
                member = new_member()
            try:
                unpacked = member.decompress(data, CHUNK_BYTES)
            except fault as error:
                raise _damaged(kind, error) from None
            yield unpacked
            data = member.unused_data if member.eof else b""
    if not member.eof:
        raise _cut_short(kind)


def _damaged(kind: str, cause: object) -> DecodeError:
    return DecodeError(f"the {kind} data is damaged ({cause})", code="compression")


def _cut_short(kind: str) -> DecodeError:
    return DecodeError(f"the {kind} data ends early: the file is truncated", code="truncated")
