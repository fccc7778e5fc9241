"""CSV and TSV files as sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from enum import IntEnum

from phon._core import Batch
from phon.errors import PhonError, UsageError
from phon.formats.base import Decoder, ReadOptions, Reject, Source
from phon.formats.csv.columns import cell_columns
from phon.formats.csv.dialect import Row
from phon.formats.csv.text import ENCODING_HINT, CsvInput, Piece, row_error
from phon.instance.arrow.columns import Column, Storage
from phon.instance.json_text import BadRecord, JsonReader, Parsed, ReadPlan
from phon.instance.rendered import rows_of
from phon.schema import types as t
from phon.schema.schema import Schema
from phon.storage.location import Location
from phon.text.jsonvalue import json_text

_Heading = tuple[bytes, bool, int]


class WhenEmpty(IntEnum):
    TEXT = 0
    NULL = 1
    ABSENT = 2


def _when_empty(options: ReadOptions) -> WhenEmpty:
    empty = options.extra.get("empty") or "text"
    if empty not in ("text", "null", "absent"):
        raise UsageError(f"empty must be one of text, null, absent, not {empty!r}")
    return WhenEmpty[empty.upper()]


def header_schema(location: Location, options: ReadOptions) -> Schema | None:
    """A string for each column."""
    when_empty, text = _when_empty(options), t.Primitive("string")
    is_absent = when_empty == WhenEmpty.ABSENT
    type = text if when_empty == WhenEmpty.TEXT else t.Option(text, absent=is_absent)
    with closing(CsvInput(location, options)) as file:
        fields = tuple(t.Field(name, type, not is_absent) for name in file.header.names)
    return Schema(t.Struct("Record", fields)) if fields else None


class CsvSource(Source[Piece]):
    def __init__(self, location: Location, options: ReadOptions) -> None:
        when_empty = _when_empty(options)
        columns = {column.name: column for column in cell_columns(options.schema)}
        self._input = CsvInput(location, options)
        self._headings = [
            _heading(name, columns.get(name), when_empty) for name in self._input.header.names
        ]
        self.name = self._input.text.name
        self.position = 0
        self.encoding = self._input.text.encoding
        self.has_byte_order_mark = self._input.text.has_byte_order_mark

    def chunks(self) -> Iterator[Piece]:
        try:
            for piece in self._input.pieces():
                self.position = self._input.text.position
                yield piece
        except PhonError as error:
            error.file = self.name
            raise

    def decoder(self, plan: ReadPlan) -> Decoder[Piece]:
        return CsvDecoder(self._input, self._headings, plan)

    def close(self) -> None:
        self._input.close()


def _heading(name: str, column: Column | None, when_empty: WhenEmpty) -> _Heading:
    key = f"{json_text(name)}:".encode()
    if column is None:
        return key, False, when_empty
    if column.required or column.merges_null:
        when_empty = WhenEmpty.NULL if column.nullable else WhenEmpty.TEXT
    else:
        when_empty = WhenEmpty.ABSENT
    return key, column.storage == Storage.JSON, when_empty


class CsvDecoder(Decoder[Piece]):
    def __init__(self, source: CsvInput, headings: list[_Heading], plan: ReadPlan) -> None:
        self._name = source.text.name
        self._width = len(headings)
        self.parser = source.header.parser(headings)
        self.batch: Batch
        self._reader = JsonReader(plan)

    def decode(self, chunk: Piece, keep_going: bool) -> Parsed:
        self._text, self._lines_before = chunk.text, chunk.lines_before
        self._lines = memoryview(b"")  # Lets the parser use its buffer again.
        line_ends = self.parser.split(chunk.text, bool(chunk.quotes_are_data))
        self._lines = self.parser.as_json()
        parsed = self._reader.read(self._lines, keep_going=keep_going)
        self.batch = parsed.batch
        return parsed._replace(newlines=self._lines_before + line_ends)

    def locate(self, records: Sequence[BadRecord]) -> list[Reject]:
        rejects = []
        for index, (_, _, error, fatal) in rows_of(bytes(self._lines), records):
            row = Row(*self.parser.row(index))
            if row.fault:
                error = row_error(row, self._width)
            elif error.code == "encoding":
                error.message = ENCODING_HINT
            line = self._lines_before + row.line
            error.file, error.line, error.offset = self._name, line, None
            rejects.append(Reject(bytes(self._text[row.start : row.end]), line, error, fatal))
        return rejects
