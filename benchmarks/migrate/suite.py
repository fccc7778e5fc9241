"""Lines up phon, a file copy and the peers on each workload."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import msgspec

import phon
from benchmarks.checking import ExpectedLines, Latitude
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.migrate import (
    calls,
    with_clickhouse,
    with_dicts,
    with_duckdb,
    with_msgspec,
    with_polars,
    with_regex,
)
from benchmarks.migrate.workloads import QUAKES, WORKLOADS, Run, Task
from benchmarks.samples import SHARED_DATA, load_sample
from benchmarks.unrepeated import varied_lines

PACKAGES = ("duckdb", "chdb", "polars", "orjson", "msgspec")

PEERS: dict[str, Callable[[Task], Run]] = {
    "DuckDB, typed columns": with_duckdb.typed_columns,
    "DuckDB, JSON columns": with_duckdb.json_columns,
    "ClickHouse": with_clickhouse.typed_columns,
    "Polars": with_polars.lazy_frame,
    "orjson loop": with_dicts.orjson_loop,
    "msgspec loop, dicts": with_dicts.msgspec_loop,
}
OWN_PEERS = {"issue-keys": {"regex loop": with_regex.key_loop}}
TYPED_LOOPS: dict[str, Callable[[Task], Run]] = {
    "typed loop, Structs": partial(with_msgspec.struct_loop, raw_scalars=False),
    "typed loop, Structs of Raw": partial(with_msgspec.struct_loop, raw_scalars=True),
}


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    for workload, spaced in [*((each, False) for each in WORKLOADS), (QUAKES, True)]:
        sample = load_sample(workload.sample_name, scratch, generated=settings.generated)
        task = Task(workload, sample, scratch / "in.jsonl", scratch / "out.jsonl", settings.threads)
        expected = cache(partial(_expected, task))
        stage = partial(_stage, task, settings.megabytes, spaced, expected.cache_clear)
        yield Contest("spaced" if spaced else workload.name, stage, _contenders(task, expected))
    yield calls.contest(settings, scratch)


@contextmanager
def _stage(
    task: Task, megabytes: float, spaced: bool, forget: Callable[[], None]
) -> Iterator[Stage]:
    with task.source.open("wb") as file:
        file.writelines(varied_lines(task.sample, megabytes, spaced=spaced))
        file.flush()
        # Otherwise the kernel writes the input to disk in the middle of somebody's run.
        os.fsync(file.fileno())
    megabytes = task.source.stat().st_size / 1e6
    origin = "real" if task.sample.is_real else "generated"
    yield Stage(
        f"{megabytes:.0f} MB, varied from {len(task.sample.records()):,} {origin} records",
        megabytes,
        "MB",
        reset=partial(task.target.unlink, missing_ok=True),
    )
    forget()


def _expected(task: Task) -> ExpectedLines:
    with task.source.open("rb") as lines:
        results = filter(None, map(task.workload.plain, map(msgspec.json.decode, lines)))
        return ExpectedLines(msgspec.json.encode(each) + b"\n" for each in results)


def _contenders(task: Task, expected: Callable[[], ExpectedLines]) -> list[Contender]:
    def contender(name: str, role: Role, build: Callable[[Task], Run]) -> Contender:
        allowed = set() if role == "phon" else set(Latitude)
        return Contender(
            name, role, lambda: Job(build(task), lambda _: expected().check(task.target, allowed))
        )

    def is_copy(path: Path) -> Collection[str]:
        if path.read_bytes() != task.source.read_bytes():
            raise WrongOutputError(f"{path.name} differs from the input")
        return ()

    def with_undo() -> Job:
        undo, restored = task.target.with_name("undo"), task.target.with_name("restored.jsonl")

        def check(_: object) -> Collection[str]:
            phon.undo(task.target, undo, restored)
            is_copy(restored)
            restored.unlink()
            undo.unlink()
            return expected().check(task.target)

        return Job(partial(_phon(task), undo=undo), check)

    ours = {"phon": _phon, "phon, inferred schema": _phon_inferred}
    if task.workload.published_schema and task.sample.is_real:
        ours["phon, published JSON Schema"] = _phon_published
    ours["phon, one thread"] = lambda task: _phon(replace(task, threads=1))
    copy = partial(shutil.copyfile, task.source, task.target)
    return [
        *(contender(name, "phon", build) for name, build in ours.items()),
        Contender("phon, with an undo file", "phon", with_undo),
        *(
            contender(name, "peer", build)
            for name, build in (PEERS | OWN_PEERS.get(task.workload.name, {})).items()
            if not name.startswith(task.workload.beyond)
        ),
        *(contender(name, "typed", build) for name, build in TYPED_LOOPS.items()),
        Contender("file copy", "bound", lambda: Job(copy, is_copy)),
    ]


def _phon(task: Task, schema: phon.Schema | None = None) -> Run:
    migration = phon.Migration.from_dict({"steps": task.workload.steps})
    return partial(
        phon.migrate, task.source, task.target, migration, schema=schema, threads=task.threads
    )


def _phon_inferred(task: Task) -> Run:
    return _phon(task, phon.infer(task.source))


def _phon_published(task: Task) -> Run:
    return _phon(task, phon.load_schema(f"{SHARED_DATA}/{task.workload.published_schema}"))
