"""Finds the formats, which each folder here lists as `FORMATS`, and picks the one for a file."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any, Final

from phon.errors import UsageError
from phon.formats.base import (
    COMPRESSION,
    KEEP_UNKNOWN,
    Format,
    InstanceFormat,
    ReadOptions,
    Sink,
    Source,
    Write,
    WriteOptions,
)
from phon.formats.compression import COMPRESSIONS
from phon.formats.compression import split_extensions as split_extensions
from phon.storage.location import PathOrLocation, PeekedStream, locate

if TYPE_CHECKING:
    from collections.abc import Sequence

    from phon.migration.steps import Step
    from phon.schema.schema import Schema

_MAGIC_BYTES: Final = 16


def _found() -> Iterator[Format | InstanceFormat]:
    for module in iter_modules([os.path.dirname(__file__)], f"{__package__}."):
        if module.ispkg:
            yield from import_module(module.name).FORMATS


_ALL: Final = tuple(_found())
_OF_RECORDS: Final = [format for format in _ALL if isinstance(format, Format)]

FORMATS: Final = {extension: format for format in _OF_RECORDS for extension in format.extensions}
# In the order of --help, where the options that formats share come last.
FORMAT_OPTIONS: Final = dict(
    sorted(
        (item for format in _OF_RECORDS for item in format.options.items()),
        key=lambda item: item[0] in KEEP_UNKNOWN | COMPRESSION,
    )
)


def format_of(path: PathOrLocation) -> Format:
    """The format that the name asks for: JSON Lines if it names none. It opens nothing."""
    return FORMATS.get(split_extensions(path)[0]) or FORMATS[".jsonl"]


def input_format(path: PathOrLocation) -> Format:
    """The format in which an input is read. Its first bytes count for more than its name."""
    location = locate(path)
    named, head = format_of(location), location.head(_MAGIC_BYTES)
    for format in (named, *_OF_RECORDS):
        if format.magic and re.match(format.magic, head, re.DOTALL):
            return format
    return named


def instance_format(
    path: PathOrLocation, steps: Callable[[], Sequence[Step]] = tuple, encoding: str | None = None
) -> InstanceFormat | None:
    """The format of an input that is tables or a graph, or None for records.

    `steps` is called only for a file that can be either, where what they address decides.
    """
    location = locate(path)
    formats = (format for format in _ALL if isinstance(format, InstanceFormat))
    return next((each for each in formats if each.claims(location, steps, encoding)), None)


def own_schema(path: PathOrLocation, options: ReadOptions) -> Schema | None:
    """The schema that the file carries, if it does. A stream cannot be read for it and again."""
    location = locate(path)
    return None if location.is_stream else input_format(location).schema_of(location, options)


def open_source(path: PathOrLocation, options: ReadOptions) -> Source[Any]:
    location = locate(path)
    if location.is_stream:
        location = PeekedStream(location, _MAGIC_BYTES)
    return input_format(location).source(location, options)


def open_sink(path: PathOrLocation, write: Write, options: WriteOptions) -> Sink[Any]:
    """Start an output in the format that its name asks for: JSON Lines without an extension."""
    extension, compression = split_extensions(path)
    if extension and extension not in FORMATS:
        raise UsageError(
            f"cannot write {extension} files; use one of {', '.join(FORMATS)}, "
            f"with {' or '.join(COMPRESSIONS)} after it to compress",
            file=locate(path).name,
        )
    return format_of(path).sink(write, options._replace(compression=compression))
