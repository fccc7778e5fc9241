"""The 128-bit integers of Polars, for which pyarrow refuses a whole file.

They are 16 bytes each, in Parquet as in Arrow, and only the serialised schema calls them integers.
So pyarrow is shown that schema with a few bytes changed, and what it writes is changed back.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Final

from phon.formats.arrow.messages import FAULTS, FILE_MAGIC, Table, schema_in
from phon.formats.arrow.writers import BatchWriter, OpenWriter
from phon.formats.base import Bytes, Write, WriteOptions
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import with_new_types
from phon.instance.arrow.schemas import INT128, UINT128, is_wide_integer
from phon.storage.location import BytesReader, Reader

# The slots of the FlatBuffers tables in Arrow's Schema.fbs, and the tags of types.
_SCHEMA_FIELDS: Final = 1
_FIELD_TAG, _FIELD_TYPE, _FIELD_CHILDREN = 2, 3, 5
_WIDTH, _IS_SIGNED = 0, 1
_INT, _FIXED_BYTES = 2, 15
_MESSAGE_MARKER: Final = b"\xff" * 4
_MOST_FIELDS: Final = 1 << 20
_BLOCK_BYTES: Final = 24
_SPARE_BYTES: Final = 1 << 20

Patches = dict[int, bytes]
"""New bytes, by their offset."""
Places = Mapping[int, Any]
"""The type of each wide integer, by its number among all fields, counted depth first."""


def _fields(schema: Table) -> Iterator[tuple[int, Table]]:
    pending = [*schema.tables(_SCHEMA_FIELDS)][::-1]
    for number in range(_MOST_FIELDS):  # The fields of a damaged file may form a loop.
        if not pending:
            return
        yield number, (field := pending.pop())
        pending += [*field.tables(_FIELD_CHILDREN)][::-1]


def _retyping(field: Table, tag: int, width: int) -> Patches:
    """Integers, decimals and fixed bytes all have their width as their first member."""
    type = field.table(_FIELD_TYPE)
    assert type is not None
    return {field.place(_FIELD_TAG): bytes([tag]), type.place(_WIDTH): struct.pack("<i", width)}


def patch(data: bytearray, patches: Patches, start: int = 0) -> None:
    """`data` is the stretch of a file from `start` on."""
    for offset, new in patches.items():
        for at, byte in enumerate(new, offset - start):
            if 0 <= at < len(data):
                data[at] = byte


def places_in(columns: Any) -> Places:
    places = {}

    def note(number: int, type: Any) -> None:
        if is_wide_integer(type):
            places[number] = type

    with_new_types(columns, note)
    return places


def with_types(columns: Any, places: Places) -> Any:
    return with_new_types(columns, lambda number, _: places.get(number)) if places else columns


def _as_decimals(columns: Any, places: Places) -> Any:
    """Their scale lies where an integer says whether it is signed."""
    return with_types(columns, {n: pa.decimal128(38, int(t == INT128)) for n, t in places.items()})


@dataclass
class _Retyped:
    batch: Any
    columns: Any

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return self.columns.__arrow_c_schema__(), self.batch.__arrow_c_array__()[1]


def retyped(batch: Any, columns: Any) -> Any:
    """The same buffers, under types of the same layout."""
    batch.validate()  # The interface trusts their sizes.
    return pa.record_batch(_Retyped(batch, columns))


def reading_patches(reader: Reader) -> tuple[Patches, Places]:
    """For an IPC file or stream. Both are empty if it has no wide integers."""
    patches, places = Patches(), {}
    with suppress(*FAULTS):  # pyarrow says what is wrong.
        is_file = reader.read_range(0, len(FILE_MAGIC)) == FILE_MAGIC
        for number, field in _fields(schema_in(reader, is_file=is_file)):
            type = field.table(_FIELD_TYPE) if field.number(_FIELD_TAG, "B") == _INT else None
            if type is not None and type.number(_WIDTH, "<i") == 128:
                places[number] = INT128 if type.number(_IS_SIGNED, "B") else UINT128
                patches |= _retyping(field, _FIXED_BYTES, 16)
    return patches, places


def _restore(data: bytearray, places: Places, start: int = 0, *, in_footer: bool = False) -> None:
    """Make integers of the decimals in the schema that lies at `start`, or at the end."""
    schema = schema_in(BytesReader("", bytes(data)), start, is_file=in_footer)
    for number, field in _fields(schema):
        if number in places:
            patch(data, _retyping(field, _INT, 128))


def read_schema(message: bytes) -> Any:
    data = bytearray(message)
    patches, places = reading_patches(BytesReader("", message))
    patch(data, patches)
    return with_types(pa.ipc.read_schema(pa.py_buffer(data)), places)


def serialised(columns: Any) -> bytes:
    places = places_in(columns)
    data = bytearray(_as_decimals(columns, places).serialize())
    if places:
        _restore(data, places)
    return bytes(data)


class _IpcWriter(BatchWriter):
    """Holds back the bytes that have a schema: the first message, and a file's footer."""

    def __init__(
        self, open_writer: OpenWriter, write: Write, options: WriteOptions, columns: Any
    ) -> None:
        self._write = write
        self._places = places_in(columns)
        self._columns = _as_decimals(columns, self._places)
        self._batches = 0
        self._schema_bytes = len(self._columns.serialize())
        self._held = bytearray()
        self._is_file: bool | None = None
        self._writer = open_writer(self._take, options, self._columns)

    def _take(self, data: Bytes) -> None:
        self._held += data
        # More than either schema can need: a footer also lists each batch and each dictionary.
        kept = 2 * self._schema_bytes + _BLOCK_BYTES * self._batches + _SPARE_BYTES
        if len(self._held) > 2 * kept:
            self._pass_on(len(self._held) - kept)

    def _pass_on(self, size: int) -> None:
        if self._is_file is None:
            self._is_file = self._held.startswith(FILE_MAGIC)
            _restore(self._held, self._places, self._held.index(_MESSAGE_MARKER))
        self._write(self._held[:size])
        del self._held[:size]

    def write(self, batch: Any) -> None:
        self._batches += 1
        self._writer.write(retyped(batch, self._columns))

    def finish(self) -> None:
        self._writer.finish()
        self._pass_on(0)
        if self._is_file:
            _restore(self._held, self._places, in_footer=True)
        self._write(self._held)


def ipc_writer(
    open_writer: OpenWriter, write: Write, options: WriteOptions, columns: Any
) -> BatchWriter:
    if places_in(columns):
        return _IpcWriter(open_writer, write, options, columns)
    return open_writer(write, options, columns)
