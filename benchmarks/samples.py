"""The records that benchmarks run on: the public files if they are there, else generated ones."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.generated import Record, generate

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Sample:
    """A small JSON Lines file, which is repeated to make a large one."""

    path: Path
    is_real: bool

    def records(self) -> list[Record]:
        return [json.loads(line) for line in self.path.read_bytes().splitlines()]

    def repeats_for(self, megabytes: float) -> int:
        return max(1, round(megabytes * 1e6 / self.path.stat().st_size))

    def write_repeated(self, path: Path, repeats: int) -> None:
        block = self.path.read_bytes()
        with path.open("wb") as file:
            for _ in range(repeats):
                file.write(block)


def load_sample(name: str, scratch: Path, *, generated: bool = False) -> Sample:
    real = SHARED_DATA / "records" / f"{name}.jsonl"
    if real.exists() and not generated:
        return Sample(real, is_real=True)
    path = scratch / f"{name}-sample.jsonl"
    path.write_bytes(b"".join(map(json_line, generate(name))))
    return Sample(path, is_real=False)


def json_line(record: Any) -> bytes:
    return json.dumps(record, separators=(",", ":"), ensure_ascii=False).encode() + b"\n"


def values_by_key(objects: list[Record], *path: str) -> dict[str, list[Any]]:
    """The values seen under each key of the objects at `path`, for peers that need a schema."""
    for key in path:
        objects = [parent[key] for parent in objects]
    seen: dict[str, list[Any]] = {}
    for fields in objects:
        for key, value in fields.items():
            seen.setdefault(key, []).append(value)
    return seen
