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
    from phon.migration.compiled import CompiledMigration


class Job(NamedTuple):
    """What is to be done with every chunk. It can be pickled."""

    plan: ReadPlan
    migration: CompiledMigration | None = None
    keep_going: bool = False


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


class ChunkWorker:
    """One thread's kernels and buffers."""

    def __init__(self, job: Job, new_encoder: Callable[[], Encoder[Any]]) -> None:
        self._job = job
        self._new_encoder = new_encoder
        self._idle_encoders: list[Encoder[Any]] = []
        self._restrictor = None if job.migration is None else job.migration.restrictor()
        self._source: Source[Any] | None = None
        self._decoder: Decoder[Any]

    @property
    def hits(self) -> Sequence[int]:
        """How often each step has applied."""
        return () if self._restrictor is None else self._restrictor.hits

    def __call__(self, task: tuple[Source[Any], Any]) -> Outcome:
        source, chunk = task
        if source is not self._source:
            self._source, self._decoder = source, source.decoder(self._job.plan)
        keep_going = self._job.keep_going
        parsed = self._decoder.decode(chunk, keep_going)
        batch, bad, filtered = parsed.batch, parsed.rejected, 0
        read = batch.record_count + len(bad)
        if self._restrictor is not None:
            batch, failed, filtered = self._restrictor.run(batch, keep_going=keep_going)
            if failed:
                bad = bad + _with_spans(parsed.batch, failed)

        idle = self._idle_encoders
        encoder = idle.pop() if idle else self._new_encoder()
        block, refused = encoder.encode(batch)
        if refused:
            bad = bad + _with_spans(batch, refused)
        return Outcome(
            source,
            block,
            lambda: idle.append(encoder),
            read,
            batch.record_count - len(refused),
            filtered,
            parsed.unknown_dropped,
            parsed.newlines,
            self._locate(parsed, bad) if bad else (),
        )

    def _locate(self, parsed: Parsed, bad: list[BadRecord]) -> list[tuple[int, Reject]]:
        bad = sorted(bad, key=lambda record: record.start)
        parsed_indexes = range(parsed.batch.record_count)
        indexes = (
            bisect_left(parsed_indexes, (record.start, record.start), key=parsed.batch.record_span)
            + bisect_left(parsed.rejected, record.start, key=lambda other: other.start)
            for record in bad
        )
        return list(zip(indexes, self._decoder.locate(bad), strict=True))


def _with_spans(batch: Batch, failed: Sequence[tuple[int, PhonError]]) -> list[BadRecord]:
    return [BadRecord(*batch.record_span(index), error, False) for index, error in failed]
