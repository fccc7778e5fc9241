"""CSV and TSV files as a header and rows, however they were saved."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from typing import Any, Final, NamedTuple

from phon._native.columns.bindings import Builder
from phon._native.csv.bindings import Parser, Writer, last_row_end
from phon.errors import DecodeError, PhonError, PhonWarning, UsageError
from phon.formats.base import ReadOptions, Write
from phon.formats.compression import split_extensions
from phon.formats.csv.dialect import (
    Dialect,
    Row,
    as_delimiter,
    detect,
    parse_rows,
    tab_quotes_are_data,
)
from phon.formats.csv.style import Style
from phon.formats.text_input import SAMPLE_BYTES, Recoded, TextInput
from phon.instance.arrow.columns import Column, Storage
from phon.instance.arrow.filling import fill
from phon.instance.tree import Tree
from phon.limits import how_to_raise
from phon.storage.location import Location, PathOrLocation, locate
from phon.text.jsonvalue import describe_value
from phon.text.names import Namer

ENCODING_HINT: Final = "the text is not UTF-8; name its encoding with --encoding"

# In the order of RowFault in phon/_native/csv/read.pxd.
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
_FIRST_ROW_BYTES: Final = 4096
_ROWS_AT_ONCE: Final = 4096
_QUOTES: Final = {None: None, "data": True, "syntax": False}

Cells = Sequence[str | None]


def row_error(row: Row, header_width: int) -> DecodeError:
    code, message = _FAULTS[row.fault - 1] if row.fault else _FAULTS[-1]
    return DecodeError(message.format(found=row.width, wanted=header_width), code=code)


class Header(NamedTuple):
    """The start of a file as it is spelt, and what that tells of its rows."""

    names: tuple[str, ...]
    cells: tuple[bytes, ...]
    above: bytes
    tail: bytes
    """Delimiters and empty cells after the last name."""
    line_end: bytes
    delimiter: int
    is_spaced: bool
    """A space after the delimiter is part of it."""
    quotes_are_data: bool | None
    quotes_all_cells: bool

    @property
    def spelling(self) -> tuple[object, ...]:
        return self.above, self.cells, self.tail, self.delimiter, self.is_spaced

    def parser(self, headings: Iterable[tuple[bytes, bool, int]] = ()) -> Parser:
        return Parser(self.delimiter, headings, self.is_spaced)


class Piece(NamedTuple):
    """Whole rows."""

    text: bytearray
    header: Header
    quotes_are_data: bool | None
    """None until a cell of a file with tabs starts with a quote."""
    before: bytes
    """For the first piece, the text up to and with the header."""
    recoded: tuple[Recoded, ...]

    @property
    def lines_before(self) -> int:
        return len(_LINE_END.findall(self.before))


class CsvInput:
    """An open file whose header has been read."""

    def __init__(self, location: Location, options: ReadOptions) -> None:
        self.text = TextInput(location, options, keep_recoded=True)
        self._options = options
        self.header = Header((), (), b"", b"", b"", ord(","), False, False, False)
        self._before, self._head = b"", bytearray()
        self._note: str | None = None
        try:
            usual = "\t" if split_extensions(location)[0] == ".tsv" else ","
            dialect, sample = self._detect(ord(usual), options.extra)
            if dialect.header is not None:
                self._read_header(dialect, dialect.header, sample)
        except BaseException as error:
            self.close()
            if isinstance(error, PhonError):
                error.file = self.text.name
            raise

    def _detect(self, usual: int, extra: Mapping[str, Any]) -> tuple[Dialect, bytes]:
        stated = None if extra.get("delimiter") is None else as_delimiter(extra["delimiter"])
        header_line, quotes = extra.get("header_line"), extra.get("quotes")
        if header_line is not None and not (isinstance(header_line, int) and header_line > 0):
            raise UsageError(f"header_line must be a line's number, not {header_line!r}")
        if quotes not in tuple(_QUOTES):
            raise UsageError(f"quotes must be data or syntax, not {quotes!r}")
        size = SAMPLE_BYTES
        while True:
            while len(self._head) < size and self.text.extend(self._head):
                pass
            sample = bytes(self._head[:size])
            is_all = len(sample) < size
            dialect = detect(sample, is_all, usual, stated, header_line, _QUOTES[quotes])
            if is_all or (dialect.header is not None and dialect.header.end < size - 1):
                break
            self._check_size(size)
            if size >= (most := self._options.limits.schema_bytes):
                raise DecodeError(
                    f"no header ends in the first {most:,} bytes, or a quote is never closed; "
                    + how_to_raise("schema_bytes"),
                    code="limit",
                )
            size *= 4
        if dialect.header is None and header_line is not None and sample.strip():
            raise UsageError(f"the file has no header on line {header_line} or after it")
        return dialect, sample

    def _read_header(self, dialect: Dialect, row: Row, sample: bytes) -> None:
        if row.fault:
            error = row_error(row, 0)
            error.line = row.line
            raise error
        parser, are_data = Parser(dialect.delimiter), bool(dialect.quotes_are_data)
        rows = parse_rows(parser, sample[row.start :][: 2 * row.end + _FIRST_ROW_BYTES], are_data)
        (_, texts), *below = islice(rows, 2)
        cells = parser.cells(0)
        is_spaced = len(cells) > 1 and all(cell.startswith(b" ") for cell in cells[1:])
        # Quotes keep the spaces around a name.
        names = [
            text or "" if _is_quoted(cell) and not are_data else (text or "").strip()
            for text, cell in zip(texts, cells, strict=True)
        ]
        while len(names) > max(1, dialect.filled_width) and not names[-1]:
            names.pop()
        tail = b"".join(b"%c%s" % (dialect.delimiter, cell) for cell in cells[len(names) :])
        found = _LINE_END.match(sample, row.end)
        line_end = found[0] if found else b""
        self.header = Header(
            _completed(names, row.line),
            (cells[0], *(cell[is_spaced:] for cell in cells[1 : len(names)])),
            sample[: row.start],
            tail,
            line_end,
            dialect.delimiter,
            is_spaced,
            dialect.quotes_are_data,
            bool(below) and all(map(_is_quoted, [*cells, *parser.cells(1)])),
        )
        size = row.end + len(line_end)
        self._before, self._note = sample[:size], dialect.note
        del self._head[:size]

    def _check_size(self, size: int) -> None:
        if size > self._options.limits.record_bytes:
            raise DecodeError(
                f"a row is longer than {self._options.limits.record_bytes:,} bytes, or a quote is "
                f"never closed; {how_to_raise('record_bytes')}",
                code="limit",
                file=self.text.name,
            )

    def pieces(self) -> Iterator[Piece]:
        """At least one, if there is a header."""
        if not self.header.names:
            return
        if self._note is not None:
            warnings.warn(f"{self.text.name}: {self._note}", PhonWarning, stacklevel=1)
        are_data, pending, wanted = self.header.quotes_are_data, self._head, 0
        is_first = True
        while is_first or self.text.extend(pending):
            is_first = False
            if len(pending) <= wanted:
                continue
            if are_data is None and tab_quotes_are_data(pending, False) is not None:
                if not wanted:  # The first quote may be near the end, so look further to decide.
                    wanted = len(pending) + SAMPLE_BYTES
                    continue
                are_data = tab_quotes_are_data(pending, False)
            if end := last_row_end(pending, self.header.delimiter, bool(are_data)):
                text, pending = pending, pending[end:]
                del text[end:]
                yield self._piece(text, are_data)
            self._check_size(len(pending))
            # A long row is scanned again only once it has doubled.
            wanted = 0 if end else 2 * len(pending)
        if pending or self._before or self.text.recoded:
            yield self._piece(
                pending, tab_quotes_are_data(pending, True) if are_data is None else are_data
            )

    def _piece(self, text: bytearray, quotes_are_data: bool | None) -> Piece:
        piece = Piece(text, self.header, quotes_are_data, self._before, tuple(self.text.recoded))
        self._before, self.text.recoded = b"", []
        return piece

    def close(self) -> None:
        self.text.close()


def dialect_options(location: Location, options: ReadOptions) -> dict[str, Any]:
    """The options of an output in UTF-8 that is laid out as this file is."""
    with closing(CsvInput(location, options)) as file:
        header, has_mark = file.header, file.text.has_any_mark
    if not header.names:
        return {}
    line_end = header.line_end.decode()
    return {"output_delimiter": chr(header.delimiter), "bom": has_mark, "line_end": line_end}


def _is_quoted(cell: bytes) -> bool:
    return cell.lstrip(b" ").startswith(b'"')


def _completed(names: list[str], line: int) -> tuple[str, ...]:
    """With a name for each column that has none."""
    if any(map(_UNDECODED.search, names)):
        raise DecodeError(ENCODING_HINT, code="encoding", line=line)
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            message = f"the header names {count} columns {describe_value(name)}"
            raise DecodeError(message, code="duplicate-key", line=line)
    namer = Namer(names)
    return tuple(name or namer.take(f"column_{at}") for at, name in enumerate(names, 1))


def read_rows(
    path: PathOrLocation, options: ReadOptions | None = None
) -> tuple[list[str], list[list[str | None]]]:
    """The header, and the rows that are not blank. An empty cell is None unless it is quoted."""
    rows = []
    with closing(CsvInput(locate(path), options or ReadOptions())) as file:
        parser, width, lines_before = file.header.parser(), len(file.header.names), 0
        for piece in file.pieces():
            is_ascii, lines_before = piece.text.isascii(), lines_before + piece.lines_before
            for row, cells in parse_rows(parser, piece.text, bool(piece.quotes_are_data)):
                error = None
                if row.fault or len(cells) < width or any(cells[width:]):
                    error = row_error(row, width)
                elif not is_ascii and any(map(_UNDECODED.search, filter(None, cells))):
                    error = DecodeError(ENCODING_HINT, code="encoding")
                if error is not None:
                    error.file, error.line = file.text.name, lines_before + row.line
                    raise error
                rows.append(cells[:width])
            lines_before += len(_LINE_END.findall(piece.text))
    return list(file.header.names), rows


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
    style, lines = Style(as_delimiter(delimiter), ord(","), guard_formulas), iter(rows)
    write(style.header(list(header)))
    while records := [dict(zip(keys, row, strict=True)) for row in islice(lines, _ROWS_AT_ONCE)]:
        for _, error in fill(builder, Tree.from_python(records).batch):
            raise error
        write(Writer().rows(builder, style))
