"""`migrate` on a Dask cluster."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from phon.formats.base import Sink
from phon.jobs.transfer import warn_of_idle_steps, write_options
from phon.run.dask.running import run_flow_on_dask
from phon.run.flows import Destination, Product, Task
from phon.run.inputs import FilePath, Inputs, Progress, as_path
from phon.run.report import Report
from phon.run.work import ChunkWorker, Job

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration


def migrate_on_dask(
    inputs: Inputs,
    dst: FilePath,
    compiled: CompiledMigration,
    *,
    client: Any,
    rejects: FilePath | None = None,
    sync: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Do what `transfer` does, on the workers of `client`: a Client, an address or "local".

    A `dst` that is a folder gets a file for each part of the input, and a manifest.
    """
    started = time.perf_counter()
    path = as_path(dst, "the output")
    options = write_options(inputs, path.rstrip(os.sep), compiled, skip_bad=rejects is not None)
    destinations = [Destination(path, options)]
    if rejects is not None:
        destinations.append(Destination(as_path(rejects, "the rejects file"), None))
    read, counts, size = run_flow_on_dask(
        _MigrationFlow([inputs], destinations, compiled),
        client,
        local_workers=inputs.threads,
        work=compiled,
        sync=sync,
        progress=progress,
    )
    if compiled.source is None and counts["written"]:
        warn_of_idle_steps(compiled, [counts[f"step {at}"] for at in range(len(compiled.steps))])
    return Report(
        read,
        counts["written"],
        counts["filtered"],
        counts["rejected"],
        counts["unknown_dropped"],
        size,
        time.perf_counter() - started,
    )


class _MigrationFlow(NamedTuple):
    reads: Sequence[Inputs]
    destinations: Sequence[Destination]
    migration: CompiledMigration

    def worker(self, sinks: Mapping[int, Sink[Any]]) -> _MigrationWorker:
        plan = self.reads[0].plan_for(self.migration, spans=sinks[0].takes_spans)
        return _MigrationWorker(Job(plan, self.migration, len(self.destinations) > 1), sinks[0])


class _MigrationWorker:
    def __init__(self, job: Job, sink: Sink[Any]) -> None:
        self._keeps_going = job.keep_going
        self._worker = ChunkWorker(job, sink.encoder)
        self._counts: Counter[str] = Counter()

    def __call__(self, task: Task) -> Product:
        outcome = self._worker((task.source, task.chunk))
        self._counts.update(
            written=outcome.written,
            filtered=outcome.filtered,
            rejected=len(outcome.rejects),
            unknown_dropped=outcome.unknown_dropped,
        )
        ending = (bad.error for _, bad in outcome.rejects if bad.fatal or not self._keeps_going)
        return Product(
            task,
            outcome.read,
            outcome.newlines,
            [(0, outcome.block, outcome.written)],
            [(1, outcome.rejects)] if outcome.rejects else [],
            [outcome.release],
            next(ending, None),
        )

    def counts(self) -> Mapping[str, int]:
        return {**self._counts, **{f"step {at}": hits for at, hits in enumerate(self._worker.hits)}}
