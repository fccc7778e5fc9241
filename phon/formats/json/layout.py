"""Tells from the start of a JSON file how its records are laid out."""

from __future__ import annotations

import re
from typing import Final

from phon._core import find_boundary
from phon._typed import cached
from phon.formats.base import Bytes, Layout
from phon.instance.json_text import Framing, JsonReader, Parsed, ReadPlan

_BLANK: Final = re.compile(rb"[ \t\r\n]*")
_INDENTED_LINE: Final = re.compile(rb"\n[ \t]+[^ \t\r\n]")
# A fault this close to the end of a piece may only be a token that the piece cuts in two.
_LONGEST_CUT_TOKEN: Final = len(rb"\ud83d\ude00")


def detect_layout(
    sample: bytes, *, is_all: bool, is_document: bool, records_are_lists: bool
) -> Layout:
    """The layout of a file that starts with `sample`, which `is_all` of it or not.

    `is_document` says that the name promises one JSON value rather than JSON Lines. A wrong guess
    about what follows the sample ends in an error, never in other records.
    """
    start = skip_blank(sample)
    if sample.startswith(b"[", start) and not records_are_lists and _stands_alone(sample, start):
        if is_document:
            return "array"
        holds_objects = sample.startswith(b"{", skip_blank(sample, start + 1))
        if holds_objects and _is_sound(sample, is_all):
            return "array"

    whole_lines = sample if is_all else sample[: sample.rfind(b"\n") + 1]
    as_lines = _parse(whole_lines, Framing.LINES)
    if not as_lines.rejected or as_lines.rejected[0].error.code != "truncated":
        return "lines"
    starts_broken = as_lines.batch.record_count == 0
    if _is_sound(sample, is_all):
        return "values" if starts_broken or _has_value_on_several_lines(sample) else "lines"

    # Broken either way. Take the layout in which the error will point at the real fault.
    if starts_broken and (is_document or _INDENTED_LINE.search(sample)):
        each_line = _parse(whole_lines, Framing.LINES, keep_going=True)
        if len(each_line.rejected) > max(1, each_line.batch.record_count):
            return "values"
    return "lines"


def count_values(sample: bytes) -> int:
    """How many values start in the sample, up to and with the first broken one."""
    parsed = _parse(sample, Framing.CONCATENATED)
    return parsed.batch.record_count + len(parsed.rejected)


def skip_blank(data: Bytes, start: int = 0) -> int:
    """The offset of the first byte from `start` on that is not whitespace, or the end."""
    blank = _BLANK.match(data, start)
    assert blank is not None
    return blank.end()


def is_beyond_repair(start_of_text: Bytes, framing: Framing) -> bool:
    """Whether the text has a fault that nothing after this piece of it could mend."""
    return any(
        bad.error.code != "truncated"
        and (bad.error.offset or 0) < len(start_of_text) - _LONGEST_CUT_TOKEN
        for bad in _parse(start_of_text, framing).rejected
    )


def _stands_alone(sample: bytes, bracket: int) -> bool:
    end, closed = find_boundary(memoryview(sample)[bracket + 1 :], 1)
    return not closed or skip_blank(sample, bracket + end + 2) == len(sample)


def _is_sound(sample: bytes, is_all: bool) -> bool:
    if is_all:
        return not _parse(sample, Framing.VALUES).rejected
    return not is_beyond_repair(sample, Framing.VALUES)


def _has_value_on_several_lines(sample: bytes) -> bool:
    batch = _parse(sample, Framing.VALUES).batch
    spans = map(batch.record_span, range(batch.record_count))
    return any(sample.find(b"\n", start, end) >= 0 for start, end in spans)


def _parse(data: Bytes, framing: Framing, keep_going: bool = False) -> Parsed:
    return JsonReader(_syntax_plan()).read(data, framing, keep_going=keep_going)


@cached()
def _syntax_plan() -> ReadPlan:
    return ReadPlan(opened=())
