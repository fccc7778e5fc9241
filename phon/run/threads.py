"""Runs a plan on the threads of this process."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from itertools import islice
from typing import Any, Self

from phon.formats.base import Sink, Source
from phon.run.accounts import Accounts, ChunkResult, Task, Totals
from phon.run.inputs import Progress
from phon.run.numbering import ChunkPlace
from phon.run.ordered import run_ordered
from phon.run.plan import InMemory, Plan, Receiver, RecordsFile, Split
from phon.run.reading import each_source
from phon.run.worker import PlanWorker


class SpareWorkers:
    """Keeps the workers of one run for the next, if that does the same with other files."""

    def __init__(self) -> None:
        self._work: object = None
        self._workers: list[PlanWorker] = []
        self.is_cancelled = False

    def take(self, plan: Plan) -> list[PlanWorker]:
        """The run adds those that it makes."""
        work = (
            [read.inputs._replace(paths=(), size=None, threads=0) for read in plan.reads],
            [each.options for each in plan.destinations if isinstance(each, RecordsFile)],
            [each.path for each in plan.files.values()],
            [id(each) for each in plan.migrations],
        )
        if work != self._work or self.is_cancelled:
            self._work, self._workers, self.is_cancelled = work, [], False
        return self._workers

    def check(self) -> None:
        """Ends the long work of a thread that an interrupted run has left behind."""
        if self.is_cancelled:
            raise InterruptedError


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
        spare: SpareWorkers | None = None,
    ) -> None:
        self._plan = plan
        self._spare = spare or SpareWorkers()
        self._check = self._spare.check
        self._counts: Counter[str] = Counter()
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
        self._workers = self._spare.take(plan)
        self._idle: list[PlanWorker] = []
        self._open: deque[Source[Any]] = deque()
        self._read = self._bytes_closed = self._chunks_done = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._spare.is_cancelled = failure is not None
        with suppress(ValueError):  # A thread that was left behind may still be in it.
            self._tasks.close()
        while self._open:
            self._close_first()

    def advance(self, max_chunks: int | None = None) -> bool:
        """Go on to the end, or for `max_chunks`. Says whether there may be more to do."""
        self._idle, done_before = self._workers.copy(), self._chunks_done
        run_ordered(islice(self._tasks, max_chunks), self._thread_work, self._take, self._threads)
        return self._chunks_done - done_before == max_chunks

    @property
    def totals(self) -> Totals:
        for worker in self._workers:
            self._counts.update(worker.new_counts())
        return Totals(self.accounts.records, self._counts, self._bytes_read)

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

    def _each_task(self) -> Generator[Task, None, None]:
        is_numbered = self._plan.uses_record_index
        # A split deals out chunks, which must be those that a cluster would cut.
        may_join = not any(isinstance(stage, Split) for stage in self._plan.stages)
        for at, read in enumerate(self._plan.reads):
            first = read.inputs.first_index
            place: ChunkPlace | None = None
            with closing(each_source(read, self._threads, may_join)) as sources:
                for file, source, chunks in sources:
                    self._open.append(source)
                    number = None
                    for number, (chunk, position) in enumerate(chunks):
                        place = ChunkPlace(place or first, self._check) if is_numbered else None
                        yield Task(at, file, number, source, chunk, position, place)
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
