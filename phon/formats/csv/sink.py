"""CSV and TSV files as sinks."""

from __future__ import annotations

import codecs
from collections.abc import Callable

from phon._core import Batch
from phon._native.columns.bindings import Builder
from phon._native.csv.bindings import Writer
from phon.errors import EncodeError
from phon.formats.base import Bytes, Encoder, Sink, Write, WriteOptions
from phon.formats.compression import Packed, packer_for
from phon.formats.csv.columns import cell_columns, why_no_columns
from phon.formats.csv.dialect import as_delimiter
from phon.formats.csv.style import Style
from phon.instance.arrow.columns import REST, Column, Storage
from phon.instance.arrow.filling import Refused, fill, warn_about
from phon.text.names import Namer


def columns_of(options: WriteOptions) -> list[Column]:
    cells = cell_columns(options.schema)
    if cells and options.extra.get("keep_unknown"):
        name = Namer(cell.name for cell in cells).take(REST)
        cells.append(Column(Storage.JSON, name=name, required=False, is_rest=True))
    return cells


def plain_style(options: WriteOptions, usual: str) -> Style:
    delimiter = as_delimiter(options.extra.get("output_delimiter") or usual)
    guards, line_end = options.extra.get("guard_formulas"), options.extra.get("line_end") or "\n"
    return Style(delimiter, as_delimiter(usual), bool(guards), line_end=line_end.encode())


class CsvSink(Sink[Packed]):
    def __init__(self, write: Write, options: WriteOptions, style: Style) -> None:
        self._style = style
        self._options = options
        self._cells = columns_of(options)
        self._packer = packer_for(options, write)
        if not self._cells:
            return
        warn_about(
            "a cell holds one plain value, so these are JSON text",
            [cell.path for cell in self._cells if cell.why_json],
        )
        warn_about(
            "CSV cannot tell absent from null, so both are an empty cell",
            [cell.path for cell in self._cells if cell.merges_null],
        )
        self._packer.write(self._head(options))

    def _head(self, options: WriteOptions) -> Bytes:
        mark = codecs.BOM_UTF8 if options.extra.get("bom") else b""
        return mark + self._style.header([cell.name for cell in self._cells])

    def encoder(self) -> Encoder[Packed]:
        if not self._cells:
            return _Refuser(self._packer.pack(b""), why_no_columns(self._options.schema))
        record = Column(Storage.STRUCT, children=tuple(self._cells))
        return self._row_encoder(Builder(record, self._options.allow_nan))

    def _row_encoder(self, builder: Builder) -> Encoder[Packed]:
        return RowEncoder(builder, self._style, self._packer.pack)

    def append(self, block: Packed) -> None:
        if block.plain:
            self._packer.append(block)

    def finish(self) -> None:
        self._packer.finish()


class RowEncoder(Encoder[Packed]):
    def __init__(self, builder: Builder, style: Style, pack: Callable[[Bytes], Packed]) -> None:
        self._builder = builder
        self._style = style
        self._pack = pack
        self._writer = Writer()

    def encode(self, batch: Batch) -> tuple[Packed, Refused]:
        refused = fill(self._builder, batch)
        return self._pack(self._writer.rows(self._builder, self._style)), refused


class _Refuser(Encoder[Packed]):
    """For a schema that gives no columns, as that of no records at all does."""

    def __init__(self, nothing: Packed, reason: str) -> None:
        self._nothing = nothing
        self._reason = reason

    def encode(self, batch: Batch) -> tuple[Packed, Refused]:
        if batch.record_count:
            raise EncodeError(self._reason, code="type", path="$")
        return self._nothing, []
