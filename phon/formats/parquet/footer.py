"""The footer of a Parquet file, as the Thrift structs of parquet.thrift with nothing left out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, Final

from phon._native.parquet.bindings import read_struct, write_struct
from phon.errors import DecodeError, PhonError, UsageError
from phon.storage.location import Location, Reader

MAGIC: Final = b"PAR1"
ARROW_SCHEMA: Final = b"ARROW:schema"
_ENCRYPTED_MAGIC: Final = b"PARE"
_TAIL_BYTES: Final = 8

Struct = dict[int, Any]
"""Its keys are those of the classes below."""

_BOOL, _I16, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 4, 5, 6, 8, 9, 12


def _key(number: int, type: int, element: int = 0) -> int:
    return number << 8 | element << 4 | type


class File:
    VERSION = _key(1, _I32)
    SCHEMA = _key(2, _LIST, _STRUCT)
    ROWS = _key(3, _I64)
    ROW_GROUPS = _key(4, _LIST, _STRUCT)
    METADATA = _key(5, _LIST, _STRUCT)
    CREATED_BY = _key(6, _BINARY)
    COLUMN_ORDERS = _key(7, _LIST, _STRUCT)
    ENCRYPTION = _key(8, _STRUCT)


class Pair:
    KEY = _key(1, _BINARY)
    VALUE = _key(2, _BINARY)


class Element:
    TYPE = _key(1, _I32)
    LENGTH = _key(2, _I32)
    REPETITION = _key(3, _I32)
    NAME = _key(4, _BINARY)
    CHILDREN = _key(5, _I32)
    CONVERTED = _key(6, _I32)
    SCALE = _key(7, _I32)
    PRECISION = _key(8, _I32)
    FIELD_ID = _key(9, _I32)
    LOGICAL = _key(10, _STRUCT)


class Logical:
    MAP = _key(2, _STRUCT)
    LIST = _key(3, _STRUCT)
    DECIMAL = _key(5, _STRUCT)
    TIME = _key(7, _STRUCT)
    INTEGER = _key(10, _STRUCT)
    FLOAT16 = _key(15, _STRUCT)
    IS_SIGNED = _key(2, _BOOL)
    """Of INTEGER's struct."""
    IS_UTC = _key(1, _BOOL)
    """Of TIME's struct."""


class Group:
    COLUMNS = _key(1, _LIST, _STRUCT)
    PLAIN_BYTES = _key(2, _I64)
    ROWS = _key(3, _I64)
    SORTING = _key(4, _LIST, _STRUCT)
    OFFSET = _key(5, _I64)
    STORED_BYTES = _key(6, _I64)
    ORDINAL = _key(7, _I16)
    SORTED_COLUMN = _key(1, _I32)
    """Of each struct in SORTING."""


class Chunk:
    FILE = _key(1, _BINARY)
    OFFSET = _key(2, _I64)
    META = _key(3, _STRUCT)
    OFFSET_INDEX = _key(4, _I64)
    OFFSET_INDEX_BYTES = _key(5, _I32)
    COLUMN_INDEX = _key(6, _I64)
    COLUMN_INDEX_BYTES = _key(7, _I32)


class Meta:
    TYPE = _key(1, _I32)
    ENCODINGS = _key(2, _LIST, _I32)
    PATH = _key(3, _LIST, _BINARY)
    CODEC = _key(4, _I32)
    VALUES = _key(5, _I64)
    PLAIN_BYTES = _key(6, _I64)
    STORED_BYTES = _key(7, _I64)
    METADATA = _key(8, _LIST, _STRUCT)
    DATA_PAGE = _key(9, _I64)
    INDEX_PAGE = _key(10, _I64)
    DICTIONARY_PAGE = _key(11, _I64)
    STATISTICS = _key(12, _STRUCT)
    BLOOM_FILTER = _key(14, _I64)
    BLOOM_FILTER_BYTES = _key(15, _I32)
    SIZE_STATISTICS = _key(16, _STRUCT)
    GEO_STATISTICS = _key(17, _STRUCT)
    DEFINITION_COUNTS = _key(3, _LIST, _I64)
    """Of the size statistics."""


