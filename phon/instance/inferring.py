"""The schema of records that are in batches."""

from __future__ import annotations

import json
import re
import threading
from decimal import Decimal
from typing import Any, Final, cast

from phon._core import Batch, Buffer
from phon._native.infer.bindings import Counter, Link
from phon.instance.json_text import JsonWriter
from phon.schema.importers.inference import LEVELS, Inferrer
from phon.schema.importers.summary import MAX_FIELDS, Digits, Summary
from phon.schema.schema import Schema

# A kernel's counts are handed over at this many positions, so that its memory is bounded.
_MOST_POSITIONS: Final = 200_000
_STRING_OR_BRACKET: Final = re.compile(rb'"(?:[^"\\]++|\\.)*+"|([\[{])|([\]}])')


def infer_batch(batch: Batch) -> Schema:
    counter = BatchCounter(inferrer := Inferrer(), threading.Lock())
    counter.add(batch)
    counter.hand_over()
    return inferrer.schema()


class BatchCounter:
    """Serves one thread. All that count for one inferrer share a lock."""

    def __init__(self, inferrer: Inferrer, lock: threading.Lock) -> None:
        self._inferrer = inferrer
        self._lock = lock
        self._writer = JsonWriter(allow_nan=True)
        self._counter = Counter(LEVELS, MAX_FIELDS)

    def add(self, batch: Batch) -> None:
        self.add_lines(self._writer.write(batch))

    def add_lines(self, lines: memoryview) -> None:
        """They are all that a JsonWriter gave."""
        if not self._counter.add(cast(Buffer, lines.obj)):
            with self._lock:  # Python's reader knows which of two equal keys counts.
                self._inferrer.add(map(_parse, bytes(lines).splitlines()))
            self.hand_over()  # Keys that were taken back must not count toward the most.
        elif len(self._counter) > _MOST_POSITIONS:
            self.hand_over()

    def hand_over(self) -> None:
        """Give the inferrer all that has been counted."""
        counter, self._counter = self._counter, Counter(LEVELS, MAX_FIELDS)
        with self._lock:
            self._inferrer.add_summary(_summary_of(counter))


def _summary_of(counter: Counter) -> Summary:
    summaries: list[Summary] = []
    for row in counter.positions():
        parent, link, key = row[:3]
        above = summaries[parent] if summaries else None
        summaries.append(seen := Summary(LEVELS if above is None else above.levels_left - 1))
        seen.count, seen.position_total, seen.kinds, seen.least, seen.greatest = row[3:8]
        seen.objects, seen.filled_objects = row[8:10]
        seen.digits = Digits(*row[10])
        # A text that was counted and taken back leaves positions at which nothing was seen.
        if above is None or not (seen.count or (link == Link.ELEMENTS and "list" in above.kinds)):
            continue
        if link == Link.FIELD:
            above.fields[key] = seen
        elif link == Link.ELEMENTS:
            above.elements = seen
        else:
            above.map_values = seen
    return summaries[0]


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text, parse_float=_fraction)
    except (ValueError, RecursionError):
        # Python refuses deep nesting, and integers of thousands of digits, whose start is as far
        # out of range.
        return json.loads(_shallow(text), parse_float=_fraction, parse_int=lambda x: int(x[:100]))


def _fraction(text: str) -> Decimal:
    try:
        return Decimal(text)
    except ArithmeticError:  # Its exponent is out of any range.
        return Decimal("inf")


def _shallow(text: bytes) -> bytes:
    """The record with the containers emptied that inference does not enter."""
    kept, start, depth = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[1]:
            if depth == LEVELS:
                kept.append(text[start : token.end()])
            depth += 1
        elif token[2]:
            depth -= 1
            if depth == LEVELS:
                start = token.start()
    return b"".join([*kept, text[start:]])
