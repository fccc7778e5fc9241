"""A job that makes a file of a folder from each input, on threads or on a cluster.

Each file is an ordinary job of its own, whose outputs wait in the folder for one commit of all.
"""

from __future__ import annotations

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, Final, NamedTuple, Protocol, Self

from phon.formats.base import CHUNK_BYTES
from phon.run.accounts import Totals, count_name
from phon.run.execution import Run
from phon.run.inputs import Progress
from phon.run.plan import Plan
from phon.run.rejects import RejectsWriter, copy_rejects
from phon.run.threads import SpareWorkers
from phon.run.undo.folder_file import Member, write_index
from phon.storage.folders import NewFile, OutputFolder, Stored
from phon.storage.location import Location
from phon.storage.outputs import Outputs

REJECTS: Final = "<rejects>"
UNDO: Final = "<undo>"
"""The paths under which a file's job asks for its share of those outputs."""
_AHEAD_PER_THREAD: Final = 4


class FileJob(Protocol):
    def __call__(self, run: Run, threads: int, /) -> object: ...


class FileTask(NamedTuple):
    """It can be pickled."""

    source: Location
    relative: str
    """Of the file that it makes."""
    job: FileJob
    fingerprint: str | None
    """Equal for two tasks only if they make the same files; None if that cannot be told."""
    restored_as: tuple[str, str] = ("", "")
    """For undo: the input's path in its folder, and a name that tells its format."""


class Receipt(NamedTuple):
    records: int
    counts: dict[str, int]
    files: dict[str, Stored]
    """By REJECTS, UNDO, or for the part its path."""


class _PieceOutputs:
    """Stands in for `Outputs` in a file's job."""

    def __init__(
        self, folder: OutputFolder, relative: str, sides: Mapping[str, str], sync: bool
    ) -> None:
        self.sync = sync
        self.stored: dict[str, Stored] = {}
        self._folder = folder
        self._relative = relative
        self._sides = sides
        self._files: dict[str, tuple[str, NewFile]] = {}

    def open(
        self, path: str, *, may_replace_input: bool = False, read_back: bool = False
    ) -> NewFile:
        name = os.urandom(10).hex()
        if path in self._sides:
            file = self._folder.new_piece(name, self._sides[path])
        else:
            path = self._relative
            file = self._folder.new_part(name, path, read_back=read_back)
        self._files[path] = name, file
        file.open()
        return file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        with ExitStack() as cleanup:
            for _, file in self._files.values():
                cleanup.callback(file.discard)
            if failure is None:
                for path, (name, file) in self._files.items():
                    self.stored[path] = Stored(name, *file.finish(self.sync))


class _FileRun(Run):
    """The run of the whole folder watches the inputs, and judges the counts."""

    def __init__(
        self, pieces: _PieceOutputs, progress: Progress | None, spare: SpareWorkers
    ) -> None:
        super().__init__(sync=pieces.sync, progress=progress, spare=spare)
        self._pieces = pieces
        self.totals = Totals(0, Counter(), 0)

    def outputs(self) -> Any:
        return self._pieces

    def review_steps(self, plan: Plan) -> None:
        pass

    def review(self, plan: Plan, totals: Totals) -> None:
        self.totals = totals


_kept: Final = threading.local()


def do_file(
    task: FileTask,
    folder: OutputFolder,
    sides: Mapping[str, str],
    sync: bool,
    threads: int = 1,
    progress: Progress | None = None,
) -> Receipt:
    """It may be run any number of times, also at once: each attempt writes files of its own."""
    pieces = _PieceOutputs(folder, task.relative, sides, sync)
    run = _FileRun(pieces, progress, getattr(_kept, "workers", None) or SpareWorkers())
    task.job(run, threads)
    counts, files = run.totals.counts, pieces.stored
    files[task.relative] = files[task.relative]._replace(records=counts[count_name("", "written")])
    return Receipt(run.totals.records, {**+counts}, files)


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
                    receipts = list(self._receipts(submit, ahead))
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
    ) -> Iterator[tuple[Callable[[int], Callable[[], Receipt]], int]]:
        """What starts a task and gives a way to wait for it, and how many to have under way."""
        sides = {side: os.path.realpath(path) for side, path in self._sides.items()}
        shared = self._folder, sides, outputs.sync
        if client is not None:
            from phon.run.dask.cluster import cluster_of, result_of

            with cluster_of(client, threads, waits=self._folder.shows_parts_early) as cluster:

                def to_cluster(at: int) -> Callable[[], Receipt]:
                    future = cluster.submit(do_file, self._tasks[at], *shared, priority=-at)
                    self._under_way[at] = future
                    return lambda: result_of(self._under_way.pop(at))

                yield to_cluster, cluster.ahead
            return

        def to_thread(at: int) -> Callable[[], Receipt]:
            # A file that would keep one thread busy after the others are done gets them all.
            share = threads if 2 * threads * self._sizes[at] > self._size else 1
            meter = partial(self._note_progress, at)
            return pool.submit(do_file, self._tasks[at], *shared, share, meter).result

        pool = ThreadPoolExecutor(
            threads, "phon", lambda: setattr(_kept, "workers", SpareWorkers())
        )
        try:
            yield to_thread, _AHEAD_PER_THREAD * threads
        finally:
            self._is_over = True
            pool.shutdown(cancel_futures=True)

    def _note_progress(self, at: int, done: int, _: object = None) -> None:
        if self._is_over:
            raise InterruptedError
        if self._progress is not None:
            with self._lock:
                if (more := min(done, self._sizes[at]) - self._done[at]) > 0:
                    self._done[at] += more
                    self._all_done += more
                    self._progress(self._all_done, self._size)

    def _receipts(
        self, submit: Callable[[int], Callable[[], Receipt]], ahead: int
    ) -> Iterator[Receipt]:
        """In the order of the tasks, so that the first fault is the one that is raised."""
        earlier = self._folder.receipts()
        started = (
            self._finished(task, earlier) or submit(at) for at, task in enumerate(self._tasks)
        )
        window = deque(islice(started, ahead))
        for at, task in enumerate(self._tasks):
            if not isinstance(receipt := window.popleft(), Receipt):
                receipt = receipt()
                if task.fingerprint is not None:
                    self._folder.save_receipt(task.fingerprint, receipt)
            window.extend(islice(started, 1))
            self._note_progress(at, self._sizes[at])
            yield receipt

    def _finished(self, task: FileTask, earlier: Mapping[str, Any]) -> Receipt | None:
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            records, counts, files = earlier[task.fingerprint or ""]
            stored = {path: Stored(*files[path]) for path in (task.relative, *self._sides)}
            part = stored[task.relative]
            pieces = (stored[side] for side in self._sides)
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
