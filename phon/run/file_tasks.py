"""The making of one file of a mirrored folder. Its outputs wait there for one commit of all."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import Any, Final, NamedTuple, Protocol, Self

from phon.formats.base import Bytes
from phon.formats.registry import format_of, split_extensions
from phon.run.accounts import Accounts, Task, Totals, count_name
from phon.run.execution import Run
from phon.run.inputs import Progress
from phon.run.plan import Plan, RecordsFile
from phon.run.rejects import RejectsWriter
from phon.run.threads import SpareWorkers
from phon.run.worker import PlanWorker
from phon.storage.folders import NewFile, OutputFolder, Stored
from phon.storage.location import Location

REJECTS: Final = "<rejects>"
UNDO: Final = "<undo>"
"""The paths under which a file's job asks for its share of those outputs."""
_WRITTEN: Final = count_name("", "written")
_NO_FILE: Final = Stored("", 0, 0)


class FileJob(Protocol):
    def __call__(self, run: Run, task: FileTask, threads: int, /) -> object: ...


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
    first_index: int = 0
    plan: Plan | None = None
    """One that does the job as well, for any file, from its first read to its first destination."""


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
        self._stored = dict.fromkeys(sides, _NO_FILE)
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
        return self._opened(path, name, file)

    def open_small(self) -> NewFile:
        """The part."""
        name = os.urandom(10).hex()
        return self._opened(self._relative, name, self._folder.new_small_part(name, self._relative))

    def write_seldom(self, side: str, data: Bytes) -> None:
        """A piece that stays empty gets no file."""
        if data:
            (self._files[side][1] if side in self._files else self.open(side)).write(data)

    def _opened(self, path: str, name: str, file: NewFile) -> NewFile:
        self._files[path] = name, file
        file.open()
        return file

    def receipt(self, records: int, counts: dict[str, int]) -> Receipt:
        part = self._stored[self._relative]
        self._stored[self._relative] = Stored(*part[:3], counts.get(_WRITTEN, 0))
        return Receipt(records, counts, self._stored)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        try:
            if failure is None:
                for path, (name, file) in self._files.items():
                    self._stored[path] = Stored(name, *file.finish(self.sync))
        finally:
            for _, file in self._files.values():
                file.discard()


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


def do_file(
    task: FileTask,
    folder: OutputFolder,
    sides: Mapping[str, str],
    sync: bool,
    threads: int = 1,
    progress: Progress | None = None,
    spare: SpareWorkers | None = None,
) -> Receipt:
    """It may be run any number of times, also at once: each attempt writes files of its own."""
    pieces = _PieceOutputs(folder, task.relative, sides, sync)
    run = _FileRun(pieces, progress, spare or SpareWorkers())
    task.job(run, task, threads)
    return pieces.receipt(run.totals.records, {**+run.totals.counts})


class SmallFiles:
    """Does tasks that have a plan, without the set-up of a run for each. It serves one thread."""

    def __init__(
        self, folder: OutputFolder, sides: Mapping[str, str], sync: bool, check: Callable[[], None]
    ) -> None:
        self._folder = folder
        self._sides = sides
        self._sync = sync
        self._check = check
        self._plan: Plan | None = None

    def do(self, tasks: Sequence[FileTask], receipts: list[Receipt]) -> None:
        """Adds a receipt for each task, up to the first that fails."""
        for _, alike in groupby(tasks, lambda task: id(task.plan)):
            first = len(receipts)
            try:
                for task in alike:
                    receipts.append(self._do(task))
            finally:
                matches = +self._worker.matches() if len(receipts) > first else {}
                for receipt in receipts[first:]:
                    receipt.counts.update(matches)

    def _start(self, plan: Plan) -> None:
        output, self._read = plan.files[0], plan.reads[0]
        assert isinstance(output, RecordsFile)
        self._format = format_of(output.path)
        self._options = output.options._replace(compression=split_extensions(output.path)[1])
        self._worker = PlanWorker(plan, {0: self._format.sink(len, self._options)}, self._check)
        self._plan = plan

    def _do(self, task: FileTask) -> Receipt:
        assert task.plan is not None
        self._check()
        if task.plan is not self._plan:
            self._start(task.plan)
        self._plan = None  # A worker that fails is of no further use.
        with _PieceOutputs(self._folder, task.relative, self._sides, self._sync) as pieces:
            sink = self._format.sink(pieces.open_small().write, self._options)
            receivers: dict[int, Any] = {0: sink}
            if self._sides:
                receivers[1] = RejectsWriter(REJECTS, partial(pieces.write_seldom, REJECTS))
            accounts = Accounts(receivers)
            joined = self._format.joined([task.source], 0, self._read.inputs.options)
            with closing(joined[1] if joined else self._read.open(0, task.source)) as source:
                for number, chunk in enumerate(source.chunks()):
                    self._check()
                    accounts.take(self._worker(Task(0, 0, number, source, chunk, 0)))
            for receiver in receivers.values():
                receiver.finish()
        self._plan = task.plan
        return pieces.receipt(accounts.records, self._worker.new_tallies())
