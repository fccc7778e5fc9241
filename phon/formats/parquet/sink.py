"""Writes a Parquet file from the column chunks of others, and from made columns."""

from __future__ import annotations

import base64
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, Final, NamedTuple

from phon.formats.arrow.passage import PassageSink
from phon.formats.arrow.wide_integers import read_schema, serialised
from phon.formats.arrow.writers import chosen_codec
from phon.formats.base import Write, WriteOptions
from phon.formats.parquet.chunks import ChunkWriter, Stored, indexes_of
from phon.formats.parquet.footer import (
    ARROW_SCHEMA,
    CODECS,
    TYPE_ORDER,
    Chunk,
    File,
    Group,
    Meta,
    Pair,
    Struct,
    first_page,
    metadata_of,
    packed_footer,
    parquet_faults,
)
from phon.formats.parquet.layout import FileLayout, Leaf
from phon.formats.parquet.leaves import Encoded, encode, encode_like, read_leaf, with_levels
from phon.formats.parquet.library import pa
from phon.formats.parquet.pages import rewritten
from phon.formats.parquet.schema import REPEATED, Binding, schema_tree
from phon.formats.parquet.views import without_views
from phon.formats.parquet.wide_integers import wide_leaves
from phon.formats.parquet.writer import ParquetWriter
from phon.instance.arrow import schemas
from phon.instance.arrow.lineage import Fate, Lineage, field_at, with_fields
from phon.instance.arrow.metadata import followed
from phon.instance.arrow.reading import arrow_faults
from phon.migration.columnar.planning import TablePlan
from phon.migration.columnar.running import Made, made_batches, rows_kept
from phon.storage.location import Location, Reader

_MOST_ORDINAL: Final = 2**15 - 1
_GROUPS_AHEAD: Final = 2
_REWRITTEN: Final = (File.METADATA, File.COLUMN_ORDERS)


class RowGroup(NamedTuple):
    location: Location
    number: int
    struct: Struct


class _Pending(NamedTuple):
    group: RowGroup
    rows: int
    recoded: dict[int, Future[Stored]]
    """By the number of the input's column."""
    made: Future[Encoded] | None


