"""The sources of a read and their chunks, in order."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from queue import Empty, Queue
from typing import Any, Final

from phon.formats.base import Source
from phon.formats.registry import format_of, split_extensions
from phon.run.plan import Read
from phon.storage.location import Location

_CHUNKS_AHEAD: Final = 4
_DOWNLOADS_AHEAD: Final = 6

Chunks = Iterator[tuple[Any, int]]
"""Each with how many bytes of the file lie before its end."""


def each_source(
    read: Read, threads: int, may_join: bool
) -> Generator[tuple[int, Source[Any], Chunks], None, None]:
    """Each after the number of its file. The caller closes the sources that it has been given."""
    files, options = read.inputs.paths, read.inputs.options
    may_join = may_join and not (read.adapt or read.inputs.partitions or options.passage)
    ahead: dict[int, _ReadAhead] = {}
    at = 0
    try:
        while at < len(files):
            if threads > 1 and len(files) > 1 and _is_slow(files[at]):
                window = threads if files[at].local_path else max(threads, _DOWNLOADS_AHEAD)
                for later in range(at, min(at + window, len(files))):
                    if later not in ahead and _is_slow(files[later]):
                        ahead[later] = _ReadAhead(partial(read.open, later))
                yield at, ahead[at].source(), ahead[at].chunks()
                del ahead[at]
                at += 1
                continue
            joined = (
                format_of(files[at]).joined(files, at, options)
                if may_join and at + 1 < len(files)
                else None
            )
            count, source = joined or (1, read.open(at))
            yield at, source, _chunks_of(source)
            at += count
    finally:
        for each in ahead.values():
            each.stop()


def _is_slow(file: Location) -> bool:
    """Whether getting its bytes is work, or a wait, that others need not stand behind."""
    return (file.local_path is None or bool(split_extensions(file)[1])) and not file.is_stream


def _chunks_of(source: Source[Any]) -> Chunks:
    return ((chunk, source.position) for chunk in source.chunks())


class _ReadAhead:
    """Opens a file and unpacks its first chunks on a thread of its own."""

    def __init__(self, open_source: Callable[[], Source[Any]]) -> None:
        self._queue: Queue[Any] = Queue(_CHUNKS_AHEAD)
        self._is_stopped = False
        self._unclaimed: deque[Source[Any]] = deque()
        threading.Thread(target=self._run, args=[open_source], name="phon", daemon=True).start()

    def _run(self, open_source: Callable[[], Source[Any]]) -> None:
        try:
            self._unclaimed.append(source := open_source())
            self._queue.put(None)
            for chunk in _chunks_of(source):
                if self._is_stopped:
                    return
                self._queue.put(chunk)
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)
        finally:
            if self._is_stopped:
                self._close()

    def _next(self) -> Any:
        if isinstance(item := self._queue.get(), Exception):
            raise item
        return item

    def source(self) -> Source[Any]:
        self._next()
        return self._unclaimed.pop()

    def chunks(self) -> Chunks:
        return iter(self._next, None)

    def stop(self) -> None:
        self._is_stopped = True
        with suppress(Empty):
            while True:
                self._queue.get_nowait()
        self._close()

    def _close(self) -> None:
        with suppress(IndexError):
            self._unclaimed.pop().close()
