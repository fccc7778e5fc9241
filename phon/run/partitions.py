"""Hive partitions: the folders named `key=value` on the way to a file, as fields of its records."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Final, NamedTuple
from urllib.parse import quote

from phon._core import Batch
from phon.errors import DecodeError, PhonWarning, UsageError
from phon.formats.base import Decoder, Reject, Source
from phon.instance.json_text import BadRecord, JsonReader, JsonWriter, Parsed, ReadPlan
from phon.schema import types as t
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.schema import Schema
from phon.storage.datasets import NULL_PARTITION, Entry, partition_texts

# Only what is spelt as JSON would spell it, so that month=01 keeps its zero.
_INTEGER: Final = re.compile(r"0|-?[1-9][0-9]{0,17}")

Values = Mapping[str, str | int | None]


class Partitions(NamedTuple):
    values: tuple[Values, ...]
    """For each input file."""
    stored: Schema | None
    """The schema of the records as the files have them."""

    @property
    def keys(self) -> list[str]:
        return list({key: None for each in self.values for key in each})

    def added_to(self, schema: Schema) -> Schema:
        """The schema with a field for each key."""
        root = schema.resolve(schema.root)
        if not isinstance(root, t.Struct):
            return schema
        fields = []
        for key in self.keys:
            found = [each[key] for each in self.values if key in each]
            type: t.Type = t.Primitive(
                "i64" if any(isinstance(v, int) for v in found) else "string"
            )
            type = t.Option(type) if None in found else type
            is_always = len(found) == len(self.values)
            fields.append(
                t.Field(key, type if is_always else t.Option(type, absent=True), is_always)
            )
        return _with_fields(schema, root, (*root.fields, *fields))


def keys_in(entries: Sequence[Entry]) -> set[str]:
    return {key for each in entries for key in _texts_in(each)}


def _texts_in(entry: Entry) -> dict[str, str | None]:
    return partition_texts(entry.relative) if entry.relative and "=" in entry.relative else {}


def folders_of(values: Values) -> list[str]:
    """The names of folders that give a file these fields."""
    texts = {
        key: NULL_PARTITION if value is None else quote(str(value), "")
        for key, value in values.items()
    }
    return [f"{quote(key, '')}={text}" for key, text in texts.items()]


def partitions_of(
    entries: Sequence[Entry], schema: Schema | None, is_own: bool
) -> Partitions | None:
    """None if there are none that the files do not hold as columns themselves."""
    _warn_of_named_files(entries, schema if is_own else None)
    texts = list(map(_texts_in, entries))
    declared = fields_of(schema)
    keys = {key for each in texts for key in each}.difference(declared if is_own else ())
    if not keys:
        return None
    integers = {
        key
        for key in keys
        if all(_INTEGER.fullmatch(text) for each in texts if (text := each.get(key)) is not None)
        and not (key in declared and "string" in declared[key])
    }

    def value(key: str, text: str | None) -> str | int | None:
        if text is None:
            return None
        is_counted = key in integers or (declared.get(key) == {"integer"} and text.isdecimal())
        return int(text) if is_counted else text

    values = tuple({key: value(key, each[key]) for key in each if key in keys} for each in texts)
    return Partitions(values, schema if is_own else without_fields(schema, keys))


def _warn_of_named_files(entries: Sequence[Entry], schema: Schema | None) -> None:
    """Which of a file's folders are partitions can be told only from a folder or a glob."""
    names = [each.location.name for each in entries if each.relative is None]
    texts = [partition_texts(name) for name in names if "=" in name]
    keys = {key for each in texts for key in each}.difference(fields_of(schema))
    if lost := sorted(key for key in keys if len({each.get(key) for each in texts}) > 1):
        warnings.warn(
            f"the inputs lie in partitions by {', '.join(lost)}, which the records do not get as "
            "fields; name the folder that holds them to keep these",
            PhonWarning,
            stacklevel=1,
        )


def fields_of(schema: Schema | None) -> Mapping[str, Collection[str]]:
    """The kinds of value that each field of the root may have, apart from null."""
    graph = DYNAMIC_GRAPH if schema is None else schema.graph
    return {
        edge.name: {graph.vertex(name).kind for name in graph.anchors_of(edge.target)} - {"null"}
        for edge in graph.edges_from(graph.root)
        if edge.name is not None
    }