class ChunkSink(PassageSink):
    """Chunks that must be encoded are so on a pool of threads, while those before are copied."""

    def __init__(
        self, plan: TablePlan, footer: Struct, is_single: bool, write: Write, options: WriteOptions
    ) -> None:
        super().__init__(plan)
        self._codec = chosen_codec(options, ParquetWriter.codecs)
        self._footer = footer
        self._has_same_rows = is_single
        binding = Binding(plan.source, schema_tree(footer[File.SCHEMA]))
        self._layout = FileLayout(plan, binding)
        self._numbers = {n.number: at for at, n in enumerate(self._layout.leaves) if n.source}
        self._relevelled = {
            n.number for n in self._layout.leaves if n.source and not n.keeps_levels
        }
        # A dictionary that is part of the type keeps its order, and values that no row has.
        self._dictionaries = {
            bound.node.leaves[0]
            for place, bound in binding.places.items()
            if place and pa.types.is_dictionary(field_at(plan.source, place).type)
        }
        self._made_columns = without_views(plan.made_schema)
        self._wide = wide_leaves(binding, plan.source)
        self._orders: list[Struct] | None = footer.get(File.COLUMN_ORDERS)
        if self._orders is not None and len(self._orders) != len(binding.root.leaves):
            self._orders = None
        self._write = write
        self._chunks = ChunkWriter(write)
        self._pool = ThreadPoolExecutor(options.threads, "phon-parquet")
        self._pending: deque[_Pending] = deque()
        self._groups: list[Struct] = []

    def _write_group(self, group: RowGroup, parts: list[Made]) -> None:
        rows = rows_kept(parts, group.struct[Group.ROWS])
        self._has_same_rows &= rows is None
        if count := sum(len(part.rows) for part in parts):
            with parquet_faults(group.location.name):
                self._pending.append(self._started(group, count, rows, parts))
        self._flush(_GROUPS_AHEAD)

    def _started(self, group: RowGroup, count: int, rows: Any, parts: list[Made]) -> _Pending:
        chunks, recoded, made = group.struct[Group.COLUMNS], {}, None
        for leaf in self._layout.leaves:
            if leaf.source is not None and (
                rows is not None
                or leaf.number in self._relevelled
                or self._codec_for(chunks[leaf.number]) != _codec_of(chunks[leaf.number])
            ):
                recoded[leaf.number] = self._pool.submit(self._recode, group, leaf, rows)
        if self._plan.made is not None:
            table = pa.Table.from_batches(made_batches(self._plan, parts))
            if table.schema != self._made_columns:
                table = table.cast(self._made_columns)
            has_index = Chunk.OFFSET_INDEX in chunks[0]
            codec = self._codec_for(chunks[0]) or ParquetWriter.codecs[0]
            made = self._pool.submit(encode, table, codec, write_page_index=has_index)
        return _Pending(group, count, recoded, made)

    def _codec_for(self, chunk: Struct) -> str | None:
        return self._codec or _codec_of(chunk)

    def _recode(self, group: RowGroup, leaf: Leaf, rows: Any) -> Stored:
        assert leaf.source is not None
        chunk, name = group.struct[Group.COLUMNS][leaf.number], group.location.name
        repeated = [level.repetition == REPEATED for level in leaf.source.levels()]
        with (
            closing(group.location.open()) as reader,
            arrow_faults("Parquet file", name),
            parquet_faults(name),
        ):
            if rows is None and (
                new := rewritten(reader, chunk, repeated, leaf.levels, self._codec)
            ):
                return new
            count, as_dictionary = group.struct[Group.ROWS], leaf.number in self._dictionaries
            array = read_leaf(reader, self._footer, chunk, leaf.source, count, as_dictionary)
            field, array = with_levels(array, repeated, leaf.levels)
            encoded = encode_like(
                field,
                array if rows is None else array.take(rows),
                chunk,
                leaf.source,
                self._codec_for(chunk) or ParquetWriter.codecs[0],
                is_ordered=leaf.number not in self._wide
                and (self._orders is None or self._orders[leaf.number] == TYPE_ORDER),
            )
            new, old = _stored_in(encoded, 0), chunk[Chunk.META]
            kept = [Meta.TYPE, Meta.METADATA]
            kept += [Meta.STATISTICS, Meta.GEO_STATISTICS] if rows is None else []
            new.chunk[Chunk.META] |= {key: old[key] for key in kept if key in old}
            return new

    def _flush(self, ahead: int) -> None:
        try:
            while self._pending and (len(self._pending) > ahead or _is_ready(self._pending[0])):
                pending = self._pending.popleft()
                location = pending.group.location
                with closing(location.open()) as reader, parquet_faults(location.name):
                    self._write_pending(pending, reader)
        except BaseException:
            self._pool.shutdown(wait=False, cancel_futures=True)
            raise

    def _write_pending(self, pending: _Pending, reader: Reader) -> None:
        old = pending.group.struct
        chunks = self._chunks.add_row_group(
            (self._stored(leaf, pending, reader) for leaf in self._layout.leaves),
            # A local read takes less time than handing its pages to another thread.
            reads_ahead=pending.group.location.local_path is None,
        )
        for chunk, path in zip(chunks, self._layout.paths, strict=True):
            chunk[Chunk.META][Meta.PATH] = path
        metas = [chunk[Chunk.META] for chunk in chunks]
        group: Struct = {
            key: old[key] for key in old if key not in (Group.SORTING, Group.ORDINAL)
        } | {
            Group.COLUMNS: chunks,
            Group.ROWS: pending.rows,
            Group.OFFSET: first_page(metas[0]),
            Group.PLAIN_BYTES: _bounded(sum(meta[Meta.PLAIN_BYTES] for meta in metas)),
            Group.STORED_BYTES: sum(meta[Meta.STORED_BYTES] for meta in metas),
        }
        if Group.ORDINAL in old and len(self._groups) <= _MOST_ORDINAL:
            group[Group.ORDINAL] = len(self._groups)
        for column in old.get(Group.SORTING, ()):
            if (number := self._numbers.get(column[Group.SORTED_COLUMN])) is None:
                break
            group.setdefault(Group.SORTING, []).append(column | {Group.SORTED_COLUMN: number})
        self._groups.append(group)

    def _stored(self, leaf: Leaf, pending: _Pending, reader: Reader) -> Stored:
        if leaf.source is None:
            assert pending.made is not None
            return _stored_in(pending.made.result(), leaf.number)
        if leaf.number in pending.recoded:
            return pending.recoded.pop(leaf.number).result()
        chunk = pending.group.struct[Group.COLUMNS][leaf.number]
        return Stored(reader, chunk, indexes_of(reader, chunk))

    def finish(self) -> None:
        self._flush(0)
        self._pool.shutdown()
        self._chunks.end_row_groups()
        footer = {key: value for key, value in self._footer.items() if key not in _REWRITTEN}
        footer[File.SCHEMA], footer[File.ROW_GROUPS] = self._layout.elements, self._groups
        footer[File.ROWS] = self._written
        if metadata := self._metadata():
            footer[File.METADATA] = [
                {Pair.KEY: key} | ({} if value is None else {Pair.VALUE: value})
                for key, value in metadata.items()
            ]
        if (orders := self._orders) is not None:
            footer[File.COLUMN_ORDERS] = [
                orders[leaf.number] if leaf.source else TYPE_ORDER for leaf in self._layout.leaves
            ]
        self._write(packed_footer(footer))
        super().finish()

    def _metadata(self) -> dict[bytes, bytes | None]:
        """Arrow's schema holds a second copy of the metadata, which is the one pyarrow reads."""
        plan, old = self._plan, metadata_of(self._footer)
        new = followed(old, plan.source, plan.root, self._has_same_rows)
        for key in (schemas.SCHEMA_KEY, schemas.OUTLINE_KEY):
            new.pop(key, None)
        if ARROW_SCHEMA not in old and plan.stored_schema is None:
            return new
        stored = plan.source
        if encoded := old.get(ARROW_SCHEMA):
            stored = read_schema(base64.b64decode(encoded))
        inner = stored.metadata or {}
        own = {key: text for key, text in inner.items() if old.get(key) != text}
        own = followed(own, plan.source, plan.root, self._has_same_rows)
        inner = {key: value for key in inner if (value := own.get(key, new.get(key))) is not None}
        as_read, as_stored = (pa.field("", pa.struct(list(each))) for each in (plan.source, stored))
        fields = [_as_stored(column, as_read, as_stored) for column in plan.root.children]
        columns = plan.noted(pa.schema(fields, inner))
        noted = (schemas.SCHEMA_KEY, schemas.OUTLINE_KEY) if plan.stored_schema else ()
        new |= {key: columns.metadata[key] for key in noted}
        if ARROW_SCHEMA not in old or not columns.equals(stored, check_metadata=True):
            new[ARROW_SCHEMA] = base64.b64encode(serialised(columns))
        return new


