"""CSV to CSV: the output is spelt as the first input is, and untouched cells are copied."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, Final

from phon._core import Batch
from phon._native.columns.bindings import Builder
from phon._native.csv.bindings import Parser
from phon.errors import EncodeError, PhonError
from phon.formats.base import (
    Bytes,
    Encoder,
    Origin,
    Passage,
    ReadOptions,
    Sink,
    Source,
    Write,
    WriteOptions,
)
from phon.formats.compression import Packed
from phon.formats.csv.dialect import DELIMITERS, EXCEL_HINT, TAB, as_delimiter
from phon.formats.csv.sink import CsvSink, RowEncoder, columns_of
from phon.formats.csv.source import CsvDecoder, CsvSource
from phon.formats.csv.style import UNQUOTABLE, Quotes, Style
from phon.formats.csv.text import CsvInput, Header, Piece
from phon.instance.arrow.filling import Refused, fill
from phon.instance.tree import Tree
from phon.migration.steps import Drop, DropAll, Keep, Move, Rename
from phon.storage.location import Location
from phon.text.jsonvalue import describe_value
from phon.text.notices import note

if TYPE_CHECKING:
    from phon.migration.plan.compiled import CompiledMigration

_LEFT_BLANK: Final = (
    "some rows have only empty cells left, and this file has no quotes to show that they are "
    "records, so phon will read them as blank rows; write a .csv file to keep them"
)


class CsvPassage(Passage):
    def __init__(
        self,
        inputs: Sequence[Location],
        options: ReadOptions,
        migration: CompiledMigration | None,
        usual_delimiter: int,
    ) -> None:
        with closing(CsvInput(inputs[0], options)) as first:
            self.header = first.header
            self.encoding = first.text.encoding.removesuffix("-sig")
            self._has_mark = first.text.has_any_mark
        others = (_header_of(each, options) for each in inputs[1:])
        self.has_one_header = all(each.spelling == self.header.spelling for each in others)
        extra = options.extra
        stated = extra.get("output_delimiter")
        delimiter = self.header.delimiter if stated is None else as_delimiter(stated)
        is_same = delimiter == self.header.delimiter
        self._has_mark |= bool(extra.get("bom")) and self.encoding.startswith("utf-")
        self.style = Style(
            delimiter,
            usual_delimiter,
            bool(extra.get("guard_formulas")),
            self.header.is_spaced and is_same,
            _quotes(self.header) if is_same else Quotes.WHERE_USUAL,
            self.header.line_end or b"\n",
            copies=is_same and not extra.get("guard_formulas"),
            ends_rows=len(inputs) > 1,
        )
        self.selection = _selection(self.header.names, migration) if options.schema_is_own else None
        """For each column of the output, that of the input, if the steps do no more than that."""

    def source(self, location: Location, options: ReadOptions) -> Source[Any]:
        return CsvSource(location, options)

    def sink(self, write: Write, options: WriteOptions) -> Sink[Any]:
        return _KeepingSink(write, options, self)

    def head(self, options: WriteOptions) -> bytes:
        """The output's text before its first row, in UTF-8."""
        names = [column.name for column in columns_of(options)]
        header, style = self.header, self.style
        spelt = dict(zip(header.names, header.cells, strict=True)) if style.copies else {}
        if len(names) == 1 and not _can_stand_alone(spelt.get(names[0], b"")):
            spelt = {}
        if style.copies and all(cell.lstrip().startswith(b'"') for cell in header.cells):
            style = style._replace(quotes=max(style.quotes, Quotes.ALWAYS))
        cells = (spelt[x] if x in spelt else style.name(x, len(names) == 1) for x in names)
        above, end = header.above, header.tail + header.line_end
        if style.delimiter != header.delimiter:
            above, end = EXCEL_HINT.sub(b"sep=%c" % style.delimiter, above), header.line_end
        if style.ends_rows and not header.line_end:
            end += style.line_end
        return above + style.separator.join(cells) + end if names else b""

    def as_utf8(self, stored: Bytes) -> bytes:
        return bytes(stored) if self.encoding == "utf-8" else str(stored, self.encoding).encode()

    def stored(self, text: Bytes, *, is_first: bool = False) -> Bytes:
        """UTF-8 text in the output's encoding."""
        if is_first and self._has_mark:
            text = codecs.BOM_UTF8 + text
        if self.encoding == "utf-8":
            return text
        try:
            return str(text, "utf-8").encode(self.encoding)
        except UnicodeEncodeError as error:
            character = describe_value(error.object[error.start])
            raise EncodeError(
                f"the output keeps the encoding {self.encoding}, which has no {character}; "
                "convert the input to UTF-8 first",
                code="encoding",
            ) from None


def _header_of(location: Location, options: ReadOptions) -> Header:
    with closing(CsvInput(location, options)) as file:
        return file.header


