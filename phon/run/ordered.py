"""Does tasks on several threads, and hands their results over in the order of the tasks."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Final, Generic, NamedTuple, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_DONE_ALONE: Final = 2
_RESULTS_PER_THREAD: Final = 3
# After a failure, a thread that is stuck on a pipe is left behind rather than waited for.
_PATIENCE_SECONDS: Final = 1.0


class _Failure(NamedTuple):
    error: Exception


def run_ordered(
    tasks: Iterator[Task],
    new_worker: Callable[[], Callable[[Task], Result]],
    consume: Callable[[Result], None],
    threads: int,
) -> None:
    """Act as `for task in tasks: consume(worker(task))` does, also in which error is raised.

    Each thread has a worker of its own, and the caller's thread is one of them. `tasks` and
    `consume` each run on one thread at a time.
    """
    _OrderedRun(tasks, new_worker, consume, threads).run()


class _OrderedRun(Generic[Task, Result]):
    """A thread that finishes out of turn parks its result and goes on to another task. The one
    whose turn it is consumes its own result, and then the parked ones that follow it."""

    def __init__(
        self,
        tasks: Iterator[Task],
        new_worker: Callable[[], Callable[[Task], Result]],
        consume: Callable[[Result], None],
        threads: int,
    ) -> None:
        self._tasks = tasks
        self._new_worker = new_worker
        self._consume = consume
        self._threads = threads
        self._helpers: list[threading.Thread] = []
        self._error: BaseException | None = None
        self._stopped = False

        self._draw_lock = threading.Lock()
        self._drawn = 0
        self._turn_lock = threading.Lock()
        self._turn = 0
        self._parked: dict[int, Result | _Failure] = {}
        # A task holds a ticket from when it is drawn until its result is consumed.
        self._tickets: SimpleQueue[None] = SimpleQueue()
        self._tickets.put(None)
        self._add_tickets()

    def run(self) -> None:
        try:
            self._work()
            for helper in self._helpers:
                while helper.is_alive() and self._error is None:
                    helper.join(_PATIENCE_SECONDS)
        except BaseException as interruption:
            self._fail(interruption)
        if self._error is not None:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            for helper in self._helpers:
                helper.join(max(0, deadline - time.monotonic()))
            raise self._error

    def _work(self) -> None:
        try:
            worker = self._new_worker()
            while self._do_next(worker):
                pass
        except BaseException as error:
            self._fail(error)
        finally:
            self._tickets.put(None)  # Wakes a waiting thread, which then wakes the next.

    def _do_next(self, worker: Callable[[Task], Result]) -> bool:
        self._tickets.get()
        result: Result | _Failure
        index = None
        try:
            with self._draw_lock:
                if self._stopped:
                    return False
                index = self._drawn
                self._drawn += 1
                try:
                    task = next(self._tasks)
                except StopIteration:
                    self._stopped = True
                    return False
                if index >= _TASKS_DONE_ALONE and len(self._helpers) + 1 < self._threads:
                    self._start_helper()
            result = worker(task)
        except Exception as error:
            # It waits its turn, since an earlier task may fail too.
            self._stopped = True
            result = _Failure(error)
        assert index is not None
        self._deliver(index, result)
        return True

    def _deliver(self, index: int, result: Result | _Failure) -> None:
        with self._turn_lock:
            if index != self._turn:
                self._parked[index] = result
                return
        while self._error is None:
            if isinstance(result, _Failure):
                raise result.error
            self._consume(result)
            self._tickets.put(None)
            with self._turn_lock:
                self._turn += 1
                if self._turn not in self._parked:
                    return
                result = self._parked.pop(self._turn)

    def _start_helper(self) -> None:
        helper = threading.Thread(target=self._work, name="phon", daemon=True)
        try:
            helper.start()
        except RuntimeError:  # The system allows no more threads.
            self._threads = 0
            return
        self._helpers.append(helper)
        self._add_tickets()

    def _add_tickets(self) -> None:
        for _ in range(_RESULTS_PER_THREAD):
            self._tickets.put(None)

    def _fail(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error
        self._stopped = True
        self._tickets.put(None)
