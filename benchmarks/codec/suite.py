"""Decoding, encoding and migrating the earthquake records, one message for each."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import phon
from benchmarks.codec import codecs
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.migrate.workloads import WORKLOADS
from benchmarks.samples import Sample, load_sample

PACKAGES = ("fastavro", "msgspec", "protobuf")

_CODECS: dict[str, Callable[[phon.Schema], codecs.Codec]] = {
    "phon, with a plan": codecs.phon_plan,
    "phon, by its functions": codecs.phon_functions,
    "msgspec, MessagePack": codecs.msgspec_msgpack,
    "fastavro": codecs.fastavro_schemaless,
    "protobuf": codecs.protobuf,
    "protobuf, MessageToDict": partial(codecs.protobuf, by_library=True),
}
# Python values take far more time and memory than their text, so they get a share of the size.
_SHARE_AS_VALUES = 1 / 40


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    sample = load_sample("quakes", scratch, generated=settings.generated)
    schema = phon.infer(sample.path)
    repeats = sample.repeats_for(settings.megabytes * _SHARE_AS_VALUES)
    records = [record for _ in range(repeats) for record in sample.records()]

    @cache
    def codec(name: str) -> codecs.Codec:
        return _CODECS[name](schema)

    @contextmanager
    def stage(doing: str) -> Iterator[Stage]:
        sizes = {
            name.partition(",")[0]: sum(map(len, codec(name).encode(records))) for name in _CODECS
        }
        sizes["JSON Lines"] = sample.path.stat().st_size * repeats
        listed = ", ".join(f"{name} {size / len(records):.0f}" for name, size in sizes.items())
        yield Stage(
            f"{_described(sample, repeats)}, {doing}. Bytes a record: {listed}",
            len(records),
            "records",
        )

    def decoding(name: str) -> Job:
        check = partial(_check_records, records, codec(name))
        return Job(partial(codec(name).decode, codec(name).encode(records)), check)

    def encoding(name: str) -> Job:
        def check(messages: list[bytes]) -> Collection[str]:
            _check_records(records, codec(name), codec(name).decode(messages))
            return ()

        return Job(partial(codec(name).encode, records), check)

    def contenders(job: Callable[[str], Job], names: Collection[str]) -> list[Contender]:
        return [Contender(name, _role(name), partial(job, name)) for name in names]

    reading = "to dicts, under a reader's schema without two fields"
    yield Contest("decode", partial(stage, reading), contenders(decoding, _CODECS))
    yield Contest("encode", partial(stage, "from dicts"), contenders(encoding, [*_CODECS][:-1]))
    yield _migration(settings, scratch, sample, schema)


def _role(name: str) -> Role:
    return "phon" if name.startswith("phon") else "peer"


def _described(sample: Sample, repeats: int) -> str:
    origin = "real" if sample.is_real else "generated"
    return f"{len(sample.records()):,} {origin} records {repeats:,} times over"


def _check_records(records: list[Any], codec: codecs.Codec, found: list[Any]) -> Collection[str]:
    taken = set() if codec.drops else {"keeps all fields"}

    def agree(got: Any, wanted: Any) -> bool:
        if isinstance(wanted, dict) and isinstance(got, dict):
            kept = {k: v for k, v in wanted.items() if not (codec.drops and k in codecs.DROPPED)}
            if len(got) < len(kept):
                taken.add("nulls left out")
            return got.keys() <= kept.keys() and all(agree(got.get(k), v) for k, v in kept.items())
        if isinstance(got, str) and isinstance(wanted, int):
            taken.add("integers as strings")
            return got == str(wanted)
        return bool(got == wanted)

    if len(found) != len(records) or not all(map(agree, found, records)):
        raise WrongOutputError("the decoded records differ from those that were encoded")
    return taken


def _migration(settings: Settings, scratch: Path, sample: Sample, schema: phon.Schema) -> Contest:
    workload = next(each for each in WORKLOADS if each.sample_name == "quakes")
    migration = phon.Migration.from_dict({"steps": workload.steps})
    repeats = sample.repeats_for(settings.megabytes)

    def reset() -> None:
        for path in scratch.glob("out.*"):
            path.unlink()

    @contextmanager
    def stage() -> Iterator[Stage]:
        sample.write_repeated(scratch / "in.jsonl", repeats)
        phon.convert(scratch / "in.jsonl", scratch / "in.phon", schema=schema)
        os.sync()
        count = len(sample.records()) * repeats
        yield Stage(f"{_described(sample, repeats)}, file to file", count, "records", reset)

    def job(extension: str, given: phon.Schema | None) -> Job:
        source, target = scratch / f"in.{extension}", scratch / f"out.{extension}"
        expected = phon.Tree.from_json(b"".join(workload.expected_lines(sample))).to_python()

        def check(_: object) -> Collection[str]:
            count = 0
            for tree in phon.scan(target):
                for record in tree.to_python():
                    if record != expected[count % len(expected)]:
                        raise WrongOutputError(f"record {count + 1} differs")
                    count += 1
            if count != len(expected) * repeats:
                raise WrongOutputError(f"there are {count:,} records")
            return ()

        options: dict[str, Any] = {"schema": given, "threads": settings.threads}
        return Job(partial(phon.migrate, source, target, migration, **options), check)

    return Contest(
        "migrate",
        stage,
        [
            Contender("phon, .phon to .phon", "phon", partial(job, "phon", None)),
            Contender("JSON Lines route", "peer", partial(job, "jsonl", None)),
            Contender("JSON Lines route, with the schema", "peer", partial(job, "jsonl", schema)),
        ],
    )
