"""Lines up phon and its peers on the quakes workload, for records that do not repeat."""

from __future__ import annotations

import gzip
import json
import os
import shutil
import subprocess
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path

import duckdb
import msgspec
import pyarrow.parquet as pq
import zstandard

import phon
from benchmarks.datasets import peers
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.migrate.with_duckdb import columns_of, sql_type
from benchmarks.migrate.workloads import QUAKES, Run, Task
from benchmarks.samples import load_sample
from benchmarks.unrepeated import unrepeated_quakes

PACKAGES = ("duckdb", "chdb", "polars", "msgspec", "isal", "zstandard", "pyarrow")
ROUTES = {
    "gzip": ("in.jsonl.gz", "out.jsonl.gz"),
    "zstd": ("in.jsonl.zst", "out.jsonl.zst"),
    "to-parquet": ("in.jsonl", "out.parquet"),
    "small-files": ("small", "out.jsonl"),
    "mirror": ("parts", "mirrored"),
}
_SMALL_FILES = 5000
_RECORDS_IN_EACH = 20


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    sample = load_sample("quakes", scratch, generated=settings.generated)
    plain = scratch / "in.jsonl"

    @cache
    def write_plain() -> None:
        with plain.open("wb") as file:
            for record in unrepeated_quakes(sample, settings.megabytes):
                file.write(msgspec.json.encode(record) + b"\n")

    for name, (source, target) in ROUTES.items():
        task = Task(QUAKES, sample, scratch / source, scratch / target, settings.threads)
        yield Contest(name, partial(_stage, task, plain, write_plain), _contenders(task))
    task = Task(QUAKES, sample, plain, scratch / "out.jsonl", settings.threads)
    yield Contest("infer", partial(_stage, task, plain, write_plain), _inferring(task))


@contextmanager
def _stage(task: Task, plain: Path, write_plain: Callable[[], None]) -> Iterator[Stage]:
    write_plain()
    size, description = plain.stat().st_size, "unrepeated records"
    with plain.open("rb") as lines:
        if task.source.suffix == ".gz":
            with gzip.open(task.source, "wb", 6) as file:
                shutil.copyfileobj(lines, file)
        elif task.source.suffix == ".zst":
            task.source.write_bytes(zstandard.compress(lines.read()))
        elif not task.source.suffix:
            task.source.mkdir()
            texts = iter(lambda: b"".join(islice(lines, _RECORDS_IN_EACH)), b"")
            numbered = enumerate(islice(texts, _SMALL_FILES))
            sizes = [(task.source / f"{at:05}.jsonl").write_bytes(text) for at, text in numbered]
            size, description = sum(sizes), f"{len(sizes):,} files of {_RECORDS_IN_EACH} records"
    os.sync()

    def reset() -> None:
        if task.target.is_dir():
            shutil.rmtree(task.target)
        task.target.unlink(missing_ok=True)

    yield Stage(f"{size / 1e6:.0f} MB, {description}", size / 1e6, "MB", reset)


def _contenders(task: Task) -> list[Contender]:
    model = [QUAKES.plain(record) for record in task.sample.records()]
    columns = columns_of(model, sql_type)

    def digest(path: Path) -> object:
        """Of every value, in any order of the records."""
        is_parquet = path.suffix == ".parquet"
        files = path / "*.jsonl" if path.is_dir() else path
        rows = f"'{path}'" if is_parquet else f"read_ndjson('{files}', columns = {columns})"
        cast = ", ".join(f'"{name}"::{kind}' for name, kind in columns.items())
        return duckdb.sql(f"SELECT count(*), sum(hash({cast})) FROM {rows}").fetchall()

    path = task.target.with_name("expected.jsonl")

    @cache
    def size_of_gzip() -> int:
        return len(
            subprocess.run(["gzip", "-6", "-n", "-c", path], capture_output=True, check=True).stdout
        )

    @cache
    def expected() -> object:
        files = sorted(task.source.iterdir()) if task.source.is_dir() else [task.source]
        with path.open("wb") as lines:
            for file in files:
                with peers.unpacked(file) as source:
                    records = map(QUAKES.plain, map(msgspec.json.decode, source))
                    lines.writelines(msgspec.json.encode(each) + b"\n" for each in records)
        return digest(path)

    def check(_: object) -> Collection[str]:
        files = sorted(task.target.glob("*.jsonl")) if task.target.is_dir() else [task.target]
        if task.target.suffix == ".parquet":
            first = pq.ParquetFile(task.target).read_row_group(0).slice(0, 1).to_pylist()[0]
        else:
            with peers.unpacked(files[0]) as file:
                first = json.loads(file.readline())
        has_keys = [set(first), set(first["properties"])] == [{*columns}, {*model[0]["properties"]}]
        if not has_keys or digest(task.target) != expected():
            raise WrongOutputError("the records differ from those that the steps should give")
        size = sum(file.stat().st_size for file in files)
        share = f" ({size / size_of_gzip():.2f} of gzip -6)" if task.target.suffix == ".gz" else ""
        return [f"{size / 1e6:.1f} MB written{share}"]

    def contender(name: str, role: Role, build: Callable[[Task], Run]) -> Contender:
        return Contender(name, role, lambda: Job(build(task), check))

    contenders = [contender("phon", "phon", _phon)]
    if task.target.suffix:  # No engine writes a file for each file.
        engines = {
            "DuckDB": peers.in_duckdb,
            "ClickHouse": peers.in_clickhouse,
            "Polars": peers.in_polars,
        }
        contenders += [contender(name, "peer", build) for name, build in engines.items()]
    if task.target.suffix != ".parquet":
        contenders += [
            contender("msgspec loop, dicts", "peer", partial(peers.in_a_loop, is_typed=False)),
            contender("typed loop", "typed", partial(peers.in_a_loop, is_typed=True)),
        ]
    return contenders


def _phon(task: Task) -> Run:
    steps = phon.Migration.from_dict({"steps": QUAKES.steps})
    return partial(phon.migrate, task.source, task.target, steps, threads=task.threads)


def _inferring(task: Task) -> list[Contender]:
    def fits(schema: phon.Schema) -> Collection[str]:
        if phon.validate(task.source, schema, unknown="reject"):
            raise WrongOutputError("the records do not fit the schema")
        return ()

    def is_copy(_: object) -> Collection[str]:
        if task.target.read_bytes() != task.source.read_bytes():
            raise WrongOutputError("the copy differs")
        return ()

    infer, convert = (
        partial(phon.infer, task.source),
        partial(phon.convert, task.source, task.target),
    )
    return [
        Contender("phon infer", "phon", lambda: Job(infer, fits)),
        Contender("phon convert", "peer", lambda: Job(convert, is_copy)),
    ]