def _quotes(header: Header) -> Quotes:
    if header.quotes_are_data:
        return Quotes.NEVER
    if header.quotes_all_cells:
        return Quotes.ALWAYS
    return Quotes.WHERE_NEEDED if header.quotes_are_data is None else Quotes.WHERE_USUAL


def _can_stand_alone(cell: bytes) -> bool:
    is_quoted = cell.lstrip().startswith(b'"')
    return is_quoted or (bool(cell.strip()) and not any(each in cell for each in DELIMITERS))


def _selection(names: Sequence[str], migration: CompiledMigration | None) -> dict[str, str] | None:
    """Steps that look at no value do to every row what they do to one that holds its names."""
    record = {name: name for name in names}
    if migration is None:
        return record
    if migration.source is None or any(
        each.checks() or not each.steps for each in migration.passes
    ):
        return None
    if not all(map(_ignores_values, migration.steps)):
        return None
    try:
        (result,) = migration.restrict(Tree.from_python([record], migration.source)).to_python()
    except PhonError:
        return None
    is_flat = isinstance(result, dict) and all(isinstance(x, str) for x in result.values())
    return result if is_flat else None


def _ignores_values(step: object) -> bool:
    return isinstance(step, Rename | Drop | DropAll | Keep | Move)


class _KeepingSink(CsvSink):
    def __init__(self, write: Write, options: WriteOptions, passage: CsvPassage) -> None:
        self._passage = passage
        super().__init__(write, options, passage.style)

    def _head(self, options: WriteOptions) -> Bytes:
        return self._passage.stored(self._passage.head(options), is_first=True)

    def _row_encoder(self, builder: Builder) -> Encoder[Packed]:
        def pack(text: Bytes) -> Packed:
            return self._packer.pack(self._passage.stored(text))

        names, selection = [cell.name for cell in self._cells], self._passage.selection
        is_whole = selection is not None and selection.keys() == set(names)
        sources = [selection[name] for name in names] if selection and is_whole else None
        return _KeepingEncoder(builder, self._passage, pack, sources)


class _KeepingEncoder(RowEncoder):
    passes_on = True

    def __init__(
        self,
        builder: Builder,
        passage: CsvPassage,
        pack: Callable[[Bytes], Packed],
        sources: list[str] | None,
    ) -> None:
        super().__init__(builder, passage.style, pack)
        self._first = passage.header
        self._sources = sources
        self._noted = 0
        self._header: Header | None = None
        self._columns: list[int] | None = None
        self._parser: Parser

    def _style_for(self, piece: Piece) -> Style:
        header, first, style = piece.header, self._first, self._style
        is_alike = (header.delimiter, header.is_spaced) == (first.delimiter, first.is_spaced)
        if first.quotes_are_data is not None:
            is_alike &= piece.quotes_are_data in (None, first.quotes_are_data)
        elif piece.quotes_are_data and style.delimiter == TAB:
            style = style._replace(quotes=Quotes.NEVER)
        return style if is_alike else style._replace(copies=False)

    def pass_on(self, chunk: Piece) -> tuple[Packed, int, int] | None:
        if chunk.header is not self._header:
            self._start(chunk.header)
        style = self._style_for(chunk)
        if self._columns is None or not style.copies:
            return None
        lines = self._parser.split(chunk.text, bool(chunk.quotes_are_data))
        if (copied := self._writer.copy(self._parser, self._columns, style)) is None:
            return None
        self._note_blank_rows()
        return self._pack(copied[0]), copied[1], chunk.lines_before + lines

    def _note_blank_rows(self) -> None:
        if self._writer.left_blank > self._noted:
            self._noted = self._writer.left_blank
            note(_LEFT_BLANK)

    def _start(self, header: Header) -> None:
        self._header, self._columns = header, None
        if self._sources is not None and set(header.names) == set(self._first.names):
            places = {name: at for at, name in enumerate(header.names)}
            self._columns = [places[name] for name in self._sources]
            self._parser = header.parser([(b"", False, 0)] * len(places))

    def encode_from(self, batch: Batch, origin: Origin) -> tuple[Packed, Refused]:
        decoder = origin.decoder
        assert isinstance(decoder, CsvDecoder)
        refused = fill(self._builder, batch)
        origins: list[int | None] = list(origin.records())
        for at, _ in refused:
            origins[at] = None
        style = self._style_for(origin.chunk)
        text, unquotable = self._writer.results(
            decoder.parser,
            decoder.batch,
            batch,
            self._builder,
            origins,
            origin.is_last,
            style if origin.is_last else style._replace(ends_rows=True),
        )
        self._note_blank_rows()
        refused += [(at, EncodeError(UNQUOTABLE, code="quote", path="$")) for at in unquotable]
        return self._pack(text), sorted(refused, key=lambda entry: entry[0])
