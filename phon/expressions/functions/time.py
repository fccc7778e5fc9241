"""Time"""

from typing import Final

from phon.expressions.functions.entry import function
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
    """The time since 1970 as UTC text.

    `unit` is `"s"` (the default), `"ms"`, `"us"` or `"ns"`. Seconds with a fraction are rounded to
    microseconds.
    """


@function(
    native="from_rfc3339",
    prepare=_places,
    examples={"from_rfc3339('1970-01-01T01:00:09+01:00')": 9},
)
def from_rfc3339(text: str, unit: str = "s") -> int:
    """The count since 1970.

    The text needs an offset or `Z`. A fraction finer than the unit, or a leap second, fails the
    record.
    """
