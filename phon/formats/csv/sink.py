"""CSV and TSV files as sinks."""

from __future__ import annotations

import codecs
from collections.abc import Callable

from phon._core import Batch
from phon._native.columns.bindings import Builder
from phon._native.columns.bindings import write_rows as rows_as_text
from phon.errors import EncodeError
from phon.formats.base import Bytes, Encoder, Sink, Write, WriteOptions
from phon.formats.compression import Packed, open_packer
from phon.formats.csv.columns import cell_columns
from phon.formats.csv.dialect import as_delimiter
from phon.formats.csv.text import write_rows
from phon.instance.arrow.columns import REST, Column, Storage
from phon.instance.arrow.filling import Refused, fill, warn_about
from phon.text.names import Namer


class CsvSink(Sink[Packed]):
    def __init__(self, write: Write, options: WriteOptions, usual_delimiter: str) -> None:
        extra = options.extra
        self._delimiter = as_delimiter(extra.get("output_delimiter") or usual_delimiter)
        self._guard = bool(extra.get("guard_formulas"))
        self._allow_nan = options.allow_nan
        self._cells = cell_columns(options.schema)
        self._packer = open_packer(options.compression, write, options.threads)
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
        if extra.get("keep_unknown"):
            name = Namer(cell.name for cell in self._cells).take(REST)
            self._cells.append(Column(Storage.JSON, name=name, required=False, is_rest=True))
        if extra.get("bom"):
            self._packer.write(codecs.BOM_UTF8)
        header = [cell.name for cell in self._cells]
        write_rows(
            self._packer.write,
            header,
            (),
            delimiter=chr(self._delimiter),
            guard_formulas=self._guard,
        )

    def encoder(self) -> Encoder[Packed]:
        if not self._cells:
            return _Refuser(self._packer.pack(b""))
        builder = Builder(Column(Storage.STRUCT, children=tuple(self._cells)), self._allow_nan)
        return _RowEncoder(builder, self._delimiter, self._guard, self._packer.pack)

    def append(self, block: Packed) -> None:
        if block.plain:
            self._packer.append(block)

    def finish(self) -> None:
        self._packer.finish()


class _RowEncoder(Encoder[Packed]):
    def __init__(
        self, builder: Builder, delimiter: int, guard: bool, pack: Callable[[Bytes], Packed]
    ) -> None:
        self._builder = builder
        self._delimiter = delimiter
        self._guard = guard
        self._pack = pack

    def encode(self, batch: Batch) -> tuple[Packed, Refused]:
        refused = fill(self._builder, batch)
        return self._pack(rows_as_text(self._builder, self._delimiter, self._guard)), refused


class _Refuser(Encoder[Packed]):
    """For a schema that gives no columns, as that of no records at all does."""

    def __init__(self, nothing: Packed) -> None:
        self._nothing = nothing

    def encode(self, batch: Batch) -> tuple[Packed, Refused]:
        if batch.record_count:
            message = "CSV needs records that are objects, and a schema that names their fields"
            raise EncodeError(message, code="type", path="$")
        return self._nothing, []
