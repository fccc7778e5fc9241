"""Lines up phon and the peers on reading JSON Lines into an Arrow table. All get the schema."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.json

import phon
from benchmarks.checking import Latitude
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.samples import Sample, load_sample

PACKAGES = ("pyarrow", "polars", "duckdb")

Run = Callable[[], Any]


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    source = scratch / "in.jsonl"
    for name in ("quakes", "concerts", "issues"):
        sample = load_sample(name, scratch, generated=settings.generated)
        repeats = sample.repeats_for(settings.megabytes)
        contenders = [
            Contender(
                label, role, partial(_job, build, role, sample, source, repeats, settings.threads)
            )
            for label, (role, build) in CONTENDERS.items()
        ]
        yield Contest(name, partial(_stage, sample, source, repeats), contenders)


@contextmanager
def _stage(sample: Sample, source: Path, repeats: int) -> Iterator[Stage]:
    sample.write_repeated(source, repeats)
    megabytes = source.stat().st_size / 1e6
    origin = "real" if sample.is_real else "generated"
    yield Stage(f"{megabytes:.0f} MB, {origin} records {repeats:,} times over", megabytes, "MB")


def _job(
    build: Callable[[Sample, Path, int], Run],
    role: Role,
    sample: Sample,
    source: Path,
    repeats: int,
    threads: int,
) -> Job:
    return Job(build(sample, source, threads), partial(_check, role, sample.records(), repeats))


def _check(role: Role, records: list[Any], repeats: int, result: Any) -> Collection[str]:
    """The first copy of the sample is compared by value, and every other with the first."""
    table = result.to_arrow() if isinstance(result, pl.DataFrame) else result
    count = len(records)
    if table.num_rows != count * repeats:
        raise WrongOutputError(f"{table.num_rows:,} rows instead of {count * repeats:,}")
    first = table.slice(0, count)
    if not all(table.slice(at * count, count).equals(first) for at in range(1, repeats)):
        raise WrongOutputError("the copies of the sample differ")
    found = phon.Tree.from_arrow(first).to_python() if role == "phon" else first.to_pylist()
    if found == records:
        return ()
    if role == "peer" and _without_nulls(found) == _without_nulls(records):
        return (Latitude.INVENTED_NULLS,)
    raise WrongOutputError("the rows differ from the records")


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return [_without_nulls(each) for each in value] if isinstance(value, list) else value


def _quietly(run: Run) -> Any:
    with warnings.catch_warnings(action="ignore", category=phon.PhonWarning):
        return run()


def _phon(sample: Sample, source: Path, threads: int) -> Run:
    schema = phon.infer(sample.path)
    return partial(_quietly, lambda: phon.read_arrow(source, schema, threads=threads))


def _phon_tree(sample: Sample, source: Path, threads: int) -> Run:
    schema = phon.infer(sample.path)
    return partial(_quietly, lambda: phon.read(source, schema, threads=threads).to_arrow())


def _empty_table(sample: Sample) -> pa.Table:
    """With the sample's types. What is always null is text, which every peer takes."""

    def typed(type: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(type):
            return pa.struct([(field.name, typed(field.type)) for field in type])
        if pa.types.is_list(type):
            return pa.list_(typed(type.value_type))
        return pa.string() if pa.types.is_null(type) else type

    return pa.schema(typed(pa.array(sample.records()).type)).empty_table()


def _pyarrow(sample: Sample, source: Path, threads: int) -> Run:
    pa.set_cpu_count(threads)
    parsing = pyarrow.json.ParseOptions(explicit_schema=_empty_table(sample).schema)
    return partial(pyarrow.json.read_json, source, parse_options=parsing)


def _polars(sample: Sample, source: Path, threads: int) -> Run:
    """Its frame is Arrow's memory already, so the conversion to pyarrow is not timed."""
    return partial(pl.read_ndjson, source, schema=pl.DataFrame(_empty_table(sample)).schema)


def _duckdb(sample: Sample, source: Path, threads: int) -> Run:
    connection = duckdb.connect(config={"threads": threads})
    connection.execute("SET enable_progress_bar = false")
    empty = connection.from_arrow(_empty_table(sample))
    columns = dict(zip(empty.columns, map(str, empty.types), strict=True))
    return lambda: connection.read_json(
        str(source), columns=columns, format="newline_delimited"
    ).to_arrow_table()


CONTENDERS: dict[str, tuple[Role, Callable[[Sample, Path, int], Run]]] = {
    "phon.read_arrow": ("phon", _phon),
    "phon.read, to_arrow": ("phon", _phon_tree),
    "pyarrow.json": ("peer", _pyarrow),
    "Polars": ("peer", _polars),
    "DuckDB": ("peer", _duckdb),
}
