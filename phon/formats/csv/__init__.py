"""CSV and TSV files as records, and folders of them as tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Final

from phon.formats.base import (
    KEEP_UNKNOWN,
    Format,
    FormatOption,
    InstanceFormat,
    Passage,
    ReadOptions,
    Sink,
    Source,
    Write,
    WriteOptions,
)
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.instance.tables.table import Table
    from phon.migration.plan.compiled import CompiledMigration
    from phon.migration.steps import Step
    from phon.schema.schema import Schema

_OPTIONS: Final = {
    "delimiter": FormatOption(
        "The delimiter of CSV input.  [default: detected]", "CHAR", str, False
    ),
    "header_line": FormatOption(
        "The line of the CSV header.  [default: detected]", "N", int, False
    ),
    "empty": FormatOption("What an empty CSV cell is: text, null or absent.", "HOW", str, False),
    "quotes": FormatOption(
        "What quotes are in CSV input: syntax or data.  [default: detected for tabs]",
        "HOW",
        str,
        False,
    ),
    "output_delimiter": FormatOption("The delimiter of CSV output.", "CHAR"),
    "guard_formulas": FormatOption("Keep spreadsheets from running CSV cells as formulas."),
    "bom": FormatOption("Start CSV output with a byte-order mark."),
    **KEEP_UNKNOWN,
}


class Delimited(Format):
    options = _OPTIONS
    needs_schema = True
    splittable = "blocks"
    schema_is_header = True

    def __init__(self, extension: str, delimiter: str) -> None:
        self.extensions = (extension,)
        self._delimiter = delimiter

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        from phon.formats.csv.source import CsvSource

        return CsvSource(location, options)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        from phon.formats.csv.sink import CsvSink, plain_style

        return CsvSink(write, options, plain_style(options, self._delimiter))

    def passage(
        self,
        inputs: Sequence[tuple[Format, Location]],
        options: ReadOptions,
        migration: CompiledMigration | None,
    ) -> Passage | None:
        if options.schema is None or any(format != self for format, _ in inputs):
            return None
        from phon.formats.csv.dialect import as_delimiter
        from phon.formats.csv.passage import CsvPassage

        files = [location for _, location in inputs]
        passage = CsvPassage(files, options, migration, as_delimiter(self._delimiter))
        return passage if passage.header.names else None

    def schema_of(self, location: Location, options: ReadOptions) -> Schema | None:
        from phon.formats.csv.source import header_schema

        return header_schema(location, options)

    def output_options(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        format_of: Callable[[Location], Format],
        explodes: bool,
    ) -> Mapping[str, Any]:
        """Where no cells are copied, the dialect still is that of the first such input."""
        alike = (each for each in inputs if not each.is_stream and format_of(each) == self)
        if (
            options.passage is not None
            or options.schema is None
            or not (first := next(alike, None))
        ):
            return options.extra
        from phon.formats.csv.text import dialect_options

        return dialect_options(first, options) | {k: v for k, v in options.extra.items() if v}

    def united(
        self, files: Sequence[Location], options: ReadOptions
    ) -> tuple[ReadOptions, Sequence[Schema | None]]:
        from phon.formats.csv.columns import united_headers, warn_of_unfilled

        schemas = [self.schema_of(file, options) for file in files]
        warn_of_unfilled(files, schemas)
        return options._replace(schema=united_headers(schemas)), schemas

    def read_back_options(self, written: WriteOptions) -> ReadOptions:
        delimiter = written.extra.get("output_delimiter") or self._delimiter
        return ReadOptions(extra={"delimiter": delimiter, "header_line": 1, "quotes": "syntax"})


class CsvFolder(InstanceFormat):
    kind = "table"

    def claims(
        self, location: Location, steps: Callable[[], Sequence[Step]], encoding: str | None
    ) -> bool:
        names = location.children() if location.is_folder else ()
        return any(n.lower().endswith((".csv", ".tsv")) and not n.startswith(".") for n in names)

    def load(self, location: Location, options: ReadOptions, allow_nan: bool = False) -> Table:
        from phon.formats.csv.folder import read_folder

        return read_folder(location, options)

    def size(self, location: Location) -> int:
        from phon.formats.csv.folder import files_in

        return sum(file.size() or 0 for file in files_in(location).values())


CSV_FOLDER: Final = CsvFolder()
FORMATS = (Delimited(".csv", ","), Delimited(".tsv", "tab"), CSV_FOLDER)
