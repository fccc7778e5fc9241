"""Tells each chunk how many records came before it, for plans that use `record_index()`."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Final, TypeAlias

from phon.migration.plan.running import Check

Numbering: TypeAlias = Callable[[int], Sequence[int]]
"""Given how many records a chunk has, bad ones included, it gives their indexes in the input."""

_PATIENCE_SECONDS: Final = 0.1


class ChunkPlace:
    """A `Numbering` that waits until the chunk before has been parsed, but not migrated."""

    def __init__(self, before: ChunkPlace | int, check: Check = None) -> None:
        self._before = before
        self._check = check
        self._count = 0
        self._is_counted = threading.Event()

    def __call__(self, count: int) -> range:
        if isinstance(before := self._before, ChunkPlace):
            while not before._is_counted.wait(_PATIENCE_SECONDS):
                if self._check is not None:
                    self._check()
            before = self._before = before.stop
        if not self._is_counted.is_set():
            self._count = count
            self._is_counted.set()
        return range(before, before + count)

    @property
    def stop(self) -> int:
        """After a chunk that failed unparsed, nothing is kept, so any number will do."""
        return self._count + (self._before if isinstance(self._before, int) else 0)

    def release(self) -> None:
        """Let later chunks go on, whatever became of this one."""
        self._is_counted.set()
