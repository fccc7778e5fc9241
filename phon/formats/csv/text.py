"""CSV and TSV files as a header and rows, however they were saved."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import Any, Final

from phon._native.columns.bindings import Builder, Parser, last_row_end
from phon._native.columns.bindings import write_rows as rows_as_text
from phon.errors import DecodeError, PhonError, PhonWarning, UsageError
from phon.formats.base import ReadOptions, Write
from phon.formats.compression import split_extensions
from phon.formats.csv.dialect import Row, as_delimiter, detect, parse_rows
from phon.formats.text_input import SAMPLE_BYTES, TextInput
from phon.instance.arrow.columns import Column, Storage
from phon.instance.arrow.filling import fill
from phon.instance.tree import Tree
from phon.limits import how_to_raise
from phon.storage.location import Location, PathOrLocation, locate
from phon.text.jsonvalue import describe_value
from phon.text.names import Namer

ENCODING_HINT: Final = "the text is not UTF-8; name its encoding with --encoding"

# In the order of RowFault in phon/_native/columns/render.pxd.
_FAULTS: Final = (
    ("quote", "a quote is never closed"),
    ("quote", "text follows a closing quote; a quote inside a cell must be doubled"),
    (
        "width",
        "the row has {found} cell(s), but the header has {wanted}; "
        "--delimiter and --header-line override what was detected",
    ),
)
_LINE_END: Final = re.compile(rb"\r\n|\r|\n")
_UNDECODED: Final = re.compile("[\udc80-\udcff]")
_ROWS_AT_ONCE: Final = 4096

Cells = Sequence[str | None]


def row_error(row: Row, header_width: int) -> DecodeError:
    code, message = _FAULTS[row.fault - 1] if row.fault else _FAULTS[-1]
    return DecodeError(message.format(found=row.width, wanted=header_width), code=code)


class CsvInput:
    """An open file whose header has been read. `lines_before` says how far that took it."""

    def __init__(self, location: Location, options: ReadOptions) -> None:
        self.text = TextInput(location, options)
        self._options = options
        self.header: list[str] = []
        self.lines_before = 0
        self._is_spaced = False
        self._line_below_title: int | None = None
        try:
            usual = "\t" if split_extensions(location)[0] == ".tsv" else ","
            self._read_header(usual, options.extra)
        except BaseException as error:
            self.close()
            if isinstance(error, PhonError):
                error.file = self.text.name
            raise

    def _read_header(self, usual: str, extra: Mapping[str, Any]) -> None:
        stated = None if extra.get("delimiter") is None else as_delimiter(extra["delimiter"])
        header_line = extra.get("header_line")
        if header_line is not None and not (isinstance(header_line, int) and header_line > 0):
            raise UsageError(f"header_line must be a line's number, not {header_line!r}")
        self._head, size = b"", SAMPLE_BYTES
        while True:
            while len(self._head) < size and (block := next(self.text.blocks, None)) is not None:
                self._head += block
            sample = self._head[:size]
            self.delimiter, header, titles = detect(sample, ord(usual), stated, header_line)
            if len(sample) < size or (header is not None and header.end < size - 1):
                break
            self._check_size(size)
            if size >= (most := self._options.limits.schema_bytes):
                raise DecodeError(
                    f"no header ends in the first {most:,} bytes, or a quote is never closed; "
                    + how_to_raise("schema_bytes"),
                    code="limit",
                )
            size *= 4
        if header is None:
            if header_line is not None and sample.strip():
                raise UsageError(f"the file has no header on line {header_line} or after it")
            self._head = b""
            return
        self.header = self._names(header, sample[header.start : header.end])
        self.lines_before = len(_LINE_END.findall(sample, 0, header.end))
        self._head = self._head[header.end :]
        self._line_below_title = header.line if titles else None

    def _names(self, header: Row, text: bytes) -> list[str]:
        if header.fault:
            error = row_error(header, 0)
            error.line = header.line
            raise error
        ((_, cells),) = parse_rows(Parser(self.delimiter), text)
        # Quotes keep the spaces around a name.
        names = [
            name if f'"{name}"'.encode(errors="replace") in text else name.strip()
            for name in (cell or "" for cell in cells)
        ]
        self._is_spaced = text.count(b"%c " % self.delimiter) == len(cells) - 1 > 0 and not any(
            f"{self.delimiter:c} " in name for name in names
        )
        while len(names) > 1 and not names[-1]:
            names.pop()
        if any(map(_UNDECODED.search, names)):
            raise DecodeError(ENCODING_HINT, code="encoding", line=header.line)
        for name, count in Counter(filter(None, names)).items():
            if count > 1:
                message = f"the header names {count} columns {describe_value(name)}"
                raise DecodeError(message, code="duplicate-key", line=header.line)
        namer = Namer(names)
        return [name or namer.take(f"column_{at}") for at, name in enumerate(names, 1)]

    def _check_size(self, size: int) -> None:
        if size > self._options.limits.record_bytes:
            raise DecodeError(
                f"a row is longer than {self._options.limits.record_bytes:,} bytes, or a quote is "
                f"never closed; {how_to_raise('record_bytes')}",
                code="limit",
                file=self.text.name,
            )

    def parser(self, headings: Iterable[tuple[bytes, bool, int]] = ()) -> Parser:
        return Parser(self.delimiter, headings, self._is_spaced)

    def pieces(self) -> Iterator[bytes]:
        """Whole rows. The first piece starts with the header's line end."""
        if self._line_below_title is not None:
            warnings.warn(
                f"{self.text.name}: the header is taken to be line {self._line_below_title}, and "
                "what stands above it to be a title; --header-line says where it is",
                PhonWarning,
                stacklevel=1,
            )
        pending, wanted = bytearray(), 0
        for block in chain([self._head], self.text.blocks):
            pending += block
            if len(pending) > wanted:
                if end := last_row_end(pending, self.delimiter):
                    yield bytes(memoryview(pending)[:end])
                    del pending[:end]
                self._check_size(len(pending))
                # A long row is scanned again only once it has doubled.
                wanted = 0 if end else 2 * len(pending)
        if pending:
            yield bytes(pending)

    def close(self) -> None:
        self.text.close()


