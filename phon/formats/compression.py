"""gzip and Zstandard around a stream of bytes."""

from __future__ import annotations

import os
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Final, NamedTuple

from phon.errors import DecodeError
from phon.formats.base import CHUNK_BYTES, Bytes, Write
from phon.storage.location import PathOrLocation, locate

_GZIP_HEADER: Final = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"  # deflate; no name, no time
_GZIP_WINDOW: Final = 16 + zlib.MAX_WBITS
_ZSTD_MAX_WINDOW: Final = 1 << 31
_ZSTD_MAX_THREADS: Final = 4
# zstandard's decompressobj cannot limit its output, so its input is what bounds the memory.
_ZSTD_FEED_BYTES: Final = 1024


class Packed(NamedTuple):
    """Bytes on their way to a file, after the work that can be done out of order."""

    plain: Bytes
    stored: Bytes


class Packer:
    """Writes bytes as they are. Any thread may `pack`; `append` takes the results in order."""

    def __init__(self, write: Write, threads: int) -> None:
        self._write = write

    @staticmethod
    def pack(data: Bytes) -> Packed:
        return Packed(data, data)

    def append(self, packed: Packed) -> None:
        self._write(packed.stored)

    def write(self, data: Bytes) -> None:
        self.append(self.pack(data))

    def finish(self) -> None:
        """Write the stream's end."""


class _GzipPacker(Packer):
    """Deflates each piece alone, up to a byte boundary, so that the pieces form one member."""

    def __init__(self, write: Write, threads: int) -> None:
        super().__init__(write, threads)
        self._checksum = self._length = 0
        write(_GZIP_HEADER)

    @staticmethod
    def pack(data: Bytes) -> Packed:
        deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS)
        return Packed(data, deflater.compress(data) + deflater.flush(zlib.Z_SYNC_FLUSH))

    def append(self, packed: Packed) -> None:
        self._checksum = zlib.crc32(packed.plain, self._checksum)
        self._length += len(packed.plain)
        super().append(packed)

    def finish(self) -> None:
        last_block = zlib.compressobj(wbits=-zlib.MAX_WBITS).flush()
        self._write(last_block + struct.pack("<II", self._checksum, self._length % 2**32))


class _ZstdPacker(Packer):
    """Writes one frame, since some readers stop after the first without a word."""

    def __init__(self, write: Write, threads: int) -> None:
        import zstandard

        super().__init__(write, threads)
        # The library gives the same bytes with any number of its own threads from one up.
        workers = min(threads, _ZSTD_MAX_THREADS)
        self._frame = zstandard.ZstdCompressor(write_checksum=True, threads=workers).compressobj()

    def append(self, packed: Packed) -> None:
        self._write(self._frame.compress(packed.plain))

    def finish(self) -> None:
        self._write(self._frame.flush())


def _gunzip(blocks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(_GZIP_WINDOW)
    try:
        for data in blocks:
            while data:
                if member.eof:
                    data = data.lstrip(b"\0")  # Tapes and archives pad with zeros.
                    if not data:
                        break
                    member = zlib.decompressobj(_GZIP_WINDOW)
                yield member.decompress(data, CHUNK_BYTES)
                data = member.unused_data if member.eof else member.unconsumed_tail
    except zlib.error as error:
        raise _damaged("gzip", error) from None
    if not member.eof:
        raise _cut_short("gzip")


def _unzstd(blocks: Iterable[bytes]) -> Iterator[bytes]:
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=_ZSTD_MAX_WINDOW)
    frame = decompressor.decompressobj()
    try:
        for block in blocks:
            for data in _slices(block, _ZSTD_FEED_BYTES):
                while data:
                    if frame.eof:
                        frame = decompressor.decompressobj()
                    yield from _slices(frame.decompress(data), CHUNK_BYTES)
                    data = frame.unused_data if frame.eof else b""
    except zstandard.ZstdError as error:
        raise _damaged("Zstandard", error) from None
    if not frame.eof:
        raise _cut_short("Zstandard")


def _slices(data: bytes, size: int) -> Iterator[bytes]:
    return (data[start : start + size] for start in range(0, len(data), size))


def _damaged(kind: str, cause: Exception) -> DecodeError:
    return DecodeError(f"the {kind} data is damaged ({cause})", code="compression")


def _cut_short(kind: str) -> DecodeError:
    return DecodeError(f"the {kind} data ends early: the file is truncated", code="truncated")


class Compression(NamedTuple):
    magic: re.Pattern[bytes]
    decompress: Callable[[Iterable[bytes]], Iterator[bytes]]
    packer: type[Packer]


COMPRESSIONS: Final = {
    ".gz": Compression(re.compile(rb"\x1f\x8b"), _gunzip, _GzipPacker),
    # A Zstandard file may start with a skippable frame.
    ".zst": Compression(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _unzstd, _ZstdPacker
    ),
}


def split_extensions(path: PathOrLocation) -> tuple[str, str | None]:
    """The extension that names the format (or ""), and the one that names the compression."""
    stem, last = os.path.splitext(locate(path).name.lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1], last
    return last, None


def open_packer(compression: str | None, write: Write, threads: int = 1) -> Packer:
    """A packer for the compression with this extension, or for none."""
    return (COMPRESSIONS[compression].packer if compression else Packer)(write, threads)
