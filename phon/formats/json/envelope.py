"""Cuts documents into the records at a path, and the envelope that lies round them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Final

from phon._native.json.bindings import Walked, Walker
from phon.errors import DecodeError, MigrationError, UsageError
from phon.formats.json.chunks import Piece, PlacedWindow, split_elements
from phon.formats.text_input import TextInput
from phon.instance.json_faults import syntax_fault
from phon.limits import Limits, how_to_raise
from phon.schema.paths import Each, Path, Segment
from phon.text.jsonvalue import describe_value, json_text
from phon.text.wording import first_few

# The walker copies what it is given, and a list of records may be near.
_FIRST_STRIDE: Final = 1024
_KEYS_SHOWN: Final = 8


def records_path(text: object) -> Path:
    """The path as one that ends in `[]`, which the text may leave out."""
    if not isinstance(text, str):
        raise UsageError(f"records must be a path such as 'features[]', not {text!r:.60}")
    try:
        path = Path.parse(text)
    except MigrationError as error:
        raise UsageError(f"records: {error.message}") from None
    fans = {each for each in path.segments if not isinstance(each, str)}
    if path.type_name or path.last is Each.VALUE or fans - {Each.ITEM, Each.VALUE}:
        raise UsageError(f"records must be the elements of lists, as in 'features[]', not {text!r}")
    return path if path.last is Each.ITEM else path / Each.ITEM


def split_document(source: TextInput, path: Path, size: int, limits: Limits) -> Iterator[Piece]:
    """Pieces of records as `split_array` gives them, and pieces of the envelope without any."""
    window = PlacedWindow(source, size)
    walker = Walker([_segment(each) for each in path.segments], limits.nesting)
    stride = _FIRST_STRIDE
    while True:
        text = window.text[:stride]
        is_all = len(text) == len(window.text)
        status, at, envelope = walker.walk(text, is_all and window.ended)
        if at:
            yield Piece(b"", before=bytes(window.take(at)), envelope=envelope)
        if status == Walked.AT_RECORDS:
            yield from split_elements(window, limits.record_bytes)
            stride = _FIRST_STRIDE
        elif status == Walked.NOT_A_LIST:
            raise window.fault(f"expected the list of records at {path}", "type")
        elif status != Walked.WANTS_MORE:
            code, message = syntax_fault(status, bytes(window.text[:_FIRST_STRIDE]), limits.nesting)
            raise window.fault(message, code)
        elif is_all and window.ended:
            break
        elif len(text) - at > limits.record_bytes:
            message = f"a value is larger than {limits.record_bytes:,} bytes"
            raise window.fault(f"{message}; {how_to_raise('record_bytes')}", "limit")
        else:
            stride = max(min(4 * stride, size), 2 * (len(text) - at))
            if is_all:
                window.fill()
    if not walker.has_found:
        keys = [describe_value(json.loads(key)) for key in dict.fromkeys(walker.keys.splitlines())]
        nearest = f"; the nearest keys are {first_few(keys, _KEYS_SHOWN)}" if keys else ""
        raise DecodeError(f"no list of records lies at {path}{nearest}", code="records")


def _segment(segment: Segment) -> tuple[bool, bytes | None]:
    key = json_text(segment).encode() if isinstance(segment, str) else None
    return segment is Each.ITEM, key
