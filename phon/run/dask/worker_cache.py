"""What a worker's thread keeps from one task to the next, since fresh buffers are slow to fill."""

from __future__ import annotations

import pickle
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Final

from phon.formats.base import Source
from phon.formats.registry import open_sink, open_source
from phon.run.dask.parts import Part
from phon.run.flows import Flow, Product, Task

_KEPT_SECONDS: Final = 3.0
_idle: Final[dict[int, tuple[Bench, threading.Timer]]] = {}


class Bench:
    """A flow's worker and its last input. `run` is the pickle of a token and the flow."""

    def __init__(self, run: bytes, format_names: Sequence[str]) -> None:
        self.run = run
        self.flow: Flow = pickle.loads(run)[1]
        self.sinks = {
            at: open_sink(format_names[at], len, options)
            for at, (_, options) in enumerate(self.flow.destinations)
            if options is not None
        }
        """They write nowhere, and serve only to make encoders."""
        self._worker = self.flow.worker(self.sinks)
        self._counted: Counter[str] = Counter()
        self._source: Source[Any] | None = None
        self._input: tuple[int, int] | None = None

    def products(self, part: Part) -> Iterator[Product]:
        if self._source is None or part.ranges is None or self._input != (part.read, part.file):
            self.close()
            self._source = open_source(part.path, self.flow.reads[part.read].options)
            self._input = part.read, part.file
        for number, chunk in part.chunks(self._source):
            yield self._worker(Task(part.read, self._source, chunk, part.file + number))

    def new_counts(self) -> dict[str, int]:
        before, self._counted = self._counted, Counter(self._worker.counts())
        return dict(self._counted - before)

    def close(self) -> None:
        if self._source is not None:
            self._source.close()
            self._source = None


@contextmanager
def bench_for(run: bytes, format_names: Sequence[str]) -> Iterator[Bench]:
    """This thread's bench. It is dropped after a failure, or when no task has come for a while."""
    thread = threading.get_ident()
    bench = _take(thread)
    if bench is None or bench.run != run:
        if bench is not None:
            bench.close()
        bench = Bench(run, format_names)
    try:
        yield bench
    except BaseException:
        bench.close()
        raise
    timer = threading.Timer(_KEPT_SECONDS, _drop, [thread])
    timer.daemon = True
    _idle[thread] = bench, timer
    timer.start()


def _take(thread: int) -> Bench | None:
    bench, timer = _idle.pop(thread, (None, None))
    if timer is not None:
        timer.cancel()
    return bench


def _drop(thread: int) -> None:
    if (bench := _take(thread)) is not None:
        bench.close()
