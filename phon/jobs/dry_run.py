"""The first records of a run, before and after, as text. Nothing is written."""

from __future__ import annotations

import json
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from difflib import SequenceMatcher
from itertools import islice
from typing import TYPE_CHECKING, Any, Final

from phon._core import Batch
from phon.errors import PhonError, UsageError
from phon.formats.base import Decoder
from phon.formats.registry import open_source
from phon.instance.json_text import JsonWriter, Parsed
from phon.run.inputs import Inputs
from phon.text.paths import format_path
from phon.text.wording import printable

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_TOKEN: Final = re.compile(r'"(?:[^"\\]++|\\.)*+"|\{\}|\[\]|[{}\[\],:]|[^{}\[\],:"]+')
_MOST_VALUES: Final = 5_000
_MOST_LINES: Final = 40
_WIDEST: Final = 160


def dry_run(inputs: Inputs, compiled: CompiledMigration, count: int = 3) -> str:
    """What the migration does to each of the first `count` records."""
    if not isinstance(count, int) or count < 1:
        raise UsageError(f"a dry run shows a whole number of records from 1 up, not {count!r}")
    with closing(_each_record(inputs, compiled)) as records:
        shown = [f"record {at}: {text}" for at, text in enumerate(islice(records, count), 1)]
    return "\n".join(shown) or "The input has no records."


def _each_record(inputs: Inputs, compiled: CompiledMigration) -> Generator[str, None, None]:
    plan, restrictor = inputs.plan_for(compiled, spans=True), compiled.restrictor()
    for path in inputs.paths:
        with closing(open_source(path, inputs.options)) as source:
            decoder = source.decoder(plan)
            # The reader itself drops unknown fields, so it takes another to show them.
            keeper = (
                source.decoder(plan.changed(unknown="keep")) if plan.unknown == "drop" else None
            )
            for chunk in source.chunks():
                parsed = decoder.decode(chunk, True)
                before = _by_start(
                    keeper or decoder, keeper.decode(chunk, True) if keeper else parsed
                )
                result = restrictor.run(parsed.batch, keep_going=True)
                after = dict(zip(_ids(result.batch), _texts(result.batch), strict=True))
                failed = dict(result.rejected)
                records = {
                    decoder.record_span(parsed.batch, at)[0]: (at, root)
                    for at, root in enumerate(_ids(parsed.batch))
                }
                unread = {bad.start: bad for bad in parsed.rejected}
                for start in sorted(records.keys() | unread.keys()):
                    if start in unread:
                        yield _rejected(decoder.locate([unread[start]])[0].error)
                        if unread[start].fatal:
                            return
                    elif (record := records[start])[0] in failed:
                        yield _rejected(failed[record[0]])
                    elif record[1] not in after:
                        yield "filtered out"
                    else:
                        text = after[record[1]]
                        yield _difference(before.get(start, text).decode(), text.decode())


def _ids(batch: Batch) -> Iterator[int]:
    return map(batch.record_id, range(batch.record_count))


def _texts(batch: Batch) -> list[bytes]:
    return bytes(JsonWriter(allow_nan=True).write(batch)).splitlines()


def _by_start(decoder: Decoder[Any], parsed: Parsed) -> dict[int, bytes]:
    texts = enumerate(_texts(parsed.batch))
    return {decoder.record_span(parsed.batch, at)[0]: text for at, text in texts}


def _rejected(error: PhonError) -> str:
    return f"rejected: {PhonError(error.message, path=error.path)}"


def _difference(before: str, after: str) -> str:
    if before == after:
        return "unchanged"
    old, new = (list(islice(_values(text), _MOST_VALUES)) for text in (before, after))
    lines: list[str] = []
    for tag, *ends in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if tag != "equal":
            lines += (f"  - {_shown(line)}" for line in old[ends[0] : ends[1]])
            lines += (f"  + {_shown(line)}" for line in new[ends[2] : ends[3]])
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  and {len(lines) - _MOST_LINES} more lines"]
    if _MOST_VALUES in (len(old), len(new)):
        lines.append(f"  (only the first {_MOST_VALUES} values are compared)")
    return "\n".join(["changed", *lines])


def _values(text: str) -> Iterator[str]:
    """A line for each scalar and empty container of compact JSON, spelt as it is there."""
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
            yield f"{format_path(way[:_WIDEST])}: {token}"


def _shown(line: str) -> str:
    cut = line if len(line) <= _WIDEST else f"{line[: _WIDEST - 3]}..."
    return printable(cut)
