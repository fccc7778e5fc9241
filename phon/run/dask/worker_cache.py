"""What a worker's thread keeps from one task to the next, since fresh buffers are slow to fill."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Final

from phon.formats.base import Source
from phon.formats.registry import open_sink
from phon.run.accounts import ChunkResult, Task
from phon.run.dask.parts import Part
from phon.run.numbering import ChunkPlace
from phon.run.plan import Plan, RecordsFile
from phon.run.worker import PlanWorker

_KEPT_SECONDS: Final = 3.0
_idle: Final[dict[int, tuple[CachedWorker, threading.Timer]]] = {}


class CachedWorker:
    """A plan's worker and its last input. `run` is the pickle of a token and the plan."""

    def __init__(self, run: bytes, format_names: Sequence[str]) -> None:
        self.run = run
        self.plan: Plan = pickle.loads(run)[1]
        # They write nowhere, and serve only to make encoders.
        sinks = {
            at: open_sink(format_names[at], len, each.options)
            for at, each in enumerate(self.plan.destinations)
            if isinstance(each, RecordsFile)
        }
        self._worker = PlanWorker(self.plan, sinks)
        self._source: Source[Any] | None = None
        self._input: tuple[int, int] | None = None

    def results(self, part: Part, records_before: int | None) -> Iterator[ChunkResult]:
        source = self._opened(part)
        for number, chunk in part.chunks(source):
            place = None if records_before is None else ChunkPlace(records_before)
            yield self._worker(Task(part.read, part.file, number, source, chunk, part.stop, place))
            records_before = None if place is None else place.stop

    def count(self, part: Part) -> int:
        """Of the part's records, good and bad."""
        source = self._opened(part)
        decoder = source.decoder(self.plan.reads[part.read].inputs.read_plan(spans=True))
        chunks = (decoder.decode(chunk, True) for _, chunk in part.chunks(source))
        return sum(parsed.batch.record_count + len(parsed.rejected) for parsed in chunks)

    def _opened(self, part: Part) -> Source[Any]:
        if self._source is None or part.ranges is None or self._input != (part.read, part.file):
            self.close()
            self._source = self.plan.reads[part.read].open(part.file, part.location)
            self._input = part.read, part.file
        return self._source

    def new_counts(self) -> dict[str, int]:
        return dict(self._worker.new_counts())

    def close(self) -> None:
        if self._source is not None:
            self._source.close()
            self._source = None


@contextmanager
def worker_for(run: bytes, format_names: Sequence[str]) -> Iterator[CachedWorker]:
    """This thread's worker. It is dropped after a failure, or when no task has come for a while."""
    thread = threading.get_ident()
    worker = _take(thread)
    if worker is None or worker.run != run:
        if worker is not None:
            worker.close()
        worker = CachedWorker(run, format_names)
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    timer = threading.Timer(_KEPT_SECONDS, _drop, [thread])
    timer.daemon = True
    _idle[thread] = worker, timer
    timer.start()


def _take(thread: int) -> CachedWorker | None:
    worker, timer = _idle.pop(thread, (None, None))
    if timer is not None:
        timer.cancel()
    return worker


def _drop(thread: int) -> None:
    if (worker := _take(thread)) is not None:
        worker.close()
