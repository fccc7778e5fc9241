"""Streams the chunks of the inputs through a job into a sink, and keeps the accounts."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from phon.formats.base import Reject, Sink, Source
from phon.formats.registry import open_source
from phon.instance.json_text import ReadPlan
from phon.run.inputs import Inputs, Progress
from phon.run.ordered import run_ordered
from phon.run.report import Report
from phon.run.work import ChunkWorker, Job, Outcome

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration
    from phon.run.undo.recording import UndoRecorder, UndoSpec


class Driver:
    """One pass over the inputs. Leaving its `with` block closes them.

    A bad record goes to `on_reject` with its index among all records. Without `on_reject`, or
    where nothing after the record can be read, its error is raised.
    """

    def __init__(
        self,
        inputs: Inputs,
        plan: ReadPlan,
        sink: Sink[Any],
        *,
        migration: CompiledMigration | None = None,
        on_reject: Callable[[int, Reject], None] | None = None,
        progress: Progress | None = None,
        undo: UndoSpec | None = None,
        recorder: UndoRecorder | None = None,
    ) -> None:
        self._inputs = inputs
        self._job = Job(plan, migration, on_reject is not None, undo)
        self._recorder = recorder
        self._sink = sink
        self._on_reject = on_reject
        self._progress = progress
        self._started = time.perf_counter()
        self._tasks = self._each_chunk()
        self._workers: list[ChunkWorker] = []
        self._open_sources: set[Source[Any]] = set()
        self._source: Source[Any] | None = None
        self._lines_before = self._bytes_before = self._chunks_done = 0
        self._read = self._written = self._filtered = self._rejected = self._unknown_dropped = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open_sources:
            self._open_sources.pop().close()

    def run(self, max_chunks: int | None = None) -> bool:
        """Go on to the end, or for `max_chunks`. Says whether there may be more to do."""
        idle = self._workers.copy()

        def get_worker() -> ChunkWorker:
            try:
                return idle.pop()
            except IndexError:
                worker = ChunkWorker(self._job, self._sink.encoder)
                self._workers.append(worker)
                return worker

        done_before = self._chunks_done
        run_ordered(islice(self._tasks, max_chunks), get_worker, self._take, self._inputs.threads)
        return self._chunks_done - done_before == max_chunks

    @property
    def report(self) -> Report:
        return Report(
            self._read,
            self._written,
            self._filtered,
            self._rejected,
            self._unknown_dropped,
            self._bytes_read,
            time.perf_counter() - self._started,
        )

    @property
    def hits(self) -> list[int]:
        """How often each step has applied."""
        return [sum(each) for each in zip(*(worker.hits for worker in self._workers), strict=True)]

    @property
    def _bytes_read(self) -> int:
        return self._bytes_before + (0 if self._source is None else self._source.position)

    def _each_chunk(self) -> Iterator[tuple[Source[Any], Any]]:
        for path in self._inputs.paths:
            source = open_source(path, self._inputs.options)
            if self._job.undo is not None:
                source = self._job.undo.as_text(source)
            self._open_sources.add(source)
            is_empty = True
            for chunk in source.chunks():
                is_empty = False
                yield source, chunk
            if is_empty:
                self._close(source)

    def _close(self, source: Source[Any]) -> None:
        self._open_sources.discard(source)
        source.close()

    def _take(self, outcome: Outcome) -> None:
        if outcome.source is not self._source:
            if self._source is not None:
                self._close(self._source)
            self._bytes_before, self._lines_before = self._bytes_read, 0
            self._source = outcome.source
            if self._recorder is not None:
                self._recorder.start_input()
        for index, reject in outcome.rejects:
            self._set_aside(self._read + index, reject)
        self._sink.append(outcome.block)
        if self._recorder is not None and outcome.undo_block is not None:
            self._recorder.append(outcome.undo_block)
        outcome.release()
        self._chunks_done += 1
        self._lines_before += outcome.newlines
        self._read += outcome.read
        self._written += outcome.written
        self._filtered += outcome.filtered
        self._unknown_dropped += outcome.unknown_dropped
        if self._progress is not None:
            self._progress(self._bytes_read, self._inputs.size)

    def _set_aside(self, index: int, reject: Reject) -> None:
        if reject.line is not None:
            reject = reject._replace(line=reject.line + self._lines_before)
        if reject.error.line is not None:
            reject.error.line += self._lines_before
        self._rejected += 1
        if reject.fatal or self._on_reject is None:
            # The run ends here, so only the records up to this one count as read.
            self._read = index + 1
            raise reject.error
        self._on_reject(index, reject)
