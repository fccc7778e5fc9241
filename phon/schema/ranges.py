"""The constraints that the reader checks: bounds, lengths and counts."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Final, NamedTuple, TypeAlias

from phon._typed import cached
from phon.schema.types import Constraints

Bound: TypeAlias = tuple[Decimal, bool]
"""A number, and whether it is itself out of range."""


class Ranges(NamedTuple):
    lower: Bound | None
    upper: Bound | None
    lengths: tuple[int, float]
    sizes: tuple[int, float]
    """Of a string in UTF-8."""
    members: tuple[int, float]


@cached(1024)
def ranges_of(constraints: Constraints) -> Ranges:
    def bounds(inclusive: str, exclusive: str) -> list[Bound]:
        pairs = ((key, value) for key, value in constraints if key in (inclusive, exclusive))
        return [(Decimal(repr(value)), key == exclusive) for key, value in pairs]

    def ends(*nouns: str) -> tuple[int, float]:
        least, most = (
            [int(value) for key, value in constraints if key[:3] == end and key[3:] in nouns]
            for end in ("min", "max")
        )
        return max(least, default=0), min(most, default=math.inf)

    return Ranges(
        max(bounds("minimum", "exclusiveMinimum"), default=None),
        min(bounds("maximum", "exclusiveMaximum"), key=lambda x: (x[0], not x[1]), default=None),
        ends("Length"),
        ends("Bytes"),
        ends("Items", "Properties"),
    )


NO_LIMITS: Final = ranges_of(())
