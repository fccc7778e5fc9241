"""What a call of a Python function costs, beside the built-in function that does the same."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import phon
from benchmarks.harness import Contender, Contest, Job, Role, Settings, Stage, WrongOutputError

CALLS_PER_MEGABYTE = 10_000


def _upper(text: str) -> str:
    return text.upper()


def contest(settings: Settings, scratch: Path) -> Contest:
    source, target = scratch / "words.jsonl", scratch / "out.jsonl"
    count = max(round(settings.megabytes * CALLS_PER_MEGABYTE), 1)

    @contextmanager
    def stage() -> Iterator[Stage]:
        source.write_bytes(b"".join(b'{"W":"word %d"}\n' % number for number in range(count)))
        reset = partial(target.unlink, missing_ok=True)
        yield Stage(f"{count:,} generated records, one call each", count / 1e3, "k calls", reset)
        source.unlink()

    def check(_: object) -> list[str]:
        if target.read_bytes() != source.read_bytes().upper():
            raise WrongOutputError("the words are not in upper case")
        return []

    def contender(name: str, role: Role, function: str, threads: int) -> Contender:
        migration = phon.Migration().compute("W", f"{function}(W)")
        compiled = migration.compile(functions={"own": _upper})
        run = partial(phon.migrate, source, target, compiled, threads=threads)
        return Contender(name, role, lambda: Job(run, check))

    return Contest(
        "python-calls",
        stage,
        [
            contender("phon, Python function", "phon", "own", settings.threads),
            contender("phon, Python function, one thread", "phon", "own", 1),
            contender("built-in function", "peer", "upper", settings.threads),
            contender("built-in function, one thread", "bound", "upper", 1),
        ],
    )
