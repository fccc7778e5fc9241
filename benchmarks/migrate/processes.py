"""Runs a Python loop over lines on several processes, as fast as its user could make it."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable

from benchmarks.migrate.workloads import Run, Task

# The fastest of the sizes from 16 KiB to 1 MiB.
_BLOCK_BYTES = {"issues": 1 << 18}
_USUAL_BLOCK_BYTES = 1 << 16


def on_processes(task: Task, convert: Callable[[bytes], bytes]) -> Run:
    """Each process takes its own range of the input, and appends blocks in any order."""
    block_bytes = _BLOCK_BYTES.get(task.workload.sample_name, _USUAL_BLOCK_BYTES)

    def work(start: int, stop: int) -> None:
        with task.source.open("rb") as source, task.target.open("ab", buffering=0) as target:
            if start:
                source.seek(start - 1)
                source.readline()
            while (left := stop - source.tell()) > 0:
                block = source.read(min(left, block_bytes))
                target.write(convert(block if block[-1] == 10 else block + source.readline()))

    def run() -> None:
        size = task.source.stat().st_size
        cuts = [size * at // task.threads for at in range(task.threads + 1)]
        on_each_process(lambda at: work(cuts[at], cuts[at + 1]), task.threads)

    return run


def on_each_process(work: Callable[[int], None], count: int) -> None:
    """Each is given its number."""
    children = [_forked(work, at) for at in range(1, count)]
    try:
        work(0)
    finally:
        statuses = [os.waitpid(child, 0)[1] for child in children]
    if any(statuses):
        raise ChildProcessError("a process of the loop failed")


def _forked(work: Callable[[int], None], number: int) -> int:
    if child := os.fork():
        return child
    try:
        work(number)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
