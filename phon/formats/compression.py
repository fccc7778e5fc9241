"""gzip, Zstandard, bzip2 and xz around a stream of bytes."""

from __future__ import annotations

import os
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, ClassVar, Final, NamedTuple, cast

from phon.errors import DecodeError, UsageError
from phon.formats.base import CHUNK_BYTES, Bytes, FormatOption, Write, WriteOptions
from phon.formats.zstd_frames import ZstdFrames
from phon.storage.location import PathOrLocation, name_of

LEVEL: Final = {
    "level": FormatOption(
        "How hard a .gz, .zst, .bz2 or .xz output is compressed: 1 is the fastest.", "N", int
    )
}

_GZIP_HEADER: Final = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"  # deflate; no name, no time
_LAST_DEFLATE_BLOCK: Final = b"\x03\x00"
_BEST_ISAL_LEVEL: Final = 3
_ZSTD_MAX_WINDOW: Final = 1 << 31
_ZSTD_MAX_THREADS: Final = 4
_ZSTD_JOB_BYTES: Final = 2 << 20
_BEST_QUICK_ZSTD_LEVEL: Final = 3


class Packed(NamedTuple):
    """Bytes on their way to a file, after the work that can be done out of order."""

    plain: Bytes
    stored: Bytes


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
        self._crc32 = isal_zlib.crc32
        self._checksum = self._length = 0
        write(_GZIP_HEADER)

    def pack(self, data: Bytes) -> Packed:
        deflater = self._library.compressobj(self._level, wbits=-zlib.MAX_WBITS)
        return Packed(data, deflater.compress(data) + deflater.flush(zlib.Z_SYNC_FLUSH))

    def append(self, packed: Packed) -> None:
        self._checksum = self._crc32(packed.plain, self._checksum)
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


def _gunzip(blocks: Iterable[bytes]) -> Iterator[bytes]:
    from isal import igzip_lib

    new_member = partial(igzip_lib.IgzipDecompressor, flag=igzip_lib.DECOMP_GZIP)
    return _unpack_members("gzip", new_member, cast(Any, igzip_lib.IsalError), blocks)


def _bunzip2(blocks: Iterable[bytes]) -> Iterator[bytes]:
    import bz2

    return _unpack_members("bzip2", bz2.BZ2Decompressor, OSError, blocks)


def _unxz(blocks: Iterable[bytes]) -> Iterator[bytes]:
    import lzma

    new_member = partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)
    return _unpack_members("xz", new_member, lzma.LZMAError, blocks)


def _unzstd(blocks: Iterable[bytes]) -> Iterator[bytes]:
    import zstandard

    frames = ZstdFrames(iter(blocks))
    decompressor = zstandard.ZstdDecompressor(max_window_size=_ZSTD_MAX_WINDOW)
    reader = decompressor.stream_reader(frames, read_across_frames=True)
    try:
        yield from iter(partial(reader.read, CHUNK_BYTES), b"")
    except zstandard.ZstdError as error:
        raise _damaged("Zstandard", error) from None
    if not frames.is_whole:
        raise _cut_short("Zstandard")


def _damaged(kind: str, cause: object) -> DecodeError:
    return DecodeError(f"the {kind} data is damaged ({cause})", code="compression")


def _cut_short(kind: str) -> DecodeError:
    return DecodeError(f"the {kind} data ends early: the file is truncated", code="truncated")


class Compression(NamedTuple):
    magic: re.Pattern[bytes]
    decompress: Callable[[Iterable[bytes]], Iterator[bytes]]
    packer: type[Packer]


MAGIC_BYTES: Final = 10
COMPRESSIONS: Final = {
    ".gz": Compression(re.compile(rb"\x1f\x8b"), _gunzip, _GzipPacker),
    # A Zstandard file may start with a skippable frame.
    ".zst": Compression(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _unzstd, _ZstdPacker
    ),
    # With the mark of a block or of the end, since text may start with these letters.
    ".bz2": Compression(re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), _bunzip2, _Bzip2Packer),
    ".xz": Compression(re.compile(rb"\xfd7zXZ\0"), _unxz, _XzPacker),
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
