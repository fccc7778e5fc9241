"""Runs a flow on a Dask cluster whose workers share the client's file system."""

from __future__ import annotations

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib import import_module
from typing import Any, Final
from weakref import WeakSet

from phon.errors import DecodeError, OutputError, PhonError, UsageError
from phon.run.dask.cluster import connected, result_of
from phon.run.dask.folders import Folder, is_folder, is_intact, receipt_name
from phon.run.dask.outputs import FileOutput, FolderOutput, Origin, SharedOutputs
from phon.run.dask.parts import Part, fingerprint, input_stamps, parts_of
from phon.run.dask.tasks import Receipt, do_part
from phon.run.flows import Flow, Totals, input_paths, moved_down
from phon.run.inputs import Progress

_FEWEST_AHEAD: Final = 32
_AHEAD_PER_THREAD: Final = 4


def run_flow_on_dask(
    flow: Flow,
    client: Any,
    *,
    local_workers: int,
    work: object = None,
    sync: bool = False,
    progress: Progress | None = None,
) -> Totals:
    """Give the bytes and counts that `run_flow` gives. A destination may be a folder, too.

    `work` is all that decides the results besides the flow's inputs and options. Without it, no
    part of an earlier run is used again.
    """
    if any(inputs.size is None for inputs in flow.reads):
        raise UsageError("the workers of a cluster read files, not standard input or pipes")
    stamps, parts = input_stamps(flow), parts_of(flow)
    try:
        with SharedOutputs(input_paths(flow), sync=sync) as outputs, ExitStack() as cleanup:
            run = _Run(flow, parts, work, outputs, cleanup)
            totals = run.on(cleanup.enter_context(connected(client, local_workers)), progress)
            for (path, *before), (_, *after) in zip(stamps, input_stamps(flow), strict=True):
                if before != after:
                    raise DecodeError("the file changed while it was read", code="input", file=path)
            run.publish()
    except OSError as error:
        raise OutputError(f"cannot write: {error.strerror or error}", file=error.filename) from None
    return totals


class _Run:
    def __init__(
        self,
        flow: Flow,
        parts: list[Part],
        work: object,
        outputs: SharedOutputs,
        cleanup: ExitStack,
    ) -> None:
        self._flow = flow
        self._parts = parts
        self._outputs = outputs
        self._futures: WeakSet[Any] = WeakSet()
        self._kept: set[str] = set()
        destinations = dict(enumerate(flow.destinations))
        self._folders = {
            at: FolderOutput(Folder(each.path, input_paths(flow)), each, outputs)
            for at, each in destinations.items()
            if is_folder(each.path)
        }
        files = {at: each for at, each in destinations.items() if at not in self._folders}
        self._journal: Folder | None = None
        self._fingerprint = ""
        if work is not None and self._folders and not any(e.options for e in files.values()):
            self._journal = next(iter(self._folders.values())).folder
            self._fingerprint = fingerprint(flow, work)
        kept = None if self._journal is None else self._journal.work
        self._files = {at: FileOutput(each, outputs, kept, cleanup) for at, each in files.items()}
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
            for file in self._files.values():
                file.complete(submit)
        finally:
            for future in list(self._futures):
                future.release()
        return totals

    def _pending(self, submit: Callable[..., Any], ahead: int) -> Iterator[Any]:
        """For each part in order, the receipt of an earlier run or the future of a new one."""
        try:
            pickled = import_module("cloudpickle").dumps((os.urandom(16), self._flow))
        except Exception as error:
            raise UsageError(f"the work cannot be sent to the cluster: {error}") from error
        spools, sync = [output.spool for output in self._each], self._outputs.syncs
        window: deque[Any] = deque()
        for number, part in enumerate(self._parts):
            arguments = pickled, number, part, spools, sync
            window.append(self._finished(number) or submit(do_part, *arguments, priority=-number))
            if len(window) >= ahead:
                yield window.popleft()
        while window:
            yield window.popleft()

    def _finished(self, number: int) -> Receipt | None:
        if self._journal is None:
            return None
        receipt = self._journal.load_receipt(number, self._fingerprint)
        if receipt is None:
            return None
        for output, stored in zip(self._each, receipt.files, strict=True):
            if isinstance(output, FolderOutput):
                if not output.folder.holds(number, stored):
                    return None
            elif not is_intact(os.path.join(output.spool.folder, stored.name), stored):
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
            name = self._flow.reads[part.read].paths[part.file]
            origin = Origin(name, records[part.read], lines if part.start else 0)
            if not isinstance(receipt, Receipt):
                receipt = _receipt_of(receipt, part, origin)
                if self._journal is not None:
                    self._journal.save_receipt(number, self._fingerprint, receipt)
            for output, stored in zip(self._each, receipt.files, strict=True):
                output.add(stored, origin, submit)
            self._kept.update([receipt_name(number), *(stored.name for stored in receipt.files)])
            counts.update(receipt.counts)
            records[part.read] += receipt.records
            lines, done = origin.lines + receipt.newlines, done + part.stop - part.start
            if progress is not None:
                progress(done, size)
        return Totals(records.total(), counts, size)

    def publish(self) -> None:
        for output in self._folders.values():
            output.publish()
            output.folder.sweep(self._kept if output.folder is self._journal else ())


class _Call:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__name__ = f"phon_{function.__name__}"
        self._function = function
        self._arguments = arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


def _receipt_of(future: Any, part: Part, origin: Origin) -> Receipt:
    try:
        result: Receipt | PhonError = result_of(future)
        if isinstance(result, PhonError):
            raise moved_down(result, origin.lines)
    except PhonError as error:
        if error.file == part.path:
            error.file = origin.name
        raise
    return result
