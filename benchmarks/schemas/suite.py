"""Validation of GitHub's issue events under GitHub's schema, parsing included."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

import jsonschema_rs
import orjson

import phon
from benchmarks.harness import Contender, Contest, Job, Settings, Stage, WrongOutputError
from benchmarks.samples import SHARED_DATA, json_line, load_sample
from phon.schema.importers.loading import read_schema
from phon.schema.schema import document_of

PACKAGES = ("jsonschema-rs", "orjson")
SCHEMA = SHARED_DATA / "json-schema" / "issues.schema.json"


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    issues = _Issues(settings, scratch)
    yield Contest(
        "validate",
        issues.stage,
        [
            Contender("phon", "phon", issues.phon),
            Contender("jsonschema-rs on text", "peer", partial(issues.peer, parses=False)),
            Contender("jsonschema-rs with orjson", "peer", partial(issues.peer, parses=True)),
        ],
    )


class _Issues:
    """One record in the middle is invalid, and each contender must find just that one."""

    def __init__(self, settings: Settings, scratch: Path) -> None:
        self._settings, self._source = settings, scratch / "in.jsonl"
        self._sample = load_sample("issues", scratch, generated=settings.generated)
        is_real = self._sample.is_real
        self._schema = read_schema(SCHEMA) if is_real else phon.infer(self._sample.path)
        self._cleanup, self._invalid = ExitStack(), 0

    @contextmanager
    def stage(self) -> Iterator[Stage]:
        records, repeats = (
            self._sample.records(),
            self._sample.repeats_for(self._settings.megabytes),
        )
        block = self._sample.path.read_bytes()
        invalid = json_line(records[0] | {"sender": records[0]["sender"] | {"id": "7"}})
        self._source.write_bytes(
            block * (repeats // 2) + invalid + block * (repeats - repeats // 2)
        )
        self._invalid = len(records) * (repeats // 2)
        megabytes = self._source.stat().st_size / 1e6
        origin = "real" if self._sample.is_real else "generated"
        with self._cleanup:
            yield Stage(f"{megabytes:.0f} MB of {origin} issues", megabytes, "MB")

    def _check(self, found: list[int]) -> tuple[()]:
        if found != [self._invalid]:
            raise WrongOutputError(f"record {self._invalid} is invalid, not {found[:5]}")
        return ()

    def phon(self) -> Job:
        def run() -> list[int]:
            found = phon.validate(self._source, self._schema, threads=self._settings.threads)
            return sorted({violation.record or 0 for violation in found})

        return Job(run, self._check)

    def peer(self, *, parses: bool) -> Job:
        """Its processes have started, and compiled the schema, after the first round."""
        count, size = self._settings.threads, self._source.stat().st_size
        pool = self._cleanup.enter_context(ProcessPoolExecutor(count, get_context("spawn")))
        work = partial(_validate, self._source, json.dumps(document_of(self._schema)), parses)
        ends = [size * part // count for part in range(count + 1)]

        def run() -> list[int]:
            found, before = list[int](), 0
            for read, invalid in pool.map(work, ends, ends[1:]):
                found += (before + at for at in invalid)
                before += read
            return found

        return Job(run, self._check)


@cache
def _validator(schema: str, parses: bool) -> Callable[[bytes], bool]:
    if not parses:
        return jsonschema_rs.JsonTextValidator(schema, validate_formats=False).is_valid
    is_valid = jsonschema_rs.validator_for(json.loads(schema), validate_formats=False).is_valid
    return lambda line: is_valid(orjson.loads(line))


def _validate(
    source: Path, schema: str, parses: bool, start: int, end: int
) -> tuple[int, list[int]]:
    """The number of lines that start in a range of bytes, and which of them are invalid."""
    is_valid, invalid, count = _validator(schema, parses), [], 0
    with source.open("rb", buffering=1 << 20) as file:
        if start:
            file.seek(start - 1)
            start += len(file.readline()) - 1
        for line in file:
            if start >= end:
                break
            if not is_valid(line):
                invalid.append(count)
            start, count = start + len(line), count + 1
    return count, invalid
