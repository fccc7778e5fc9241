"""The quakes migration on one message a call, as JSON and as Python values."""

from __future__ import annotations

import copy
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import orjson
from msgspec import UNSET

import phon
from benchmarks.generated import Record
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError
from benchmarks.migrate.with_msgspec import quake_struct
from benchmarks.migrate.workloads import QUAKES
from benchmarks.samples import json_line, load_sample

PACKAGES = ("msgspec", "orjson")

MESSAGES_PER_MEGABYTE = 100  # The default size makes 20,000.

Migrate = Callable[[Any], Any]


def _edited(record: Record) -> Record:
    properties = record["properties"]
    del properties["url"], properties["detail"]
    properties["magnitude"] = properties.pop("mag")
    record["coordinates"] = record.pop("geometry")["coordinates"]
    record["version"] = 2
    return record


def _with_structs(sample: list[Record], *, raw_scalars: bool) -> Migrate:
    decode = msgspec.json.Decoder(quake_struct(sample, raw_scalars=raw_scalars)).decode
    encode = msgspec.json.Encoder().encode

    def migrate(message: bytes) -> bytes:
        record = decode(message)
        properties = record.properties
        properties.magnitude, properties.mag = properties.mag, UNSET
        record.coordinates, record.geometry = record.geometry.coordinates, UNSET
        return encode(record)

    return migrate


def _with_dicts(decode: Migrate, encode: Migrate) -> Migrate:
    return lambda message: encode(_edited(decode(message)))


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    sample = load_sample("quakes", scratch, generated=settings.generated).records()
    count = max(round(settings.megabytes * MESSAGES_PER_MEGABYTE), 1)
    compiled = phon.Migration.from_dict({"steps": QUAKES.steps}).compile()
    decoder, encoder = msgspec.json.Decoder(), msgspec.json.Encoder()
    as_json: dict[str, tuple[Role, Migrate]] = {
        "phon": ("phon", compiled.apply_json),
        "msgspec, Raw Structs": ("typed", _with_structs(sample, raw_scalars=True)),
        "msgspec, typed Structs": ("typed", _with_structs(sample, raw_scalars=False)),
        "msgspec loop, dicts": ("peer", _with_dicts(decoder.decode, encoder.encode)),
        "orjson": ("peer", _with_dicts(orjson.loads, orjson.dumps)),
    }
    as_values: dict[str, tuple[Role, Migrate]] = {
        "phon": ("phon", compiled.apply),
        "copy.deepcopy": ("peer", lambda record: _edited(copy.deepcopy(record))),
    }
    yield _contest("json", sample, count, as_json)
    yield _contest("values", sample, count, as_values)


def _contest(
    name: str, sample: list[Record], count: int, ways: dict[str, tuple[Role, Migrate]]
) -> Contest:
    messages: list[Any] = []
    expected: list[Any] = []

    @contextmanager
    def stage() -> Iterator[Stage]:
        # Each message has an id of its own, so none repeats.
        lines = [json_line(sample[at % len(sample)] | {"id": f"q{at:09}"}) for at in range(count)]
        messages[:] = (line[:-1] if name == "json" else json.loads(line) for line in lines)
        expected[:] = (QUAKES.plain(json.loads(line)) for line in lines)
        yield Stage(f"{count:,} quakes, one a call", count / 1e3, "k messages")
        messages.clear()
        expected.clear()

    def check(results: list[Any]) -> list[str]:
        if (list(map(json.loads, results)) if name == "json" else results) != expected:
            raise WrongOutputError("the results differ from those of the plain loop")
        return []

    def contender(label: str, role: Role, migrate: Migrate) -> Contender:
        return Contender(label, role, lambda: Job(lambda: [migrate(x) for x in messages], check))

    return Contest(name, stage, [contender(label, *way) for label, way in ways.items()])
