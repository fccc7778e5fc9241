"""A job that makes a file of a folder from each input, on threads or on a cluster."""

from __future__ import annotations

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from itertools import groupby, islice
from typing import Any, Final

from phon.errors import PhonError
from phon.formats.base import CHUNK_BYTES
from phon.run.accounts import Totals
from phon.run.execution import Run
from phon.run.file_tasks import REJECTS, UNDO, FileTask, Receipt, SmallFiles, do_file
from phon.run.rejects import RejectsWriter, copy_rejects
from phon.run.threads import SpareWorkers
from phon.run.undo.folder_file import Member, write_index
from phon.storage.folders import OutputFolder, Stored
from phon.storage.outputs import Outputs

_AHEAD_PER_THREAD: Final = 4
_SMALL_BYTES: Final = CHUNK_BYTES // 4
# The work on such files is mostly Python's, and threads that vie for the GIL only slow it down.
_TINY_BYTES: Final = 32 << 10
_MOST_IN_A_BATCH: Final = 256

Submit = Callable[[Sequence[int], list[Receipt]], Callable[[], object]]
"""Starts tasks, whose receipts are to go to the list in order, and gives a way to wait for them."""


class Mirror:
    """`sides` has the paths of the rejects and the undo file, as far as the tasks make them."""

    def __init__(
        self, run: Run, tasks: Sequence[FileTask], folder: OutputFolder, sides: Mapping[str, str]
    ) -> None:
        self._run = run
        self._tasks = tasks
        self._folder = folder
        self._sides = sides
        self._sizes = [task.source.size() or 0 for task in tasks]
        self._size = sum(self._sizes)
        self._progress = run.meter()
        self._lock = threading.Lock()
        self._done = [0] * len(tasks)
        self._all_done = 0
        self._is_over = False
        self._under_way: dict[int, Any] = {}

    def execute(self, threads: int, client: Any, review: Callable[[Totals], None]) -> Totals:
        """`review` may still fail the run."""
        sources, is_started = [task.source for task in self._tasks], False
        self._run.inputs.add(sources)
        try:
            with self._run.outputs() as outputs:
                self._folder.start(outputs, sources, self._sides.values())
                is_started = True
                files = {side: outputs.open(path) for side, path in self._sides.items()}
                with self._submitter(outputs, threads, client) as (submit, ahead):
                    receipts = self._receipts(submit, ahead)
                for side, file in files.items():
                    (self._join_rejects if side == REJECTS else self._join_undo)(receipts, file)
                totals = self._totals(receipts)
                review(totals)
                self._hand_over(receipts)
        except BaseException:
            if is_started:
                self._folder.abandon(task.relative for task in self._tasks)
            raise
        return totals

    @contextmanager
    def _submitter(
        self, outputs: Outputs, threads: int, client: Any
    ) -> Iterator[tuple[Submit, int]]:
        """With the number of batches to have under way."""
        sides = {side: os.path.realpath(path) for side, path in self._sides.items()}
        shared = self._folder, sides, outputs.sync
        if client is not None:
            from phon.run.dask.cluster import cluster_of, result_of

            with cluster_of(client, threads, waits=self._folder.shows_parts_early) as cluster:

                def to_cluster(batch: Sequence[int], done: list[Receipt]) -> Callable[[], None]:
                    (at,) = batch
                    future = cluster.submit(do_file, self._tasks[at], *shared, priority=-at)
                    self._under_way[at] = future
                    return lambda: done.append(result_of(self._under_way.pop(at)))

                yield to_cluster, cluster.ahead
            return
        own, turn = threading.local(), threading.Lock()
        waits = outputs.sync or self._folder.shows_parts_early

        def start_thread() -> None:
            own.spare, own.small_files = SpareWorkers(), SmallFiles(*shared, self._check)

        def work(batch: Sequence[int], done: list[Receipt]) -> None:
            if self._is_small(at := batch[0]):
                is_tiny = sum(self._sizes[at] for at in batch) <= _TINY_BYTES * len(batch)
                with turn if is_tiny and not waits else nullcontext():
                    own.small_files.do([self._tasks[at] for at in batch], done)
                return
            # A file that would keep one thread busy after the others are done gets them all.
            share = threads if 2 * threads * self._sizes[at] > self._size else 1
            meter = partial(self._note_progress, at)
            done.append(do_file(self._tasks[at], *shared, share, meter, own.spare))

        pool = ThreadPoolExecutor(threads, "phon", start_thread)
        try:
            yield lambda *given: pool.submit(work, *given).result, _AHEAD_PER_THREAD * threads
        finally:
            self._is_over = True
            pool.shutdown(cancel_futures=True)

    def _check(self) -> None:
        if self._is_over:
            raise InterruptedError

    def _note_progress(self, at: int, done: int, _: object = None) -> None:
        self._check()
        if self._progress is not None:
            with self._lock:
                if (more := min(done, self._sizes[at]) - self._done[at]) > 0:
                    self._done[at] += more
                    self._all_done += more
                    self._progress(self._all_done, self._size)

    def _receipts(self, submit: Submit, ahead: int) -> list[Receipt]:
        """It waits for tasks in their order, so that the first fault is the one that is raised."""
        earlier, receipts = self._folder.receipts(), dict[int, Receipt]()
        for at, task in enumerate(self._tasks if earlier else ()):
            if (receipt := self._finished(task, earlier)) is not None:
                receipts[at] = receipt
                self._note_progress(at, self._sizes[at])
        due = [at for at in range(len(self._tasks)) if at not in receipts]
        batches = ((batch, list[Receipt]()) for batch in self._batches(due, ahead))
        started = ((batch, done, submit(batch, done)) for batch, done in batches)
        window = deque(islice(started, ahead))
        while window:
            batch, done, wait = window.popleft()
            try:
                wait()
            except PhonError:
                with suppress(PhonError):
                    self._save(zip(batch, done, strict=False))
                raise
            self._save(zip(batch, done, strict=True))
            window.extend(islice(started, 1))
            receipts.update(zip(batch, done, strict=True))
            for at in batch:
                self._note_progress(at, self._sizes[at])
        return [receipts[at] for at in range(len(self._tasks))]

    def _is_small(self, at: int) -> bool:
        task = self._tasks[at]
        return bool(task.plan and task.source.local_path and self._sizes[at] <= _SMALL_BYTES)

    def _batches(self, due: Sequence[int], fewest: int) -> Iterator[list[int]]:
        """Runs of small files that make about a chunk, and each other file by itself."""
        most = min(_MOST_IN_A_BATCH, len(due) // fewest)
        for are_small, run in groupby(due, self._is_small):
            batch, size = [], 0
            for at in run:
                batch.append(at)
                if (
                    not are_small
                    or len(batch) >= most
                    or (size := size + self._sizes[at]) >= CHUNK_BYTES
                ):
                    yield batch
                    batch, size = [], 0
            if batch:
                yield batch

    def _save(self, done: Iterable[tuple[int, Receipt]]) -> None:
        if known := {key: each for at, each in done if (key := self._tasks[at].fingerprint)}:
            self._folder.save_receipts(known)

    def _finished(self, task: FileTask, earlier: Mapping[str, Any]) -> Receipt | None:
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            records, counts, files = earlier[task.fingerprint or ""]
            stored = {path: Stored(*files[path]) for path in (task.relative, *self._sides)}
            part = stored[task.relative]
            pieces = (stored[side] for side in self._sides if stored[side].size)
            if self._folder.holds(part, task.relative) and all(map(self._folder.holds, pieces)):
                return Receipt(records, counts, stored)
        return None

    def _blocks_of(self, piece: Stored) -> Iterator[bytes]:
        if piece.size:
            with closing(self._folder.piece(piece).open()) as reader:
                yield from iter(partial(reader.read, CHUNK_BYTES), b"")

    def _join_rejects(self, receipts: Sequence[Receipt], file: Any) -> None:
        writer, records = RejectsWriter(self._sides[REJECTS], file.write), 0
        for task, receipt in zip(self._tasks, receipts, strict=True):
            copy_rejects(self._blocks_of(receipt.files[REJECTS]), writer, task.source.name, records)
            records += receipt.records
        writer.finish()

    def _join_undo(self, receipts: Sequence[Receipt], file: Any) -> None:
        pieces = [receipt.files[UNDO] for receipt in receipts]
        pairs = zip(self._tasks, pieces, strict=True)
        write_index(file.write, [Member(t.relative, *t.restored_as, p.size) for t, p in pairs])
        for piece in pieces:
            for block in self._blocks_of(piece):
                file.write(block)

    def _totals(self, receipts: Sequence[Receipt]) -> Totals:
        counts: Counter[str] = Counter()
        for receipt in receipts:
            counts.update(receipt.counts)
        return Totals(sum(receipt.records for receipt in receipts), counts, self._size)

    def _hand_over(self, receipts: Sequence[Receipt]) -> None:
        pairs = list(zip(self._tasks, receipts, strict=True))
        kept = {task.fingerprint: receipt for task, receipt in pairs if task.fingerprint}
        self._folder.hand_over(
            {task.relative: receipt.files[task.relative] for task, receipt in pairs},
            (task.source.name for task in self._tasks),
            kept,
            {receipt.files[side].name for receipt in kept.values() for side in self._sides},
        )
