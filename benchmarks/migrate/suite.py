"""Lines up phon, a file copy and the peers on each workload."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import phon
from benchmarks.checking import ExpectedLines, Latitude
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage
from benchmarks.migrate import (
    calls,
    with_duckdb,
    with_msgspec,
    with_orjson,
    with_polars,
    with_regex,
)
from benchmarks.migrate.workloads import WORKLOADS, Run, Task
from benchmarks.samples import SHARED_DATA, load_sample

PACKAGES = ("duckdb", "polars", "orjson", "msgspec")

PEERS: dict[str, Callable[[Task], Run]] = {
    "DuckDB, typed columns": with_duckdb.typed_columns,
    "DuckDB, JSON columns": with_duckdb.json_columns,
    "Polars": with_polars.lazy_frame,
    "orjson loop": with_orjson.dict_loop,
    "msgspec loop, typed": partial(with_msgspec.struct_loop, raw_scalars=False),
    "msgspec loop, Raw": partial(with_msgspec.struct_loop, raw_scalars=True),
}
OWN_PEERS = {"issue-keys": {"regex loop": with_regex.key_loop}}


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    for workload in WORKLOADS:
        sample = load_sample(workload.sample_name, scratch, generated=settings.generated)
        task = Task(workload, sample, scratch / "in.jsonl", scratch / "out.jsonl", settings.threads)
        repeats = sample.repeats_for(settings.megabytes)
        yield Contest(workload.name, partial(_stage, task, repeats), _contenders(task, repeats))
    yield calls.contest(settings, scratch)


@contextmanager
def _stage(task: Task, repeats: int) -> Iterator[Stage]:
    task.sample.write_repeated(task.source, repeats)
    # Otherwise the kernel writes the input to disk in the middle of somebody's run.
    with task.source.open("rb") as file:
        os.fsync(file.fileno())
    megabytes = task.source.stat().st_size / 1e6
    count = len(task.sample.records())
    origin = "real" if task.sample.is_real else "generated"
    yield Stage(
        f"{megabytes:.0f} MB, {count:,} {origin} records {repeats:,} times over",
        megabytes,
        "MB",
        reset=partial(task.target.unlink, missing_ok=True),
    )


def _contenders(task: Task, repeats: int) -> list[Contender]:
    @cache
    def migrated() -> ExpectedLines:
        return ExpectedLines(task.workload.expected_lines(task.sample), repeats)

    def copied() -> ExpectedLines:
        return ExpectedLines(task.sample.path.read_bytes().splitlines(keepends=True), repeats)

    def contender(name: str, role: Role, build: Callable[[Task], Run]) -> Contender:
        def prepare() -> Job:
            expected = copied() if role == "bound" else migrated()
            allowed = set(Latitude) if role == "peer" else set()
            return Job(build(task), lambda _: expected.check(task.target, allowed))

        return Contender(name, role, prepare)

    ours = {"phon": _phon, "phon, inferred schema": _phon_inferred}
    if task.workload.published_schema and task.sample.is_real:
        ours["phon, published JSON Schema"] = _phon_published
    ours["phon, one thread"] = lambda task: _phon(replace(task, threads=1))

    def with_undo() -> Job:
        undo, restored = task.target.with_name("undo"), task.target.with_name("restored.jsonl")

        def check(_: object) -> Collection[str]:
            phon.undo(task.target, undo, restored)
            copied().check(restored, set())
            restored.unlink()
            undo.unlink()
            return migrated().check(task.target, set())

        return Job(partial(_phon(task), undo=undo), check)

    return [
        *(contender(name, "phon", build) for name, build in ours.items()),
        Contender("phon, with an undo file", "phon", with_undo),
        *(
            contender(name, "peer", build)
            for name, build in (PEERS | OWN_PEERS.get(task.workload.name, {})).items()
            if not name.startswith(task.workload.beyond)
        ),
        contender("file copy", "bound", _file_copy),
    ]


def _phon(task: Task, schema: phon.Schema | None = None) -> Run:
    migration = phon.Migration.from_dict({"steps": task.workload.steps})
    return partial(
        phon.migrate, task.source, task.target, migration, schema=schema, threads=task.threads
    )


def _phon_inferred(task: Task) -> Run:
    return _phon(task, phon.infer(task.sample.path))


def _phon_published(task: Task) -> Run:
    return _phon(task, phon.load_schema(f"{SHARED_DATA}/{task.workload.published_schema}"))


def _file_copy(task: Task) -> Run:
    return partial(shutil.copyfile, task.source, task.target)
