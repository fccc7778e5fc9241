"""The work on one chunk: decode, restrict, encode. It depends on no other chunk."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from phon._core import Batch
from phon.errors import PhonError
from phon.formats.base import Decoder, Encoder, Reject, Source
from phon.instance.json_text import BadRecord, Parsed, ReadPlan

if TYPE_CHECKING:
    from phon.codec.plans import Plan
    from phon.migration.plan.compiled import CompiledMigration
    from phon.run.undo.recording import UndoBlock, UndoSpec
    from phon.schema.schema import Schema


class Job(NamedTuple):
    """What is to be done with every chunk. It can be pickled."""

    plan: ReadPlan
    migration: CompiledMigration | None = None
    keep_going: bool = False
    undo: UndoSpec | None = None


class Outcome(NamedTuple):
    """What became of one chunk."""

    source: Source[Any]
    block: Any
    release: Callable[[], None]
    """To be called when `block` is no longer needed, so that its memory is used again."""
    read: int
    written: int
    filtered: int
    unknown_dropped: int
    newlines: int
    rejects: Sequence[tuple[int, Reject]]
    """In order, each with the record's index in the chunk."""
    undo_block: UndoBlock | None = None


class ChunkWorker:
    """One thread's kernels and buffers."""

    def __init__(self, job: Job, new_encoder: Callable[[], Encoder[Any]]) -> None:
        self._job = job
        self._new_encoder = new_encoder
        self._idle_encoders: list[Encoder[Any]] = []
        self._restrictor = None if job.migration is None else job.migration.restrictor()
        self._observer = None if job.undo is None else job.undo.observer()
        self._source: Source[Any] | None = None
        self._may_transcode = False
        self._decoder: Decoder[Any]

    @property
    def hits(self) -> Sequence[int]:
        """How often each step has applied."""
        return () if self._restrictor is None else self._restrictor.hits

    def __call__(self, task: tuple[Source[Any], Any]) -> Outcome:
        source, chunk = task
        if source is not self._source:
            self._source, self._decoder = source, source.decoder(self._job.plan)
            self._may_transcode = self._observer is None
        if (outcome := self._transcoded(source, chunk)) is not None:
            return outcome
        keep_going = self._job.keep_going
        parsed = self._decoder.decode(chunk, keep_going)
        batch, filtered = parsed.batch, 0
        failed: list[tuple[int, PhonError]] = []
        if self._restrictor is not None:
            batch, failed, filtered = self._restrictor.run(batch, keep_going=keep_going)

        idle = self._idle_encoders
        encoder = idle.pop() if idle else self._new_encoder()
        block, refused = encoder.encode(batch)
        failed = failed + [(_origin(parsed.batch, batch, at), error) for at, error in refused]
        return Outcome(
            source,
            block,
            lambda: idle.append(encoder),
            parsed.batch.record_count + len(parsed.rejected),
            batch.record_count - len(refused),
            filtered,
            parsed.unknown_dropped,
            parsed.newlines,
            self._locate(parsed, failed) if failed or parsed.rejected else (),
            self._observer(source, chunk, batch, block, [at for at, _ in refused])
            if self._observer
            else None,
        )

    def _transcoded(self, source: Source[Any], chunk: Any) -> Outcome | None:
        """Binary to binary in one kernel. Faults are left for the three stages to account for."""
        if not self._may_transcode or (messages := self._decoder.messages(chunk)) is None:
            return None
        idle = self._idle_encoders
        encoder = idle.pop() if idle else self._new_encoder()
        if (block := encoder.transcode(messages, self._whole_plan)) is None:
            idle.append(encoder)
            # Which route a chunk takes must not depend on the thread that gets it.
            self._may_transcode = encoder.takes_messages
            return None
        count = messages.records
        return Outcome(source, block, lambda: idle.append(encoder), count, count, 0, 0, 0, ())

    def _whole_plan(self, reading: Plan, output: Schema) -> Plan | None:
        if (migration := self._job.migration) is None:
            return reading if reading.reader == output else None
        fits = reading.writer == reading.reader == migration.source and migration.target == output
        return migration.codec_plan() if fits else None

    def _locate(
        self, parsed: Parsed, failed: Sequence[tuple[int, PhonError]]
    ) -> list[tuple[int, Reject]]:
        def span(index: int) -> tuple[int, int]:
            return self._decoder.record_span(parsed.batch, index)

        bad = [*parsed.rejected, *(BadRecord(*span(at), error, False) for at, error in failed)]
        bad.sort(key=lambda record: record.start)
        indexes = (
            bisect_left(range(parsed.batch.record_count), (record.start, 0), key=span)
            + bisect_left(parsed.rejected, record.start, key=lambda other: other.start)
            for record in bad
        )
        return list(zip(indexes, self._decoder.locate(bad), strict=True))


def _origin(source: Batch, result: Batch, index: int) -> int:
    """Which record of the source a record of the result came from. Roots keep their ids."""
    return bisect_left(range(source.record_count), result.record_id(index), key=source.record_id)
