"""Time

A `unit` is `"s"` (the default), `"ms"`, `"us"` or `"ns"`. Seconds with a fraction are rounded to
microseconds. Reading a fraction finer than the unit, or a leap second, fails the record.

A `format` is a literal, with the directives of Python's `datetime` in English, whatever the locale:
`%a %A %b %B %c %d %f %G %H %I %j %m %M %p %S %u %U %V %w %W %x %X %y %Y %z %Z %%`, and also
`%D %e %F %h %R %T`. `%-d` and the like write no leading zeros. `%Z` is `UTC` or `GMT`, and with the
unit `"ns"`, `%f` reads up to nine digits.
"""

from typing import Final

from phon.expressions.functions.entry import function
from phon.expressions.time_formats import items_to_read, items_to_write
from phon.schema import types as t

_PLACES: Final = {"s": 0, "ms": 3, "us": 6, "ns": 9}


def _places(unit: str) -> bytes:
    if unit not in _PLACES:
        raise ValueError("the unit is 's', 'ms', 'us' or 'ns'")
    return bytes([_PLACES[unit]])


@function(
    native="to_rfc3339",
    prepare=_places,
    result=lambda _: [t.Primitive("datetime")],
    examples={"to_rfc3339(1500, 'ms')": "1970-01-01T00:00:01.500Z"},
)
def to_rfc3339(count: float, unit: str = "s") -> str:
    """The time since 1970 as UTC text."""


@function(
    native="from_rfc3339",
    prepare=_places,
    examples={"from_rfc3339('1970-01-01T01:00:09+01:00')": 9},
)
def from_rfc3339(text: str, unit: str = "s") -> int:
    """The count since 1970. The text needs an offset or `Z`."""


def _to_write(format: str, unit: str) -> bytes:
    return items_to_write(format) + _places(unit)


def _to_read(format: str, unit: str) -> bytes:
    return items_to_read(format) + _places(unit)


@function(
    native="format_time",
    prepare=_to_write,
    examples={
        "strftime(86400, '%d %b %Y')": "02 Jan 1970",
        "strftime(-1, '%FT%T.%f%z', 'ms')": "1969-12-31T23:59:59.999000+0000",
    },
)
def strftime(count: float, format: str, unit: str = "s") -> str:
    """The time since 1970 as text, in UTC."""


@function(
    native="parse_time",
    prepare=_to_read,
    examples={
        "strptime('1/2/1970', '%m/%d/%Y')": 86400,
        "strptime('1970 1:00:00.5 +0100', '%Y %H:%M:%S.%f %z', 'ms')": 500,
    },
)
def strptime(text: str, format: str, unit: str = "s") -> int:
    """The count since 1970. The time is in UTC unless the text has an offset."""
