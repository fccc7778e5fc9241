"""Telling the delimiter, the header row and the use of quotes from the start of a file."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Final, NamedTuple

from phon._native.csv.bindings import Parser
from phon.errors import DecodeError, UsageError

TAB: Final = ord("\t")
DELIMITERS: Final = b",;\t|"
_COMMA, _SEMICOLON, _, _BAR = DELIMITERS
_ROWS_SAMPLED: Final = 200
_MOST_TITLE_ROWS: Final = 10
_CONVINCING_SHARE: Final = 0.9
EXCEL_HINT: Final = re.compile(rb'"?sep=([^"\r\n])"?(?=[\r\n])', re.IGNORECASE)
_NUMBER: Final = re.compile(r" *[-+]?[\d.,]*\d *")
_DECIMAL_COMMA: Final = re.compile(r" *[-+]?\d[\d.]*,\d+ *")
_OPENING_QUOTE: Final = re.compile(rb'"(?<![^\t\r\n]")')
_QUOTED_CELL: Final = re.compile(rb'"([^"]*+(?:""[^"]*+)*+)("?)')


class Row(NamedTuple):
    start: int
    end: int
    line: int
    width: int
    fault: int


_Rows = list[tuple[Row, list[str | None]]]


class Dialect(NamedTuple):
    delimiter: int
    quotes_are_data: bool | None
    """None where no cell so far starts with a quote."""
    header: Row | None
    """None in a file without rows."""
    filled_width: int = 0
    """If the last column has no name: of the rows below, without the empty cells at their ends."""
    note: str | None = None
    """What the user should know about a guess."""


def as_delimiter(given: object) -> int:
    text = "\t" if given in ("tab", "\\t") else given
    if not (isinstance(text, str) and len(text) == 1 and text.isascii()) or text in '"\r\n':
        raise UsageError(f"the delimiter must be one ASCII character or 'tab', not {given!r}")
    return ord(text)


def parse_rows(
    parser: Parser, text: bytes | bytearray, quotes_are_data: bool = False
) -> Iterator[tuple[Row, list[str | None]]]:
    """The rows that are not blank. A faulty one has no cells."""
    parser.split(text, quotes_are_data)
    for index, line in enumerate(bytes(parser.as_json()).splitlines()):
        row = Row(*parser.row(index))
        yield row, [] if row.fault else json.loads(line.decode(errors="surrogateescape"))


def tab_quotes_are_data(
    text: bytes | bytearray, is_all: bool, has_header: bool = False
) -> bool | None:
    """They are, unless all cells that start with one are well quoted and some had a need of it.

    The text starts with a row.
    """
    at, is_needed, spans_cells = 0, False, False
    if b'"' not in text:
        return None
    first_row = re.split(rb"[\r\n]", text, maxsplit=1)[0].split(b"\t")
    while opening := _OPENING_QUOTE.search(text, at):
        cell = _QUOTED_CELL.match(text, opening.start())
        assert cell is not None
        inside, closing = cell.groups()
        if cell.end() == len(text) and not is_all:
            break
        at = cell.end()
        if not closing or text[at : at + 1] not in b"\t\r\n":
            return True
        spans_cells |= bool(re.search(rb"[\t\r\n]", inside))
        is_needed |= b'"' in inside or not inside or inside != inside.strip(b" ")
        is_needed |= len(first_row) == 1 and bool(re.search(rb"[,;|\t\r\n]", inside))
    if not at:
        return None if is_all or not _OPENING_QUOTE.search(text) else False
    if is_needed or (has_header and all(name.startswith(b'"') for name in first_row if name)):
        return False
    # Two stray quotes may seem to hold the rows between them, which then have their width anyway.
    lines = text.splitlines()[: None if is_all else -1]
    return not spans_cells or all(line.count(b"\t") + 1 == len(first_row) for line in lines if line)


class _Trial:
    """The start of a file as one delimiter cuts it."""

    def __init__(
        self, sample: bytes, delimiter: int, quotes_are_data: bool | None, first_line: int
    ) -> None:
        self.delimiter, self.quotes_are_data = delimiter, quotes_are_data
        found = parse_rows(Parser(delimiter), sample, bool(quotes_are_data))
        self.rows = [*islice((each for each in found if each[0].line >= first_line), _ROWS_SAMPLED)]
        self.titles = 0

    @property
    def header(self) -> Row:
        return self.rows[self.titles][0]

    @property
    def names(self) -> list[str]:
        return [name or "" for name in self.rows[self.titles][1]]

    @property
    def body(self) -> _Rows:
        return self.rows[self.titles + 1 :]

    @property
    def cells(self) -> list[str]:
        return [cell for _, cells in self.body for cell in cells if cell]

    @property
    def splits_header(self) -> bool:
        return bool(self.rows) and self.header.width > 1 and not self.header.fault

    @property
    def share(self) -> float:
        """Of the rows below the header that are as wide as it."""
        alike = [row.width == self.header.width and not row.fault for row, _ in self.body]
        return sum(alike) / len(alike) if alike else 1

    def dialect(self, note: str | None = None) -> Dialect:
        if not self.rows:
            return Dialect(self.delimiter, self.quotes_are_data, None)
        if self.titles:
            note = (
                f"the header is taken to be line {self.header.line}, and what stands above it "
                "to be a title; --header-line says where it is"
            )
        below = self.body if self.header.fault or not self.names[-1].strip() else []
        width = max((at for _, row in below for at, x in enumerate(row, 1) if x), default=0)
        return Dialect(self.delimiter, self.quotes_are_data, self.header, width, note)


def detect(
    sample: bytes,
    is_all: bool,
    usual: int,
    stated: int | None,
    header_line: int | None,
    quotes_are_data: bool | None,
) -> Dialect:
    """The `usual` delimiter wins unless the header says otherwise. Real doubt is an error."""
    hint = EXCEL_HINT.match(sample)
    if hint and stated is None:
        stated = hint[1][0]
    others = [] if stated is not None else [d for d in DELIMITERS if d != usual and d in sample]
    trials: list[_Trial] = []
    for delimiter in (usual if stated is None else stated, *others):
        are_data = quotes_are_data
        if are_data is None:
            are_data = delimiter == TAB and tab_quotes_are_data(sample, is_all, has_header=True)
        trial = _Trial(sample, delimiter, are_data, header_line or (2 if hint else 1))
        if not is_all and len(trial.rows) > 1 and trial.rows[-1][0].end == len(sample):
            trial.rows.pop()
        if header_line is None and trial.rows:
            trial.titles = _title_count(trial, is_usual=not trials)
        trials.append(trial)
    first, *rivals = trials
    splitting = [each for each in rivals if each.splits_header and each.share and _is_tidy(each)]
    if stated is not None or not first.rows:
        return first.dialect()
    if not (first.splits_header or splitting):
        return _one_column(first, rivals)
    return _best(first, splitting).dialect()


def _is_tidy(trial: _Trial) -> bool:
    """A delimiter that lies in a quoted name leaves stray quotes in the pieces."""
    return not any(name.count('"') % 2 for name in trial.names)


def _best(usual: _Trial, rivals: list[_Trial]) -> _Trial:
    convincing = [each for each in rivals if each.share >= _CONVINCING_SHARE]
    if usual.splits_header and (usual.delimiter == TAB or usual.share >= _CONVINCING_SHARE):
        if usual.delimiter != _COMMA:
            return usual
        beating = (each for each in convincing if _has_commas_in_cells(each, usual))
        return next(beating, usual)
    if len(convincing) > 1:
        convincing.sort(key=lambda each: (each.delimiter == TAB, each.header.width), reverse=True)
        one, other = convincing[:2]
        if one.delimiter != TAB and one.header.width == other.header.width:
            raise _doubt(one, other)
    candidates = convincing[:1] or ([usual] if usual.splits_header else []) + rivals
    return max(candidates, key=lambda each: each.share)


def _has_commas_in_cells(rival: _Trial, commas: _Trial) -> bool:
    """Both cut all rows alike. The commas may yet be those of prose and of decimals."""
    with_commas = [cell for cell in rival.cells if "," in cell]
    if rival.delimiter == _BAR or not with_commas:
        return False
    header_is_prose = all(name.startswith(" ") for name in commas.names[1:])
    if header_is_prose and not any(", " in cell for cell in with_commas):
        return True
    if not all(map(_DECIMAL_COMMA.fullmatch, with_commas)):
        return False
    if rival.header.width <= commas.header.width:
        raise _doubt(commas, rival)
    return True


def _one_column(usual: _Trial, rivals: list[_Trial]) -> Dialect:
    rows = [",".join(cell or "" for cell in cells) for row, cells in usual.body if row.width > 1]
    if usual.delimiter == _COMMA and rows and all(map(_DECIMAL_COMMA.fullmatch, rows)):
        return usual.dialect()._replace(delimiter=_SEMICOLON)
    for rival in rivals:
        widths = {row.width for row, _ in rival.body}
        if len(rival.body) > 2 and len(widths) == 1 and min(widths) > 1:
            return usual.dialect(
                f"it is read as one column; if line {usual.header.line} is a title, "
                "--delimiter says what parts the cells below it"
            )
    return usual.dialect()


def _doubt(*trials: _Trial) -> DecodeError:
    either = " or ".join(repr(chr(each.delimiter)) for each in trials)
    message = f"the delimiter may be {either}; say which with --delimiter"
    return DecodeError(message, code="delimiter", line=trials[0].header.line)


def _title_count(trial: _Trial, is_usual: bool) -> int:
    """A title fills only its first cell, or is a narrow row with a blank one after it. It counts
    only above a row that is as wide as most and names most of its columns."""
    rows = trial.rows
    widths = Counter(row.width for row, _ in rows)
    width = max(widths, key=lambda each: (widths[each], each))
    for at, ((row, cells), (below, _)) in enumerate(pairwise(rows[: _MOST_TITLE_ROWS + 2])):
        is_short = not any(cells[1:]) and not (row.fault and row.width == width)
        if not is_short and not (row.width < width and below.line > row.line + 1):
            is_header = row.width == width and 2 * sum(map(bool, cells)) > width
            return at if at and is_header and _is_below_title(trial, at, is_usual) else 0
    return 0


def _is_below_title(trial: _Trial, at: int, is_usual: bool) -> bool:
    """Else the first row is the header of one column, whose values hold the delimiter."""
    (above, _), (row, names), *body = trial.rows[at - 1 :]
    if _NUMBER.fullmatch(names[0] or ""):
        return False
    if any(title.width > 1 for title, _ in trial.rows[:at]):
        return True
    if row.line > above.line + 1 and trial.delimiter != _BAR:
        return True
    columns = zip(names, *(cells for each, cells in body if len(cells) == row.width), strict=True)
    for name, *cells in columns:
        are_numbers = cells and all(_NUMBER.fullmatch(cell or "") for cell in cells)
        if are_numbers and not _NUMBER.fullmatch(name or "0"):
            return True
    return is_usual and not any((name or "").startswith(" ") for name in names)
