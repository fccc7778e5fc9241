"""Parquet files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from phon.formats.arrow import Columnar
from phon.formats.base import Format, Passage, ReadOptions, Write, WriteOptions
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.formats.arrow.source import ArrowSource
    from phon.formats.arrow.writers import BatchWriter
    from phon.migration.plan.compiled import CompiledMigration


class Parquet(Columnar):
    extensions = (".parquet",)
    # The byte after the magic tells it from a CSV header that starts with these letters.
    magic = rb"PAR1[\0-\x08\x0e-\x1f]|PARE.{0,3}\0"

    def source(self, location: Location, options: ReadOptions) -> ArrowSource:
        from phon.formats.arrow.uniting import with_united_columns
        from phon.formats.parquet.source import ParquetSource

        return with_united_columns(ParquetSource(location, options), options)

    def writer(self, write: Write, options: WriteOptions, columns: Any) -> BatchWriter:
        from phon.formats.arrow.wide_integers import places_in
        from phon.formats.parquet.views import CastingWriter, without_views
        from phon.formats.parquet.wide_integers import WideWriter
        from phon.formats.parquet.writer import ParquetWriter

        if (plain := without_views(columns)) != columns:
            return CastingWriter(self.writer(write, options, plain), plain)
        if places_in(columns):
            return WideWriter(ParquetWriter, write, options, columns)
        return ParquetWriter(write, options, columns)

    def passage(
        self,
        inputs: Sequence[tuple[Format, Location]],
        options: ReadOptions,
        migration: CompiledMigration | None,
    ) -> Passage | None:
        is_as_stored = options.columns is None and not options.partitions
        if is_as_stored and all(format == self for format, _ in inputs):
            from phon.formats.parquet.passage import plan_passage

            if passage := plan_passage([location for _, location in inputs], options, migration):
                return passage
        return super().passage(inputs, options, migration)

    def extents(self, location: Location) -> list[range]:
        from phon.formats.parquet.footer import chunk_extents

        return chunk_extents(location)


FORMATS = (Parquet(),)
