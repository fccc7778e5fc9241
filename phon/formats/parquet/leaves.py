"""One column chunk decoded and encoded again by its physical type, whatever it stands for.

pyarrow is shown the chunk as a file of its own, whose schema has the same levels but no logical
type. So values that pyarrow would change or refuse, such as INT96 times, stay as they are.
"""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

from phon.errors import EncodeError
from phon.formats.arrow.writers import writing_faults
from phon.formats.parquet.chunks import PageReader, moved
from phon.formats.parquet.footer import (
    MAGIC,
    Chunk,
    Element,
    File,
    Group,
    Logical,
    Meta,
    Struct,
    damaged,
    packed_footer,
    read_footer,
)
from phon.formats.parquet.library import pa, pq
from phon.formats.parquet.schema import (
    AS_LIST,
    BYTE_ARRAY,
    FIXED_BYTES,
    INT32,
    INT64,
    INT96,
    OPTIONAL,
    REPEATED,
    REQUIRED,
    Node,
)
from phon.instance.arrow.assembly import with_values
from phon.storage.location import BytesReader, Reader

_AS_DECIMAL, _AS_INTERVAL = 5, 21
_AS_UNSIGNED: Final = {11: INT32, 12: INT32, 13: INT32, 14: INT64}
_WIDEST_DECIMAL: Final = 32
_DICTIONARY_ENCODINGS: Final = frozenset((2, 8))
_OTHER_ENCODINGS: Final = {
    5: "DELTA_BINARY_PACKED",
    6: "DELTA_LENGTH_BYTE_ARRAY",
    7: "DELTA_BYTE_ARRAY",
    9: "BYTE_STREAM_SPLIT",
}
_WRITES_BLOOM_FILTERS: Final = (
    "bloom_filter_options" in inspect.signature(pq.ParquetWriter.__init__).parameters
)

Levels = Sequence[int | None]
"""For each level of a column in the result, the one of the input's that it is a copy of. None for
one at which nothing is null."""


def _physical(element: Struct) -> tuple[Struct, bool]:
    """With only what gives the values their order, and whether pyarrow then knows that order."""
    type, logical = element[Element.TYPE], element.get(Element.LOGICAL, {})
    converted, length = element.get(Element.CONVERTED), element.get(Element.LENGTH, 0)
    if type == INT96:
        return {Element.TYPE: FIXED_BYTES, Element.LENGTH: 12}, False
    plain = {Element.TYPE: type} | ({Element.LENGTH: length} if type == FIXED_BYTES else {})
    is_unsigned = logical.get(Logical.INTEGER, {}).get(Logical.IS_SIGNED) is False
    if type in (INT32, INT64) and (is_unsigned or converted in _AS_UNSIGNED):
        return plain | {Element.CONVERTED: 13 if type == INT32 else 14}, True
    if type in (BYTE_ARRAY, FIXED_BYTES) and (
        converted == _AS_DECIMAL or Logical.DECIMAL in logical
    ):
        if type == BYTE_ARRAY or not 0 < length <= _WIDEST_DECIMAL:
            return plain, False
        digits = len(str(2 ** (8 * length - 1))) - 1  # The most that pyarrow gives these bytes.
        return plain | {Element.CONVERTED: _AS_DECIMAL, Element.PRECISION: digits}, True
    if Logical.FLOAT16 in logical:
        return plain | {Element.LOGICAL: logical}, True
    return plain, converted != _AS_INTERVAL and all(key < Logical.FLOAT16 for key in logical)


def _chain(leaf: Node) -> list[Struct]:
    """A schema of one column, with a list for each repeated level and a null for each other."""
    elements = [_physical(leaf.element)[0] | {Element.REPETITION: REQUIRED}]
    for level in reversed(leaf.levels()):
        group = {Element.CHILDREN: 1, Element.REPETITION: level.repetition}
        if level.repetition == REPEATED:
            elements[:0] = group | {Element.REPETITION: REQUIRED, Element.CONVERTED: AS_LIST}, group
        elif elements[0][Element.REPETITION] == REQUIRED:
            elements[0][Element.REPETITION] = OPTIONAL
        else:
            elements.insert(0, group)
    return [each | {Element.NAME: b"v"} for each in ({Element.CHILDREN: 1}, *elements)]