def without_fields(schema: Schema | None, keys: Collection[str]) -> Schema | None:
    if schema is None or not isinstance(root := schema.resolve(schema.root), t.Struct):
        return schema
    return _with_fields(schema, root, tuple(f for f in root.fields if f.name not in keys))


def _with_fields(schema: Schema, root: t.Struct, fields: tuple[t.Field, ...]) -> Schema:
    return Schema(replace(root, fields=fields), schema.types)


class PartitionedSource(Source[Any]):
    """Gives each record the fields of its file's partition, but for those that it has."""

    def __init__(self, inner: Source[Any], values: Values, stored: Schema | None) -> None:
        self._inner = inner
        self._values = values
        self._graph = DYNAMIC_GRAPH if stored is None else stored.graph
        self.name = inner.name
        self.position = 0

    def chunks(self) -> Iterator[Any]:
        for chunk in self._inner.chunks():
            self.position = self._inner.position
            yield chunk

    def decoder(self, plan: ReadPlan) -> Decoder[Any]:
        opened = () if self._graph is DYNAMIC_GRAPH else None
        stored = ReadPlan(
            self._graph,
            unknown="keep",
            opened=opened,
            max_depth=plan.max_depth,
            allow_nan=plan.allow_nan,
        )
        return _PartitionDecoder(self._inner.decoder(stored), plan, self._values)

    def close(self) -> None:
        self._inner.close()


class _PartitionDecoder(Decoder[Any]):
    def __init__(self, inner: Decoder[Any], plan: ReadPlan, values: Values) -> None:
        self._inner = inner
        self._writer = JsonWriter(allow_nan=True)
        self._reader = JsonReader(plan.changed(allow_nan=True))
        self._members = {key: _spelt(key) + b":" + _spelt(value) for key, value in values.items()}
        self._stored: Batch
        self._rows: Sequence[int] = ()

    def decode(self, chunk: Any, keep_going: bool) -> Parsed:
        stored = self._inner.decode(chunk, keep_going)
        self._stored, count = stored.batch, stored.batch.record_count
        lines = self._extended(bytes(self._writer.write(stored.batch)), count)
        parsed = self._reader.read(lines, keep_going=keep_going)
        bad, row, offset = {}, 0, 0
        for record in parsed.rejected:
            row, offset = row + lines.count(b"\n", offset, record.start), record.start
            record.error.offset = None
            bad[row] = BadRecord(*self._inner.record_span(stored.batch, row), record.error, False)
        self._rows = [row for row in range(count) if row not in bad] if bad else range(count)
        rejected = sorted([*stored.rejected, *bad.values()], key=lambda record: record.start)
        return parsed._replace(
            rejected=rejected if keep_going else rejected[:1], newlines=stored.newlines
        )

    def _extended(self, text: bytes, count: int) -> bytes:
        if not self._members:
            return text
        ending = b"," + b",".join(self._members.values()) + b"}\n"
        is_plain = b"\\u" not in text and not any(_spelt(key) in text for key in self._members)
        if is_plain and text.count(b"}\n") == count and b"\n{}" not in b"\n" + text:
            return text.replace(b"}\n", ending)
        return b"".join(map(self._extended_line, text.split(b"\n")[:-1]))

    def _extended_line(self, line: bytes) -> bytes:
        if not line.startswith(b"{"):
            raise DecodeError("only objects can take the fields of a partition", code="partition")
        members = list(self._members.values())
        if b"\\u" in line or any(_spelt(key) in line for key in self._members):
            try:
                present = json.loads(line, parse_int=len)
            except RecursionError:
                raise UsageError("a record in a partition is nested too deeply") from None
            members = [member for key, member in self._members.items() if key not in present]
        return b"{" + b",".join(filter(None, [line[1:-1], *members])) + b"}\n"

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        return self._inner.record_span(self._stored, self._rows[index])

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        return self._inner.locate(records)


def _spelt(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace")