def read_rows(
    path: PathOrLocation, options: ReadOptions | None = None
) -> tuple[list[str], list[list[str | None]]]:
    """The header, and the rows that are not blank. An empty cell is None unless it is quoted."""
    rows = []
    with closing(CsvInput(locate(path), options or ReadOptions())) as file:
        parser, width, lines_before = file.parser(), len(file.header), file.lines_before
        for piece in file.pieces():
            is_ascii = piece.isascii()
            for row, cells in parse_rows(parser, piece):
                error = None
                if row.fault or len(cells) < width or any(cells[width:]):
                    error = row_error(row, width)
                elif not is_ascii and any(map(_UNDECODED.search, filter(None, cells))):
                    error = DecodeError(ENCODING_HINT, code="encoding")
                if error is not None:
                    error.file, error.line = file.text.name, lines_before + row.line
                    raise error
                rows.append(cells[:width])
            lines_before += len(_LINE_END.findall(piece))
    return file.header, rows


def write_rows(
    write: Write,
    header: Sequence[str],
    rows: Iterable[Cells],
    *,
    delimiter: str = ",",
    guard_formulas: bool = False,
) -> None:
    """Write a header and rows as UTF-8. None is an empty cell, and empty text a quoted one."""
    keys = [str(at) for at in range(len(header))]
    cells = (Column(Storage.UTF8, name=key, nullable=True) for key in keys)
    builder = Builder(Column(Storage.STRUCT, children=tuple(cells)))
    lines = chain([header], rows)
    while records := [dict(zip(keys, row, strict=True)) for row in islice(lines, _ROWS_AT_ONCE)]:
        for _, error in fill(builder, Tree.from_python(records).batch):
            raise error
        write(rows_as_text(builder, as_delimiter(delimiter), guard_formulas))