def _stored_in(encoded: Encoded, number: int) -> Stored:
    chunk = encoded.chunks[number]
    return Stored(encoded.reader, chunk, indexes_of(encoded.reader, chunk))


def _is_ready(pending: _Pending) -> bool:
    futures: Sequence[Future[Any] | None] = [pending.made, *pending.recoded.values()]
    return all(future is None or future.done() for future in futures)


def _codec_of(chunk: Struct) -> str | None:
    return CODECS.get(chunk[Chunk.META][Meta.CODEC])


def _bounded(size: int) -> int:
    """A damaged file may state any size."""
    return max(0, min(size, 2**63 - 1))


def _as_stored(column: Lineage, source: Any, stored: Any) -> Any:
    """The field as the file's own Arrow schema would have it, where pyarrow reads another type."""
    field = column.field
    if column.fate is Fate.MADE:
        return field
    old = None if column.is_new else _stored_field(column, source, stored)
    if column.fate is Fate.REBUILT:
        children = [_as_stored(child, source, stored) for child in column.children]
        field = field.with_type(with_fields(field.type, children))
    elif old is not None:
        field = field.with_type(old.type)
    if old is None:
        return field
    ours = {k: v for k, v in schemas.marks_of(field).items() if k == schemas.ABSENT}
    others = {k: v for k, v in schemas.marks_of(old).items() if k != schemas.ABSENT}
    return pa.field(field.name, field.type, field.nullable, others | ours or None)


def _stored_field(column: Lineage, source: Any, stored: Any) -> Any:
    """None if the two schemas, each given as a struct, differ in outline."""
    assert column.origin is not None
    read, field = source, stored
    for at in column.origin:
        if field.type.num_fields != read.type.num_fields:
            return None
        read, field = read.type.field(at), field.type.field(at)
    return field