def read_leaf(
    reader: Reader, file: Struct, chunk: Struct, leaf: Node, rows: int, as_dictionary: bool = False
) -> Any:
    """The values of a chunk that has so many rows. `file` is the footer that it came from."""
    data = bytearray(MAGIC)
    for pages in PageReader().pages(reader, chunk):
        data += pages
    schema = _chain(leaf)
    chunk = moved(chunk, len(MAGIC), len(data) - len(MAGIC))
    path = [b"v"] * (len(schema) - 1)
    chunk[Chunk.META] |= {Meta.TYPE: schema[-1][Element.TYPE], Meta.PATH: path}
    chunk[Chunk.META].pop(Meta.STATISTICS, None)
    group = {Group.COLUMNS: [chunk], Group.PLAIN_BYTES: len(data), Group.ROWS: rows}
    footer = {key: file[key] for key in (File.VERSION, File.CREATED_BY) if key in file}
    data += packed_footer(footer | {File.SCHEMA: schema, File.ROWS: rows, File.ROW_GROUPS: [group]})
    alone = pq.ParquetFile(
        pa.BufferReader(data),
        pre_buffer=False,
        binary_type=pa.binary() if as_dictionary else pa.large_binary(),
        read_dictionary=[0] if as_dictionary else None,
    )
    column = alone.read_row_group(0, use_threads=False).column(0)
    if len(column) != rows:
        raise damaged("the columns of a row group differ in length")
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def with_levels(array: Any, repeated: Sequence[bool], levels: Levels, first: int = 0) -> Any:
    """The field and the array for what `read_leaf` gave, from its level `first` on.

    `repeated` says which of the input's levels are.
    """
    stop = next((at for at in range(first, len(repeated)) if repeated[at]), len(repeated))
    at_level = {}
    for at in range(first, stop):
        at_level[at] = array
        array = array.field(0) if at < stop - 1 else array
    if stop < len(repeated):
        cut = levels.index(stop)
        inner, values = with_levels(array.values, repeated, levels[cut + 1 :], stop + 1)
        array, levels = with_values(array, pa.list_(inner), values), levels[:cut]
    for level in reversed(levels[:-1]):
        nulls = None if level is None else at_level[level].is_null()
        array = pa.StructArray.from_arrays([array], ["v"], mask=nulls)
    return pa.field("v", array.type, bool(levels)), array


class Encoded(NamedTuple):
    """A file of one row group, in memory."""

    reader: Reader
    footer: Struct

    @property
    def chunks(self) -> list[Struct]:
        chunks: list[Struct] = self.footer[File.ROW_GROUPS][0][Group.COLUMNS]
        return chunks


def encode(table: Any, codec: str, **options: Any) -> Encoded:
    output = pa.BufferOutputStream()
    with writing_faults():
        pq.write_table(
            table,
            output,
            row_group_size=max(len(table), 1),
            compression=codec,
            store_schema=False,
            write_page_checksum=True,
            **options,
        )
    reader = BytesReader("", output.getvalue())
    footer = read_footer(reader)
    if len(footer.get(File.ROW_GROUPS, ())) > 1:
        raise EncodeError(f"pyarrow cannot write a row group of {len(table):,} rows", code="arrow")
    return Encoded(reader, footer)


def encode_like(
    field: Any, array: Any, chunk: Struct, leaf: Node, codec: str, *, is_ordered: bool
) -> Encoded:
    """With the encoding and the indexes that the chunk has. Unless the file `is_ordered` by the
    type, or that order is unknown, it gets no statistics."""
    used = set(chunk[Chunk.META].get(Meta.ENCODINGS, ()))
    path = ".".join(_names_in(field))
    options: dict[str, Any] = {
        "use_dictionary": not used.isdisjoint(_DICTIONARY_ENCODINGS),
        "write_statistics": is_ordered and _physical(leaf.element)[1],
        "write_page_index": Chunk.OFFSET_INDEX in chunk,
    }
    others = [name for code, name in _OTHER_ENCODINGS.items() if code in used]
    if others and not options["use_dictionary"]:
        options["column_encoding"] = {path: others[-1]}
    if Meta.BLOOM_FILTER in chunk[Chunk.META] and _WRITES_BLOOM_FILTERS:
        distinct = max(min(chunk[Chunk.META][Meta.VALUES], len(array) * 16), 1)
        options["bloom_filter_options"] = {path: {"ndv": min(distinct, 1 << 24), "fpp": 0.01}}
    return encode(pa.Table.from_arrays([array], schema=pa.schema([field])), codec, **options)


def _names_in(field: Any) -> list[str]:
    """As pyarrow will name the way to the one column."""
    names, type = [field.name], field.type
    while type.num_fields:
        names += ["list", "element"] if pa.types.is_list(type) else [type.field(0).name]
        type = type.field(0).type
    return names
