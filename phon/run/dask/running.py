"""Runs a plan on a Dask cluster whose workers share the client's file system."""

from __future__ import annotations

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import Any

from phon.errors import PhonError, UsageError
from phon.run.accounts import Totals, moved_down
from phon.run.dask.cluster import Cluster, cluster_of, result_of
from phon.run.dask.outputs import FileOutput, FolderOutput, Origin, is_folder
from phon.run.dask.parts import Part, fingerprint, parts_of
from phon.run.dask.tasks import Receipt, count_part, do_part
from phon.run.inputs import Progress
from phon.run.plan import Plan, RecordsFile, UndoFile
from phon.storage.files import write_failed
from phon.storage.folders import LocalFolder, Stored
from phon.storage.outputs import Outputs
from phon.text.urls import is_url, redacted


def run_on_dask(
    plan: Plan, outputs: Outputs, client: Any, local_workers: int, progress: Progress | None
) -> Totals:
    """Give `outputs` the bytes that threads would. A destination may be a folder, too."""
    if plan.size is None:
        raise UsageError("the workers of a cluster read files, not standard input or pipes")
    for url in filter(is_url, (each.path for each in plan.files.values())):
        message = "on a cluster, only a folder that mirrors another can go to a store"
        raise UsageError(message, file=redacted(url))
    parts = parts_of(plan)
    try:
        with ExitStack() as cleanup:
            run = _Run(plan, parts, outputs, cleanup)
            totals = run.on(cleanup.enter_context(cluster_of(client, local_workers)), progress)
            run.hand_over_parts()
    except OSError as error:
        raise write_failed(error.filename, error) from None
    return totals


class _Run:
    def __init__(self, plan: Plan, parts: list[Part], outputs: Outputs, cleanup: ExitStack) -> None:
        self._plan = plan
        self._parts = parts
        self._outputs = outputs
        self._kept: dict[str, Receipt] = {}
        destinations = plan.files
        self._folders = {
            at: FolderOutput(each, plan, outputs)
            for at, each in destinations.items()
            if is_folder(each.path)
        }
        files = {at: each for at, each in destinations.items() if at not in self._folders}
        self._resumable: LocalFolder | None = None
        self._fingerprint = ""
        # Nobody can tell whether Python code still does what it did in an earlier run.
        is_known = not plan.calls_python
        if (
            is_known
            and self._folders
            and not any(isinstance(e, RecordsFile) for e in files.values())
        ):
            self._resumable = next(iter(self._folders.values())).folder
            self._fingerprint = fingerprint(plan)
        self._earlier = {} if self._resumable is None else self._resumable.receipts()
        kept = None if self._resumable is None else self._resumable.work
        main = self._folders.get(0)
        model = main.folder.model if main else files[0].path if files else None
        self._files = {
            at: FileOutput(each, outputs, kept, model, cleanup) for at, each in files.items()
        }
        self._each = [self._folders.get(at) or self._files[at] for at in destinations]

    def on(self, cluster: Cluster, progress: Progress | None) -> Totals:
        submit = cluster.submit
        totals = self._gather(self._pending(submit, cluster.ahead), submit, progress)
        for file in self._files.values():  # An undo file comes after its output.
            if isinstance(file.destination, UndoFile):
                output = self._each[file.destination.output]
                file.complete_undo(submit, output.readable_paths(), totals.records, output.records)
            else:
                file.complete(submit)
        return totals

    def _pending(self, submit: Callable[..., Any], ahead: int) -> Iterator[Any]:
        """For each part in order, the receipt of an earlier run or the future of a new one."""
        try:
            pickled = import_module("cloudpickle").dumps((os.urandom(16), self._plan))
        except Exception as error:
            raise UsageError(f"the work cannot be sent to the cluster: {error}") from error
        window: deque[Any] = deque()
        starts = self._records_before(submit, pickled)
        for number, part in enumerate(self._parts):
            spools = [output.spool(number) for output in self._each]
            arguments = pickled, number, part, spools, self._outputs.sync, starts.get(number)
            window.append(self._finished(number) or submit(do_part, *arguments, priority=-number))
            if len(window) >= ahead:
                yield window.popleft()
        while window:
            yield window.popleft()

    def _records_before(self, submit: Callable[..., Any], pickled: bytes) -> dict[int, int]:
        """For each part, if `record_index()` needs that. Parts cannot wait for each other."""
        if not self._plan.uses_record_index:
            return {}
        spools = [output.spool(0) for output in self._each]
        counts = [submit(count_part, pickled, part, spools) for part in self._parts]
        totals: Counter[int] = Counter()
        starts = {}
        for number, (part, count) in enumerate(zip(self._parts, counts, strict=True)):
            starts[number] = totals[part.read]
            totals[part.read] += result_of(count)
        return starts

    def _finished(self, number: int) -> Receipt | None:
        try:
            records, newlines, counts, files = self._earlier[f"{self._fingerprint}-{number}"]
            receipt = Receipt(records, newlines, counts, [Stored(*each) for each in files])
        except (KeyError, ValueError, TypeError):
            return None
        assert self._resumable is not None
        for output, stored in zip(self._each, receipt.files, strict=True):
            if isinstance(output, FolderOutput):
                if not output.folder.holds(stored, output.part_name(number)):
                    return None
            elif not self._resumable.holds(stored):
                return None
        return receipt

    def _gather(
        self, pending: Iterator[Any], submit: Callable[..., Any], progress: Progress | None
    ) -> Totals:
        counts: Counter[str] = Counter()
        records: Counter[int] = Counter()
        lines = done = 0
        size = sum(part.stop - part.start for part in self._parts)
        for number, (part, receipt) in enumerate(zip(self._parts, pending, strict=True)):
            origin = Origin(part.location.name, records[part.read], lines if part.start else 0)
            if not isinstance(receipt, Receipt):
                receipt = result_of(receipt)
                if isinstance(receipt, PhonError):
                    raise moved_down(receipt, origin.lines)
                if self._resumable is not None:
                    self._resumable.save_receipts({f"{self._fingerprint}-{number}": receipt})
            for output, stored in zip(self._each, receipt.files, strict=True):
                output.add(stored, origin, submit)
            self._kept[f"{self._fingerprint}-{number}"] = receipt
            counts.update(receipt.counts)
            records[part.read] += receipt.records
            lines, done = origin.lines + receipt.newlines, done + part.stop - part.start
            if progress is not None:
                progress(done, size)
        return Totals(records.total(), counts, size)

    def hand_over_parts(self) -> None:
        for output in self._folders.values():
            output.hand_over(self._kept if output.folder is self._resumable else {})
