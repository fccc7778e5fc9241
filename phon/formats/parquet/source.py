"""Parquet files as sources."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any, Final

import numpy as np

from phon.errors import DecodeError, PhonWarning
from phon.formats.arrow.source import ArrowSource
from phon.formats.parquet.footer import (
    CODECS,
    Chunk,
    Element,
    File,
    Group,
    Meta,
    Struct,
    damaged,
    parquet_faults,
    read_footer,
)
from phon.formats.parquet.leaves import read_leaf
from phon.formats.parquet.library import pa, pq
from phon.formats.parquet.schema import INT96, Node, leaves_of, schema_tree
from phon.formats.parquet.wide_integers import metadata_for_pyarrow
from phon.instance.arrow.reading import arrow_faults, weight_of
from phon.migration.columnar.running import MOST_ROWS_AT_ONCE

_ROWS_PROBED: Final = 16
_PAGE_BUFFER_BYTES: Final = 64 * 1024
_INT96: Final = np.dtype([("nanoseconds", "<i8"), ("day", "<i4")])
# The Julian days that 64 bits of nanoseconds since 1970 hold in full.
_DAYS_IN_NANOSECONDS: Final = range(2_440_588 - 106_751, 2_440_588 + 106_751)


class ParquetSource(ArrowSource):
    what = "Parquet file"

    def _open(self) -> Any:
        with closing(self.location.open()) as reader:
            self.footer = read_footer(reader)
        self._metadata = None
        try:
            reader = self._new_reader(False)
        except pa.ArrowNotImplementedError as error:
            if "Integers with more than 64 bits" not in str(error):
                raise
            self._metadata = metadata_for_pyarrow(self.footer)
            reader = self._new_reader(False)
        self._metadata = reader.metadata
        return reader.schema_arrow

    def _new_reader(self, microseconds: bool) -> Any:
        return pq.ParquetFile(
            self._file,
            metadata=self._metadata,
            buffer_size=_PAGE_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us" if microseconds else "ns",
        )

    @cached_property
    def tree(self) -> Node:
        with parquet_faults(self.name):
            return schema_tree(self.footer[File.SCHEMA])

    @cached_property
    def row_groups(self) -> list[Struct]:
        groups: list[Struct] = self.footer.get(File.ROW_GROUPS, [])
        with parquet_faults(self.name):
            for group in groups:
                if len(group.get(Group.COLUMNS, ())) != len(self.tree.leaves):
                    raise damaged("a row group has other columns than the schema")
            # One old writer left the file's own count at 0.
            claimed, counts = self.footer[File.ROWS], [group[Group.ROWS] for group in groups]
            if min(counts, default=0) < 0 or claimed not in (0, sum(counts)):
                message = f"the file claims {claimed:,} rows, but has {sum(counts):,}"
                raise DecodeError(message, code="truncated")
        return groups

    def columns(self, *, microseconds: bool = False) -> Any:
        return self._new_reader(True).schema_arrow if microseconds else super().columns()

    def codec(self) -> str | None:
        chunks = (chunk for group in self.row_groups for chunk in group[Group.COLUMNS])
        with parquet_faults(self.name):
            return next((CODECS.get(chunk[Chunk.META][Meta.CODEC]) for chunk in chunks), None)

    def lost_types(self) -> dict[str, str]:
        found = ((top, node.lost_type()) for top in self.tree.children for node in top.walk())
        return {top.name.decode(errors="replace"): type for top, type in found if type}

    def needs_microseconds(self, among: Sequence[int] | None = None) -> bool:
        """It decodes the INT96 columns, or those `among` some, to find out."""
        leaves = [leaf for leaf in leaves_of(self.tree) if leaf.element[Element.TYPE] == INT96]
        leaves = [leaf for leaf in leaves if among is None or leaf.leaves[0] in among]
        is_far = has_nanoseconds = False
        for times in self._int96_values(leaves) if leaves else ():
            days = int(times["day"].min()), int(times["day"].max())
            is_far = is_far or any(day not in _DAYS_IN_NANOSECONDS for day in days)
            has_nanoseconds = has_nanoseconds or bool((times["nanoseconds"] % 1000).any())
        if is_far and has_nanoseconds:
            warnings.warn(
                f"{self.name}: some INT96 times lie outside the years 1678 to 2261, so all are "
                "read in microseconds, and those with nanoseconds lose them",
                PhonWarning,
                stacklevel=1,
            )
        return is_far

    def _int96_values(self, leaves: list[Node]) -> Iterator[Any]:
        with (
            closing(self.location.open()) as reader,
            arrow_faults(self.what, self.name),
            parquet_faults(self.name),
        ):
            for group in filter(lambda each: each[Group.ROWS], self.row_groups):
                for leaf in leaves:
                    chunk = group[Group.COLUMNS][leaf.leaves[0]]
                    values = read_leaf(reader, self.footer, chunk, leaf, group[Group.ROWS])
                    while values.type.num_fields:
                        values = (
                            values.field(0) if pa.types.is_struct(values.type) else values.values
                        )
                    if len(values := values.drop_null()):
                        start = values.offset * _INT96.itemsize
                        yield np.frombuffer(values.buffers()[1], _INT96, len(values), start)

    def batches(self, *, microseconds: bool) -> Iterator[Any]:
        read, done = self.group_reader(microseconds), 0
        total = max(sum(group[Group.ROWS] for group in self.row_groups), 1)
        for number, group in enumerate(self.row_groups):
            before = done
            for batch in read.batches(number):
                done += len(batch)
                self.position = self.size * min(done, total) // total
                yield batch
            if done - before != group[Group.ROWS]:
                message = (
                    f"a row group claims {group[Group.ROWS]:,} rows, but has {done - before:,}"
                )
                raise DecodeError(message, code="truncated")

    def group_reader(self, microseconds: bool, leaves: list[int] | None = None) -> GroupReader:
        """For one thread. It reads all columns, or these."""
        leaves = list(self.tree.leaves) if leaves is None else leaves
        return GroupReader(
            self._new_reader(microseconds), self.row_groups, leaves, self.chunk_bytes
        )


class GroupReader:
    def __init__(self, file: Any, groups: list[Struct], leaves: list[int], size: int) -> None:
        self._file = file
        self._groups = groups
        self._leaves = leaves
        self._size = size
        self._row_bytes: int | None = None

    def _read(self, rows: int, number: int) -> Iterator[Any]:
        # The names of columns would be ambiguous where they have dots.
        batches: Iterator[Any] = self._file.reader.iter_batches(rows, [number], self._leaves, False)
        return batches

    def batches(self, number: int) -> Iterator[Any]:
        """The rows of a row group, in record batches of about the size of a chunk."""
        group = self._groups[number]
        if not group[Group.ROWS]:
            return iter(())
        if self._row_bytes is None:
            # The file states only encoded sizes, which dictionaries make far too small.
            probe = next(self._read(_ROWS_PROBED, number), None)
            self._row_bytes = 1 if probe is None else weight_of(probe) // max(len(probe), 1)
        metas = (group[Group.COLUMNS][leaf].get(Chunk.META, {}) for leaf in self._leaves)
        encoded = sum(meta.get(Meta.PLAIN_BYTES, 0) for meta in metas) // group[Group.ROWS]
        rows = self._size // max(self._row_bytes, encoded, 1) + 1
        return self._read(min(rows, MOST_ROWS_AT_ONCE), number)
