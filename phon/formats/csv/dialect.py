"""Telling the delimiter and the header row from the start of a CSV or TSV file."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Final, NamedTuple

from phon._native.columns.bindings import Parser
from phon.errors import UsageError

_DELIMITERS: Final = b",;\t|"
_ROWS_SAMPLED: Final = 200
_MOST_TITLE_ROWS: Final = 10
_CONVINCING_SHARE: Final = 0.9
_EXCEL_HINT: Final = re.compile(rb'"?sep=([^"\r\n])"?(?=[\r\n])', re.IGNORECASE)


class Row(NamedTuple):
    start: int
    end: int
    line: int
    width: int
    fault: int


class Dialect(NamedTuple):
    delimiter: int
    header: Row | None
    """None in a file without rows."""
    titles: list[Row]
    """What stands above the header."""


def as_delimiter(given: object) -> int:
    text = "\t" if given in ("tab", "\\t") else given
    if not (isinstance(text, str) and len(text) == 1 and text.isascii()) or text in '"\r\n':
        raise UsageError(f"the delimiter must be one ASCII character or 'tab', not {given!r}")
    return ord(text)


def parse_rows(parser: Parser, text: bytes) -> Iterator[tuple[Row, list[str | None]]]:
    """The rows that are not blank. A faulty one has no cells."""
    lines, _ = parser.parse(text)
    for index, line in enumerate(bytes(lines).splitlines()):
        row = Row(*parser.row(index))
        yield row, [] if row.fault else json.loads(line.decode(errors="surrogateescape"))


def detect(sample: bytes, usual: int, stated: int | None, header_line: int | None) -> Dialect:
    """The `usual` delimiter wins if it splits the header, and nearly all rows alike.

    Otherwise it is the one under which most rows are as wide as the header.
    """
    hint = _EXCEL_HINT.match(sample)
    if hint and stated is None:
        stated = hint[1][0]
    first_line = header_line or (2 if hint else 1)
    candidates = [stated] if stated is not None else [*dict.fromkeys([usual, *_DELIMITERS])]
    trials = [_trial(sample, each, first_line, header_line is None) for each in candidates]
    (share, _), dialect = trials[0]
    if share >= _CONVINCING_SHARE or (share and usual == ord("\t")):
        return dialect
    return max(trials, key=lambda trial: trial[0])[1]


def _trial(
    sample: bytes, delimiter: int, first_line: int, seek_titles: bool
) -> tuple[tuple[float, int], Dialect]:
    found = (each for each in parse_rows(Parser(delimiter), sample) if each[0].line >= first_line)
    rows = list(islice(found, _ROWS_SAMPLED))
    if not rows:
        return (0, 0), Dialect(delimiter, None, [])
    skipped = _title_count(rows) if seek_titles else 0
    header = rows[skipped][0]
    share = sum(row.width == header.width and not row.fault for row, _ in rows[skipped:]) / len(
        rows
    )
    score = (share, header.width) if header.width > 1 and not header.fault else (0, 0)
    return score, Dialect(delimiter, header, [row for row, _ in rows[:skipped]])


def _title_count(rows: list[tuple[Row, list[str | None]]]) -> int:
    """A title fills only its first cell, or is a narrow row with a blank one after it. It counts
    only above a row that is as wide as most and names most of its columns."""
    widths = Counter(row.width for row, _ in rows)
    width = max(widths, key=lambda each: (widths[each], each))
    for at, ((row, cells), (below, _)) in enumerate(pairwise(rows[: _MOST_TITLE_ROWS + 2])):
        is_short = not any(cells[1:]) and not (row.fault and row.width == width)
        if not is_short and not (row.width < width and below.line > row.line + 1):
            return at if row.width == width and 2 * sum(map(bool, cells)) > width else 0
    return 0
