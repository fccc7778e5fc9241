"""Batches and Trees to Arrow's record batches."""

from __future__ import annotations

import threading
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Final, cast

from phon._core import Batch, Buffer
from phon._native.columns.bindings import Builder, cut_records
from phon._typed import cached
from phon.errors import EncodeError
from phon.instance.arrow.columns import (
    EVERYWHERE,
    REST,
    Column,
    OnNull,
    Storage,
    in_microseconds,
    plan_columns,
)
from phon.instance.arrow.filling import UNKNOWN_FIELD, Refused, fill, warn_about, worded
from phon.instance.arrow.library import pa
from phon.instance.arrow.schemas import arrow_schema, is_wrapped, with_phon_schema
from phon.instance.batches import size_of
from phon.instance.interrupts import interruptible
from phon.limits import usable_cores
from phon.schema.schema import Schema
from phon.text.notices import note_rounded

_NODES_IN_A_BATCH: Final = 200_000


class Layout:
    """How the records of a schema lie in Arrow. Immutable and thread-safe."""

    def __init__(self, root: Column, schema: Schema | None = None) -> None:
        self.root = root
        self.schema = arrow_schema(root, cast=True)
        if schema is not None:
            self.schema = with_phon_schema(self.schema, schema)
        columns = list(self.root.walk())
        self._casts = any(column.arrow_type for column in columns)
        self._built = arrow_schema(self.root, cast=False) if self._casts else self.schema
        self._as_json = [f"{each.path} ({each.why_json})" for each in columns if each.why_json]
        self._spilling = [each.path for each in columns if each.on_null == OnNull.SPILL]

    def warn(self) -> None:
        warn_about("Arrow has no type for these values, so they are JSON text", self._as_json)
        warn_about(
            f"Arrow cannot tell absent from null, so {REST} notes where these are null",
            self._spilling,
        )

    def export(self, builder: Builder) -> Any:
        """The builder's rows as a record batch."""
        batch = builder.export(
            is_wrapped(self.root), lambda at: pa.RecordBatch._import_from_c(at, self._built)
        )
        if not self._casts:
            return batch
        tops = (self.root,) if is_wrapped(self.root) else self.root.children
        arrays = map(_cast, batch.columns, self.schema.types, tops)
        return pa.RecordBatch.from_arrays(list(arrays), schema=self.schema)


@cached(16)
def layout_of(schema: Schema, keep_unknown: Container[str] = ()) -> Layout:
    return Layout(plan_columns(schema, keep_unknown), schema)


def _cast(array: Any, type: Any, column: Column) -> Any:
    if array.type == type:
        return array
    try:
        if column.storage == Storage.STRUCT or column.storage == Storage.TUPLE:
            fields = map(_cast, array.flatten(), (field.type for field in type), column.children)
            return pa.StructArray.from_arrays(list(fields), fields=list(type), mask=array.is_null())
        if column.storage == Storage.SEQUENCE:
            values = _cast(array.values, type.value_type, column.children[0])
            return pa.ListArray.from_arrays(array.offsets, values, type, mask=array.is_null())
        if column.storage == Storage.MAPPING:
            items = _cast(array.items, type.item_type, column.children[0].children[1])
            mask = array.is_null()
            return pa.MapArray.from_arrays(array.offsets, array.keys, items, type, mask=mask)
        if pa.types.is_time(type):
            return _times(array, type)
        return array.cast(type)
    except pa.ArrowException as error:
        message = f"a value does not fit the column's type {type}: {error}"
        raise EncodeError(message, code="type", path=column.path) from None


def _times(texts: Any, type: Any) -> Any:
    """Arrow parses a time of day only as part of a timestamp."""
    import pyarrow.compute as pc  # type: ignore[import-untyped, unused-ignore]

    stamps = pc.binary_join_element_wise("1970-01-01", texts, "T")
    return stamps.cast(pa.timestamp(type.unit)).cast(type)


class BatchBuilder:
    """Serves one thread."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._builder = Builder(layout.root)

    def encode(self, batch: Batch) -> tuple[Any, Refused]:
        """A record batch, and the index and fault of each record that was left out of it."""
        refused = fill(self._builder, batch)
        return self._layout.export(self._builder), refused

    def encode_lines(self, lines: memoryview) -> Any:
        """The record batch for a JsonWriter's lines. None if one may not fit the columns."""
        if not self._builder.build_from_lines(cast(Buffer, lines.obj)):
            return None
        note_rounded(self._builder.rounded())
        return self._layout.export(self._builder)


def table_of(batch: Batch, schema: Schema | None) -> Any:
    """All records are at hand, so objects get a rest column only where unknown fields occur."""
    from phon.instance.inferring import infer_batch

    schema = schema or infer_batch(batch)
    layout, keeping = layout_of(schema), []
    try:
        table = _build(layout, batch)
    except EncodeError as error:
        if error.code == "type" and (coarser := in_microseconds(layout.root)) != layout.root:
            layout.warn()
            return _build(Layout(coarser), batch)
        if error.code != UNKNOWN_FIELD:
            raise
        layout = layout_of(schema, EVERYWHERE)
        batches = _build(layout, batch).to_batches()
        keeping = sorted({path for rows in batches for path in _paths_with_rest(layout, rows)})
        layout = layout_of(schema, frozenset(keeping))
        table = _build(layout, batch)
    layout.warn()
    warn_about(f"fields that the schema lacks are JSON text in {REST}, at", keeping)
    return table


def _paths_with_rest(layout: Layout, batch: Any) -> list[str]:
    paths = []
    pending = [(layout.root, batch[0] if is_wrapped(layout.root) else batch.to_struct_array())]
    for column, array in pending:
        if column.is_rest and array.null_count < len(array):
            paths.append(column.path)
        for at, child in enumerate(column.children):
            pending.append(
                (child, array.field(at) if column.storage >= Storage.STRUCT else array.values)
            )
    return paths


def _build(layout: Layout, batch: Batch) -> Any:
    own, rounded = threading.local(), set[str]()

    def build(run: tuple[int, int]) -> Any:
        if not hasattr(own, "builder"):
            own.builder = Builder(layout.root)
        faults = own.builder.build(batch, *run)
        if faults is None:
            return None
        for record, error in worded(batch, faults[:1]):
            error.line = record + 1
            raise error
        rounded.update(own.builder.rounded())
        return layout.export(own.builder)

    runs = cut_records(batch, _NODES_IN_A_BATCH)
    if len(runs) > 1:
        with ThreadPoolExecutor(min(len(runs), usable_cores())) as pool:
            batches = list(pool.map(build, runs))
    else:
        batches = list(map(build, runs))
    if any(each is None for each in batches):
        return _build(layout, interruptible(size_of(batch), batch.expanded))
    note_rounded(rounded)
    return pa.Table.from_batches(batches, layout.schema)
