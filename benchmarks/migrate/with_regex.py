"""Renaming keys in the text itself, which checks nothing and finds no collision."""

from __future__ import annotations

import re

from benchmarks.migrate.processes import on_processes
from benchmarks.migrate.workloads import Run, Task, camel_case

_SNAKE_KEY = re.compile(rb'("[a-z0-9]++_\w*+":)')


class _CamelKeys(dict[bytes, bytes]):
    def __missing__(self, key: bytes) -> bytes:
        new = self[key] = camel_case(key.decode()).encode()
        return new


def key_loop(task: Task) -> Run:
    camel = _CamelKeys().__getitem__

    def convert(block: bytes) -> bytes:
        parts = _SNAKE_KEY.split(block)
        parts[1::2] = map(camel, parts[1::2])
        return b"".join(parts)

    return on_processes(task, convert)
