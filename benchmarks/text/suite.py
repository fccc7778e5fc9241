"""Migrations that keep a text file's shape: CSV against Polars and DuckDB, and the records inside a
JSON document against the same records as JSON Lines."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import polars as pl
import xxhash

import phon
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.memory import peak_megabytes
from benchmarks.samples import Sample, load_sample
from benchmarks.unrepeated import unrepeated_quakes

PACKAGES = ("polars", "duckdb")
_DROPPED = ("url", "detail", "tz")
_CSV_STEPS = [{"rename": "mag", "to": "magnitude"}, *({"drop": name} for name in _DROPPED)]
_JSON_STEPS = [{"rename": "id", "to": "key"}, *({"drop": f"properties.{x}"} for x in _DROPPED)]
_JSON_PER_CSV_BYTE = 1.75
_MOST_UNREPEATED_MEGABYTES = 200
_ENVELOPE = b'{"type":"FeatureCollection","features":[\n', b'\n],"bbox":[-180,-90,180,90]}\n'

Run = Callable[[], object]


class Task(NamedTuple):
    source: Path
    target: Path
    threads: int
    digests: dict[str, bytes]
    """Of the right output, by extension. The stage fills it in."""

    def named(self, extension: str) -> Task:
        source, target = (path.with_suffix(extension) for path in self[:2])
        return self._replace(source=source, target=target)

    def header(self) -> dict[str, str]:
        """The new name of each column that stays."""
        with self.source.open() as file:
            names = next(csv.reader(file))
        return {n: "magnitude" if n == "mag" else n for n in names if n not in _DROPPED}


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    sample = load_sample("quakes", scratch, generated=settings.generated)
    task = Task(scratch / "in.csv", scratch / "out.csv", settings.threads, {})
    for name, stage, contenders in (("csv", _csv_stage, _CSV), ("document", _json_stage, _JSON)):
        prepared = [
            Contender(label, role, partial(_job, build, task.named(extension)))
            for label, (role, extension, build) in contenders.items()
        ]
        yield Contest(name, partial(stage, sample, task, settings.megabytes), prepared)


def _job(build: Callable[[Task], Run], task: Task) -> Job:
    return Job(build(task), partial(_check, task))


def _check(task: Task, _: Any) -> Collection[str]:
    with task.target.open("rb") as file:
        found = _digest(iter(partial(file.read, 1 << 20), b""))
    if found != task.digests[task.target.suffix]:
        raise WrongOutputError("the bytes differ from those that the steps should give")
    return ()


def _digest(blocks: Iterable[bytes]) -> bytes:
    hasher = xxhash.xxh3_128()
    for block in blocks:
        hasher.update(block)
    return hasher.digest()


def _remove_outputs(task: Task) -> None:
    for path in task.target.parent.glob("out.*"):
        path.unlink()


@contextmanager
def _csv_stage(sample: Sample, task: Task, megabytes: float) -> Iterator[Stage]:
    """Python writes the input and the right output, which all three then spell alike."""
    expected, count = task.source.with_name("expected.csv"), 0
    with task.source.open("w", newline="") as source, expected.open("w", newline="") as target:
        before, after = (csv.writer(file, lineterminator="\n") for file in (source, target))
        for count, record in enumerate(
            unrepeated_quakes(sample, megabytes * _JSON_PER_CSV_BYTE), 1
        ):
            place = zip(("x", "y", "depth"), record["geometry"]["coordinates"], strict=True)
            row = {"id": record["id"], **record["properties"], **dict(place)}
            kept = {name: value for name, value in row.items() if name not in _DROPPED}
            if count == 1:
                before.writerow(row)
                after.writerow("magnitude" if name == "mag" else name for name in kept)
            before.writerow(row.values())
            after.writerow(kept.values())
    task.digests[".csv"] = _digest([expected.read_bytes()])
    expected.unlink()
    size = task.source.stat().st_size / 1e6
    description = f"{count:,} unrepeated rows, {size:.0f} MB; a rename and three drops"
    yield Stage(description, size, "MB", partial(_remove_outputs, task))
    task.source.unlink()


@contextmanager
def _json_stage(sample: Sample, task: Task, megabytes: float) -> Iterator[Stage]:
    copies = -int(-megabytes // _MOST_UNREPEATED_MEGABYTES)
    spell, before, after = json.JSONEncoder(separators=(",", ":")).encode, [], []
    for record in unrepeated_quakes(sample, megabytes / copies):
        before.append(spell(record))
        kept = {name: x for name, x in record["properties"].items() if name not in _DROPPED}
        items = (record | {"properties": kept}).items()
        after.append(spell({"key" if name == "id" else name: value for name, value in items}))
    for extension, (head, tail), separator in (
        (".jsonl", (b"", b"\n"), "\n"),
        (".json", _ENVELOPE, ",\n"),
    ):
        with task.named(extension).source.open("wb") as file:
            file.writelines(_text(head, before, separator, copies, tail))
        task.digests[extension] = _digest(_text(head, after, separator, copies, tail))
    document, steps = task.named(".json"), task.source.with_name("steps.json")
    steps.write_text(json.dumps({"steps": _JSON_STEPS}))
    flags = ["--records", "features[]", "--threads", str(task.threads), "-m", steps]
    command = [sys.executable, "-m", "phon", "migrate", document.source, "-o", document.target]
    description = (
        f"{copies * len(before):,} records, {megabytes:.0f} MB; a rename and three drops; "
        f"the command with --records peaks at {peak_megabytes([*command, *flags]):.0f} MB"
    )
    del before, after
    yield Stage(description, megabytes, "MB", partial(_remove_outputs, task))


def _text(
    head: bytes, records: list[str], separator: str, copies: int, tail: bytes
) -> Iterator[bytes]:
    joined = separator.join(records).encode()
    for at in range(copies):
        yield separator.encode() if at else head
        yield joined
    yield tail


def _phon(steps: list[dict[str, str]], task: Task, records: str | None = None) -> Run:
    migration = phon.Migration.from_dict({"steps": steps})
    return lambda: phon.migrate(
        task.source, task.target, migration, threads=task.threads, records=records
    )


def _polars(task: Task) -> Run:
    columns = [pl.col(name).alias(new) for name, new in task.header().items()]
    return lambda: (
        pl.scan_csv(task.source, infer_schema=False).select(columns).sink_csv(task.target)
    )


def _duckdb(task: Task) -> Run:
    connection = duckdb.connect(config={"threads": task.threads})
    connection.execute("SET enable_progress_bar = false")
    with task.source.open() as file:
        types = dict.fromkeys(next(csv.reader(file)), "VARCHAR")
    columns = ", ".join(f'"{name}" AS "{new}"' for name, new in task.header().items())
    return lambda: (
        connection.read_csv(str(task.source), header=True, auto_detect=False, columns=types)
        .project(columns)
        .write_csv(str(task.target))
    )


_Contenders = dict[str, tuple[Role, str, Callable[[Task], Run]]]
_CSV: _Contenders = {
    "phon": ("phon", ".csv", partial(_phon, _CSV_STEPS)),
    "Polars": ("peer", ".csv", _polars),
    "DuckDB": ("peer", ".csv", _duckdb),
}
_JSON: _Contenders = {
    "phon, in a document": ("phon", ".json", partial(_phon, _JSON_STEPS, records="features[]")),
    "phon, as JSON Lines": ("peer", ".jsonl", partial(_phon, _JSON_STEPS)),
}
