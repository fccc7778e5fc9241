"""Runs a plan on the threads of this process."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, Self

from phon.formats.base import Sink, Source
from phon.run.accounts import Accounts, ChunkResult, Task, Totals
from phon.run.inputs import Progress
from phon.run.numbering import ChunkPlace
from phon.run.ordered import run_ordered
from phon.run.plan import InMemory, Plan, Receiver
from phon.run.worker import PlanWorker


class ThreadRun:
    """One pass over a plan's inputs. Leaving its `with` block closes them.

    `files` has a receiver for each destination that is not in memory.
    """

    def __init__(
        self,
        plan: Plan,
        threads: int,
        progress: Progress | None = None,
        files: Mapping[int, Receiver] | None = None,
    ) -> None:
        self._plan = plan
        self._threads = threads
        self._progress = progress
        self._size = plan.size
        receivers = {
            at: each.receiver if isinstance(each, InMemory) else (files or {})[at]
            for at, each in enumerate(plan.destinations)
        }
        self._sinks = {at: each for at, each in receivers.items() if isinstance(each, Sink)}
        self.accounts = Accounts(receivers)
        self._tasks = self._each_task()
        self._workers: list[PlanWorker] = []
        self._idle: list[PlanWorker] = []
        self._open: deque[Source[Any]] = deque()
        self._read = self._bytes_closed = self._chunks_done = 0
        self._is_over = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over = True
        while self._open:
            self._close_first()

    def advance(self, max_chunks: int | None = None) -> bool:
        """Go on to the end, or for `max_chunks`. Says whether there may be more to do."""
        self._idle, done_before = self._workers.copy(), self._chunks_done
        run_ordered(islice(self._tasks, max_chunks), self._thread_work, self._take, self._threads)
        return self._chunks_done - done_before == max_chunks

    @property
    def totals(self) -> Totals:
        counts: Counter[str] = Counter()
        for worker in self._workers:
            counts.update(worker.counts())
        return Totals(self.accounts.records, counts, self._bytes_read)

    @property
    def _bytes_read(self) -> int:
        return self._bytes_closed + (self._open[0].position if self._open else 0)

    def _thread_work(self) -> Callable[[Task], tuple[ChunkResult, PlanWorker | None]]:
        """A thread keeps its worker, unless that has to stay with a result until its turn."""
        worker: PlanWorker | None = None

        def work(task: Task) -> tuple[ChunkResult, PlanWorker | None]:
            nonlocal worker
            try:
                own = worker or self._take_worker()
                result = own(task)
            finally:
                if task.place is not None:
                    task.place.release()
            worker, lent = (own, None) if result.rest is None else (None, own)
            return result, lent

        return work

    def _take_worker(self) -> PlanWorker:
        try:
            return self._idle.pop()
        except IndexError:
            self._workers.append(worker := PlanWorker(self._plan, self._sinks, self._check))
            return worker

    def _check(self) -> None:
        """Ends the long work of a thread that an interrupted run has left behind."""
        if self._is_over:
            raise InterruptedError

    def _each_task(self) -> Iterator[Task]:
        is_numbered = self._plan.uses_record_index
        for at, read in enumerate(self._plan.reads):
            place: ChunkPlace | None = None
            for file, path in enumerate(read.inputs.paths):
                self._open.append(source := read.open(path))
                number = None
                for number, chunk in enumerate(source.chunks()):
                    place = ChunkPlace(place or 0, self._check) if is_numbered else None
                    yield Task(at, file, number, source, chunk, source.position, place)
                if number is None:
                    self._open.pop().close()

    def _take(self, done: tuple[ChunkResult, PlanWorker | None]) -> None:
        result, lent = done
        if result.task.source is not self._open[0]:
            self._close_first()
            self.accounts.lines_before = 0
        if result.task.read != self._read:
            self._read, self.accounts.records_before = result.task.read, 0
        self.accounts.take(result)
        if lent is not None:
            self._idle.append(lent)
        self._chunks_done += 1
        if self._progress is not None:
            self._progress(self._bytes_closed + result.task.position, self._size)

    def _close_first(self) -> None:
        source = self._open.popleft()
        self._bytes_closed += source.position
        source.close()
