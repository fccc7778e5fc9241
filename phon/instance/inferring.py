"""The schema of records that are in memory."""

from __future__ import annotations

import json
from typing import Any

from phon._core import Batch
from phon.errors import DecodeError
from phon.instance.json_text import JsonWriter
from phon.schema.inference import Inferrer
from phon.schema.schema import Schema


def infer_batch(batch: Batch) -> Schema:
    inferrer = Inferrer()
    add_lines(inferrer, bytes(JsonWriter(allow_nan=True).write(batch)))
    return inferrer.schema()


def add_lines(inferrer: Inferrer, lines: bytes) -> None:
    """Take in what a JsonWriter wrote."""
    try:
        inferrer.add(map(_parse, lines.splitlines()))
    except RecursionError:
        raise DecodeError("a record is nested too deeply to infer", code="depth") from None


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        # Python refuses integers of thousands of digits, whose start is as far out of range.
        return json.loads(text, parse_int=lambda digits: int(digits[:100]))
