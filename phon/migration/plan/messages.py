"""A migration on one record at a time, as a service needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Final

from phon._core import Batch
from phon._native.message.bindings import MessageMigrator
from phon.errors import DecodeError, PhonError
from phon.instance.json_text import Framing, JsonReader
from phon.instance.python_input import simplify
from phon.instance.read_plan import ReadPlan
from phon.migration.plan.running import PassRunner
from phon.text.arguments import wrong

TEXT: Final = (bytes, str, bytearray, memoryview)


def message_migrator(
    plan: ReadPlan, new_runner: Callable[[], PassRunner], indexes: Iterator[int] | None = None
) -> MessageMigrator:
    """`indexes` gives the `record_index()` of each record, which is otherwise 0."""

    def new_helpers() -> tuple[Callable[[Batch], Batch], Callable[[bytes], PhonError]]:
        return new_runner().for_messages(indexes), partial(_reading_error, JsonReader(plan))

    return MessageMigrator(plan.shape, new_helpers, simplify)


def results_of(migrator: MessageMigrator, records: Iterable[Any]) -> Iterator[Any]:
    if isinstance(records, (*TEXT, Mapping)) or not isinstance(records, Iterable):
        raise wrong("records", records, "an iterable of records")
    return _results(migrator, records)


def _results(migrator: MessageMigrator, records: Iterable[Any]) -> Iterator[Any]:
    texts, values = migrator.texts, migrator.values
    for number, record in enumerate(records, 1):
        try:
            results = texts(record) if isinstance(record, TEXT) else values(record)
        except PhonError as error:
            error.line = number
            raise
        yield from results


def _reading_error(reader: JsonReader, text: bytes) -> PhonError:
    parsed = reader.read(text, Framing.VALUES)
    if parsed.batch.record_count:
        message = "expected one record, but more text follows it; apply_many takes several"
        return DecodeError(message, code="trailing")
    for bad in parsed.rejected:
        return bad.error
    return DecodeError("expected one record, found no text", code="truncated")
