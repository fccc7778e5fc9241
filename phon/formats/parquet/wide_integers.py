"""Parquet files with the 128-bit integers of Polars, which only their Arrow schema calls so."""

from __future__ import annotations

import base64
from typing import Any

from phon.formats.arrow.wide_integers import read_schema, serialised
from phon.formats.arrow.writers import BatchWriter, OpenWriter
from phon.formats.base import Bytes, Write, WriteOptions
from phon.formats.parquet.footer import (
    ARROW_SCHEMA,
    MAGIC,
    Chunk,
    File,
    Group,
    Meta,
    Pair,
    Struct,
    metadata_of,
    packed_footer,
    read_footer,
)
from phon.formats.parquet.library import pa, pq
from phon.formats.parquet.schema import Binding, schema_tree
from phon.instance.arrow.lineage import field_at
from phon.instance.arrow.schemas import is_wide_integer
from phon.storage.location import BytesReader


def _with_arrow_schema(footer: Struct, schema: bytes) -> Struct:
    pairs = [pair for pair in footer.get(File.METADATA, ()) if pair[Pair.KEY] != ARROW_SCHEMA]
    pairs.append({Pair.KEY: ARROW_SCHEMA, Pair.VALUE: base64.b64encode(schema)})
    return footer | {File.METADATA: pairs}


def metadata_for_pyarrow(footer: Struct) -> Any:
    columns = read_schema(base64.b64decode(metadata_of(footer).get(ARROW_SCHEMA) or b""))
    shown = _with_arrow_schema(footer, columns.serialize().to_pybytes())
    return pq.read_metadata(pa.BufferReader(MAGIC + packed_footer(shown)))


def wide_leaves(binding: Binding, columns: Any) -> set[int]:
    """They must have no statistics, since pyarrow would order them as bytes."""
    return {
        leaf
        for place, bound in binding.places.items()
        if place and _has_wide(field_at(columns, place).type, place in binding.sealed)
        for leaf in bound.node.leaves
    }


def _has_wide(type: Any, looks_inside: bool) -> bool:
    inner = (type.field(at).type for at in range(type.num_fields * looks_inside))
    return is_wide_integer(type) or any(_has_wide(each, True) for each in inner)


class WideWriter(BatchWriter):
    """Holds back what a writer gives when it finishes, to correct the footer."""

    def __init__(
        self, open_writer: OpenWriter, write: Write, options: WriteOptions, columns: Any
    ) -> None:
        self._write = write
        self._columns = columns
        self._held: bytearray | None = None
        self._writer = open_writer(self._take, options, columns)

    def _take(self, data: Bytes) -> None:
        if self._held is None:
            self._write(data)
        else:
            self._held += data

    def write(self, batch: Any) -> None:
        self._writer.write(batch)

    def finish(self) -> None:
        self._held = held = bytearray()
        self._writer.finish()
        footer = read_footer(BytesReader("", held))
        binding = Binding(self._columns, schema_tree(footer[File.SCHEMA]))
        for leaf in wide_leaves(binding, self._columns):
            for group in footer.get(File.ROW_GROUPS, ()):
                chunk = group[Group.COLUMNS][leaf]
                chunk[Chunk.META].pop(Meta.STATISTICS, None)
                for key in (Chunk.COLUMN_INDEX, Chunk.COLUMN_INDEX_BYTES):
                    chunk.pop(key, None)
        self._write(memoryview(held)[: -8 - int.from_bytes(held[-8:-4], "little")])
        self._write(packed_footer(_with_arrow_schema(footer, serialised(self._columns))))