class Page:
    PLAIN_BYTES = _key(2, _I32)
    STORED_BYTES = _key(3, _I32)
    CHECKSUM = _key(4, _I32)
    DATA = _key(5, _STRUCT)
    DATA_V2 = _key(8, _STRUCT)
    # Of DATA or DATA_V2.
    VALUES = _key(1, _I32)
    # Of DATA.
    DEFINITIONS_AS = _key(3, _I32)
    REPETITIONS_AS = _key(4, _I32)
    # Of DATA_V2.
    DEFINITION_BYTES = _key(5, _I32)
    REPETITION_BYTES = _key(6, _I32)
    IS_COMPRESSED = _key(7, _BOOL)


class Index:
    PAGES = _key(1, _LIST, _STRUCT)
    """Of an offset index."""
    PAGE_OFFSET = _key(1, _I64)
    PAGE_BYTES = _key(2, _I32)
    DEFINITION_COUNTS = _key(7, _LIST, _I64)
    """Of a column index."""
    BITSET_BYTES = _key(1, _I32)
    """Of the header of a Bloom filter."""


TYPE_ORDER: Final[Struct] = {_key(1, _STRUCT): {}}
CODECS: Final = {0: "none", 1: "snappy", 2: "gzip", 4: "brotli", 5: "lz4", 6: "zstd", 7: "lz4"}
"""By pyarrow's names."""


def damaged(what: str) -> DecodeError:
    return DecodeError(f"the Parquet file is damaged: {what}", code="parquet")


@contextmanager
def parquet_faults(name: str) -> Iterator[None]:
    """Names the file, and takes a missing key for a required field that the file lacks."""
    try:
        yield
    except KeyError:
        raise _named(damaged("its metadata lacks a required field"), name) from None
    except PhonError as error:
        if isinstance(error, DecodeError):
            _named(error, name)
        raise


def _named(error: PhonError, name: str) -> PhonError:
    error.file = error.file or name
    return error


def read_range(reader: Reader, offset: int, size: int, what: str) -> bytearray:
    if not 0 <= offset <= offset + size <= (reader.size or 0):
        raise damaged(f"{what} lies outside it")
    return reader.read_range(offset, size)


def read_footer(reader: Reader) -> Struct:
    with parquet_faults(reader.name):
        end = (reader.size or 0) - _TAIL_BYTES
        tail = reader.read_range(end, _TAIL_BYTES) if end >= len(MAGIC) else b""
        if tail[4:] not in (MAGIC, _ENCRYPTED_MAGIC):
            message = "this is no Parquet file, or it is cut short: it does not end in PAR1"
            raise DecodeError(message, code="truncated")
        size = int.from_bytes(tail[:4], "little")
        footer: Struct = {File.ENCRYPTION: {}}
        if tail[4:] == MAGIC:
            footer = read_struct(read_range(reader, end - size, size, "the footer"))[0]
        if File.ENCRYPTION in footer:
            message = "this Parquet file is encrypted, and phon reads no encrypted files"
            raise UsageError(message, code="encrypted", file=reader.name)
        return footer


def packed_footer(footer: Struct) -> bytes:
    """With what follows it at the end of a file."""
    # An empty list may have been read under another key, since its elements need no type.
    numbers = {key >> 8: key for key in footer}
    data = write_struct({key: footer[key] for key in numbers.values()})
    return data + len(data).to_bytes(4, "little") + MAGIC


def metadata_of(footer: Struct) -> dict[bytes, bytes | None]:
    return {pair[Pair.KEY]: pair.get(Pair.VALUE) for pair in footer.get(File.METADATA, ())}


def first_page(meta: Struct) -> int:
    """Some writers give a dictionary's offset as 0, or leave it out."""
    data: int = meta[Meta.DATA_PAGE]
    dictionary: int = meta.get(Meta.DICTIONARY_PAGE, 0)
    return dictionary if 0 < dictionary < data else data


def chunk_extents(location: Location) -> list[range]:
    with closing(location.open()) as reader, parquet_faults(location.name):
        groups = read_footer(reader).get(File.ROW_GROUPS, ())
        metas = (chunk[Chunk.META] for group in groups for chunk in group.get(Group.COLUMNS, ()))
        return [range(start := first_page(m), start + m[Meta.STORED_BYTES]) for m in metas]
