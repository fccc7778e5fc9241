"""The formats, by file extension."""

from __future__ import annotations

import os
from pkgutil import resolve_name
from typing import Any, Final, NamedTuple

from phon.errors import UsageError
from phon.formats.base import ReadOptions, Sink, Source, Write, WriteOptions
from phon.formats.compression import COMPRESSIONS


class Format(NamedTuple):
    """Two callables as "module:name", each imported when it is first needed."""

    source: str
    """(path, ReadOptions) -> Source"""
    sink: str
    """(Write, WriteOptions) -> Sink"""


_JSON_LINES: Final = Format(
    "phon.formats.json_source:open_lines", "phon.formats.json_sink:LinesSink"
)
_JSON: Final = Format("phon.formats.json_source:open_document", "phon.formats.json_sink:ArraySink")

FORMATS: Final = {
    ".jsonl": _JSON_LINES,
    ".ndjson": _JSON_LINES,
    ".json": _JSON,
}


def split_extensions(path: str) -> tuple[str, str | None]:
    """The extension that names the format (or ""), and the one that names the compression."""
    stem, last = os.path.splitext(path.lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1], last
    return last, None


def open_source(path: str, options: ReadOptions) -> Source[Any]:
    """Open an input. One whose extension names no format is read as JSON Lines."""
    extension, _ = split_extensions(path)
    source: Source[Any] = resolve_name(FORMATS.get(extension, _JSON_LINES).source)(path, options)
    return source


def open_sink(path: str, write: Write, options: WriteOptions) -> Sink[Any]:
    """Start an output in the format that its name asks for: JSON Lines without an extension."""
    extension, compression = split_extensions(path)
    if extension and extension not in FORMATS:
        raise UsageError(
            f"cannot write {extension} files; use one of {', '.join(FORMATS)}, "
            f"with {' or '.join(COMPRESSIONS)} after it to compress",
            file=path,
        )
    opener = resolve_name(FORMATS.get(extension, _JSON_LINES).sink)
    sink: Sink[Any] = opener(write, options._replace(compression=compression))
    return sink
