"""Checks the arguments that the batch functions share, before any record is read."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from phon._typed import choices
from phon.errors import UsageError
from phon.formats import base
from phon.formats.base import Layout, Passage, ReadOptions, Source
from phon.formats.registry import FORMAT_OPTIONS, input_format, known_files, open_source, own_schema
from phon.instance.anchoring import spared_keys
from phon.instance.checking import Checks
from phon.instance.json_text import ReadPlan
from phon.limits import get_limits, usable_cores
from phon.migration.model.footprint import named_keys
from phon.run.partitions import PartitionedSource, Partitions, partitions_of
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.importers.loading import load_schema, read_schema, split_root
from phon.schema.schema import Schema, constrained
from phon.schema.values import Unknown
from phon.storage.datasets import Entry, find_files
from phon.storage.location import STANDARD_STREAM, Location
from phon.storage.outputs import refuse_same_file
from phon.text.arguments import PATH, expect, expect_mapping, expect_text
from phon.text.files import falling_back_on

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

FilePath = str | os.PathLike[str]
FilePaths = FilePath | Iterable[FilePath]
Progress = Callable[[int, int | None], None]
"""Told the bytes read so far, and the size of all inputs if that is known."""


class Decoding(TypedDict, total=False):
    """The keyword arguments that say how to make sense of a file.

    `layout` and `encoding` override what is detected in text. `records` is the path of the records
    in a JSON document, such as "features[]". `allow_nan` reads and writes NaN, Infinity and
    -Infinity as Python's json does. `format_options` go to formats that know them, and
    `storage_options` to the fsspec file system of a URL.
    """

    layout: Layout | None
    records: str | None
    encoding: str | None
    allow_nan: bool
    format_options: Mapping[str, Any] | None
    storage_options: Mapping[str, Any] | None


class Reading(Decoding, total=False):
    """`unknown` says what happens to fields that the schema lacks: "keep", "reject" or "drop".
    By default they are kept, unless the schema closes their object. `strict` enforces every
    keyword of a JSON Schema or a Lexicon, and not only its types."""

    unknown: Unknown
    strict: bool


class Inputs(NamedTuple):
    """The files of a run, and how to read them."""

    paths: tuple[Location, ...]
    options: ReadOptions
    unknown: Unknown
    threads: int
    size: int | None
    allow_nan: bool = False
    partitions: Partitions | None = None
    own_schemas: Sequence[Schema | None] = ()
    """Of each file, if they have been united."""
    first_index: int = 0
    """What `record_index()` starts from."""
    strict: bool = False

    def open(self, number: int, file: Location) -> Source[Any]:
        """`file` is that of `paths`, or the same for another process."""
        if self.partitions is None:
            return open_source(file, self.options)
        stored, values = self.partitions.stored, self.partitions.values[number]
        source = open_source(file, self.options._replace(schema=stored))
        return PartitionedSource(source, values, stored)

    def checks(self) -> Checks | None:
        """What complete validation takes, beyond reading the records by their schema."""
        schema = self.options.schema
        if not self.strict or schema is None or (exact := schema.origin.exact) is None:
            return None
        by_reader = constrained(schema) is not schema
        return (
            Checks(schema, self.unknown, by_reader=by_reader)
            if by_reader or exact.needs_validator
            else None
        )

    @property
    def passage_options(self) -> ReadOptions:
        """A passage checks for unknown fields and adds those of partitions by itself."""
        names = (path.name for path in self.paths)
        return self.options._replace(
            checks_unknown=self.unknown in ("reject", "drop"),
            partitions=self.partitions and dict(zip(names, self.partitions.values, strict=True)),
        )

    def through(self, passage: Passage) -> Inputs:
        return self._replace(
            options=self.passage_options._replace(passage=passage), partitions=None
        )

    def read_plan(self, *, spans: bool) -> ReadPlan:
        """A plan that checks the records. With `spans` it makes no nodes inside them."""
        schema = self.options.schema
        graph = DYNAMIC_GRAPH if schema is None else schema.graph
        return ReadPlan(
            graph,
            unknown=self.unknown,
            opened=() if spans else None,
            spared=spared_keys(graph, schema, self.unknown),
            max_depth=self.options.limits.nesting,
            allow_nan=self.allow_nan,
        )

    def plan_for(self, migration: CompiledMigration, *, spans: bool) -> ReadPlan:
        """A plan for a migration. With `spans` it makes only the nodes that the steps need."""
        plan = migration.read_plan(self.unknown, self.options.limits.nesting)
        whole = {} if spans or migration.source is None else {"opened": None}
        spared = spared_keys(plan.graph, migration.source, self.unknown)
        if migration.passes[-1].checks() and migration.passes[-1].is_derived:
            # A step that was written by hand may count on such a key being gone.
            by_hand = (step for each in migration.passes[:-1] for step in each.steps)
            named = named_keys(path for step in by_hand for path in step.footprint())
            wanted = spared_keys(plan.graph, migration.target, self.unknown, is_own=False)
            for at, keys in wanted.items():
                spared[at] = spared.get(at, {}) | dict.fromkeys(keys.keys() - named, True)
        return plan.changed(allow_nan=self.allow_nan, spared=spared, **whole)

    def with_schema(self, schema: Schema | None) -> Inputs:
        return self._replace(options=self.options._replace(schema=schema))


def check_inputs(
    src: FilePaths | Found,
    schema: Schema | FilePath | None,
    *,
    threads: int | None = None,
    unknown: Unknown = None,
    strict: bool = False,
    layout: Layout | None = None,
    records: str | None = None,
    encoding: str | None = None,
    allow_nan: bool = False,
    format_options: Mapping[str, Any] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Inputs:
    """Without `schema`, the run has the one that its files carry, if any."""
    with falling_back_on(encoding):
        schema = as_schema(schema, strict=strict)
    entries = src if isinstance(src, Found) else find_inputs(src, storage_options)
    paths = tuple(entry.location for entry in entries)
    _check_choice("unknown", unknown, ("keep", "reject", "drop"))
    _check_choice("layout", layout, choices(Layout))
    sizes = [file.size() for file in paths]
    extra = check_format_options(format_options)
    options = ReadOptions(schema, layout, encoding, base.CHUNK_BYTES, extra, get_limits())
    if records is not None:
        options = options._replace(records=_checked_records(records, layout, paths))
    own_schemas: Sequence[Schema | None] = ()
    if schema is None:
        options, own_schemas = _carried(paths, options)
        schema, options = options.schema, options._replace(schema_is_own=True)
    is_own = options.schema_is_own
    if (partitions := partitions_of(entries, schema, is_own)) and schema and is_own:
        schema = partitions.added_to(schema)
    return Inputs(
        paths,
        options._replace(schema=schema),
        unknown,
        thread_count(threads),
        None if None in sizes else sum(filter(None, sizes)),
        allow_nan,
        partitions,
        own_schemas,
        strict=strict,
    )


def _checked_records(records: str, layout: Layout | None, paths: Iterable[Location]) -> str:
    from phon.formats.json.envelope import records_path

    if layout is not None:
        raise UsageError("records says where the records lie, so it cannot go with a layout")
    for location in paths:
        if not (location.is_stream or input_format(location).keeps_text):
            raise UsageError(
                "records is a path in JSON, which this file is not", file=location.name
            )
    return str(records_path(records))


def _carried(
    files: Sequence[Location], options: ReadOptions
) -> tuple[ReadOptions, Sequence[Schema | None]]:
    """With the schema that the files carry together, and that of each."""
    first = own_schema(files[0], options)
    if first is not None and len(files) > 1 and (known := known_files(files)):
        formats = {format for format, _ in known}
        if len(formats) == 1:
            return formats.pop().united(files, options)
    return options._replace(schema=first), ()


class Found(tuple[Entry, ...]):
    """Inputs that have been listed already."""


def find_inputs(src: FilePaths, storage_options: Mapping[str, Any] | None = None) -> Found:
    if storage_options is not None:
        expect_mapping("storage_options", storage_options)
    return Found(entry for path in as_paths(src) for entry in find_files(path, storage_options))


def check_format_options(given: Mapping[str, Any] | None) -> dict[str, Any]:
    options = {} if given is None else expect_mapping("format_options", given)
    for name in options:
        _check_choice("a format option", name, tuple(FORMAT_OPTIONS))
    return options


def check_unknown_has_schema(unknown: Unknown, has_schema: bool) -> None:
    if unknown in ("reject", "drop") and not has_schema:
        raise UsageError(f"only a schema can tell which fields are unknown, to {unknown} them")


def as_paths(src: FilePaths) -> tuple[str, ...]:
    several = isinstance(src, Iterable) and not isinstance(src, str | bytes)
    given: Iterable[object] = src if several else [src]  # type: ignore[assignment]
    paths = tuple(as_path(path, "an input", "src") for path in given)
    if not paths:
        raise UsageError("no input file is given")
    if paths.count(STANDARD_STREAM) > 1:
        raise UsageError("standard input can be read only once")
    return paths


def as_path(path: object, role: str, name: str | None = None) -> str:
    """`name` is that of the argument, where the role does not tell it."""
    if name is not None:
        expect(name, path, PATH, "a path")
    if isinstance(path, str | os.PathLike):
        text = os.fsdecode(path)
        if text and "\0" not in text:
            return text
    raise UsageError(f"{role} must be a file's path, not {path!r:.60}")


def refuse_overwriting(read: Iterable[object], written: Iterable[object]) -> None:
    """Keep outputs off files such as the schema. What is not the path of a file is passed over.

    One that is read may be given as `FILE#NAME`.
    """
    refuse_same_file((split_root(path)[0] for path in _paths(read)), _paths(written))


def _paths(candidates: Iterable[object]) -> Iterator[str]:
    paths = (os.fsdecode(path) for path in candidates if isinstance(path, str | os.PathLike))
    return (path for path in paths if path != STANDARD_STREAM)


def as_schema(
    schema: Schema | FilePath | None, name: str = "schema", *, strict: bool = False
) -> Schema | None:
    """Unless all keywords are to be enforced, a warning names those that are not."""
    if schema is None or isinstance(schema, Schema):
        return schema
    expect(name, schema, PATH, "a Schema or a path")
    return (read_schema if strict else load_schema)(
        as_path(schema, "a schema that is not a Schema")
    )


def thread_count(threads: int | None) -> int:
    if threads is None:
        return usable_cores()
    if not isinstance(threads, int) or threads < 1:
        raise UsageError(f"threads must be a whole number from 1 up, not {threads!r}")
    return threads


def _check_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if expect_text(name, value, optional=True) is not None and value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
