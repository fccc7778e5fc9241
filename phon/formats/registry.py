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
    Passage,
    ReadOptions,
    Sink,
    Source,
    Write,
    WriteOptions,
)
from phon.formats.compression import COMPRESSIONS, LEVEL
from phon.formats.compression import split_extensions as split_extensions
from phon.storage.location import Location, PathOrLocation, PeekedStream, locate, name_of

if TYPE_CHECKING:
    from collections.abc import Sequence

    from phon.migration.plan.compiled import CompiledMigration
    from phon.migration.steps import Step
    from phon.schema.schema import Schema

HEAD_BYTES: Final = 16
_UNREAD_FORMATS: Final = {"Avro": rb"Obj\x01", "ORC": rb"ORC.*[\0-\x08]"}


def _found() -> Iterator[Format | InstanceFormat]:
    for module in iter_modules([os.path.dirname(__file__)], f"{__package__}."):
        if module.ispkg:
            yield from import_module(module.name).FORMATS


_ALL: Final = tuple(_found())
_OF_RECORDS: Final = [format for format in _ALL if isinstance(format, Format)]
_ANY_MAGIC: Final = re.compile(
    b"|".join([*filter(None, (each.magic for each in _OF_RECORDS)), *_UNREAD_FORMATS.values()]),
    re.DOTALL,
)

FORMATS: Final = {extension: format for format in _OF_RECORDS for extension in format.extensions}
# In the order of --help, where the options that formats share come last.
FORMAT_OPTIONS: Final = dict(
    sorted(
        (item for each in (*(f.options for f in _OF_RECORDS), LEVEL) for item in each.items()),
        key=lambda item: item[0] in KEEP_UNKNOWN | COMPRESSION | LEVEL,
    )
)


def format_of(path: PathOrLocation) -> Format:
    """The format that the name asks for: JSON Lines if it names none. It opens nothing."""
    return FORMATS.get(split_extensions(path)[0]) or FORMATS[".jsonl"]


def input_format(path: PathOrLocation) -> Format:
    """The format in which an input is read. Its first bytes count for more than its name."""
    location = locate(path)
    return format_starting_with(location.head(HEAD_BYTES), format_of(location), location)


def format_starting_with(head: bytes, named: Format, location: Location) -> Format:
    """`named` is the one that the input's name asks for."""
    if not _ANY_MAGIC.match(head):
        return named
    for format in (named, *_OF_RECORDS):
        if format.magic and re.match(format.magic, head, re.DOTALL):
            return format
    for name, magic in _UNREAD_FORMATS.items():
        if re.match(magic, head, re.DOTALL):
            message = f"this is an {name} file, which phon does not read; convert it to Parquet"
            raise UsageError(message, code="format", file=location.name)
    return named


def output_format(output: PathOrLocation, inputs: Sequence[PathOrLocation]) -> Format:
    """As `format_of`, but an input that is replaced keeps its format unless its name gives one."""
    is_named = split_extensions(output)[0] in FORMATS
    replaced = (each for each in inputs if not is_named and name_of(each) == name_of(output))
    return next(map(input_format, replaced), None) or format_of(output)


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


def passage_to(
    output: PathOrLocation,
    inputs: Sequence[PathOrLocation],
    options: ReadOptions,
    migration: CompiledMigration | None,
) -> Passage | None:
    """The output format's own way from these inputs, if it has one."""
    format = output_format(output, inputs)
    if options.partitions and not format.passes_partitions:
        return None
    if type(format).passage is Format.passage or (files := known_files(inputs)) is None:
        return None
    return format.passage(files, options, migration)


def known_files(paths: Sequence[PathOrLocation]) -> list[tuple[Format, Location]] | None:
    """Each input with its format, unless one is a stream."""
    files = [locate(path) for path in paths]
    return None if any(file.is_stream for file in files) else [(input_format(f), f) for f in files]


def open_source(path: PathOrLocation, options: ReadOptions) -> Source[Any]:
    location = locate(path)
    if location.is_stream:
        location = PeekedStream(location, HEAD_BYTES)
    return (options.passage or input_format(location)).source(location, options)


def open_sink(path: PathOrLocation, write: Write, options: WriteOptions) -> Sink[Any]:
    """Start an output in the format that its name asks for: JSON Lines without an extension."""
    extension, compression = split_extensions(path)
    if extension and extension not in FORMATS and options.passage is None:
        raise UsageError(
            f"cannot write {extension} files; use one of {', '.join(FORMATS)}, "
            f"with one of {', '.join(COMPRESSIONS)} after it to compress",
            file=name_of(path),
        )
    format = options.passage or format_of(path)
    return format.sink(write, options._replace(compression=compression))
