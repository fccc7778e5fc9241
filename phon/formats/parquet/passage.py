"""From Parquet to Parquet, with untouched column chunks copied as they are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from phon.formats.arrow.passage import PassageSource, SharedMetadata, plan_for
from phon.formats.base import Passage, ReadOptions, Sink, Source, Write, WriteOptions
from phon.formats.parquet.footer import File, Group, Struct, parquet_faults
from phon.formats.parquet.layout import selected_leaves
from phon.formats.parquet.schema import Binding
from phon.formats.parquet.sink import ChunkSink, RowGroup
from phon.formats.parquet.source import ParquetSource
from phon.instance.arrow.reading import validated
from phon.migration.columnar.planning import TablePlan
from phon.migration.columnar.running import MOST_ROWS_AT_ONCE, empty_rows
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration


class ChunkPassage(Passage):
    def __init__(self, plan: TablePlan, footer: Struct, leaves: list[int], is_single: bool) -> None:
        self._plan = plan
        self._footer: Struct = footer | {File.ROW_GROUPS: []}
        self._leaves = leaves
        self._is_single = is_single

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        return _RowGroupSource(ParquetSource(location, options), self._plan, self._leaves)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        return ChunkSink(self._plan, self._footer, self._is_single, write, options)


class _RowGroupSource(PassageSource):
    def __init__(self, file: ParquetSource, plan: TablePlan, leaves: list[int]) -> None:
        super().__init__(file, plan)
        self._file = file
        self._leaves = leaves

    def _groups(self) -> Iterator[tuple[RowGroup, int]]:
        file, done = self._file, 0
        if self._leaves:
            self._reader = file.group_reader(self.plan.microseconds, self._leaves)
        total = sum(group[Group.ROWS] for group in file.row_groups)
        for number, group in enumerate(file.row_groups):
            if count := group[Group.ROWS]:
                done += count
                file.position = file.size * done // total
                yield RowGroup(file.location, number, group), count

    def _selected(self, group: RowGroup) -> Iterable[Any]:
        if self._leaves:
            yield from map(validated, self._reader.batches(group.number))
            return
        count = group.struct[Group.ROWS]
        nothing = empty_rows(MOST_ROWS_AT_ONCE)
        yield from (nothing[: count - done] for done in range(0, count, MOST_ROWS_AT_ONCE))

    def whole_rows(self, group: RowGroup) -> Iterator[Any]:
        file = self._file
        return map(validated, file.group_reader(file.has_far_times).batches(group.number))


def plan_passage(
    files: Sequence[Location], options: ReadOptions, migration: CompiledMigration | None
) -> ChunkPassage | None:
    """None unless the files have one Parquet schema, whose columns are the records' fields."""
    with closing(ParquetSource(files[0], options)) as first, parquet_faults(first.name):
        binding = Binding(first.columns(), first.tree)
        plan = None if () in binding.sealed else plan_for(first, options, migration, binding.sealed)
        if plan is None:
            return None
        leaves = selected_leaves(binding, plan.source, plan.selection) if plan.needs_nodes else []
        microseconds = first.needs_microseconds(leaves)
        metadata = SharedMetadata(first)
        for file in files[1:]:
            with closing(ParquetSource(file, options)) as other:
                if not _has_same_columns(first, other):
                    return None
                microseconds = microseconds or other.needs_microseconds(leaves)
                metadata.compare(other)
        if microseconds:
            plan = plan_for(first, options, migration, binding.sealed, microseconds=True) or plan
    plan.warn()
    metadata.warn()
    return ChunkPassage(plan, first.footer, leaves, len(files) == 1)


def _has_same_columns(one: ParquetSource, other: ParquetSource) -> bool:
    return (
        one.footer[File.SCHEMA][1:] == other.footer[File.SCHEMA][1:]
        and one.footer.get(File.COLUMN_ORDERS) == other.footer.get(File.COLUMN_ORDERS)
        and one.schema == other.schema
        and one.columns() == other.columns()
    )
