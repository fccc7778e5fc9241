"""Decoders whose kernels turn each row into a line of JSON for the reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from phon.instance.json_text import BadRecord


def rows_of(lines: bytes, records: Sequence[BadRecord]) -> Iterator[tuple[int, BadRecord]]:
    """Each of some records, which are in order, with the index of its line."""
    row = offset = 0
    for record in records:
        row += lines.count(b"\n", offset, record.start)
        offset = record.start
        yield row, record
