"""Carries out the plans of one job, on threads or on a cluster, and commits their files."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from phon.formats.registry import format_of, open_sink
from phon.run.accounts import Totals
from phon.run.inputs import Progress
from phon.run.plan import Plan, RecordsFile, RejectsFile, UndoFile
from phon.run.rejects import RejectsWriter
from phon.run.slips import doubts_of, report_slips, slips_of
from phon.run.threads import SpareWorkers, ThreadRun
from phon.storage.files import Output
from phon.storage.outputs import InputWatch, Outputs
from phon.storage.stores import StorageOptions
from phon.text.arguments import expect, wrong
from phon.text.notices import notices

if TYPE_CHECKING:
    from phon.run.undo.observing import UndoReceiver


class Run:
    """One job. Its clock, its progress and its watch on the inputs cover all of its passes."""

    def __init__(
        self,
        *,
        sync: bool = False,
        progress: Progress | None = None,
        strict: bool = False,
        storage_options: StorageOptions = None,
        spare: SpareWorkers | None = None,
    ) -> None:
        """If it is `strict`, what looks like a slip in the steps fails it."""
        self._strict = strict
        if not (progress is None or callable(progress)):
            raise wrong("progress", progress, "a function")
        self._started = time.perf_counter()
        self.sync = sync
        expect("storage_options", storage_options, Mapping | None, "a mapping")
        self.storage_options = storage_options
        self._spare = spare
        self._progress = progress
        self.inputs = InputWatch()
        self._bytes_before = 0
        self._has_doubted = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def look(self, plan: Plan, threads: int, *, is_last: bool = True) -> Totals:
        """Carry out a plan without files. Unless it `is_last`, another over its inputs follows."""
        if not is_last:
            self.inputs.add(plan.input_paths)
        with ThreadRun(plan, threads, self.meter(1 if is_last else 2)) as running:
            running.advance()
        self._bytes_before += plan.size or 0
        return running.totals

    def execute(self, plan: Plan, threads: int, client: Any = None) -> Totals:
        """Carry out the job's last plan. Its files appear together and whole, or not at all.

        With a `client` it runs on Dask; "local" starts a cluster of `threads` processes.
        """
        if not self._has_doubted:
            self.review_steps(plan)
        self.inputs.add(plan.input_paths)
        with self.outputs() as outputs:
            if client is None:
                totals = _on_threads(plan, outputs, threads, self.meter(), self._spare)
            else:
                from phon.run.dask.running import run_on_dask

                totals = run_on_dask(plan, outputs, client, threads, self.meter())
            self.review(plan, totals)
        return totals

    def start_again(self, bytes_read: int) -> None:
        """After an `execute` that has turned out to be only a first pass."""
        self._bytes_before += bytes_read
        self._has_doubted = True

    def outputs(self) -> Outputs:
        return Outputs(self.inputs, sync=self.sync, storage_options=self.storage_options)

    def review_steps(self, plan: Plan) -> None:
        report_slips(doubts_of(plan), strict=self._strict)

    def review(self, plan: Plan, totals: Totals) -> None:
        """The last chance to warn, or to fail the run."""
        report_slips([*slips_of(plan, totals), *notices(totals.counts)], strict=self._strict)

    def meter(self, passes_left: int = 1) -> Progress | None:
        if (progress := self._progress) is None:
            return None
        before = self._bytes_before
        return lambda done, size: progress(
            before + done, None if size is None else before + size * passes_left
        )


def _on_threads(
    plan: Plan,
    outputs: Outputs,
    threads: int,
    progress: Progress | None,
    spare: SpareWorkers | None,
) -> Totals:
    files: dict[int, Output] = {}
    receivers: dict[int, Any] = {}
    endings: list[Callable[[], None]] = []
    undoing: list[tuple[UndoReceiver, int]] = []
    is_undone = any(isinstance(each, UndoFile) for each in plan.destinations)
    with ExitStack() as cleanup:
        for at, each in plan.files.items():
            is_main = isinstance(each, RecordsFile)
            read_back = is_main and is_undone and not format_of(each.path).keeps_text
            files[at] = outputs.open(each.path, may_replace_input=is_main, read_back=read_back)
            write = files[at].write
            if isinstance(each, RecordsFile):
                receivers[at] = open_sink(each.path, write, each.options._replace(threads=threads))
                endings.append(receivers[at].finish)
            elif isinstance(each, RejectsFile):
                receivers[at] = RejectsWriter(each.path, write)
                endings.append(receivers[at].finish)
            else:
                from phon.run.undo.observing import UndoReceiver

                receivers[at] = cleanup.enter_context(UndoReceiver(each.spec, write))
                undoing.append((receivers[at], each.output))
        with ThreadRun(plan, threads, progress, receivers, spare) as running:
            running.advance()
        for finish in endings:
            finish()
        accounts = running.accounts
        for undo, output in undoing:
            path = files[output].readable_path()
            undo.finish([] if path is None else [path], accounts.records, accounts.written[output])
    return running.totals
