"""The quakes workload from any input to any output, in each peer.

Each compresses at the level that phon does, where it can be told to. All are given the columns,
but for Parquet output: there everybody has to infer them, and keeps the codec that is its default.
"""

from __future__ import annotations

import gzip
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import duckdb
import polars as pl
import zstandard
from isal import igzip

from benchmarks.migrate import with_clickhouse, with_dicts, with_duckdb, with_msgspec, with_polars
from benchmarks.migrate.processes import on_each_process
from benchmarks.migrate.workloads import Run, Task

_BLOCK_BYTES = 1 << 16
_PACKED_BYTES = 1 << 20


def _pattern(task: Task) -> str:
    return f"{task.source}/*.jsonl" if task.source.is_dir() else str(task.source)


def _infers(task: Task) -> bool:
    return task.target.suffix == ".parquet"


def in_duckdb(task: Task) -> Run:
    columns, selection = with_duckdb.quakes_query(task.sample.records(), with_duckdb.sql_type)
    connection = duckdb.connect(config={"threads": task.threads, "preserve_insertion_order": False})
    connection.execute("SET enable_progress_bar = false")
    given, form = ("", "parquet") if _infers(task) else (f", columns = {columns}", "json")
    rows = f"SELECT {selection} FROM read_ndjson('{_pattern(task)}'{given})"
    return lambda: connection.execute(f"COPY ({rows}) TO '{task.target}' (FORMAT {form})")


def in_clickhouse(task: Task) -> Run:
    from chdb import session

    structure, selection = with_clickhouse.query_of(task)
    given, form = ("", "Parquet") if _infers(task) else (f", '{structure}'", "JSONEachRow")
    query = (
        f"INSERT INTO FUNCTION file('{task.target}', {form}) SELECT {selection}"
        f" FROM file('{_pattern(task)}', JSONEachRow{given})"
    )
    connection = session.Session()
    for setting in (
        f"max_threads = {task.threads}",
        *with_clickhouse.SETTINGS,
        f"output_format_compression_level = {2 if task.target.suffix == '.gz' else 1}",
        "schema_inference_use_cache_for_file = 0",
        # With small files, setting up its threads for each takes far longer than parsing.
        f"input_format_parallel_parsing = {int(not task.source.is_dir())}",
    ):
        connection.query(f"SET {setting}")
    return lambda: connection.query(query)


def in_polars(task: Task) -> Run:
    inferred = pl.scan_ndjson(task.sample.path, infer_schema_length=None).collect_schema()
    schema, query = with_polars.quakes_query(dict(inferred))
    packing: dict[str, Any] = {
        ".gz": {"compression": "gzip", "compression_level": 2},
        ".zst": {"compression": "zstd", "compression_level": 1},
    }.get(task.target.suffix, {})

    def to_parquet() -> None:
        # Its usual 100 rows are too few to find the types of these records.
        found = pl.scan_ndjson(task.source, infer_schema_length=2000).collect_schema()
        schema, query = with_polars.quakes_query(dict(found))
        query(pl.scan_ndjson(task.source, schema=schema)).sink_parquet(
            task.target, maintain_order=False
        )

    def to_lines() -> None:
        frame = query(pl.scan_ndjson(_pattern(task), schema=schema))
        frame.sink_ndjson(task.target, maintain_order=False, **packing)

    return to_parquet if _infers(task) else to_lines


def in_a_loop(task: Task, *, is_typed: bool) -> Run:
    """Each process takes every other file, or unpacks all and takes every other block."""
    convert = (
        with_msgspec.converter(task, raw_scalars=True) if is_typed else with_dicts.converter(task)
    )
    pack: Callable[[bytes], bytes] = {
        ".gz": lambda data: igzip.compress(data, 2),
        ".zst": zstandard.ZstdCompressor(1).compress,
    }.get(task.target.suffix, bytes)

    def work(number: int) -> None:
        pending = bytearray()
        with task.target.open("ab", buffering=0) as target:
            for block in _blocks(task.source, number, task.threads):
                pending += convert(block)
                if len(pending) >= _PACKED_BYTES:
                    target.write(pack(pending))
                    pending.clear()
            target.write(pack(pending))

    def mirror(number: int) -> None:
        task.target.mkdir(exist_ok=True)
        for name in sorted(os.listdir(task.source))[number :: task.threads]:
            with (
                open(f"{task.source}/{name}", "rb", 0) as file,
                open(f"{task.target}/{name}", "wb", 0) as target,
            ):
                target.write(convert(file.read()))

    return lambda: on_each_process(work if task.target.suffix else mirror, task.threads)


def _blocks(source: Path, number: int, count: int) -> Iterator[bytes]:
    if source.is_dir():
        for name in sorted(os.listdir(source))[number::count]:
            with open(f"{source}/{name}", "rb", 0) as file:
                yield file.read()
        return
    with unpacked(source) as file:
        turn = 0
        while block := file.read(_BLOCK_BYTES) + file.readline():
            if (turn := turn + 1) % count == number:
                yield block


def unpacked(path: Path) -> IO[bytes] | gzip.GzipFile:
    if path.suffix == ".zst":
        reader = zstandard.ZstdDecompressor().stream_reader(
            path.open("rb"), read_across_frames=True
        )
        return io.BufferedReader(reader, _PACKED_BYTES)
    return igzip.open(path) if path.suffix == ".gz" else path.open("rb")
