"""The formats, by file extension."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Final, NamedTuple, cast

from phon.errors import UsageError
from phon.formats.base import STANDARD_STREAM, ReadOptions, Sink, Source, Write, WriteOptions
from phon.formats.compression import COMPRESSIONS

if TYPE_CHECKING:
    from phon.schema.schema import Schema


class Format(NamedTuple):
    """Callables as "module:name", each imported when it is first needed."""

    source: str
    """(path, ReadOptions) -> Source"""
    sink: str
    """(Write, WriteOptions) -> Sink"""
    schema_of: str | None = None
    """(path, ReadOptions) -> Schema | None, for files that carry their schema."""
    needs_schema: bool = False
    """The sink cannot write without one."""


_JSON_LINES: Final = Format(
    "phon.formats.json.source:open_lines", "phon.formats.json.sink:LinesSink"
)
_JSON: Final = Format("phon.formats.json.source:open_document", "phon.formats.json.sink:ArraySink")
_CSV: Final = Format(
    "phon.formats.csv.source:CsvSource",
    "phon.formats.csv.sink:CsvSink",
    "phon.formats.csv.source:header_schema",
    needs_schema=True,
)
_PARQUET: Final = Format(
    "phon.formats.arrow.source:ParquetSource",
    "phon.formats.arrow.sink:ParquetSink",
    "phon.formats.arrow.source:parquet_schema",
    needs_schema=True,
)
_ARROW: Final = Format(
    "phon.formats.arrow.source:IpcSource",
    "phon.formats.arrow.sink:IpcFileSink",
    "phon.formats.arrow.source:ipc_schema",
    needs_schema=True,
)

FORMATS: Final = {
    ".jsonl": _JSON_LINES,
    ".ndjson": _JSON_LINES,
    ".json": _JSON,
    ".csv": _CSV,
    ".tsv": _CSV._replace(sink="phon.formats.csv.sink:TsvSink"),
    ".parquet": _PARQUET,
    ".arrow": _ARROW,
    ".feather": _ARROW,
    ".arrows": _ARROW._replace(sink="phon.formats.arrow.sink:IpcStreamSink"),
    ".phon": Format(
        "phon.formats.phon.source:PhonSource",
        "phon.formats.phon.sink:PhonSink",
        "phon.formats.phon.source:schema_of",
        needs_schema=True,
    ),
}


def split_extensions(path: str) -> tuple[str, str | None]:
    """The extension that names the format (or ""), and the one that names the compression."""
    stem, last = os.path.splitext(path.lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1], last
    return last, None


def format_of(path: str) -> Format:
    """A path whose extension names no format is taken for JSON Lines."""
    return FORMATS.get(split_extensions(path)[0], _JSON_LINES)


def is_json(path: str) -> bool:
    return format_of(path) in (_JSON_LINES, _JSON)


def is_json_lines(path: str) -> bool:
    return format_of(path) == _JSON_LINES


def own_schema(path: str, options: ReadOptions) -> Schema | None:
    """The schema that the file carries, if it does."""
    reader = format_of(path).schema_of
    return None if reader is None else cast("Schema | None", resolve_name(reader)(path, options))


def open_source(path: str, options: ReadOptions) -> Source[Any]:
    format = FORMATS[".phon"] if path == STANDARD_STREAM and _stdin_is_phon() else format_of(path)
    source: Source[Any] = resolve_name(format.source)(path, options)
    return source


def _stdin_is_phon() -> bool:
    """No JSON text starts with the first byte of the magic. The JSON source reports any fault."""
    stdin: Any = sys.stdin
    with suppress(AttributeError, OSError, ValueError):
        return not stdin.isatty() and bool(stdin.buffer.peek(1)[:1] == b"\x89")
    return False


def open_sink(path: str, write: Write, options: WriteOptions) -> Sink[Any]:
    """Start an output in the format that its name asks for: JSON Lines without an extension."""
    extension, compression = split_extensions(path)
    if extension and extension not in FORMATS:
        raise UsageError(
            f"cannot write {extension} files; use one of {', '.join(FORMATS)}, "
            f"with {' or '.join(COMPRESSIONS)} after it to compress",
            file=path,
        )
    opener = resolve_name(format_of(path).sink)
    sink: Sink[Any] = opener(write, options._replace(compression=compression))
    return sink
