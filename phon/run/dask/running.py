"""Runs a plan on a Dask cluster whose workers share the client's file system."""

from __future__ import annotations

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import Any, Final
from weakref import WeakSet

from phon.errors import PhonError, UsageError
from phon.run.accounts import Totals, moved_down
from phon.run.dask.cluster import connected, result_of
from phon.run.dask.folders import Folder, is_folder, is_intact, receipt_name
from phon.run.dask.outputs import FileOutput, FolderOutput, Origin
from phon.run.dask.parts import Part, fingerprint, parts_of
from phon.run.dask.tasks import Receipt, count_part, do_part
from phon.run.inputs import Progress
from phon.run.plan import Plan, RecordsFile, UndoFile
from phon.storage.files import write_failed
from phon.storage.outputs import Outputs

_FEWEST_AHEAD: Final = 32
_AHEAD_PER_THREAD: Final = 4


def run_on_dask(
    plan: Plan, outputs: Outputs, client: Any, local_workers: int, progress: Progress | None
) -> Totals:
    """Give `outputs` the bytes that threads would. A destination may be a folder, too."""
    if plan.size is None:
        raise UsageError("the workers of a cluster read files, not standard input or pipes")
    parts = parts_of(plan)
    try:
        with ExitStack() as cleanup:
            run = _Run(plan, parts, outputs, cleanup)
            totals = run.on(cleanup.enter_context(connected(client, local_workers)), progress)
            run.hand_over_parts()
    except OSError as error:
        raise write_failed(error.filename, error) from None
    return totals


class _Run:
    def __init__(self, plan: Plan, parts: list[Part], outputs: Outputs, cleanup: ExitStack) -> None:
        self._plan = plan
        self._parts = parts
        self._outputs = outputs
        self._futures: WeakSet[Any] = WeakSet()
        self._kept: set[str] = set()
        destinations = plan.files
        self._folders = {
            at: FolderOutput(each, plan, outputs)
            for at, each in destinations.items()
            if is_folder(each.path)
        }
        files = {at: each for at, each in destinations.items() if at not in self._folders}
        self._resumable: Folder | None = None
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
        kept = None if self._resumable is None else self._resumable.work
        main = self._folders.get(0)
        model = main.folder.first_part if main else files[0].path if files else None
        self._files = {
            at: FileOutput(each, outputs, kept, model, cleanup) for at, each in files.items()
        }
        self._each = [self._folders.get(at) or self._files[at] for at in destinations]

    def on(self, client: Any, progress: Progress | None) -> Totals:
        def submit(function: Callable[..., Any], *arguments: Any, priority: int = 1) -> Any:
            # Dask would search lists and tuples among the arguments for tasks and futures.
            future = client.submit(_Call(function, arguments), pure=False, priority=priority)
            self._futures.add(future)
            return future

        ahead = max(_FEWEST_AHEAD, _AHEAD_PER_THREAD * sum(client.nthreads().values()))
        try:
            totals = self._gather(self._pending(submit, ahead), submit, progress)
            for file in self._files.values():  # An undo file comes after its output.
                if isinstance(file.destination, UndoFile):
                    output = self._each[file.destination.output]
                    file.complete_undo(
                        submit, output.readable_paths(), totals.records, output.records
                    )
                else:
                    file.complete(submit)
        finally:
            for future in list(self._futures):
                future.release()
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
        if self._resumable is None:
            return None
        receipt = self._resumable.load_receipt(number, self._fingerprint)
        if receipt is None:
            return None
        for output, stored in zip(self._each, receipt.files, strict=True):
            if isinstance(output, FolderOutput):
                if not output.folder.holds(number, stored):
                    return None
            elif not is_intact(os.path.join(output.spool(number).folder, stored.name), stored):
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
                    self._resumable.save_receipt(number, self._fingerprint, receipt)
            for output, stored in zip(self._each, receipt.files, strict=True):
                output.add(stored, origin, submit)
            self._kept.update([receipt_name(number), *(stored.name for stored in receipt.files)])
            counts.update(receipt.counts)
            records[part.read] += receipt.records
            lines, done = origin.lines + receipt.newlines, done + part.stop - part.start
            if progress is not None:
                progress(done, size)
        return Totals(records.total(), counts, size)

    def hand_over_parts(self) -> None:
        for output in self._folders.values():
            output.hand_over(self._kept if output.folder is self._resumable else ())


class _Call:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__name__ = f"phon_{function.__name__}"
        self._function = function
        self._arguments = arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)
