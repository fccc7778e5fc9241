"""The first records of a run, before and after, as text. Nothing is written."""

from __future__ import annotations

import json
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Final

from phon._core import Batch
from phon.errors import PhonError, UsageError
from phon.formats.base import Decoder
from phon.instance.json_text import JsonWriter, Parsed, ReadPlan
from phon.migration.plan.secrecy import Secrets
from phon.run.execution import Run
from phon.run.inputs import Inputs
from phon.run.passes import Observed
from phon.run.plan import InMemory, one_pass
from phon.text.paths import format_path
from phon.text.wording import printable

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_TOKEN: Final = re.compile(r'"(?:[^"\\]++|\\.)*+"|\{\}|\[\]|[{}\[\],:]|[^{}\[\],:"]+')
_MOST_VALUES: Final = 5_000
_MOST_LINES: Final = 40
_WIDEST: Final = 160

_Value = tuple[tuple[str | int, ...], str]


def dry_run(inputs: Inputs, compiled: CompiledMigration, count: int = 3) -> str:
    """What the migration does to each of the first `count` records."""
    if not isinstance(count, int) or count < 1:
        raise UsageError(f"a dry run shows a whole number of records from 1 up, not {count!r}")
    texts: list[str] = []
    read_plan, secrets = inputs.plan_for(compiled, spans=True), Secrets(compiled.steps)
    describer = partial(_Describer, read_plan, secrets, count, texts)
    plan = one_pass(inputs, compiled, None, keep_going=True, watch=(describer, InMemory([])))
    with suppress(_EnoughError):
        Run().look(plan, threads=1)
    shown = (f"record {at}: {text}" for at, text in enumerate(texts, 1))
    return "\n".join(shown) or "The input has no records."


class _EnoughError(Exception):
    """Ends the run, which has shown all that it is to."""


class _Describer:
    """Says what a pass did with its first records."""

    def __init__(self, plan: ReadPlan, secrets: Secrets, count: int, texts: list[str]) -> None:
        self._secrets = secrets
        self._plan = plan
        self._count = count
        self._texts = texts

    def __call__(self, seen: Observed) -> None:
        self._texts += islice(self._each_record(seen), self._count - len(self._texts))
        if len(self._texts) == self._count or any(bad.fatal for _, bad in seen.rejects):
            raise _EnoughError

    def _each_record(self, seen: Observed) -> Iterator[str]:
        decoder, parsed, part = seen.decoder, seen.parsed, seen.part
        starts = [
            decoder.record_span(parsed.batch, at)[0] for at in range(parsed.batch.record_count)
        ]
        unread = [bad.start for bad in parsed.rejected]
        after: defaultdict[int, list[bytes]] = defaultdict(list)
        for origin, text in zip(seen.origins(), _texts(part.batch), strict=True):
            after[origin].append(text)
        if self._plan.unknown == "drop":  # The reader itself drops them, so it takes another.
            decoder = seen.source.decoder(self._plan.changed(unknown="keep"))
            parsed = decoder.decode(seen.chunk, True)
        before = _by_start(decoder, parsed)
        good = {at + bisect_left(unread, starts[at]): at for at in range(part.first, part.stop)}
        bad = dict(seen.rejects)
        for index in sorted(good.keys() | bad.keys()):
            if index in bad:
                yield _rejected(bad[index].error)
            elif not (results := after[good[index]]):
                yield "filtered out"
            else:
                old = before.get(starts[good[index]], results[0]).decode()
                yield "\n".join(_difference(old, text.decode(), self._secrets) for text in results)


def _texts(batch: Batch) -> list[bytes]:
    return bytes(JsonWriter(allow_nan=True).write(batch)).splitlines()


def _by_start(decoder: Decoder[Any], parsed: Parsed) -> dict[int, bytes]:
    texts = enumerate(_texts(parsed.batch))
    return {decoder.record_span(parsed.batch, at)[0]: text for at, text in texts}


def _rejected(error: PhonError) -> str:
    return f"rejected: {PhonError(error.message, path=error.path)}"


def _difference(before: str, after: str, secrets: Secrets) -> str:
    if before == after:
        return "unchanged"
    old, new = (list(islice(_values(text), _MOST_VALUES)) for text in (before, after))
    lines: list[str] = []
    for tag, *ends in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if tag != "equal":
            lines += (f"  - {_shown(*value)}" for value in old[ends[0] : ends[1]])
            lines += (
                f"  + {_shown(*_discreet(value, secrets))}" for value in new[ends[2] : ends[3]]
            )
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  and {len(lines) - _MOST_LINES} more lines"]
    if _MOST_VALUES in (len(old), len(new)):
        lines.append(f"  (only the first {_MOST_VALUES} values are compared)")
    return "\n".join(["changed", *lines])


def _values(text: str) -> Iterator[_Value]:
    """The way to each scalar and empty container of compact JSON, and its spelling."""
    way: list[str | int] = []
    is_key = False
    for found in _TOKEN.finditer(text):
        if (token := found[0]) in ("{", "["):
            is_key = token == "{"
            way.append("" if is_key else 0)
        elif token in ("}", "]"):
            way.pop()
        elif token == ",":
            last = way[-1]
            is_key = isinstance(last, str)
            way[-1] = last if isinstance(last, str) else last + 1
        elif token == ":":
            is_key = False
        elif is_key:
            way[-1] = json.loads(token)
        else:
            yield tuple(way[:_WIDEST]), token


def _discreet(value: _Value, secrets: Secrets) -> _Value:
    way, token = value
    if not secrets.covers(way) or token == "null":
        return value
    return tuple(secrets.masked(way)), "(hidden: it may come from a parameter)"


def _shown(way: Sequence[str | int], token: str) -> str:
    line = f"{format_path(way)}: {token}"
    cut = line if len(line) <= _WIDEST else f"{line[: _WIDEST - 3]}..."
    return printable(cut)
