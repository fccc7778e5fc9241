"""The part of an f-string's field that follows the colon."""

from __future__ import annotations

import re
from typing import Final, NamedTuple

MOST_DIGITS: Final = 300
_SPEC: Final = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ])?(?P<zero>0)?(?P<width>[0-9]{1,6})?"
    r"(?P<grouping>[,_])?(?:\.(?P<precision>[0-9]{1,6}))?(?P<style>[sdxXobfeEg%])?",
    re.DOTALL,
)


class FormatSpec(NamedTuple):
    """As in _native/expr/formatting.pxd. Characters are code points, or 0 where none was given."""

    fill: int
    align: int
    sign: int
    zero: int
    width: int
    grouping: int
    precision: int
    """-1 where none was given."""
    style: int


def parse_format_spec(text: str) -> FormatSpec | None:
    found = _SPEC.fullmatch(text)
    if found is None or not text:
        return None
    precision, style = int(found["precision"] or -1), found["style"]
    if style != "s" and precision > MOST_DIGITS:
        return None
    try:
        # Python knows which parts go together.
        format("" if style == "s" else 0 if style and style in "dxXob" else 0.0, text)
    except ValueError:
        return None
    align, sign, grouping = (ord(found[part] or "\0") for part in ("align", "sign", "grouping"))
    fill = ord(found["fill"] or found["zero"] or " ")
    zero = bool(found["zero"])
    width = int(found["width"] or 0)
    return FormatSpec(fill, align, sign, zero, width, grouping, precision, ord(style or "\0"))
