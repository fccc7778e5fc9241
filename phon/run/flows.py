"""Work that leads from several inputs to several outputs, a chunk at a time.

A flow says what becomes of a chunk, and nothing about where that happens. `run_flow` runs one on
threads, and `dask_running` on a cluster.
"""

from __future__ import annotations

import copy
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from phon.errors import PhonError
from phon.formats.base import Reject, Sink, Source, WriteOptions
from phon.formats.registry import open_sink, open_source
from phon.run.inputs import Inputs, Progress
from phon.run.ordered import run_ordered
from phon.run.outputs import Outputs
from phon.run.rejects import RejectsWriter

Rejects = Sequence[tuple[int | None, Reject]]
"""Each with its record's index, where that is known."""


class Destination(NamedTuple):
    path: str
    options: WriteOptions | None
    """None for a file of rejects."""


class Task(NamedTuple):
    read: int
    """Which of the flow's reads the chunk belongs to."""
    source: Source[Any]
    chunk: Any
    turn: int
    """The number of the file plus that of the chunk in it."""


@dataclass(slots=True)
class Product:
    """What became of one chunk. Lines and record indexes count from its start."""

    task: Task
    records: int = 0
    newlines: int = 0
    blocks: list[tuple[int, Any, int]] = field(default_factory=list)
    """Each after the number of its destination, and before the count of its records."""
    rejects: list[tuple[int, Rejects]] = field(default_factory=list)
    releases: list[Callable[[], None]] = field(default_factory=list)
    failure: PhonError | None = None


class FlowWorker(Protocol):
    def __call__(self, task: Task) -> Product: ...

    def counts(self) -> Mapping[str, int]:
        """Whatever it has counted. The counts of all workers are added up."""


class Flow(Protocol):
    """It can be pickled."""

    @property
    def reads(self) -> Sequence[Inputs]: ...

    @property
    def destinations(self) -> Sequence[Destination]: ...

    def worker(self, sinks: Mapping[int, Sink[Any]]) -> FlowWorker:
        """A worker for one thread, which takes its encoders from the destinations' sinks."""


class Totals(NamedTuple):
    records: int
    counts: Counter[str]
    bytes_read: int


class Ledger:
    """Takes products in order, and gives their rejects and faults their places in the input."""

    def __init__(
        self, sinks: Mapping[int, Sink[Any]], rejects: Mapping[int, RejectsWriter]
    ) -> None:
        self._sinks = sinks
        self._rejects = rejects
        self.records = self.lines = 0
        self.written: Counter[int] = Counter()

    def take(self, product: Product) -> None:
        if product.failure is not None:
            raise moved_down(product.failure, self.lines)
        for destination, rejects in product.rejects:
            set_aside(self._rejects[destination], rejects, self.records, self.lines)
        for destination, block, count in product.blocks:
            self._sinks[destination].append(block)
            self.written[destination] += count
        product.blocks.clear()  # An encoder cannot use its memory again while a view of it lives.
        for release in product.releases:
            release()
        self.records += product.records
        self.lines += product.newlines

    def finish(self) -> None:
        for sink in self._sinks.values():
            sink.finish()
        for writer in self._rejects.values():
            writer.finish()


def moved_down(error: PhonError, lines: int) -> PhonError:
    if error.line is None or not lines:
        return error
    moved = copy.copy(error)  # The same reject may go to several files.
    moved.line = error.line + lines
    return moved


def set_aside(writer: RejectsWriter, rejects: Rejects, records: int, lines: int) -> None:
    """Write rejects that come after so many records and lines."""
    for index, reject in rejects:
        placed: Any = None if index is None else index + records
        writer.add(placed, reject._replace(error=moved_down(reject.error, lines)))


def input_paths(flow: Flow) -> list[str]:
    return [path for inputs in flow.reads for path in inputs.paths]


def run_flow(
    flow: Flow, threads: int, *, sync: bool = False, progress: Progress | None = None
) -> Totals:
    """Run a flow in this process. Its outputs appear together and whole, or not at all."""
    with Outputs(input_paths(flow), sync=sync) as outputs:
        sinks, rejects = {}, {}
        for number, (path, options) in enumerate(flow.destinations):
            write = outputs.open(path, may_replace_input=options is not None).write
            if options is None:
                rejects[number] = RejectsWriter(path, write)
            else:
                sinks[number] = open_sink(path, write, options._replace(threads=threads))
        workers: list[FlowWorker] = []

        def new_worker() -> FlowWorker:
            worker = flow.worker(sinks)
            workers.append(worker)
            return worker

        ledger = Ledger(sinks, rejects)
        reading = _Reading(flow.reads, ledger, progress)
        try:
            run_ordered(reading.tasks(), new_worker, reading.take, threads)
        finally:
            reading.close()
        ledger.finish()
    counts: Counter[str] = Counter()
    for worker in workers:
        counts.update(worker.counts())
    return Totals(reading.records, counts, reading.bytes_read)


class _Reading:
    """Opens the inputs in turn, and closes each when the ledger is past it."""

    def __init__(self, reads: Sequence[Inputs], ledger: Ledger, progress: Progress | None) -> None:
        self._reads = reads
        self._ledger = ledger
        self._progress = progress
        sizes = [inputs.size for inputs in reads]
        self._size = None if None in sizes else sum(filter(None, sizes))
        self._open: deque[Source[Any]] = deque()
        self._read = self.records = self.bytes_read = 0

    def tasks(self) -> Iterator[Task]:
        for read, inputs in enumerate(self._reads):
            for number, path in enumerate(inputs.paths):
                source = open_source(path, inputs.options)
                self._open.append(source)
                turn = None
                for turn, chunk in enumerate(source.chunks(), number):
                    yield Task(read, source, chunk, turn)
                if turn is None:
                    self._open.pop().close()

    def take(self, product: Product) -> None:
        read, source, *_ = product.task
        if source is not self._open[0]:
            self._close_first()
            self._ledger.lines = 0
        if read != self._read:
            self._read, self._ledger.records = read, 0
        self._ledger.take(product)
        self.records += product.records
        if self._progress is not None:
            self._progress(self.bytes_read + source.position, self._size)

    def close(self) -> None:
        while self._open:
            self._close_first()

    def _close_first(self) -> None:
        source = self._open.popleft()
        self.bytes_read += source.position
        source.close()
