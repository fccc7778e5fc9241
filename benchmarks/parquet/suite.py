"""Lines up phon, Polars and DuckDB on migrating one Parquet file to another.

The input is as pyarrow writes it by default, and everybody writes its codec, Snappy.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import phon
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.migrate.workloads import WORKLOADS
from benchmarks.samples import Sample, load_sample
from benchmarks.unrepeated import unrepeated_quakes

PACKAGES = ("pyarrow", "polars", "duckdb")
_QUAKES = next(each.steps for each in WORKLOADS if each.name == "quakes")
_STEPS = {"rename-drop": [{"rename": "id", "to": "key"}, *_QUAKES[:3]], "quakes": _QUAKES}
_RECORDS_AT_ONCE = 20_000

Run = Callable[[], object]


class Task(NamedTuple):
    name: str
    source: Path
    target: Path
    threads: int

    def properties(self) -> dict[str, str]:
        """The new name of each one that stays."""
        names = pq.read_schema(self.source).field("properties").type.names
        return {n: "magnitude" if n == "mag" else n for n in names if n not in ("url", "detail")}


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    sample = load_sample("quakes", scratch, generated=settings.generated)
    for name in _STEPS:
        task = Task(name, scratch / "in.parquet", scratch / "out.parquet", settings.threads)
        contenders = [
            Contender(label, role, partial(_job, build, role, task))
            for label, (role, build) in CONTENDERS.items()
        ]
        yield Contest(name, partial(_stage, sample, task, settings.megabytes), contenders)


@contextmanager
def _stage(sample: Sample, task: Task, megabytes: float) -> Iterator[Stage]:
    if not task.source.exists():
        records, type = unrepeated_quakes(sample, megabytes), pa.array(sample.records()).type
        parts = iter(lambda: list(islice(records, _RECORDS_AT_ONCE)), [])
        rows = pa.chunked_array(pa.array(part, type) for part in parts)
        pq.write_table(pa.Table.from_struct_array(rows), task.source)
    description = (
        f"{pq.read_metadata(task.source).num_rows:,} unrepeated records: {megabytes:.0f} MB as "
        f"JSON Lines, {task.source.stat().st_size / 1e6:.0f} MB as Parquet"
    )
    yield Stage(description, megabytes, "MB", partial(task.target.unlink, missing_ok=True))


def _job(build: Callable[[Task], Run], role: Role, task: Task) -> Job:
    return Job(build(task), (lambda _: ()) if role == "bound" else partial(_check, task))


def _expected(task: Task) -> pa.Table:
    table, names = pq.read_table(task.source).combine_chunks(), task.properties()
    old = table["properties"].chunk(0)
    properties = pa.StructArray.from_arrays(list(map(old.field, names)), list(names.values()))
    columns = {"type": table["type"], "properties": properties}
    if task.name == "rename-drop":
        return pa.table(columns | {"geometry": table["geometry"], "key": table["id"]})
    coordinates = table["geometry"].chunk(0).field("coordinates")
    version = pa.repeat(2, len(table))
    return pa.table(columns | {"coordinates": coordinates, "id": table["id"], "version": version})


def _check(task: Task, _: Any) -> Collection[str]:
    """Every value, in order. The peers have their own widths for text, lists and the constant."""
    found, expected = pq.read_table(task.target), _expected(task)
    names = [table.flatten().schema.names for table in (found, expected)]
    if names[0] != names[1] or not found.cast(expected.schema).equals(expected):
        raise WrongOutputError("the rows differ from those that the steps should give")
    return ()


def _phon(task: Task) -> Run:
    steps = phon.Migration.from_dict({"steps": _STEPS[task.name]})
    return partial(phon.migrate, task.source, task.target, steps, threads=task.threads)


def _polars(task: Task) -> Run:
    old = pl.col("properties").struct
    fields = [old.field(name).alias(new) for name, new in task.properties().items()]
    rest = [pl.col("geometry"), pl.col("id").alias("key")]
    if task.name == "quakes":
        coordinates = pl.col("geometry").struct.field("coordinates")
        rest = [coordinates, pl.col("id"), pl.lit(2).alias("version")]
    columns = [pl.col("type"), pl.struct(fields).alias("properties"), *rest]
    return lambda: (
        pl.scan_parquet(task.source).select(columns).sink_parquet(task.target, compression="snappy")
    )


def _duckdb(task: Task) -> Run:
    connection = duckdb.connect(config={"threads": task.threads})
    connection.execute("SET enable_progress_bar = false")
    fields = ", ".join(f'"{new}": properties."{name}"' for name, new in task.properties().items())
    rest = "geometry, id AS key"
    if task.name == "quakes":
        rest = 'geometry.coordinates, id, 2 AS "version"'
    query = f"SELECT type, {{{fields}}} AS properties, {rest} FROM quakes"
    return lambda: (
        connection.read_parquet(str(task.source))
        .query("quakes", query)
        .write_parquet(str(task.target), compression="snappy")
    )


CONTENDERS: dict[str, tuple[Role, Callable[[Task], Run]]] = {
    "phon": ("phon", _phon),
    "Polars": ("peer", _polars),
    "DuckDB": ("peer", _duckdb),
    "file copy": ("bound", lambda task: partial(shutil.copyfile, task.source, task.target)),
}
