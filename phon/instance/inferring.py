"""The schema of records that are in memory."""

from __future__ import annotations

import json
import re
from typing import Any, Final

from phon._core import Batch
from phon.instance.batches import write_json
from phon.schema.importers.inference import LEVELS, Inferrer
from phon.schema.schema import Schema

_STRING_OR_BRACKET: Final = re.compile(rb'"(?:[^"\\]++|\\.)*+"|([\[{])|([\]}])')


def infer_batch(batch: Batch) -> Schema:
    inferrer = Inferrer()
    add_lines(inferrer, write_json(batch, allow_nan=True))
    return inferrer.schema()


def add_lines(inferrer: Inferrer, lines: bytes) -> None:
    """Take in what a JsonWriter wrote."""
    inferrer.add(map(_parse, lines.splitlines()))


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        # Python refuses deep nesting, and integers of thousands of digits, whose start is as far
        # out of range.
        return json.loads(_shallow(text), parse_int=lambda digits: int(digits[:100]))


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
