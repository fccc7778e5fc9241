"""gzip, Zstandard, bzip2 and xz around a stream of bytes."""

from __future__ import annotations

import os
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Final, NamedTuple

from phon.errors import UsageError
from phon.formats.base import Bytes, FormatOption, Write, WriteOptions
from phon.formats.unpacking import GzipUnpacker, Unpacker, bunzip2, unxz, unzstd
from phon.storage.location import PathOrLocation, name_of

LEVEL: Final = {
    "level": FormatOption(
        "How hard a .gz, .zst, .bz2 or .xz output is compressed: 1 is the fastest.", "N", int
    )
}

_GZIP_HEADER: Final = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"  # deflate; no name, no time
_LAST_DEFLATE_BLOCK: Final = b"\x03\x00"
_BEST_ISAL_LEVEL: Final = 3
_ZSTD_MAX_THREADS: Final = 4
_ZSTD_JOB_BYTES: Final = 1 << 20
_BEST_QUICK_ZSTD_LEVEL: Final = 3


class Packed(NamedTuple):
    """Bytes on their way to a file, after the work that can be done out of order."""

    plain: Bytes
    stored: Bytes
    checksum: int = 0


class Packer:
    """Writes bytes as they are. Any thread may `pack`; `append` takes the results in order."""

    levels: ClassVar[range]
    usual_level: ClassVar[int] = 1

    def __init__(self, write: Write, threads: int, level: int) -> None:
        self._write = write
        self._threads = threads
        self._level = level

    def pack(self, data: Bytes) -> Packed:
        return Packed(data, data)

    def append(self, packed: Packed) -> None:
        self._write(packed.stored)

    def write(self, data: Bytes) -> None:
        self.append(self.pack(data))

    def finish(self) -> None:
        """Write the stream's end."""


class _GzipPacker(Packer):
    """Deflates each piece alone, up to a byte boundary, so that the pieces form one member."""

    levels = range(1, 10)
    usual_level = 2

    def __init__(self, write: Write, threads: int, level: int) -> None:
        from isal import isal_zlib

        super().__init__(write, threads, level)
        self._library: Any = isal_zlib if level <= _BEST_ISAL_LEVEL else zlib
        self._isal: Any = isal_zlib
        self._checksum = self._length = 0
        write(_GZIP_HEADER)

    def pack(self, data: Bytes) -> Packed:
        deflater = self._library.compressobj(self._level, wbits=-zlib.MAX_WBITS)
        stored = deflater.compress(data) + deflater.flush(zlib.Z_SYNC_FLUSH)
        return Packed(data, stored, self._isal.crc32(data))

    def append(self, packed: Packed) -> None:
        self._checksum = self._isal.crc32_combine(
            self._checksum, packed.checksum, len(packed.plain)
        )
        self._length += len(packed.plain)
        super().append(packed)

    def finish(self) -> None:
        self._write(_LAST_DEFLATE_BLOCK + struct.pack("<II", self._checksum, self._length % 2**32))


class _StreamPacker(Packer):
    """Writes one frame or stream, since some readers stop after the first without a word."""

    _stream: Any = None

    def _new_stream(self) -> Any:
        raise NotImplementedError

    def append(self, packed: Packed) -> None:
        self._stream = self._stream or self._new_stream()
        self._write(self._stream.compress(packed.plain))

    def finish(self) -> None:
        self._write((self._stream or self._new_stream()).flush())


class _ZstdPacker(_StreamPacker):
    levels = range(1, 23)

    def _new_stream(self) -> Any:
        import zstandard

        # The library gives the same bytes with any number of its own threads from one up.
        parameters = zstandard.ZstdCompressionParameters(
            compression_level=self._level,
            write_checksum=True,
            threads=min(self._threads, _ZSTD_MAX_THREADS),
            job_size=_ZSTD_JOB_BYTES if self._level <= _BEST_QUICK_ZSTD_LEVEL else 0,
        )
        return zstandard.ZstdCompressor(compression_params=parameters).compressobj()


class _Bzip2Packer(_StreamPacker):
    levels = range(1, 10)
    usual_level = 9

    def _new_stream(self) -> Any:
        import bz2

        return bz2.BZ2Compressor(self._level)


class _XzPacker(_StreamPacker):
    levels = range(1, 10)

    def _new_stream(self) -> Any:
        import lzma

        return lzma.LZMACompressor(preset=self._level)


class Compression(NamedTuple):
    magic: re.Pattern[bytes]
    unpacker: Callable[[Iterable[bytes]], Unpacker]
    packer: type[Packer]

    def decompress(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        return self.unpacker(blocks).blocks()


MAGIC_BYTES: Final = 10
COMPRESSIONS: Final = {
    ".gz": Compression(re.compile(rb"\x1f\x8b"), GzipUnpacker, _GzipPacker),
    # A Zstandard file may start with a skippable frame.
    ".zst": Compression(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), unzstd, _ZstdPacker
    ),
    # With the mark of a block or of the end, since text may start with these letters.
    ".bz2": Compression(re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bunzip2, _Bzip2Packer),
    ".xz": Compression(re.compile(rb"\xfd7zXZ\0"), unxz, _XzPacker),
}


def split_extensions(path: PathOrLocation) -> tuple[str, str | None]:
    """The extension that names the format (or ""), and the one that names the compression."""
    stem, last = os.path.splitext(name_of(path).lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1], last
    return last, None


def open_packer(
    compression: str | None, write: Write, threads: int = 1, level: int | None = None
) -> Packer:
    """A packer for the compression with this extension, or for none."""
    if not compression:
        return Packer(write, threads, 0)
    packer = COMPRESSIONS[compression].packer
    if level is not None and (type(level) is not int or level not in packer.levels):
        raise UsageError(f"the level of {compression} is 1 to {packer.levels[-1]}, not {level!r}")
    return packer(write, threads, level or packer.usual_level)


def packer_for(options: WriteOptions, write: Write) -> Packer:
    return open_packer(options.compression, write, options.threads, options.extra.get("level"))
