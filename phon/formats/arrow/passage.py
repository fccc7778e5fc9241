"""From columns to columns, with only those that steps need going through nodes.

The input comes in groups of rows: record batches, or Parquet's row groups. A chunk is the selected
columns of some rows of a group. The sink gathers what is made of them, and then writes the group.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from phon._core import Batch
from phon.errors import DecodeError
from phon.formats.arrow.source import ArrowSource
from phon.formats.arrow.writers import BatchWriter, OpenWriter
from phon.formats.base import (
    Decoder,
    Encoder,
    Origin,
    Passage,
    ReadOptions,
    Reject,
    Sink,
    Source,
    Write,
    WriteOptions,
)
from phon.instance.arrow.filling import Refused, warn_about
from phon.instance.arrow.lineage import Fate, Place
from phon.instance.arrow.metadata import differing_keys
from phon.instance.arrow.reading import SelectionReader, arrow_faults, evened, spelt_rows
from phon.instance.arrow.schemas import SCHEMA_KEY, has_phon_schema
from phon.instance.json_text import BadRecord, Parsed, ReadPlan
from phon.migration.columnar.planning import TablePlan, plan_table
from phon.migration.columnar.running import (
    Made,
    Maker,
    bounded,
    result_batch,
    slices,
    warn_of_index,
    with_constants,
)
from phon.schema.schema import Schema
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

OpenSource = Callable[[Location, ReadOptions], ArrowSource]


class Piece(NamedTuple):
    group: Any
    rows: range
    """Of the group."""
    selected: Any
    """A record batch, or None if no step needs nodes."""
    is_last: bool


class Block(NamedTuple):
    made: Made
    group: Any
    """None but in the last block of a group."""


class PassageSource(Source[Piece]):
    def __init__(self, inner: ArrowSource, plan: TablePlan) -> None:
        self._inner = inner
        self.plan = plan
        self.name = inner.name
        self.position = 0

    @abstractmethod
    def _groups(self) -> Iterator[tuple[Any, int]]:
        """Each that has rows, with their number."""

    @abstractmethod
    def _selected(self, group: Any) -> Iterable[Any]:
        """Record batches with the selected columns."""

    @abstractmethod
    def whole_rows(self, group: Any) -> Iterator[Any]:
        """Record batches with all columns, for any thread."""

    def chunks(self) -> Iterator[Piece]:
        with arrow_faults(self._inner.what, self.name):
            for group, count in self._groups():
                self.position = self._inner.position
                if not self.plan.needs_nodes:
                    yield Piece(group, range(count), None, True)
                    continue
                done = 0
                for selected in self._selected(group):
                    rows = range(done, done := done + len(selected))
                    if rows and done <= count:
                        yield Piece(group, rows, selected, done == count)
                if done != count:
                    message = f"a row group claims {count:,} rows, but has {done:,}"
                    raise DecodeError(message, code="truncated")
            self.position = self._inner.size

    def decoder(self, plan: ReadPlan) -> Decoder[Piece]:
        return _PieceDecoder(self, plan)

    def close(self) -> None:
        self._inner.close()


class _PieceDecoder(Decoder[Piece]):
    def __init__(self, source: PassageSource, plan: ReadPlan) -> None:
        self._source = source
        self._plan = plan
        self._keeps_going = False
        self._piece: Piece
        # Whole rows are read only for rejects, and once, since a thread's pieces come in order.
        self._group: Any = None
        self._batches: Iterator[Any] = iter(())
        self._batch: Any = None
        self._batch_rows = range(0)
        self._lines: list[bytes] | None = None

    @cached_property
    def reader(self) -> SelectionReader:
        return SelectionReader(self._plan, self._source.plan.schema, self._source.plan.selection)

    def decode(self, chunk: Piece, keep_going: bool) -> Parsed:
        self._piece, self._keeps_going = chunk, keep_going
        with arrow_faults("rows", self._source.name):
            return self.reader.read(chunk.selected, keep_going)._replace(newlines=len(chunk.rows))

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        return self.reader.rows[index], self.reader.rows[index] + 1

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        rows = [self._piece.rows[record.start] for record in records]
        with arrow_faults("rows", self._source.name):
            texts = self._spelt(rows) if self._keeps_going else [b""] * len(rows)
        rejects = []
        for (row, _, error, fatal), text in zip(records, texts, strict=True):
            error.file, error.line = self._source.name, row + 1
            rejects.append(Reject(text, row + 1, error, fatal))
        return rejects

    def _spelt(self, rows: list[int]) -> list[bytes]:
        if rows and (self._piece.group is not self._group or rows[0] < self._batch_rows.start):
            self._group, self._batch_rows = self._piece.group, range(0)
            self._batches = self._source.whole_rows(self._group)
        texts = []
        for row in rows:
            while row >= self._batch_rows.stop:
                if (batch := next(self._batches, None)) is None:
                    raise DecodeError("the columns of a row group differ in length", code="arrow")
                self._batch, self._lines = batch, None
                self._batch_rows = range(self._batch_rows.stop, self._batch_rows.stop + len(batch))
            self._lines = self._lines or spelt_rows(self._batch, self._source.plan.schema)
            texts.append(self._lines[row - self._batch_rows.start])
        return texts


class _PieceEncoder(Encoder[Block]):
    passes_on = True

    def __init__(self, plan: TablePlan) -> None:
        self._plan = plan

    @cached_property
    def _maker(self) -> Maker:
        return Maker(self._plan)

    def pass_on(self, chunk: Piece) -> tuple[Block, int, int] | None:
        if chunk.selected is not None:
            return None
        return Block(Made(chunk.rows, None), chunk.group), len(chunk.rows), len(chunk.rows)

    def encode(self, batch: Batch) -> tuple[Block, Refused]:
        raise NotImplementedError("these records are only a part of their rows")

    def encode_from(self, batch: Batch, origin: Origin) -> tuple[Block, Refused]:
        decoder, piece = origin.decoder, origin.chunk
        assert isinstance(decoder, _PieceDecoder)
        rows = decoder.reader.rows
        made, refused = self._maker.make(batch, piece.rows.start, rows, origin.records())
        return Block(made, piece.group if piece.is_last and origin.is_last else None), refused


class PassageSink(Sink[Block]):
    def __init__(self, plan: TablePlan) -> None:
        self._plan = plan
        self._parts: list[Made] = []
        self._written = 0

    @abstractmethod
    def _write_group(self, group: Any, parts: list[Made]) -> None: ...

    def encoder(self) -> Encoder[Block]:
        return _PieceEncoder(self._plan)

    def append(self, block: Block) -> None:
        self._parts.append(block.made)
        self._written += len(block.made.rows)
        if block.group is not None:
            parts, self._parts = self._parts, []
            self._write_group(block.group, parts)

    def finish(self) -> None:
        warn_of_index(self._plan, self._written)


class SharedMetadata:
    """One output has the metadata of its first input, which may not describe the others."""

    def __init__(self, first: ArrowSource) -> None:
        self._first = first.stored.columns().metadata or {}
        self._differing: dict[str, str] = {}

    def compare(self, other: ArrowSource) -> None:
        for key in differing_keys(self._first, other.stored.columns().metadata or {}):
            self._differing.setdefault(key, other.name)

    def warn(self) -> None:
        warn_about(
            "the output has the first input's metadata, though others differ in it",
            [f"{key} ({name})" for key, name in self._differing.items()],
        )


def plan_for(
    source: ArrowSource,
    options: ReadOptions,
    migration: CompiledMigration | None,
    sealed: Collection[Place] = (),
    microseconds: bool = False,
) -> TablePlan | None:
    schema = options.schema or source.schema
    passes = () if migration is None else migration.passes
    # Under its own schema, a file from another tool has no unknown fields.
    is_plain = schema == source.schema and not has_phon_schema(source.columns())
    if options.extra.get("keep_unknown") and not is_plain:
        return None
    if passes and passes[0].source != schema:
        return None
    target = passes[-1].target if passes else schema
    if not isinstance(target, Schema):
        return None
    plan = plan_table(
        source.columns(microseconds=microseconds),
        schema,
        target,
        passes,
        own_schema=source.schema,
        sealed=sealed,
        checks_unknown=options.checks_unknown,
        checks_values=options.checks_values,
        microseconds=microseconds,
    )
    return plan if plan is None or migration is None else with_constants(plan, migration.restrictor)


class ArrayPassage(Passage):
    """Untouched columns pass as Arrow arrays."""

    def __init__(
        self,
        plan: TablePlan,
        open_source: OpenSource,
        open_writer: OpenWriter,
        codec: str | None,
        is_single: bool,
    ) -> None:
        self.plan = plan
        self._open_source = open_source
        self._open_writer = open_writer
        self._codec = codec
        self._columns = plan.result_schema(same_rows=is_single)

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        return _ArraySource(self._open_source(location, options), self.plan, options.chunk_bytes)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        extra = {**options.extra, "compression": options.extra.get("compression") or self._codec}
        writer = self._open_writer(write, options._replace(extra=extra), self._columns)
        return _ArraySink(self.plan, self._columns, writer)


class _ArraySource(PassageSource):
    def __init__(self, inner: ArrowSource, plan: TablePlan, chunk_bytes: int) -> None:
        super().__init__(inner, plan)
        self._chunk_bytes = chunk_bytes

    def _groups(self) -> Iterator[tuple[Any, int]]:
        batches = self._inner.batches(microseconds=self.plan.microseconds)
        for batch in bounded(self.plan, evened(batches, self._chunk_bytes, cuts=False)):
            yield batch, len(batch)

    def _selected(self, group: Any) -> Iterable[Any]:
        return (piece for _, piece in slices(self.plan, group, self._chunk_bytes))

    def whole_rows(self, group: Any) -> Iterator[Any]:
        return evened([group], self._chunk_bytes)


class _ArraySink(PassageSink):
    def __init__(self, plan: TablePlan, columns: Any, writer: BatchWriter) -> None:
        super().__init__(plan)
        self._columns = columns
        self._writer = writer

    def _write_group(self, group: Any, parts: list[Made]) -> None:
        if any(len(part.rows) for part in parts):
            self._writer.write(result_batch(self._plan, group, parts, self._columns))

    def finish(self) -> None:
        self._writer.finish()
        super().finish()


def plan_passage(
    files: Sequence[Location],
    open_source: OpenSource,
    options: ReadOptions,
    migration: CompiledMigration | None,
    open_writer: OpenWriter,
    keeps_codec: bool,
) -> ArrayPassage | None:
    with closing(open_source(files[0], options)) as first:
        if options.partitions and SCHEMA_KEY in (first.columns().metadata or {}):
            return None  # Nodes keep all that phon's own files hold, and their schema too.
        microseconds, lost = first.needs_microseconds(), first.stored.lost_types()
        metadata = SharedMetadata(first)
        for file in files[1:]:
            with closing(open_source(file, options)) as other:
                if other.schema != first.schema or other.columns() != first.columns():
                    return None
                microseconds = microseconds or other.needs_microseconds()
                lost |= other.stored.lost_types()
                metadata.compare(other)
        plan = plan_for(first, options, migration, microseconds=microseconds)
        codec = first.codec() if keeps_codec else None
    if plan is None:
        return None
    plan.warn()
    metadata.warn()
    kept = (each.origin[0] for each in plan.root.walk() if each.fate is Fate.KEPT and each.origin)
    names = dict.fromkeys(plan.source.field(at).name for at in kept)
    warn_about(
        "these columns pass as Arrow arrays, and so lose their Parquet type",
        [f"{name} ({lost[name]})" for name in names if name in lost],
    )
    return ArrayPassage(plan, open_source, open_writer, codec, len(files) == 1)
